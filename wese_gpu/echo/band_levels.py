"""This module repairs a Doppler band that holds a ship or interference.

A rising sea raises all the bands together, on both sides of a Bragg line. An intruder, such as a
ship, raises only one or two. So the other bands predict what a band should hold.

The repair is a step of the method ``bands``. What the repair misses, ``disturbances`` flags.
"""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.utils.arrays import Floats, Mask

_RIDGE = 0.002
# A band holds an intruder if it exceeds its expected level by both of the first two limits, and
# exceeds its mirror bands by the third.
_DEVIATIONS, _SMALLEST_EXCESS, _OVER_MIRROR = 3, np.log(3), np.log(2)
_SPILL = 2  # beside an intruder, the excess allowed is divided by this
_ROUNDS = 8


class Layout(NamedTuple):
    """A Layout has two (bands, bands) masks: which bands mirror each other, and which touch."""

    mirrors: Mask
    touching: Mask


class Levels(NamedTuple):
    """Levels holds the logarithms of the bands' powers, relative to the stronger Bragg line."""

    bands: Floats  # (records, bands), each with its noise
    noise: Floats  # (records,)

    def predictors(self) -> Floats:
        """Return the regression's inputs for each record: every band's level, then the noise."""
        return np.column_stack([self.bands, self.noise])


class ExpectedLevels(NamedTuple):
    """ExpectedLevels is a regression of each band's level on the other levels."""

    weights: Floats  # (bands, predictors), with 0 on the band itself
    intercepts: Floats  # (bands,)
    allowed: Floats  # (bands,) how far the sea alone may exceed what is expected

    def excess(self, levels: Levels) -> Floats:
        """Return each level less its expected value, as (records, bands), record by record."""
        expected = (levels.predictors()[:, None] * self.weights).sum(axis=2) + self.intercepts
        return np.asarray(levels.bands - expected)

    def as_table(self) -> Floats:
        """Return the table that a model's file stores: a row for each band, of all the fields."""
        return np.column_stack(self)

    @classmethod
    def from_table(cls, table: Floats) -> Self:
        """Return the regression from a table that ``as_table`` made."""
        *weights, intercepts, allowed = table.T
        return cls(np.column_stack(weights), intercepts, allowed)

    def is_usable(self) -> bool:
        """Return whether the numbers are within the range that ``fit`` can produce."""
        return bool(self.allowed.min() > 0 and np.abs(self.as_table()).max() < 1e3)


def table_shape(bands: int) -> tuple[int, int]:
    """Return the shape of ``ExpectedLevels.as_table`` for a number of bands."""
    predictors = bands + 1
    return bands, predictors + 2


def fit(levels: Levels, layout: Layout) -> ExpectedLevels:
    """Regress each band on the other levels, remove the intruders so found, and regress again."""
    return _regress(without_intruders(levels, _regress(levels), layout))


def _regress(levels: Levels) -> ExpectedLevels:
    """Return each band's ridge regression on the other levels, all from one Gram matrix."""
    predictors, bands = levels.predictors(), levels.bands.shape[1]
    mean = predictors.mean(axis=0)
    centred = predictors - mean
    gram = centred.T @ centred
    weights = np.zeros((bands, len(mean)))
    for band in range(bands):
        others = np.delete(np.arange(len(mean)), band)
        normal = gram[np.ix_(others, others)]
        if normal.trace() > 0:
            shifted = normal + _RIDGE * normal.trace() * np.eye(len(others))
            weights[band, others] = np.linalg.solve(shifted, gram[others, band])
    residuals = centred[:, :bands] - centred @ weights.T
    deviations = 1.48 * np.median(np.abs(residuals), axis=0)  # as a Gaussian's, but robustly
    allowed = np.maximum(_DEVIATIONS * deviations, _SMALLEST_EXCESS)
    return ExpectedLevels(weights, mean[:bands] - weights @ mean, allowed)


def without_intruders(
    levels: Levels, expected: ExpectedLevels, layout: Layout, leeway: Floats | float = 0.0
) -> Levels:
    """Return the levels, with each band that holds an intruder lowered to its expected level.

    Each round marks only a record's worst band, since one intruder distorts the expected levels of
    the others. ``leeway`` adds to the excess that each record is allowed.
    """
    allowed = expected.allowed + np.broadcast_to(leeway, levels.noise.shape)[:, None]
    bands = levels.bands.copy()
    highest_mirror = np.where(layout.mirrors, bands[:, None], -np.inf).max(axis=2)
    one_sided = bands > highest_mirror + _OVER_MIRROR
    intruded = np.zeros(bands.shape, bool)
    rows = np.arange(len(bands))  # the records that are still in question
    for _ in range(_ROUNDS):
        excess = expected.excess(Levels(bands[rows], levels.noise[rows]))
        suspicion = excess / allowed[rows]
        beside = intruded[rows] @ layout.touching  # an intruder spills over its band's edges
        suspicion[beside] *= _SPILL
        suspicion[intruded[rows] | ~(beside | one_sided[rows])] = 0
        intruded[rows, suspicion.argmax(axis=1)] |= suspicion.max(axis=1, initial=0) > 1
        bands[rows] -= np.where(intruded[rows], np.maximum(excess, 0), 0)
        rows = rows[intruded[rows].any(axis=1)]
    return Levels(bands, levels.noise)
