"""Barrick's estimator: Hs = c sqrt(weighted second-order power / first-order power) / k0."""

import math
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.data.campaign import Campaign
from wese_gpu.errors import WeseError
from wese_gpu.physics import bragg
from wese_gpu.utils.arrays import Floats, Records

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
_SEGMENT = 512


def radar_settings(
    campaign: Campaign, radar_frequency: float | None, sample_interval: float | None
) -> tuple[float, float] | None:
    """As given, or else as the campaign states them; None if Barrick's method cannot run."""
    stated = campaign.radar_frequency, campaign.sample_interval
    if radar_frequency is None and sample_interval is None:
        with suppress(WeseError):  # nobody asked for it
            return _checked(*stated)
        return None
    return _checked(
        stated[0] if radar_frequency is None else radar_frequency,
        stated[1] if sample_interval is None else sample_interval,
    )


def _checked(radar_frequency: float | None, sample_interval: float | None) -> tuple[float, float]:
    if radar_frequency is None or sample_interval is None:
        raise WeseError("Barrick's method needs both --radar-frequency and --sample-interval.")
    if not 1 <= radar_frequency <= 100:
        raise WeseError(f"--radar-frequency is in MHz, from 1 to 100, not {radar_frequency:g}.")
    longest = 0.5 / (bragg.bragg_frequency(radar_frequency) * (1 + 2 * _FIRST_ORDER))
    if not 0 < sample_interval <= longest:
        raise WeseError(
            f"--sample-interval is in seconds, and at {radar_frequency:g} MHz it must be above 0 "
            f"and at most {longest:.2f} for the spectrum to hold the Bragg lines, not "
            f"{sample_interval:g}."
        )
    return radar_frequency, sample_interval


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


def welch(record: Records, sample_interval: float) -> tuple[Floats, Floats]:
    """Doppler in Hz and power, from half-overlapping Blackman segments."""
    length = min(_SEGMENT, len(record))
    segments = sliding_window_view(record - record.mean(), length)[:: max(length // 2, 1)]
    power = np.mean(np.abs(np.fft.fft(segments * np.blackman(length))) ** 2, axis=0)
    return np.fft.fftfreq(length, sample_interval).astype(float), power


def record_ratios(iq: Records, radar_frequency: float, sample_interval: float) -> Floats:
    """Hs / c for each record."""
    return np.array(
        [spectral_ratio(*welch(record, sample_interval), radar_frequency) for record in iq]
    )


def fit_constant(ratios: Floats, hs: Floats) -> float:
    """The least-squares c; NaN if no spectrum has second-order power."""
    seen = ratios > 0
    return (
        float(ratios[seen] @ hs[seen] / (ratios[seen] @ ratios[seen])) if seen.any() else math.nan
    )
