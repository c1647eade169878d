"""This module simulates an hourly wind sea and swell, and the Doppler spectrum that they give."""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.echo import sea
from wese_gpu.echo.cross_sections import CrossSections
from wese_gpu.simulation.series import between, wander
from wese_gpu.utils.arrays import Array, Floats

LINES_POWER = 0.015  # of both Bragg lines in a grown sea, between head-on and across the beam
_BINS = 4096  # of the spectrum before it is broadened
_BROADENING = 0.006  # Hz, as a standard deviation


class Weather(NamedTuple):
    """Weather holds each hour's wind sea and swell.

    A direction is the one that the waves run toward, in radians from the radar's line of sight.
    """

    wind_hs: Floats
    wind: Floats
    swell_hs: Floats
    period: Floats
    swell: Floats

    @classmethod
    def behind(cls, hs: Floats, random: np.random.Generator) -> Self:
        """Return a random wind sea and swell that together have the given ``hs``."""
        hours = len(hs)
        wind_hs = hs * between(random, hours, (0.55, 1), 16)
        wind = random.uniform(0, 2 * np.pi) + 1.6 * wander(random, hours, 14)
        period = between(random, hours, (8, 14), 24)
        swell = np.pi + 0.6 * wander(random, hours, 36)  # from the open sea, so toward the radar
        return cls(wind_hs, wind, np.sqrt(hs**2 - wind_hs**2), period, swell)

    def echo(
        self, sections: CrossSections, hour: int, factor: float = 1.0, turn: float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return the Doppler and the power of each spectral line of one hour's echo.

        ``factor`` multiplies the Hs, and ``turn`` turns the beam, in radians.
        """

        def spectrum(k: Array) -> Floats:
            wind_sea = sea.wind_sea(k, factor * self.wind_hs[hour], self.wind[hour] - turn)
            height, direction = factor * self.swell_hs[hour], self.swell[hour] - turn
            return wind_sea + sea.swell(k, height, direction, self.period[hour])

        orders = sections.first_order(spectrum), sections.second_order(spectrum)
        doppler, power = map(np.concatenate, zip(*orders, strict=True))
        return doppler, power


def binned(doppler: Floats, power: Floats, samples: int, interval: float) -> Floats:
    """Return spectral lines, broadened and summed into the bins of a record's Fourier transform."""
    bins = -(-_BINS // samples) * samples
    sharp = np.bincount(np.rint(doppler * interval * bins).astype(int) % bins, power, bins)
    lags = interval * np.arange(bins // 2 + 1)
    fading = np.exp(-2 * (np.pi * _BROADENING * lags) ** 2)
    broad = np.maximum(np.fft.irfft(np.fft.rfft(sharp) * fading, bins), 0)
    return np.asarray(np.roll(broad, bins // samples // 2).reshape(samples, -1).sum(axis=1))
