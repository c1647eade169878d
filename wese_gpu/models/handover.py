"""How far a record is from the training ones, which decides how ``Bands`` estimates it."""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.echo.band_powers import BandPowers
from wese_gpu.echo.usual import GAIN_MARGIN, GainRange
from wese_gpu.models.model_file import Shapes
from wese_gpu.utils.arrays import Floats

_COMPLETE = 1.5  # a measure over its edge, at which the handover is complete
# An amplitude is itself in proportion to Hs, so a regression that has it holds in higher seas. But
# it holds only at the gain and the noise that it was fitted to, and the noise floor shows both.
_AMPLITUDE_REACH = 1.5
_STORM_PERCENTILE, _LEEWAY = 97, 1.5
SHAPES: Shapes = dict.fromkeys(("storm", "top_ratio", "top_noise", "lowest_floor", "top_floor"), ())
_TINY = 1e-100  # an edge of 0, from records with no noise or no sidebands, would give NaN


def _noise_ratio(powers: BandPowers) -> Floats:
    return np.sqrt(powers.noise / powers.first_order)


class Edges(NamedTuple):
    """Where the training records end, by the keys in the model's file."""

    storm: float  # of ``BandPowers.both_sides``
    top_ratio: float  # of Barrick's ratio
    top_noise: float  # of the noise's amplitude over the lines'
    lowest_floor: float  # of the noise's own amplitude
    top_floor: float

    @classmethod
    def of(cls, powers: BandPowers, amplitude: bool) -> Self:
        """Of records whose ships have been taken out. Percentiles pass over the odd one."""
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
        """How much more a band may exceed its expected level before it is taken for a ship.

        What is expected was learnt in calmer seas, and fails in a storm. A storm raises both sides
        of the stronger line, and a ship only one.
        """
        return _LEEWAY * np.log(np.maximum(powers.both_sides / self.storm, 1))

    def handed_over(self, powers: BandPowers, amplitude: bool) -> Floats:
        """The corrected ratio's share of each estimate: 0 within the edges, and 1 well past one."""
        past = [powers.ratio / self.top_ratio, _noise_ratio(powers) / self.top_noise]
        if amplitude:
            floor = np.maximum(np.sqrt(powers.noise), _TINY)
            past += [floor / self.top_floor, self.lowest_floor / floor]
        share = (np.max(past, axis=0) - 1) / (_COMPLETE - 1)
        return np.asarray(np.clip(share, 0, 1))
