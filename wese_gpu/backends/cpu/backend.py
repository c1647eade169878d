"""The host side of the CPU backend: prepares a batch's arrays, and calls the kernels."""

import functools
import threading
import time
from collections.abc import Sequence

import numpy as np

from wese_gpu import equations
from wese_gpu.arrays import Floats, Ints
from wese_gpu.backends import svd
from wese_gpu.backends.contract import FAINT, FALLING, STAGES, Backend, Batch, Problem, Scores
from wese_gpu.backends.cpu.moments import calibrate, moments
from wese_gpu.backends.cpu.ordering import Ranking, rank_order
from wese_gpu.backends.cpu.simd import LANES, blocked, blocks_for
from wese_gpu.backends.cpu.sweep import sweep
from wese_gpu.backends.cpu.workspace import allocate
from wese_gpu.grid import Family

_RESORT = 24  # insertions that cost as much as sorting afresh
_KEPT_BYTES = 512 * 2**20


class _Shared:
    """The descriptors of sibling windows, computed by the first thread to need them."""

    def __init__(self, *key: object) -> None:
        self.lock = threading.Lock()
        self.descriptors: Floats | None = None


class CpuBackend(Backend):
    """Scores a batch on the calling thread, with the GIL released; callers bring the threads."""

    name = "cpu"
    concurrent = True
    appetite = 1

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._inputs = problem.kernel_inputs()
        self._groups = functools.lru_cache(maxsize=2)(_Shared)
        # A sampler comes back to single families in any order, so more of those are kept.
        families = max(_KEPT_BYTES // (8 * problem.iq.size), 2)
        self._singles = functools.lru_cache(maxsize=families)(_Shared)

    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        """The scores of each batch, in order."""
        return [self._score(batch) for batch in batches]

    def compile(self) -> None:
        """Build the kernels, or load them from their cache."""
        hs = np.arange(1.0, 7.0)
        tiny = Problem(hs[:, None] + 0j, hs, 3, np.arange(3) == 0, (("average", 1),))
        Backend.compile(CpuBackend(tiny))

    def _score(self, batch: Batch) -> Scores:
        started = time.perf_counter()
        descriptors = self._descriptors(batch)
        a, c = np.zeros((2, descriptors.shape[1]))
        calibrate(descriptors, self._inputs.leverage, self._inputs.mean_square, a, c)
        self._charge("moments", time.perf_counter() - started)

        counts = batch.counts()
        slopes, levels = a[counts - 1], c[counts - 1]
        shape = (len(counts), len(batch.ridges), len(self.problem.smoothings))
        status = np.where(slopes <= 0, FALLING, FAINT).astype(np.int8).repeat(shape[1])
        scores = Scores(status.reshape(shape[:2]), np.full(shape, np.nan), np.full(shape, np.nan))
        admissible = np.flatnonzero(slopes > equations.SMALLEST_A)
        if admissible.size:
            # Records with many non-zeros go first, so that Q's zeros fill whole tiles. The order is
            # the family's, not the batch's, or rounding would depend on how fits are batched.
            above = (descriptors[: self.problem.train] > c[-1]).sum(axis=1)
            order = np.argsort(-above, kind="stable")
            self._sweep(batch, descriptors, order, admissible, levels, scores)

        started = time.perf_counter()
        svd.settle(self.problem, batch, scores, self.stopping)
        self._charge("svd", time.perf_counter() - started)
        return scores

    def _descriptors(self, batch: Batch) -> Floats:
        """(records, R) for the longest M of the batch's family."""
        family, iq = batch.family, self.problem.iq
        kept = self._groups if batch.siblings else self._singles
        shared = kept(family.representation, family.statistic, family.step, batch.windows)
        with shared.lock:
            if shared.descriptors is None:
                shared.descriptors = self._moments(family, batch.windows)
        chosen = shared.descriptors[batch.windows.index(family.window)]
        return np.ascontiguousarray(chosen[:, : family.count(iq.shape[1])])

    def _moments(self, family: Family, windows: tuple[int, ...]) -> Floats:
        records, length = self.problem.iq.shape
        most = family._replace(window=windows[0]).count(length)
        out = np.empty((len(windows), records, most))
        moments(
            np.require(
                equations.represent(self.problem.iq, family.representation), None, ["C", "W"]
            ),
            self.problem.origins(family),
            equations.STATISTICS.index(family.statistic),
            np.array(windows, np.int64),
            family.step,
            np.empty((2, 2, length)),
            np.empty((len(windows), most)),
            out,
        )
        return out

    def _sweep(
        self,
        batch: Batch,
        descriptors: Floats,
        order: Ints,
        fits: Ints,
        levels: Floats,
        out: Scores,
    ) -> None:
        counts, train = batch.counts(), self.problem.train
        work = allocate(train, len(descriptors) - train, counts[fits[-1]])
        ridges = np.array(batch.ridges, np.float64)
        errors = np.zeros(out.status.shape)
        for run in np.split(fits, np.flatnonzero(np.diff(counts[fits]) > _RESORT) + 1):
            if self.stopping.is_set():
                return
            started = time.perf_counter()
            ranking = self._rank(descriptors, order, counts[run], levels[run].min())
            ranked_at = time.perf_counter()
            clock = np.zeros(len(STAGES) + 1, np.int64)
            sweep(ranking, run, counts, levels, ridges, self._inputs, work, out, errors, clock)
            self._charge("ordering", ranked_at - started)
            self._share_out(time.perf_counter() - ranked_at, clock[:-1])
        svd.doubt(out, errors)

    def _rank(self, descriptors: Floats, order: Ints, counts: Ints, lowest: float) -> Ranking:
        """A family ready for the sweep over these R, none of whose C is under ``lowest``."""
        train, total = self.problem.train, len(descriptors)
        boundary = blocks_for(train) * LANES
        records = np.full(boundary + blocks_for(total - train) * LANES, -1)
        records[:train], records[boundary:][: total - train] = order, range(train, total)
        hs, probe = np.zeros((2, boundary))
        hs[:train], probe[:train] = self.problem.hs[order], self._inputs.probe
        blocks = len(records) // LANES
        ranking = Ranking(
            ranked=blocked(len(records), counts[-1]),
            incoming=np.empty((blocks, counts[-1] - counts[0], LANES)),
            carried=np.full((blocks, LANES), -np.inf),
            reach=np.zeros(blocks, np.int64),
            nonzero=np.zeros((blocks, LANES), np.int64),
            depth=np.zeros(blocks, np.int64),
            hs=hs.reshape(-1, LANES),
            probe=probe.reshape(-1, LANES),
        )
        ascending = np.sort(descriptors[:, : counts[0]], axis=1)
        rank_order(descriptors, ascending, records.reshape(-1, LANES), lowest, ranking)
        return ranking

    def _share_out(self, seconds: float, cycles: Ints) -> None:
        if not cycles.any():
            self._charge("solve", seconds)
        for stage in np.flatnonzero(cycles):
            self._charge(STAGES[stage], seconds * float(cycles[stage] / cycles.sum()))
