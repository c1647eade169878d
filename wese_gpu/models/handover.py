"""This module measures how far a record is from the training ones, for the ``Bands`` method."""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.echo.band_powers import BandPowers
from wese_gpu.echo.usual import GAIN_MARGIN, GainRange
from wese_gpu.models.model_file import Shapes
from wese_gpu.utils.arrays import Floats

_COMPLETE = 1.5  # At this multiple of an edge, the estimate comes wholly from the corrected ratio.
# The amplitude is proportional to Hs, so a regression that reads it holds in seas this many times
# higher. But it holds only at the training gain and noise, which the noise floor shows.
_AMPLITUDE_REACH = 1.5
_STORM_PERCENTILE, _LEEWAY = 97, 1.5
SHAPES: Shapes = dict.fromkeys(("storm", "top_ratio", "top_noise", "lowest_floor", "top_floor"), ())
_TINY = 1e-100  # an edge of 0, from records with no noise or no sidebands, would give NaN


def _noise_ratio(powers: BandPowers) -> Floats:
    return np.sqrt(powers.noise / powers.first_order)


class Edges(NamedTuple):
    """Edges holds the limits of the training records, under their keys in the model's file."""

    storm: float  # the upper limit of ``BandPowers.both_sides``
    top_ratio: float  # the upper limit of Barrick's ratio
    top_noise: float  # the upper limit of the noise's amplitude over the lines'
    lowest_floor: float  # the two limits of the noise's own amplitude
    top_floor: float

    @classmethod
    def of(cls, powers: BandPowers, amplitude: bool) -> Self:
        """Return the limits of training records with ships removed. Percentiles ignore outliers."""
        reach = _AMPLITUDE_REACH if amplitude else 1.0
        floor = GainRange.of(np.sqrt(powers.noise))
        edges = (
            np.percentile(powers.both_sides, _STORM_PERCENTILE) * reach**2,
            np.percentile(powers.ratio, 99) * reach,
            np.percentile(_noise_ratio(powers), 99),
            floor.lowest / GAIN_MARGIN,
            floor.highest * GAIN_MARGIN,
        )
        return cls(*(max(float(edge), _TINY) for edge in edges))

    def leeway(self, powers: BandPowers) -> Floats:
        """Return the extra allowance over a band's expected level, before it counts as a ship.

        The expected levels were learnt in calmer seas, and are too low in a storm. The allowance
        grows with the power on both sides of the stronger line, since a ship raises only one side.
        """
        return _LEEWAY * np.log(np.maximum(powers.both_sides / self.storm, 1))

    def handed_over(self, powers: BandPowers, amplitude: bool) -> Floats:
        """Return the corrected ratio's share of each estimate, from 0 inside the edges to 1."""
        past = [powers.ratio / self.top_ratio, _noise_ratio(powers) / self.top_noise]
        if amplitude:
            floor = np.maximum(np.sqrt(powers.noise), _TINY)
            past += [floor / self.top_floor, self.lowest_floor / floor]
        share = (np.max(past, axis=0) - 1) / (_COMPLETE - 1)
        return np.asarray(np.clip(share, 0, 1))
