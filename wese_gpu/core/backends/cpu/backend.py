"""This module prepares a batch's arrays for the CPU's kernels, and calls the kernels."""

import itertools
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import (
    REJECTED,
    REJECTED_SMALL_A,
    RESORT,
    SOLVED,
    STAGES,
    Backend,
    Batch,
    Problem,
    Scores,
    smallest_job,
)
from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.families import ARGSORT, Families, PreparedFamily
from wese_gpu.core.backends.cpu.iterate import iterate
from wese_gpu.core.backends.cpu.ordering import Ranking, rank_order
from wese_gpu.core.backends.cpu.scores import score
from wese_gpu.core.backends.cpu.simd import LANES, blocks_for
from wese_gpu.core.backends.cpu.sorted_rows import add_descriptors, grouping_of
from wese_gpu.core.backends.cpu.sweep import Run, sweep
from wese_gpu.core.backends.cpu.workspace import Arena, Workspace
from wese_gpu.core.backends.descriptors import Descriptors
from wese_gpu.core.backends.support import is_on_kernels
from wese_gpu.core.backends.two_solvers import Task, solve_all
from wese_gpu.core.equations import conjugate_gradients
from wese_gpu.core.family import Variant
from wese_gpu.utils.arrays import Floats, Ints, Mask

_SCORINGS = 64  # how many sets of smoothings have their arrays cached
_RAW_VALUES = 2**22  # the most raw estimates that a thread holds before scoring them


class _PerThread(threading.local):
    """This thread-local object gives each calling thread its own scratch memory."""

    def __init__(self) -> None:
        self.arena = Arena()


class CpuBackend(Backend):
    """This backend scores batches on the calling thread, with the GIL released.

    To use several cores, call the backend from several threads.
    """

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
        """Score the batches on the CPU, and return the scores of each in the same order."""
        return [self._score(batch) for batch in batches]

    def compile(self) -> None:
        """Compile the Numba kernels, or load them from the cache on disk."""
        problem, batches = smallest_job()
        trial = CpuBackend(problem)
        # Repeating the batch also compiles the kernel for a family that is sorted whole.
        trial.score(batches * (ARGSORT + 1))
        if self.problem.edges[-2] >= conjugate_gradients.FEWEST_ROWS:
            trial._solve(Task(batches[0]._replace(ridges=(1.0,)), is_iterative=True))

    def _score(self, batch: Batch) -> Scores:
        if is_on_kernels(batch.family):
            (scores,) = solve_all(self.problem, [batch], self._solve_each)
        else:
            scores = Scores.blank(self.problem, batch)
        with self._stage("svd"):
            describe = self._descriptors.by_equations
            svd.rescore_doubtful(self.problem, batch, scores, describe, self.stopping)
        return scores

    def _solve_each(self, tasks: Sequence[Task]) -> list[Scores]:
        return [self._solve(task) for task in tasks]

    def _solve(self, task: Task) -> Scores:
        """Return the scores and statuses that the kernels give for one task's fits."""
        batch, scores = task.batch, Scores.blank(self.problem, task.batch)
        with self._stage("moments"):
            family = self._families.get(batch)
        counts, ridges = batch.counts(), np.array(batch.ridges, np.float64)
        slopes = family.a[:-1, counts - 1]
        scores.refit_a[...] = family.a[-1, counts - 1, None, None]
        statuses = np.where(
            slopes > equations.SMALLEST_A, SOLVED, np.where(slopes > 0, REJECTED_SMALL_A, REJECTED)
        )
        alive = np.logical_and.accumulate(statuses == SOLVED)
        scoring, widths = self._scoring(batch.smoothings), batch.widths()
        errors = np.zeros((len(self._folds), len(counts), len(ridges)))
        estimate = self._iterate if task.is_iterative else self._sweep
        for run in self._runs(task, np.flatnonzero(alive[0])):
            if self.stopping.is_set():
                return scores
            most = int(widths[run[-1]])
            raw, errors[:, run] = estimate(
                family, batch.family.variant, counts[run], most, alive[:, run], ridges
            )
            with self._stage("score"):
                score(raw, run, scoring, np.empty((len(self._folds) + 3, LANES)), scores)
            if batch.estimates:
                rows = raw.transpose(0, 2, 1).reshape(-1, raw.shape[1])[: len(run) * len(ridges)]
                scores.raw[run] = rows.reshape(len(run), len(ridges), -1)
        errors *= self._descriptors.magnification(batch)
        scores.status[...] = svd.fit_status(statuses[..., None], errors)
        return scores

    def _runs(self, task: Task, fits: Ints) -> Iterator[Ints]:
        """Split a task's fits into runs that can share one sort of the descriptors.

        The direct solver inserts each new descriptor, so a large jump in R starts a new run.
        """
        batch = task.batch
        longest = max(_RAW_VALUES // (len(batch.ridges) * len(self.problem.fresh)), 1)
        inserts = batch.family.variant.ordering == "sorted" and not task.is_iterative
        gaps = np.flatnonzero(np.diff(batch.counts()[fits]) > RESORT) + 1
        for near in np.split(fits, gaps) if inserts else [fits]:
            yield from (near[start : start + longest] for start in range(0, len(near), longest))

    def _iterate(
        self,
        family: PreparedFamily,
        variant: Variant,
        counts: Ints,
        most: int,
        alive: Mask,
        ridges: Floats,
    ) -> tuple[Floats, Floats]:
        """Solve a run of fits by conjugate gradients, and return raw estimates and sensitivities.

        The arguments and the results are those of ``_sweep``.
        """
        selection, rows = len(self.problem.fresh), len(self._folds[-1].rows)
        estimates = np.full((blocks_for(len(counts) * len(ridges)) * LANES, selection), np.nan)
        errors = np.zeros((*alive.shape, len(ridges)))
        work = self._thread.arena.iteration_space(len(self.problem.hs), rows, most, len(ridges))
        passes = conjugate_gradients.MOST_PASSES
        for i, (before, count) in enumerate(itertools.pairwise([0, *counts.tolist()])):
            if self.stopping.is_set():
                break
            with self._stage("ordering"):
                add_descriptors(family.descriptors, before, count, most, work.ranked)
            grouping = grouping_of(min(count, most))
            own = estimates[i * len(ridges) : (i + 1) * len(ridges)]
            for k in np.flatnonzero(alive[:, i]):
                level, vertex = family.levels[k, count - 1], family.vertices[k, count - 1]
                curve = Curve(float(level), float(vertex), variant.compensation == "none")
                with self._stages() as clock:
                    iterate(
                        self._folds[k], curve, variant.intercept, grouping, ridges, passes, work,
                        own, errors[k, i], clock,
                    )  # fmt: skip
        return estimates.reshape(-1, LANES, selection).transpose(0, 2, 1).copy(), errors

    def _sweep(
        self,
        family: PreparedFamily,
        variant: Variant,
        counts: Ints,
        most: int,
        alive: Mask,
        ridges: Floats,
    ) -> tuple[Floats, Floats]:
        """Solve a run of fits by the direct solver, and return raw estimates and sensitivities.

        Args:
            counts: the number of windows R of each fit, ascending.
            most: the most columns that Q can have.
            alive: (folds, fits), True where no fold up to that one rejects the fit.

        Returns:
            The selection's raw estimates, blocked with a row for each fit and ridge, and the
            (folds, fits, ridges) sensitivities.
        """
        shape = (blocks_for(len(counts) * len(ridges)), len(self.problem.fresh), LANES)
        raw, errors = np.full(shape, np.nan), np.zeros((*alive.shape, len(ridges)))
        is_sorted = variant.ordering == "sorted"
        # The number of each record's descriptors in use at the run's start, and at its end.
        first, last = (int(counts[0]), int(counts[-1])) if is_sorted else (most, most)
        with self._stage("ordering"):
            lay_out = family.sorted_first(first) if is_sorted else family.first_in_time(first)
        for k, fold in enumerate(self._folds):
            fits = np.flatnonzero(alive[k])
            if not fits.size:
                break
            run = Run(
                counts=counts,
                levels=family.levels[k, counts - 1],
                vertices=family.vertices[k, counts - 1],
                is_identity=variant.compensation == "none",
                is_sorted=is_sorted,
                has_intercept=variant.intercept,
            )
            work = self._thread.arena.workspace(len(fold.rows), fold.size, last)
            with self._stage("ordering"):
                lay_out(family.lanes(k).records, work.ranked)
                ranking = self._rank(family, k, first, last, most, run.levels[fits].min(), work)
            with self._stages() as clock:
                sweep(ranking, run, fits, ridges, fold, work, raw, errors[k], clock)
        return raw, errors

    def _rank(
        self,
        family: PreparedFamily,
        k: int,
        first: int,
        last: int,
        most: int,
        lowest: float,
        work: Workspace,
    ) -> Ranking:
        """Return fold k's ranking for a sweep from R = ``first`` to R = ``last``.

        ``lowest`` is the least level C of any fit in the sweep.
        """
        (records, hs, copies, probe), blocks = family.lanes(k), len(work.ranked)
        ranking = Ranking(
            ranked=work.ranked,
            incoming=np.empty((blocks, last - first, LANES)),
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
        rank_order(family.descriptors, first, records, lowest, ranking)
        return ranking

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._charge(name, time.perf_counter() - started)

    @contextmanager
    def _stages(self) -> Iterator[Ints]:
        """Yield cycle counters for a kernel, and divide the elapsed time among stages by them."""
        started, clock = time.perf_counter(), np.zeros(len(STAGES) + 1, np.int64)
        yield clock
        if self.seconds is None:
            return
        seconds, cycles = time.perf_counter() - started, clock[:-1]
        if not cycles.any():
            self._charge("solve", seconds)
        for stage in np.flatnonzero(cycles):
            self._charge(STAGES[stage], seconds * float(cycles[stage] / cycles.sum()))
