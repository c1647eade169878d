"""This module estimates Hs as Barrick's ratio times a factor from the spectrum's shape.

The factor is a constant c plus a ridge regression on shares of power, which are bounded. So the
estimate stays proportional to the ratio, as theory says, however far the sea is from the training
seas. ``Bands`` blends into this estimate there.
"""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.band_powers import BANDS, BandPowers
from wese_gpu.utils.arrays import Floats

_PENALTY = 1.0  # the ridge penalty, per training record
_LARGEST_CORRECTION = 1.5  # the factor stays between c divided by this and c times this
_LEAST_SPREAD = 1e-3  # the least spread assumed for a term, so that a constant term gets no weight


def _shape(powers: BandPowers) -> Floats:
    """Return the terms of each spectrum's shape, as square roots of shares of power.

    The shares are each sideband's of all the sidebands, and the weaker Bragg line's of both lines.
    """
    total = powers.sidebands.sum(axis=1, keepdims=True)
    shares = powers.sidebands / np.where(total > 0, total, np.inf)
    return np.sqrt(np.column_stack([shares, 1 - powers.stronger_line / powers.first_order]))


SHAPES = {"c": (), "shape_centres": (len(BANDS),), "shape_weights": (len(BANDS),)}


class CorrectedRatio(NamedTuple):
    """A CorrectedRatio holds the fitted correction, under its keys in the file of ``Bands``."""

    c: float
    shape_centres: Floats
    shape_weights: Floats

    @classmethod
    def fit(cls, powers: BandPowers, hs: Floats) -> Self:
        """Fit the correction by least squares in Hs, which weights Hs / ratio by the ratio."""
        ratio, shape = powers.ratio, _shape(powers)
        c = float(ratio @ hs / (ratio @ ratio))
        centres = np.average(shape, axis=0, weights=ratio**2)
        spreads = np.maximum(shape.std(axis=0), _LEAST_SPREAD)
        design = (shape - centres) / spreads * ratio[:, None]
        ridge = float(_PENALTY * (ratio @ ratio) / max(np.sum(design**2), ratio @ ratio))
        return cls(c, centres, equations.regress(design, hs - c * ratio, ridge) / spreads)

    def estimate(self, powers: BandPowers) -> Floats:
        """Return each record's Hs in metres, or NaN for a record with no Bragg line."""
        correction = equations.weighted_sum(_shape(powers) - self.shape_centres, self.shape_weights)
        factor = np.clip(
            self.c + correction, self.c / _LARGEST_CORRECTION, self.c * _LARGEST_CORRECTION
        )
        return np.asarray(powers.ratio * factor)
