"""This module gives the sea's spectrum over wave vectors, which are complex numbers in rad/m."""

import math

import numpy as np

from wese_gpu.echo.bragg import GRAVITY
from wese_gpu.utils.arrays import Array, Floats

_SWELL_WIDTH = 0.1  # of its frequency
_SWELL_SPREAD = 0.35  # radians


def wind_sea(k: Array, hs: float, direction: float) -> Floats:
    """Return a Pierson-Moskowitz spectrum that runs toward ``direction``, with 2% isotropic."""
    size = np.abs(k)
    along = (1 + (k * np.exp(-1j * direction)).real / size) / 2  # cos^2 of half the angle
    spread = 0.98 * 4 / (3 * np.pi) * along**2 + 0.01 / np.pi
    cutoff = np.exp(-0.74 * (0.209 / (max(hs, 1e-3) * size)) ** 2)
    return np.asarray(0.00405 * cutoff * spread / (size**2) ** 2)


def swell(k: Array, hs: float, direction: float, period: float) -> Floats:
    """Return the spectrum of a swell, which is Gaussian in frequency and in direction."""
    size, peak = np.abs(k), 1 / period
    frequency = np.sqrt(GRAVITY * size) / (2 * np.pi)
    angle = np.angle(k * np.exp(-1j * direction))
    distance = ((frequency - peak) / (_SWELL_WIDTH * peak)) ** 2 + (angle / _SWELL_SPREAD) ** 2
    density = np.exp(-0.5 * distance) / (2 * math.pi * _SWELL_WIDTH * peak * _SWELL_SPREAD)
    return np.asarray((hs / 4) ** 2 * density * frequency / (2 * size**2))  # df dt to k dk dt
