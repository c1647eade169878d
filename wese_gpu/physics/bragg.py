"""The geometry of Bragg scatter, which the simulation and Barrick's estimator share."""

import math

_LIGHT = 299_792_458.0
GRAVITY = 9.81


def wavenumber(radar_frequency: float) -> float:
    """The radar's k0 in rad/m, from its frequency in MHz."""
    return 2 * math.pi * radar_frequency * 1e6 / _LIGHT


def bragg_frequency(radar_frequency: float) -> float:
    """The Doppler shift in Hz of deep-water waves half a radar wavelength long."""
    return math.sqrt(2 * GRAVITY * wavenumber(radar_frequency)) / (2 * math.pi)


def current_shift(radar_frequency: float) -> float:
    """The Doppler shift in Hz that each m/s of radial current adds."""
    return wavenumber(radar_frequency) / math.pi
