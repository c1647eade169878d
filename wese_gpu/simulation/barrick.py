"""This module simulates an echo from Barrick's cross sections, whose amplitude saturates."""

from collections.abc import Iterator

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.echo.cross_sections import CrossSections
from wese_gpu.simulation.series import RADAR_FREQUENCY, SAMPLE_INTERVAL, between, tide, wander
from wese_gpu.simulation.weather import LINES_POWER, Weather, binned
from wese_gpu.utils.arrays import Floats

_TIDE = 0.4  # m/s
_GAIN_DRIFT = 0.15  # of the amplitude
_NOISE_DB = (20, 40)  # under the lines of a grown sea


def spectra(
    hs: Floats, factor: Floats, samples: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Yield each record's mean power by Doppler bin, from a wind sea and a swell of its Hs."""
    weather = Weather.behind(hs, random)
    shift = _TIDE * tide(random, len(hs)) * bragg.current_shift(RADAR_FREQUENCY)
    gain = np.exp(_GAIN_DRIFT * wander(random, len(hs), 30)) * factor
    noise = LINES_POWER * 10 ** (-between(random, len(hs), _NOISE_DB, 4) / 10)
    sections = CrossSections(RADAR_FREQUENCY)
    for i in range(len(hs)):
        doppler, power = weather.echo(sections, i)
        echo = binned(doppler + shift[i], power, samples, SAMPLE_INTERVAL)
        yield gain[i] ** 2 * echo + noise[i] / samples
