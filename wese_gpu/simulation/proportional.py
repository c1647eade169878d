"""This module simulates an echo whose amplitude is proportional to Hs, as at Argentia."""

from collections.abc import Iterator

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.simulation.series import RADAR_FREQUENCY, SAMPLE_INTERVAL, tide, wander
from wese_gpu.utils.arrays import Floats

_LINE_WIDTH = 0.008  # Hz
_NOISE_POWER = 0.01  # as a share of the first-order power at Hs = 1 m
_GAIN_DRIFT = 0.04


def spectra(
    hs: Floats, factor: Floats, samples: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Yield each record's mean power by Doppler bin: Bragg lines, their sidebands and noise."""
    gain = np.exp(_GAIN_DRIFT * wander(random, len(hs), 30)) * factor
    approaching = 1 / (1 + np.exp(-1.5 * wander(random, len(hs), 12)))
    shift = 0.25 * tide(random, len(hs)) * bragg.current_shift(RADAR_FREQUENCY)
    doppler = np.fft.fftfreq(samples, SAMPLE_INTERVAL)
    for i, height in enumerate(hs):
        echo = _spectrum(doppler - shift[i], height, approaching[i])
        yield gain[i] ** 2 * (echo + _NOISE_POWER / samples)


def _spectrum(doppler: Floats, hs: float, approaching: float) -> Floats:
    """Return the power by Doppler bin of two Bragg lines, each with a sideband on either side."""

    def peak(centre: float, width: float) -> Floats:
        exponent = -0.5 * ((doppler - centre) / width) ** 2
        shape = np.exp(exponent - exponent.max())
        return shape / shape.sum()

    line = bragg.bragg_frequency(RADAR_FREQUENCY)
    sideband = min(0.17 / np.sqrt(max(hs, 0.1)), 0.2)  # higher seas peak at lower frequencies
    second_order = 0.15 * (bragg.wavenumber(RADAR_FREQUENCY) * hs) ** 2
    power = np.zeros_like(doppler)
    for centre, share in ((line, approaching), (-line, 1 - approaching)):
        continuum = sum(peak(centre + side * sideband, 0.25 * sideband) for side in (-1, 1)) / 2
        power += share * (peak(centre, _LINE_WIDTH) + second_order * continuum)
    return hs**2 * power
