"""What a model keeps of its radar, and the records that it refuses as another radar's."""

from dataclasses import replace

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import quality
from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Records


def radar_to_keep(in_files: RadarSettings, used: RadarSettings, iq: Records) -> RadarSettings:
    """For a model of the records ``iq``. What files state comes first, as later ones will too."""
    radar = in_files.or_else(used)
    if quality.channels_of(iq) == 1:
        radar = replace(radar, channels=1)
    if used.differences(in_files):
        radar = replace(radar, corrected=RadarSettings(used.radar_frequency, used.sample_interval))
    return radar


def check_same_radar(ours: RadarSettings, stated: RadarSettings, source: str) -> None:
    """Refuse records that state other settings than a model's, corrected or not."""
    found = ours.differences(stated)
    if found and ours.as_used().differences(stated):
        raise WeseError(
            f"{source} is from another radar or beam than the model's. It differs in "
            f"{'; '.join(found)}. Give records like those that the model is for, or train "
            "one for these."
        )
