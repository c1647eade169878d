"""Hs = Barrick's ratio x (c + a ridge regression on the spectrum's shape).

The shape is made of shares, which are bounded. So the estimate stays proportional to the ratio, as
theory has it, however far the sea is from the training ones. ``Bands`` hands over to it there.
"""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.band_powers import BANDS, BandPowers
from wese_gpu.utils.arrays import Floats

_PENALTY = 1.0  # per training record
_LARGEST_CORRECTION = 1.5  # as a factor on c
_LEAST_SPREAD = 1e-3  # of a term, so that one which never varied gets no weight


def _shape(powers: BandPowers) -> Floats:
    """The square root of each sideband's share of them all, and of the weaker line's of both."""
    total = powers.sidebands.sum(axis=1, keepdims=True)
    shares = powers.sidebands / np.where(total > 0, total, np.inf)
    return np.sqrt(np.column_stack([shares, 1 - powers.stronger_line / powers.first_order]))


SHAPES = {"c": (), "shape_centres": (len(BANDS),), "shape_weights": (len(BANDS),)}


class CorrectedRatio(NamedTuple):
    """The fitted numbers, by their keys in the file of ``Bands``."""

    c: float
    shape_centres: Floats
    shape_weights: Floats

    @classmethod
    def fit(cls, powers: BandPowers, hs: Floats) -> Self:
        """Least squares in Hs, which is a fit of Hs / ratio that is weighted by the ratio."""
        ratio, shape = powers.ratio, _shape(powers)
        c = float(ratio @ hs / (ratio @ ratio))
        centres = np.average(shape, axis=0, weights=ratio**2)
        spreads = np.maximum(shape.std(axis=0), _LEAST_SPREAD)
        design = (shape - centres) / spreads * ratio[:, None]
        ridge = float(_PENALTY * (ratio @ ratio) / max(np.sum(design**2), ratio @ ratio))
        return cls(c, centres, equations.regress(design, hs - c * ratio, ridge) / spreads)

    def estimate(self, powers: BandPowers) -> Floats:
        """NaN for a record with no line."""
        correction = equations.weighted_sum(_shape(powers) - self.shape_centres, self.shape_weights)
        factor = np.clip(
            self.c + correction, self.c / _LARGEST_CORRECTION, self.c * _LARGEST_CORRECTION
        )
        return np.asarray(powers.ratio * factor)
