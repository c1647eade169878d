"""What the methods that read a Doppler spectrum share: the radar's settings, and the spectra."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from wese_gpu.data.campaign import Campaign
from wese_gpu.models.base import FitError, KeywordModel, RecordSet
from wese_gpu.physics import bragg
from wese_gpu.physics.spectra import FIRST_ORDER, Spectra, analyse, welch
from wese_gpu.utils.arrays import Flags


def check_radar(radar_frequency: Any, sample_interval: Any) -> tuple[float, float]:
    """The radar's MHz and seconds, if its spectra can hold the Bragg lines."""
    if not isinstance(radar_frequency, Real) or not isinstance(sample_interval, Real):
        raise FitError(
            "A Doppler spectrum needs both --radar-frequency MHZ and --sample-interval SECONDS."
        )
    frequency, interval = float(radar_frequency), float(sample_interval)
    if not 1 <= frequency <= 100:
        raise FitError(f"--radar-frequency is in MHz, from 1 to 100, not {frequency:g}.")
    longest = 0.5 / (bragg.bragg_frequency(frequency) * (1 + 2 * FIRST_ORDER))
    if not 1e-6 <= interval <= longest:
        raise FitError(
            f"--sample-interval is in seconds, and at {frequency:g} MHz it must be from 1e-6 to "
            f"{longest:.2f} for the spectrum to hold the Bragg lines, not {interval:g}."
        )
    return frequency, interval


def spectra_of(records: RecordSet, frequency: float, interval: float, run: int | None) -> Spectra:
    """To be asked for through ``RecordSet.cached``, so that the methods share them."""
    return analyse(*welch(records.iq, frequency, interval, run), frequency)


@dataclass(eq=False)
class SpectralModel(KeywordModel):
    """A record with no Bragg line takes no part in the fit, and gets the training mean, ``mean_``.

    Args:
        radar_frequency, sample_interval: in MHz and in seconds.
        run_length: the samples in each run, if a record is several joined.
    """

    radar_frequency: float | None = None
    sample_interval: float | None = None
    _: KW_ONLY
    run_length: int | None = None

    @property
    def _radar(self) -> tuple[float, float, int | None]:
        return *check_radar(self.radar_frequency, self.sample_interval), self.run_length

    def _spectra(self, records: RecordSet) -> Spectra:
        return records.cached(spectra_of, *self._radar)

    def _unreadable(self, records: RecordSet) -> Flags:
        return np.isnan(self._spectra(records).echo[:, 0])

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        radar = check_radar(campaign.radar_frequency, campaign.sample_interval)
        return [cls(*radar, run_length=campaign.run_length)]

    def _check_settings(self) -> None:
        check_radar(self.radar_frequency, self.sample_interval)
        if self.run_length is not None:
            self._check_whole("run_length")
        super()._check_settings()
