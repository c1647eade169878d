"""This module has the geometry of Bragg scatter, for the simulation and Barrick's estimator."""

import math

import numpy as np

from wese_gpu.utils.arrays import Floats

_LIGHT = 299_792_458.0
GRAVITY = 9.81
# The weighting function w(nu) of Barrick (1977), Radio Science 12, Fig. 3, as digitised by
# Alattabi, Cahl and Voulgaris (2019).
_WEIGHTS = {
    0.18: 94, 0.29: 22.7, 0.54: 2.19, 0.66: 1.62, 0.92: 2.36, 1.05: 2.62, 1.19: 2.36,
    1.30: 2.90, 1.41: 5.20, 1.48: 2.51, 1.52: 1.92, 1.57: 3.50, 1.62: 12.4, 1.67: 107,
    1.71: 10.3, 1.82: 5.36, 1.97: 6.74, 2.22: 11.9, 2.39: 17.9,
}  # fmt: skip


def wavenumber(radar_frequency: float) -> float:
    """Return the radar's wavenumber k0 in rad/m, from its frequency in MHz."""
    return 2 * math.pi * radar_frequency * 1e6 / _LIGHT


def wavelength(radar_frequency: float) -> float:
    """Return the radio wavelength in metres, from the frequency in MHz."""
    return 2 * math.pi / wavenumber(radar_frequency)


def bragg_frequency(radar_frequency: float) -> float:
    """Return the Doppler shift in Hz of deep-water waves half a radar wavelength long."""
    return math.sqrt(2 * GRAVITY * wavenumber(radar_frequency)) / (2 * math.pi)


def current_shift(radar_frequency: float) -> float:
    """Return the Doppler shift in Hz that each m/s of radial current adds."""
    return wavenumber(radar_frequency) / math.pi


def highest_sea(radar_frequency: float) -> float:
    """Return the Hs in metres above which second-order theory fails, where k0 Hs = 2."""
    return 2 / wavenumber(radar_frequency)


def weighting(nu: Floats) -> Floats:
    """Return Barrick's weight w(nu), by which the second-order power is divided."""
    return np.asarray(np.exp(np.interp(np.abs(nu), list(_WEIGHTS), np.log([*_WEIGHTS.values()]))))
