"""The host side of the CPU backend: prepares a batch's arrays, and calls the kernels."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import (
    FAINT,
    FALLING,
    RESORT,
    SOLVED,
    STAGES,
    Backend,
    Batch,
    Problem,
    Scores,
    smallest_job,
)
from wese_gpu.core.backends.cpu.families import ARGSORT, Families, Prepared
from wese_gpu.core.backends.cpu.ordering import Ranking, rank_order
from wese_gpu.core.backends.cpu.scores import score
from wese_gpu.core.backends.cpu.simd import LANES, blocks_for
from wese_gpu.core.backends.cpu.sweep import sweep
from wese_gpu.core.backends.cpu.workspace import Arena, Workspace
from wese_gpu.core.backends.descriptors import Descriptors
from wese_gpu.core.backends.support import is_on_kernels
from wese_gpu.utils.arrays import Floats, Ints, Mask

_SCORINGS = 64  # sets of smoothings whose arrays are kept
_RAW_VALUES = 2**22  # raw estimates that a thread holds before it scores them


class _PerThread(threading.local):
    """Each thread that calls the backend gets an arena of its own."""

    def __init__(self) -> None:
        self.arena = Arena()


class CpuBackend(Backend):
    """Scores a batch on the calling thread, with the GIL released; callers bring the threads."""

    name = "cpu"
    gram = "mixed"
    concurrent = True
    fits_per_call = 1

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._folds, self._scoring = problem.folds(), lru_cache(_SCORINGS)(problem.scoring)
        self._descriptors = Descriptors(problem)
        self._families = Families(problem, self._folds, self._descriptors)
        self._thread = _PerThread()

    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        """The scores of each batch, in order."""
        return [self._score(batch) for batch in batches]

    def compile(self) -> None:
        """Build the kernels, or load them from their cache."""
        problem, batches = smallest_job()
        CpuBackend(problem).score(batches * (ARGSORT + 1))  # often enough to be sorted whole

    def _score(self, batch: Batch) -> Scores:
        scores = Scores.blank(self.problem, batch)
        if is_on_kernels(batch.family):
            self._sweep(batch, scores)
        with self._stage("svd"):
            describe = self._descriptors.literal
            svd.rescore_doubtful(self.problem, batch, scores, describe, self.stopping)
        return scores

    def _sweep(self, batch: Batch, scores: Scores) -> None:
        """Fill in the scores and statuses that the kernels give."""
        with self._stage("moments"):
            family = self._families.get(batch)
        counts, ridges = batch.counts(), np.array(batch.ridges, np.float64)
        slopes = family.a[:, counts - 1]
        statuses = np.where(
            slopes > equations.SMALLEST_A, SOLVED, np.where(slopes > 0, FAINT, FALLING)
        )
        alive = np.logical_and.accumulate(statuses == SOLVED)
        scoring, widths = self._scoring(batch.smoothings), batch.widths()
        errors = np.zeros((len(self._folds), len(counts), len(ridges)))
        for run in self._runs(np.flatnonzero(alive[0]), counts, len(ridges)):
            if self.stopping.is_set():
                return
            most = int(widths[run[-1]])
            raw, errors[:, run] = self._estimate(family, counts[run], most, alive[:, run], ridges)
            with self._stage("score"):
                score(raw, run, scoring, np.empty((len(self._folds) + 3, LANES)), scores)
            if batch.estimates:
                rows = raw.transpose(0, 2, 1).reshape(-1, raw.shape[1])[: len(run) * len(ridges)]
                scores.raw[run] = rows.reshape(len(run), len(ridges), -1)
        errors *= self._descriptors.magnification(batch)
        scores.status[...] = svd.fit_status(statuses[..., None], errors)

    def _runs(self, fits: Ints, counts: Ints, ridges: int) -> Iterator[Ints]:
        """Stretches of fits that are near enough in R to share one sort."""
        longest = max(_RAW_VALUES // (ridges * len(self.problem.fresh)), 1)
        for near in np.split(fits, np.flatnonzero(np.diff(counts[fits]) > RESORT) + 1):
            yield from (near[start : start + longest] for start in range(0, len(near), longest))

    def _estimate(
        self, family: Prepared, counts: Ints, most: int, alive: Mask, ridges: Floats
    ) -> tuple[Floats, Floats]:
        """A run's joined raw estimates, and its sensitivities (folds, counts, ridges).

        Q has at ``most`` so many columns.
        """
        shape = (blocks_for(len(counts) * len(ridges)), len(self.problem.fresh), LANES)
        raw, errors = np.full(shape, np.nan), np.zeros((*alive.shape, len(ridges)))
        with self._stage("ordering"):
            lay_out = family.sorted_first(counts[0])
        for k, fold in enumerate(self._folds):
            fits = np.flatnonzero(alive[k])
            if not fits.size:
                break
            levels = family.c[k, counts - 1]
            work = self._thread.arena.workspace(len(fold.rows), fold.size, counts[-1])
            with self._stage("ordering"):
                lay_out(family.lanes[k].records, work.ranked)
                ranking = self._rank(family, k, counts, most, levels[fits].min(), work)
            started, clock = time.perf_counter(), np.zeros(len(STAGES) + 1, np.int64)
            sweep(ranking, fits, counts, levels, ridges, fold, work, raw, errors[k], clock)
            self._share_out(time.perf_counter() - started, clock[:-1])
        return raw, errors

    def _rank(
        self, family: Prepared, k: int, counts: Ints, most: int, lowest: float, work: Workspace
    ) -> Ranking:
        """Fold k ready for a sweep over these R, in which no C is under ``lowest``."""
        (records, hs, copies, probe), blocks = family.lanes[k], len(work.ranked)
        ranking = Ranking(
            ranked=work.ranked,
            incoming=np.empty((blocks, counts[-1] - counts[0], LANES)),
            carried=np.full((blocks, LANES), -np.inf),
            reach=np.zeros(blocks, np.int64),
            nonzero=np.zeros((blocks, LANES), np.int64),
            depth=np.zeros(blocks, np.int64),
            squares=np.empty(hs.shape),
            hs=hs,
            copies=copies,
            probe=probe,
            most=most,
        )
        rank_order(family.descriptors, counts[0], records, lowest, ranking)
        return ranking

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._charge(name, time.perf_counter() - started)

    def _share_out(self, seconds: float, cycles: Ints) -> None:
        if self.seconds is None:
            return
        if not cycles.any():
            self._charge("solve", seconds)
        for stage in np.flatnonzero(cycles):
            self._charge(STAGES[stage], seconds * float(cycles[stage] / cycles.sum()))
