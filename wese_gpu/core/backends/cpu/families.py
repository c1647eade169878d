"""What all the fits of a family share, made once by the first thread to need it."""

import threading
import weakref
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Fold, Problem
from wese_gpu.core.backends.cpu.moments import calibrate, moments
from wese_gpu.core.backends.cpu.ordering import compact, lay_out
from wese_gpu.core.backends.cpu.simd import LANES, blocks_for
from wese_gpu.core.grid import Family
from wese_gpu.utils.arrays import Array, Floats, Ints

_KEPT_BYTES = 512 * 2**20
_RECORDS = 64  # whose signal is held at a time
ARGSORT = 8  # sorts that cost as much more than compactions as one argsort does


def _in_lanes(values: Array, padding: float) -> Array:
    padded = np.full(blocks_for(len(values)) * LANES, padding)
    padded[: len(values)] = values
    return padded.reshape(-1, LANES)


class Lanes(NamedTuple):
    """A fold's records in the order that the sweep holds them; see ``Ranking``."""

    records: Ints  # (blocks, LANES), or -1 for none
    hs: Floats
    copies: Floats
    probe: Floats


class Prepared:
    """A family, for every M and every fold.

    Attributes:
        descriptors: (records, R or more).
        a, c: (folds, R).
        lanes: for each fold.
    """

    def __init__(self, descriptors: Floats, a: Floats, c: Floats, lanes: list[Lanes]) -> None:
        self.descriptors, self.a, self.c, self.lanes = descriptors, a, c, lanes
        self._lock, self._sorted = threading.Lock(), 0
        self._whole: tuple[Floats, Ints] | None = None

    def sorted_first(self, count: int) -> Callable[[Ints, Floats], None]:
        """What lays out the first descriptors in order. A family asked often is sorted once."""
        whole = self.a.shape[1]
        with self._lock:  # one thread sorts it whole; the others meanwhile sort their own part
            is_due = self._sorted <= ARGSORT * whole < self._sorted + count
            self._sorted += count
        if is_due:
            order = np.argsort(-self.descriptors[:, :whole], axis=1)
            self._whole = np.take_along_axis(self.descriptors, order, 1), order.astype(np.uint32)
        if self._whole is None:
            return partial(lay_out, np.sort(self.descriptors[:, :count], axis=1))
        return partial(compact, *self._whole, count)


class _Siblings:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.prepared: dict[int, Prepared] = {}


class Families:
    """Prepares sibling windows together, and keeps the latest."""

    def __init__(self, problem: Problem, folds: list[Fold]) -> None:
        self._problem, self._folds, self._lock = problem, folds, threading.Lock()
        self._known = weakref.WeakValueDictionary[object, _Siblings]()
        self._groups = deque[_Siblings](maxlen=2 if 16 * problem.iq.size < _KEPT_BYTES else 1)
        # A sampler or a ``Scorer`` comes back to single families in any order, so more are kept.
        self._singles = deque[_Siblings](maxlen=max(_KEPT_BYTES // (8 * problem.iq.size), 2))

    def get(self, batch: Batch) -> Prepared:
        """The batch's family."""
        family, kept = batch.family, self._groups if batch.siblings else self._singles
        with self._lock:
            key = (family._replace(window=0), batch.windows)
            shared = self._known.setdefault(key, _Siblings())
            if shared in kept:
                kept.remove(shared)
            kept.append(shared)
        with shared.lock:
            if not shared.prepared:
                each = zip(batch.windows, self._moments(family, batch.windows), strict=True)
                shared.prepared = {w: self._prepare(family._replace(window=w), s) for w, s in each}
        return shared.prepared[family.window]

    def _moments(self, family: Family, windows: tuple[int, ...]) -> Floats:
        records, length = self._problem.iq.shape
        most = family._replace(window=windows[0]).count(length)
        out = np.empty((len(windows), records, most))
        origins, scratch = self._problem.origins(family), np.empty((len(windows), most))
        for start in range(0, records, _RECORDS):
            x = equations.represent(
                self._problem.iq[start : start + _RECORDS], family.representation
            )
            moments(
                np.require(x, None, ["C", "W"]),
                start,
                origins,
                equations.STATISTICS.index(family.statistic),
                np.array(windows, np.int64),
                family.step,
                np.empty((2, 2, length)),
                scratch,
                out,
            )
        return out

    def _prepare(self, family: Family, descriptors: Floats) -> Prepared:
        count = family.count(self._problem.iq.shape[1])
        a, c = np.zeros((2, len(self._folds), count))
        lanes = []
        for k, fold in enumerate(self._folds):
            calibrate(descriptors, fold.leverage, fold.mean_square, a[k], c[k])
            # Records with many non-zeros go first, so that Q's zeros fill whole tiles. The order is
            # the family's, not the batch's, or rounding would depend on how fits are batched.
            above = np.count_nonzero(descriptors[: fold.train, :count] > c[k, -1], axis=1)
            order = np.argsort(-above[fold.rows], kind="stable")
            later = fold.train + np.arange(fold.size)
            records = np.concatenate([_in_lanes(fold.rows[order], -1), _in_lanes(later, -1)])
            rest = (fold.target[order], fold.copies[order], fold.probe)
            lanes.append(Lanes(records, *(_in_lanes(values, 0.0) for values in rest)))
        return Prepared(descriptors, a, c, lanes)
