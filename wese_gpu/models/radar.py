"""This module decides which radar settings a model keeps, and refuses another radar's records."""

from dataclasses import replace

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import quality
from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Records


def radar_to_keep(in_files: RadarSettings, used: RadarSettings, iq: Records) -> RadarSettings:
    """Return the radar settings to store in a model that is fitted to the records ``iq``.

    The files' own settings come first, since later files will state them too. The settings ``used``
    are kept as a correction if they differ.
    """
    radar = in_files.or_else(used)
    if quality.channels_of(iq) == 1:
        radar = replace(radar, channels=1)
    if used.differences(in_files):
        radar = replace(radar, corrected=RadarSettings(used.radar_frequency, used.sample_interval))
    return radar


def check_same_radar(ours: RadarSettings, stated: RadarSettings, source: str) -> None:
    """Refuse records whose radar settings match neither a model's nor their correction."""
    found = ours.differences(stated)
    if found and ours.as_used().differences(stated):
        raise WeseError(
            f"{source} is from another radar or beam than the model's. It differs in "
            f"{'; '.join(found)}. Give records like those that the model is for, or train "
            "one for these."
        )
