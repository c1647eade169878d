"""What all the fits of a family share, made once by the first thread to need it."""

import threading
import weakref
from collections import deque
from typing import NamedTuple

import numpy as np

from wese_gpu import equations
from wese_gpu.arrays import Floats, Ints
from wese_gpu.backends.contract import Batch, Fold, Problem
from wese_gpu.backends.cpu.moments import calibrate, moments
from wese_gpu.backends.cpu.simd import LANES, blocks_for
from wese_gpu.grid import Family

_KEPT_BYTES = 512 * 2**20


class Prepared(NamedTuple):
    """A family, for every M and every fold."""

    descriptors: Floats  # (records, R or more)
    a: Floats  # (folds, R)
    c: Floats  # the same
    lanes: list[Ints]  # for each fold, the ``records`` of ``rank_order``


class _Siblings:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.prepared: dict[int, Prepared] = {}


class Families:
    """Prepares sibling windows together, and keeps the latest."""

    def __init__(self, problem: Problem, folds: list[Fold]) -> None:
        self._problem, self._folds, self._lock = problem, folds, threading.Lock()
        self._known = weakref.WeakValueDictionary[object, _Siblings]()
        self._groups = deque[_Siblings](maxlen=2)
        # A sampler comes back to single families in any order, so more of those are kept.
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
        x = equations.represent(self._problem.iq, family.representation)
        moments(
            np.require(x, None, ["C", "W"]),
            self._problem.origins(family),
            equations.STATISTICS.index(family.statistic),
            np.array(windows, np.int64),
            family.step,
            np.empty((2, 2, length)),
            np.empty((len(windows), most)),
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
            boundary = blocks_for(fold.train) * LANES
            records = np.full(boundary + blocks_for(fold.size) * LANES, -1)
            records[: fold.train] = np.argsort(-above, kind="stable")
            records[boundary:][: fold.size] = fold.train + np.arange(fold.size)
            lanes.append(records.reshape(-1, LANES))
        return Prepared(descriptors, a, c, lanes)
