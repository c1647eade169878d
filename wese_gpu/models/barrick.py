"""Barrick's estimator: Hs = c sqrt(weighted second-order power / first-order power) / k0."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wese_gpu.data.campaign import Campaign
from wese_gpu.models.base import FitError, KeywordModel, RecordSet
from wese_gpu.physics import bragg
from wese_gpu.physics.spectra import welch
from wese_gpu.utils.arrays import Floats

# The weighting function w(nu) of Barrick (1977), Radio Science 12, Fig. 3, as digitised by
# Alattabi, Cahl and Voulgaris (2019). nu is |Doppler| over the Bragg frequency.
_WEIGHTS = {
    0.18: 94, 0.29: 22.7, 0.54: 2.19, 0.66: 1.62, 0.92: 2.36, 1.05: 2.62, 1.19: 2.36,
    1.30: 2.90, 1.41: 5.20, 1.48: 2.51, 1.52: 1.92, 1.57: 3.50, 1.62: 12.4, 1.67: 107,
    1.71: 10.3, 1.82: 5.36, 1.97: 6.74, 2.22: 11.9, 2.39: 17.9,
}  # fmt: skip
_FASTEST_CURRENT = 1.0  # m/s
_FIRST_ORDER = 0.13  # the half-width of a Bragg line, in nu
_SECOND_ORDER = (0.35, 1.7)
_ZERO_DOPPLER = 0.15  # in nu: land echo, which no current shifts
_NOISE_FROM = 2.5


def check_radar(radar_frequency: Any, sample_interval: Any) -> tuple[float, float]:
    """The radar's MHz and seconds, if its spectra can hold the Bragg lines."""
    if radar_frequency is None or sample_interval is None:
        raise FitError(
            "A Doppler spectrum needs both --radar-frequency MHZ and --sample-interval SECONDS."
        )
    if not 1 <= radar_frequency <= 100:
        raise FitError(f"--radar-frequency is in MHz, from 1 to 100, not {radar_frequency:g}.")
    longest = 0.5 / (bragg.bragg_frequency(radar_frequency) * (1 + 2 * _FIRST_ORDER))
    if not 0 < sample_interval <= longest:
        raise FitError(
            f"--sample-interval is in seconds, and at {radar_frequency:g} MHz it must be above 0 "
            f"and at most {longest:.2f} for the spectrum to hold the Bragg lines, not "
            f"{sample_interval:g}."
        )
    return float(radar_frequency), float(sample_interval)


def spectral_ratio(doppler: Floats, power: Floats, radar_frequency: float) -> float:
    """Hs / c for one spectrum of linear power over Doppler in Hz; NaN if it shows no Bragg line."""
    line = bragg.bragg_frequency(radar_frequency)
    far = np.abs(doppler) > _NOISE_FROM * line
    echo = power - (np.median(power[far]) if far.sum() >= 16 else np.percentile(power, 10))
    reach = _FASTEST_CURRENT * bragg.current_shift(radar_frequency)
    near = np.flatnonzero(np.abs(np.abs(doppler) - line) <= reach)
    if not near.size:
        return math.nan
    peak = doppler[near[np.argmax(echo[near])]]
    nu = np.abs(doppler - (peak - math.copysign(line, peak))) / line
    first = np.abs(nu - 1) <= _FIRST_ORDER
    second = ~first & (nu >= _SECOND_ORDER[0]) & (nu <= _SECOND_ORDER[1])
    second &= np.abs(doppler) > _ZERO_DOPPLER * line
    weight = np.exp(np.interp(nu[second], list(_WEIGHTS), np.log(list(_WEIGHTS.values()))))
    if echo[first].sum() <= 0:
        return math.nan
    ratio = max(np.sum(echo[second] / weight), 0) / echo[first].sum()
    return math.sqrt(ratio) / bragg.wavenumber(radar_frequency)


@dataclass(eq=False)
class Barrick(KeywordModel):
    """Barrick's ratio times a fitted ``c_``. A record with no Bragg line gets ``mean_``.

    Args:
        radar_frequency, sample_interval: in MHz and in seconds.
    """

    method = "barrick"
    title = "Barrick's spectral ratio"

    radar_frequency: float | None = None
    sample_interval: float | None = None

    def _features(self, records: RecordSet) -> Floats:
        frequency, interval = check_radar(self.radar_frequency, self.sample_interval)
        return np.array([spectral_ratio(*welch(each, interval), frequency) for each in records.iq])

    def _fit(self, features: Floats, hs: Floats) -> None:
        if not (seen := features > 0).any():
            raise FitError("No spectrum shows a Bragg line with second-order power beside it.")
        self.c_ = float(features[seen] @ hs[seen] / (features[seen] @ features[seen]))
        self.mean_ = float(hs.mean())

    def _estimate(self, features: Floats) -> Floats:
        return np.where(np.isnan(features), self.mean_, self.c_ * features)

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {"c": (), "mean": ()}

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        return [cls(*check_radar(campaign.radar_frequency, campaign.sample_interval))]

    def _check_settings(self) -> None:
        check_radar(self.radar_frequency, self.sample_interval)
        super()._check_settings()
