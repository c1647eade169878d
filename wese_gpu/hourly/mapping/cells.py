"""This module chooses a map's cells: every range, at bearings that suit the array's beam."""

import math
from typing import NamedTuple, Self

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.readers.beamforming import geometry
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.utils.arrays import Floats

_FINEST, _COARSEST = 1, 15  # degrees


class Cells(NamedTuple):
    """Cells holds the ranges and bearings of a map.

    Bearings are from true north and ascend, so they exceed 360 if the map spans north.
    """

    km: Floats
    bearings: Floats
    step: float  # degrees between bearings
    own: tuple[int, int]  # the model's own range and bearing, as indices
    site: tuple[float, float]

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        """Return cells that are half a beamwidth apart, and that include the model's bearing."""
        header = recipe.header
        wavelength = bragg.wavelength(header.frequency)
        span = np.linalg.norm(recipe.positions[:, None] - recipe.positions, axis=2).max()
        aperture = max(span * header.antennas / max(header.antennas - 1, 1), 1e-9)
        beamwidth = math.degrees(0.886 * wavelength / aperture)
        step = min(max(round(beamwidth / 2), _FINEST), _COARSEST)
        own = geometry.turn(recipe.bearing - (header.true_north - 90))
        turns = step * np.arange(-180 // step, 180 // step + 1)
        turns = turns[(np.abs(own + turns) <= geometry.SCAN + 1e-9) | (turns == 0)]
        place = math.floor(recipe.cell + 0.5), int(np.flatnonzero(turns == 0)[0])
        bearings = np.round(recipe.bearing + turns, 9)
        bearings += 360 if bearings[0] < 0 else 0
        return cls(geometry.centres(header), bearings, step, place, header.site)

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of ranges and of bearings."""
        return len(self.km), len(self.bearings)

    def places(self) -> Floats:
        """Return each cell's latitude and longitude, as (ranges, bearings, 2)."""
        return np.array([[geometry.reach(self.site, r, b) for b in self.bearings] for r in self.km])
