"""This module computes and caches what a family's fits share: descriptors, A and C."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.cache import RecentCache
from wese_gpu.core.backends.contract import Batch, Fold, Problem
from wese_gpu.core.backends.cpu.moments import calibrate, moments
from wese_gpu.core.backends.cpu.ordering import compact, lay_out
from wese_gpu.core.backends.cpu.simd import LANES, blocks_for
from wese_gpu.core.backends.descriptors import Descriptors
from wese_gpu.core.equations import SMALLEST_A
from wese_gpu.core.family import Family
from wese_gpu.core.settings import MOMENT_STATISTICS
from wese_gpu.utils.arrays import Array, Floats, Ints

_CACHE_BYTES = 512 * 2**20
_RECORDS = 64  # how many records' signals are held at a time
ARGSORT = 8  # One argsort of a whole family pays for itself after this many plain sorts.


def _in_lanes(values: Array, padding: float) -> Array:
    """Return values as a (blocks, LANES) array, with ``padding`` in the unused lanes."""
    padded = np.full(blocks_for(len(values)) * LANES, padding)
    padded[: len(values)] = values
    return padded.reshape(-1, LANES)


class Lanes(NamedTuple):
    """Lanes holds a fold's records and their Hs, in the blocked order that ``Ranking`` uses."""

    records: Ints  # (blocks, LANES) each lane's record, or -1 for padding
    hs: Floats
    copies: Floats
    probe: Floats


class PreparedFamily:
    """A PreparedFamily holds a family's descriptors, and its compensation for every M and fold.

    Attributes:
        descriptors: (records, R or more).
        a: (folds + 1, R) each fit's A. The last row is for the refit.
        levels, vertices: (folds + 1, R) the fields of each fit's ``Curve``.
    """

    def __init__(
        self, descriptors: Floats, a: Floats, levels: Floats, vertices: Floats, folds: list[Fold]
    ) -> None:
        self.descriptors, self._folds = descriptors, folds
        self.a, self.levels, self.vertices = a, levels, vertices
        self._lock, self._sorted = threading.Lock(), 0
        self._whole: tuple[Floats, Ints] | None = None
        self._lanes = RecentCache[Lanes](len(folds))

    def lanes(self, fold: int) -> Lanes:
        """Return a fold's records in blocked order. Only the direct solver needs that order."""
        level = self.levels[fold, -1]
        return self._lanes.get(fold, lambda: self._lanes_of(self._folds[fold], level))

    def _lanes_of(self, fold: Fold, level: float) -> Lanes:
        """Order a fold's records by their count of non-zeros, so that Q's zeros fill whole tiles.

        One order serves the whole family. Otherwise rounding would depend on how fits are batched.
        """
        above = np.count_nonzero(self.descriptors[: fold.train, : self.a.shape[1]] > level, axis=1)
        order = np.argsort(-above[fold.rows], kind="stable")
        later = fold.train + np.arange(fold.size)
        records = np.concatenate([_in_lanes(fold.rows[order], -1), _in_lanes(later, -1)])
        rest = (fold.target[order], fold.copies[order], fold.probe)
        return Lanes(records, *(_in_lanes(values, 0.0) for values in rest))

    def sorted_first(self, count: int) -> Callable[[Ints, Floats], None]:
        """Return a function that lays out each record's first ``count`` descriptors, sorted.

        Once a family has been asked for often enough, it is sorted whole, and later calls reuse
        that sort.
        """
        whole = self.a.shape[1]
        # One thread sorts the whole family. Meanwhile the others sort only what they need.
        with self._lock:
            is_due = self._sorted <= ARGSORT * whole < self._sorted + count
            self._sorted += count
        if is_due:
            order = np.argsort(-self.descriptors[:, :whole], axis=1)
            self._whole = np.take_along_axis(self.descriptors, order, 1), order.astype(np.uint32)
        if self._whole is None:
            return partial(lay_out, np.sort(self.descriptors[:, :count], axis=1))
        return partial(compact, *self._whole, count)

    def first_in_time(self, count: int) -> Callable[[Ints, Floats], None]:
        """Return a function that lays out each record's first ``count`` descriptors, unsorted."""
        return partial(lay_out, np.ascontiguousarray(self.descriptors[:, :count][:, ::-1]))


class Families:
    """This cache prepares a family with its sibling windows, and holds the latest families."""

    def __init__(self, problem: Problem, folds: list[Fold], descriptors: Descriptors) -> None:
        self._shape, self._folds, self._descriptors = problem.iq.shape, folds, descriptors
        self._calibrations = problem.calibrations()
        self._groups = RecentCache[dict[int, PreparedFamily]](
            2 if 16 * problem.iq.size < _CACHE_BYTES else 1
        )
        # Optuna or a ``Scorer`` returns to single families in any order, so more are cached.
        self._singles = RecentCache[dict[int, PreparedFamily]](
            max(_CACHE_BYTES // (8 * problem.iq.size), 2)
        )

    def get(self, batch: Batch) -> PreparedFamily:
        """Return a batch's family, which is prepared now if it is not in the cache."""
        kept = self._groups if batch.siblings else self._singles
        key = (batch.descriptors_key(), batch.windows)
        return kept.get(key, partial(self._prepare_windows, batch))[batch.family.window]

    def _prepare_windows(self, batch: Batch) -> dict[int, PreparedFamily]:
        family = batch.family
        if not family.is_from_moments:
            return {family.window: self._prepare(family, self._descriptors.for_kernels(batch))}
        each = zip(batch.windows, self._moments(batch), strict=True)
        return {w: self._prepare(family._replace(window=w), values) for w, values in each}

    def _moments(self, batch: Batch) -> Floats:
        """Return (windows, records, R) descriptors for a batch's sibling windows, from moments."""
        family, windows, (records, length) = batch.family, batch.windows, self._shape
        start, most = family.variant.start, family._replace(window=windows[0]).most_windows(length)
        out = np.empty((len(windows), records, most))
        scaling, scratch = self._descriptors.scaling(batch), np.empty((len(windows), most))
        for first in range(0, records, _RECORDS):
            x = self._descriptors.signal(batch, slice(first, first + _RECORDS), start)
            moments(
                np.require(x, None, ["C", "W"]),
                first,
                scaling,
                MOMENT_STATISTICS.index(family.statistic),
                np.array(windows, np.int64),
                family.step,
                np.empty((2, 2, length)),
                scratch,
                out,
            )
        return out

    def _prepare(self, family: Family, descriptors: Floats) -> PreparedFamily:
        """Fit the compensation to a family's descriptors, for every M and every fold."""
        count, compensation = family.most_windows(self._shape[1]), family.variant.compensation
        a, levels, vertices = np.zeros((3, len(self._calibrations.trains), count))
        if compensation == "none":
            a[...] = 1  # An A of 1 rejects no fit.
            levels[...] = -np.inf if descriptors[:, :count].min() < 0 else 0
            return PreparedFamily(descriptors, a, levels, vertices, self._folds)

        trains, means = self._calibrations.trains, self._calibrations.means
        leverages = self._calibrations.leverages(compensation)
        calibrate(descriptors, trains, leverages[0], means[0], a, levels)
        if compensation == "full":
            b, unused = np.zeros((2, *a.shape))
            calibrate(descriptors, trains, leverages[1], means[1], b, unused)
            is_admitted = a > SMALLEST_A
            vertices[is_admitted] = -b[is_admitted] / (2 * np.sqrt(a[is_admitted]))
            levels -= b * means[1, :, None] + np.maximum(vertices, 0) ** 2
        return PreparedFamily(descriptors, a, levels, vertices, self._folds)
