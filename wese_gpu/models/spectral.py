"""This module has the base class of the methods that read a Doppler spectrum."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

from wese_gpu.core.campaign import Campaign
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import bragg
from wese_gpu.echo.doppler import check_radar, read_from_spectra, spectra_of
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.spectra import Spectra
from wese_gpu.models.base import KeywordModel
from wese_gpu.models.contract import Echoes, is_fitted
from wese_gpu.models.model_file import Content
from wese_gpu.utils.checks import check_whole

_NOISE_FLOOR = "beside the sidebands"  # the value in the model's file; format 3 has none
_MARGIN = 1 / 3  # the share of the training range's width by which theory extends that range


def _echoes(
    records: RecordSet, frequency: float, interval: float, run_length: int | None, is_format_3: bool
) -> Echoes:
    radar = RadarSettings(frequency, interval, run_length)
    has_line, spectra = spectra_of(records, radar, is_format_3).has_line, spectra_of(records, radar)
    snr = np.nan_to_num(read_from_spectra(records, spectra, Spectra.sideband_snr))
    line_depth = read_from_spectra(records, spectra, Spectra.line_depth)
    return Echoes(has_line, np.where(has_line, snr, np.nan), line_depth)


@dataclass(eq=False)
class SpectralModel(KeywordModel):
    """This base class is for the methods that read a Doppler spectrum.

    A record with no Bragg line takes no part in the fit, and has no estimate in any table.
    ``predict`` gives such a record the training mean, ``mean_``, and warns.

    Args:
        radar_frequency, sample_interval: in MHz and in seconds.
        run_length: the samples in each run, if a record is several runs joined.
    """

    reads_spectrum = True
    is_format_3_ = False  # a model of format 3 keeps the older rule for the noise floor

    radar_frequency: float | None = None
    sample_interval: float | None = None
    _: KW_ONLY
    run_length: int | None = None

    def _radar_for(self, records: RecordSet) -> RadarSettings:
        return RadarSettings.of(self)

    def _part_in_spectra(self, records: RecordSet) -> RecordSet:
        return records.first(self.samples_) if is_fitted(self) else records

    def _echoes(self, records: RecordSet) -> Echoes:
        used, radar = self._part_in_spectra(records), self._radar_for(records)
        return used.cached(_echoes, *check_radar(radar), radar.run_length, self.is_format_3_)

    def _forget_origin(self) -> None:
        super()._forget_origin()
        self.is_format_3_ = False

    def _content(self) -> Content:
        return super()._content() | ({} if self.is_format_3_ else {"noise_floor": _NOISE_FLOOR})

    @classmethod
    def _restored(cls, content: Content) -> Self:
        model = super()._restored(content)
        model.is_format_3_ = "noise_floor" not in content
        return model

    def _highest_sea(self) -> float:
        return bragg.highest_sea(frequency_of(self))

    def _margin(self) -> float:
        """Return how many metres outside the training range theory still supports an estimate.

        Only a model that ignores the gain has a margin. It rests on Barrick's ratio, which is
        proportional to Hs.
        """
        lowest, highest = self.hs_range_
        return _MARGIN * (highest - lowest) if self.ignores_gain and not self.is_format_3_ else 0.0

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        radar = check_radar(RadarSettings.of(campaign))
        return [cls(*radar, run_length=campaign.run_length)]

    def _check_settings(self) -> None:
        check_radar(RadarSettings.of(self))
        if self.run_length is not None:
            check_whole("run_length", self.run_length)
        super()._check_settings()


def frequency_of(model: SpectralModel) -> float:
    """Return a spectral model's radar frequency, in MHz."""
    frequency, _ = check_radar(RadarSettings.of(model))
    return frequency


def spectra_for(model: SpectralModel, records: RecordSet) -> Spectra:
    """Return the records' Doppler spectra, computed with a model's radar settings."""
    return spectra_of(records, RadarSettings.of(model), model.is_format_3_)
