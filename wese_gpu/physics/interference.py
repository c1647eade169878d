"""Finds a ship's line or interference in a Doppler band, by what the other bands foretell of it.

The sea raises bands together, and on both sides of a Bragg line, however high it gets; an intruder
raises one or two. ``levels`` are (records, bands + 1) logarithms of power, the last being the noise
floor's. A *foretelling* has a row for each band: a weight on each level, an intercept, and the
excess allowed.
"""

from typing import NamedTuple

import numpy as np

from wese_gpu import equations
from wese_gpu.utils.arrays import Flags, Floats

_RIDGE = 0.002
# An intruder exceeds what is foretold by the first two, and the bands that mirror it by the last.
_DEVIATIONS, _SMALLEST_EXCESS, _OVER_MIRROR = 3, np.log(3), np.log(2)
_SPILL = 2  # beside an intruder, the excess allowed is divided by this
_ROUNDS = 8


class Layout(NamedTuple):
    """Which bands face each other across a line, and which sidebands touch: (bands, bands)."""

    mirrors: Flags
    touching: Flags


def shape(levels: int) -> tuple[int, int]:
    """That of a foretelling."""
    return levels - 1, levels + 2


def is_usable(foretelling: Floats) -> bool:
    """Whether it could have come from ``fit``."""
    return bool(foretelling[:, -1].min() > 0 and np.abs(foretelling).max() < 1e3)


def fit(levels: Floats, layout: Layout) -> Floats:
    """Regress each band on the other levels; then again, without the intruders that this finds."""
    return _regress(without(levels, _regress(levels), layout))


def _regress(levels: Floats) -> Floats:
    foretelling, mean = np.zeros(shape(levels.shape[1])), levels.mean(axis=0)
    centred = levels - mean
    for band, row in enumerate(foretelling):
        others = centred * (np.arange(len(mean)) != band)
        row[:-2] = weights = equations.regress(others, centred[:, band], _RIDGE)
        deviation = 1.48 * np.median(np.abs(centred[:, band] - others @ weights))
        row[-2:] = mean[band] - mean @ weights, max(_DEVIATIONS * deviation, _SMALLEST_EXCESS)
    return foretelling


def without(levels: Floats, foretelling: Floats, layout: Layout) -> Floats:
    """The levels, with each band that is far over what the others foretell brought down to that."""
    weights, intercepts, allowed = foretelling[:, :-2], foretelling[:, -2], foretelling[:, -1]
    levels, rows = levels.copy(), np.arange(len(levels))
    bands, intruded = levels[:, :-1], np.zeros((len(levels), len(weights)), bool)
    alone = bands > np.where(layout.mirrors, bands[:, None], -np.inf).max(axis=2) + _OVER_MIRROR
    for _ in range(_ROUNDS):
        excess = bands[rows] - intercepts - (levels[rows, None] * weights).sum(axis=2)
        beside = intruded[rows] @ layout.touching  # an intruder spills over its band's edges
        suspicion = np.where(beside, _SPILL, alone[rows]) * excess / allowed * ~intruded[rows]
        intruded[rows, suspicion.argmax(axis=1)] |= suspicion.max(axis=1, initial=0) > 1
        bands[rows] -= np.where(intruded[rows], np.maximum(excess, 0), 0)
        rows = rows[intruded[rows].any(axis=1)]
    return levels
