"""An echo from Barrick's cross sections, whose amplitude saturates."""

from collections.abc import Iterator

import numpy as np

from wese_gpu.physics import bragg, sea
from wese_gpu.physics.cross_sections import CrossSections
from wese_gpu.simulation.series import RADAR_FREQUENCY, SAMPLE_INTERVAL, tide, wander
from wese_gpu.utils.arrays import Array, Floats

_BINS = 4096  # of the spectrum before it is broadened
_BROADENING = 0.006  # Hz, as a standard deviation
_TIDE = 0.4  # m/s
_GAIN_DRIFT = 0.15  # of the amplitude
_LINES_POWER = 0.015  # of both Bragg lines in a grown sea, between head-on and across the beam
_NOISE_DB = (20, 40)  # under that


def spectra(
    hs: Floats, factor: Floats, samples: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Each record's mean power by Doppler bin, from a wind sea and a swell that make up its Hs."""

    def between(low: float, high: float, hours: float) -> Floats:
        return low + (high - low) / (1 + np.exp(-1.7 * wander(random, len(hs), hours)))

    def turning(radians: float, hours: float) -> Floats:
        return random.uniform(0, 2 * np.pi) + radians * wander(random, len(hs), hours)

    wind_hs, wind = hs * between(0.55, 1, 16), turning(1.6, 14)
    swell_hs, period = np.sqrt(hs**2 - wind_hs**2), between(8, 14, 24)
    swell = np.pi + 0.6 * wander(random, len(hs), 36)  # from the open sea, so toward the radar
    shift = _TIDE * tide(random, len(hs)) * bragg.current_shift(RADAR_FREQUENCY)
    gain = np.exp(_GAIN_DRIFT * wander(random, len(hs), 30)) * factor
    noise = _LINES_POWER * 10 ** (-between(*_NOISE_DB, 4) / 10)
    sections = CrossSections(RADAR_FREQUENCY)
    for i in range(len(hs)):

        def spectrum(k: Array, i: int = i) -> Floats:
            return sea.wind_sea(k, wind_hs[i], wind[i]) + sea.swell(
                k, swell_hs[i], swell[i], period[i]
            )

        orders = sections.first_order(spectrum), sections.second_order(spectrum)
        doppler, power = map(np.concatenate, zip(*orders, strict=True))
        yield gain[i] ** 2 * _binned(doppler + shift[i], power, samples) + noise[i] / samples


def _binned(doppler: Floats, power: Floats, samples: int) -> Floats:
    """Lines, broadened and gathered into the bins of a record's Fourier transform."""
    bins = -(-_BINS // samples) * samples
    sharp = np.bincount(np.rint(doppler * SAMPLE_INTERVAL * bins).astype(int) % bins, power, bins)
    lags = SAMPLE_INTERVAL * np.arange(bins // 2 + 1)
    fading = np.exp(-2 * (np.pi * _BROADENING * lags) ** 2)
    broad = np.maximum(np.fft.irfft(np.fft.rfft(sharp) * fading, bins), 0)
    return np.asarray(np.roll(broad, bins // samples // 2).reshape(samples, -1).sum(axis=1))
