"""This module has what the simulators share: the radar's settings, and random hourly series."""

import numpy as np

from wese_gpu.utils.arrays import Floats, Records

RADAR_FREQUENCY = 13.385  # MHz, as at Argentia
SAMPLE_INTERVAL = 0.26  # seconds
# At Argentia log(echo / Hs) has a standard deviation of 0.24, and an autocorrelation of 0.77, 0.49
# and 0.20 at 3, 6 and 12 hours. The scatter from hour to hour is assumed.
_STRAY, _STRAY_HOURS, _STRAY_SHAPE = 0.24, 8.2, 1.3
_SCATTER = 0.15


def wander(random: np.random.Generator, records: int, hours: float) -> Floats:
    """Return noise of unit variance, smoothed by a Gaussian that is ``hours`` wide."""
    kernel = np.exp(-0.5 * np.linspace(-4, 4, int(8 * hours) + 1) ** 2)
    noise = random.standard_normal(records + len(kernel) - 1)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), mode="valid")


def between(
    random: np.random.Generator, records: int, limits: tuple[float, float], hours: float
) -> Floats:
    """Return a smooth random series that stays within ``limits``."""
    low, high = limits
    return low + (high - low) / (1 + np.exp(-1.7 * wander(random, records, hours)))


def sea_state(random: np.random.Generator, records: int) -> Floats:
    """Return a log-normal series of Hs in metres, which varies over about two days."""
    return 1.2 * np.exp(0.42 * wander(random, records, 14) + 0.03 * wander(random, records, 0))


def straying(random: np.random.Generator, records: int) -> Floats:
    """Return a factor on the echo's amplitude: a slow part like Argentia's, and hourly scatter."""
    lags = np.abs(np.fft.fftfreq(256, 1 / 256))
    correlation = np.exp(-((lags / _STRAY_HOURS) ** _STRAY_SHAPE))
    kernel = np.fft.fftshift(np.fft.irfft(np.sqrt(np.abs(np.fft.rfft(correlation)))))
    slow = np.convolve(random.standard_normal(records + len(kernel) - 1), kernel, mode="valid")
    return np.exp(_STRAY * slow + _SCATTER * random.standard_normal(records))


def tide(random: np.random.Generator, records: int) -> Floats:
    """Return a semidiurnal current of unit amplitude."""
    return np.sin(2 * np.pi * (np.arange(records) / 12.42 + random.random()))


def record_with(power: Floats, random: np.random.Generator) -> Records:
    """Return Gaussian samples whose Fourier transform has the mean ``power`` in each bin."""
    phasors = random.standard_normal(2 * len(power)).view(np.complex128)
    return np.asarray(np.fft.ifft(np.sqrt(power / 2) * phasors, norm="forward"), np.complex128)
