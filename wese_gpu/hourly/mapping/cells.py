"""A map's cells: every range of the files, at bearings that suit the array's beam."""

import math
from typing import NamedTuple, Self

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.readers.beamforming import geometry
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.utils.arrays import Floats

_FINEST, _COARSEST = 1, 15  # degrees


class Cells(NamedTuple):
    """Their places. Bearings are from true north and ascend, so they pass 360 where north is."""

    km: Floats
    bearings: Floats
    step: float  # degrees between bearings
    own: tuple[int, int]  # the model's own range and bearing, as indices
    site: tuple[float, float]

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        """Half a beamwidth apart, with the model's own bearing among them."""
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
        """Ranges and bearings."""
        return len(self.km), len(self.bearings)

    def places(self) -> Floats:
        """(ranges, bearings, 2) latitude and longitude."""
        return np.array([[geometry.reach(self.site, r, b) for b in self.bearings] for r in self.km])
