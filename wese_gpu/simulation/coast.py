"""This module simulates a coast: a varying sea, a sheltered bay, a headland and its tidal jet."""

from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.utils.arrays import Floats, Mask

_SHORE = 80  # degrees from boresight, past which all is land
_SHADOW = 10**-2.5  # of the echo's power, behind the headland
_SHELTER = 0.45  # the share of its Hs that the middle of the bay loses

_JET_LENGTH, _JET_WIDTH = 3.0, 1.5  # km, in which the jet's speed falls to 0.6 of its middle's
_JET_OFFSHORE = 3.0  # km from the headland's tip to the jet's middle


class Coast(NamedTuple):
    """A Coast is a simulated shore. Places are a range in km, and degrees from boresight.

    Angles run clockwise.
    """

    headland_km: tuple[float, float]
    headland_angle: float  # of its tip; it runs out from the shore on that side
    bay: tuple[float, float]
    slope: float  # the direction in which Hs rises, in radians

    @classmethod
    def drawn(cls, random: np.random.Generator) -> Self:
        """Return a random coast, with the headland on one side and the bay on the other."""
        side, near = random.choice([-1, 1]), random.uniform(10, 18)
        headland = (near, near + random.uniform(9, 14)), side * random.uniform(25, 42)
        bay = random.uniform(9, 16), -side * random.uniform(38, 50)
        return cls(*headland, bay, random.uniform(0, 2 * np.pi))

    def is_land(self, km: Any, angle: Any) -> Mask:
        """Return a mask of the places that are land."""
        near, far = self.headland_km
        on_headland = (km >= near) & (km <= far) & (angle / self.headland_angle >= 1)
        return np.asarray(on_headland | (np.abs(angle) > _SHORE))

    def is_shadowed(self, km: Any, angle: Any) -> Mask:
        """Return a mask of the places that are behind the headland."""
        return np.asarray((km > self.headland_km[1]) & (angle / self.headland_angle >= 1))

    def visibility(self, km: Any, angle: Any) -> Floats:
        """Return the fraction of an open sea's echo that comes back from each place."""
        return np.select([self.is_land(km, angle), self.is_shadowed(km, angle)], [0, _SHADOW], 1.0)

    def jet(self, km: Any, angle: Any) -> Floats:
        """Return the radial speed of the tidal jet at each place, as a fraction of its fastest."""
        far = self.headland_km[1]
        seaward = np.radians(self.headland_angle - angle) * np.sign(self.headland_angle) * km
        along, across = (km - far) / _JET_LENGTH, (seaward - _JET_OFFSHORE) / _JET_WIDTH
        return np.asarray(np.exp(-0.5 * (along**2 + across**2)))

    def hs_factor(self, km: Any, angle: Any) -> Floats:
        """Return each place's Hs, as a factor on the open sea's."""
        place, bay = (r * np.exp(1j * np.radians(a)) for r, a in ((km, angle), self.bay))
        trend = 1 + 0.2 * np.tanh(((place - 20) * np.exp(-1j * self.slope)).real / 25)
        return np.asarray(trend * (1 - _SHELTER * np.exp(-0.5 * (np.abs(place - bay) / 5) ** 2)))
