"""This module computes Barrick's (1972) first- and second-order cross sections.

They hold for deep water and a narrow beam. Wave vectors are complex numbers in rad/m, whose real
axis points away from the radar.
"""

from collections.abc import Callable

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.utils.arrays import Array, Floats

# The sea's spectrum over the plane of wave vectors. Its integral is (Hs / 4)^2.
SeaSpectrum = Callable[[Array], Floats]

_SHORTEST, _LONGEST = 0.02, 8  # |k1| over the radar's wavenumber
_IMPEDANCE = 0.011 - 0.012j  # of sea water


class CrossSections:
    """CrossSections holds the pairs of waves that scatter to one radar, and their coupling.

    Neither depends on the sea, so one instance serves every sea.
    """

    def __init__(self, radar_frequency: float, rings: int = 110, angles: int = 180) -> None:
        self._k0 = k0 = bragg.wavenumber(radar_frequency)
        self._line = bragg.bragg_frequency(radar_frequency)
        self._factor = 64 * np.pi * k0**4
        edges = k0 * np.geomspace(_SHORTEST, _LONGEST, rings + 1)
        turns = np.exp(2j * np.pi * (np.arange(angles) + 0.5) / angles)
        k1 = np.outer(np.sqrt(edges[1:] * edges[:-1]), turns).ravel()
        k2, areas = -2 * k0 - k1, np.repeat(np.pi * np.diff(edges**2) / angles, angles)
        half = np.abs(k1) < np.abs(k2)  # the other half mirrors it, so this one counts twice
        k1, k2, areas = k1[half], k2[half], 2 * areas[half]

        # The arrays below have three axes: the sign m, the sign n, and the pair of waves.
        signs = np.array([1, -1])
        m, n = signs[:, None, None], signs[:, None]
        self._waves = m * k1, n * k2
        a, b, dot = np.abs(k1), np.abs(k2), (k1 * k2.conj()).real
        nu = (m * np.sqrt(a) + n * np.sqrt(b)) / np.sqrt(2 * k0)
        electromagnetic = (
            0.5 * (k1.real * k2.real - 2 * dot) / (np.sqrt(dot + 0j) + k0 * _IMPEDANCE)
        )
        resonance = (nu**2 + 1) / (nu**2 - 1)
        hydrodynamic = -0.5j * (a + b - (a * b - dot) / (m * n * np.sqrt(a * b)) * resonance)
        self._doppler = (nu * self._line).ravel()
        self._coupling = self._factor * np.abs(electromagnetic + hydrodynamic) ** 2 * areas

    def first_order(self, sea: SeaSpectrum) -> tuple[Floats, Floats]:
        """Return the Doppler in Hz and the power of the two Bragg lines."""
        signs = np.array([1.0, -1.0])
        return signs * self._line, self._factor * sea(-2 * self._k0 * signs + 0j)

    def second_order(self, sea: SeaSpectrum) -> tuple[Floats, Floats]:
        """Return the Doppler in Hz and the power that each pair of waves scatters."""
        return self._doppler, (self._coupling * sea(self._waves[0]) * sea(self._waves[1])).ravel()
