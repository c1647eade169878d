"""This module checks some of a GPU's scores against the equations while a search runs.

A quick check comes first, and shares no code with the kernels. It estimates one fold again, and
scores the GPU's raw estimates. If it finds a difference, the plain equations redo the whole fit.
Only the plain equations can stop a search.
"""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor as Pool
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import (
    AGREEMENT,
    DOUBTFUL,
    REJECTED,
    SOLVED,
    Batch,
    Problem,
    Scores,
)
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.family import Fit
from wese_gpu.errors import WeseError
from wese_gpu.terms import option
from wese_gpu.utils import environment
from wese_gpu.utils.arrays import Floats

log = logging.getLogger("wese_gpu")
_CHECKS = 8
# The largest difference that the quick check accepts, in metres for a raw estimate.
_ALIKE = AGREEMENT / 10
Finished = Callable[[Batch, Scores], Any]
Run = Callable[[Iterable[Batch], Finished], Iterator[Any]]  # the signature of ``Executor.run``


class GpuMismatchError(WeseError):
    """This error means that the GPU's scores disagree with the plain equations."""


@contextmanager
def checked_run(
    executor: Executor, problem: Problem, fits: int, pool: Pool | None = None
) -> Iterator[Run]:
    """Yield the executor's ``run`` method, with checks added if the executor uses a GPU.

    ``fits`` is about how many fits the ``with`` block will score. A few are checked on ``pool``, or
    on new threads. The block ends when all the checks have passed, or raises ``GpuMismatchError``
    as soon as one fails.
    """
    if not executor.uses_gpu:
        yield executor.run
        return

    def run(batches: Iterable[Batch], finished: Finished) -> Iterator[Any]:
        def check_first(batch: Batch, scores: Scores) -> Any:
            check.add(batch, scores)
            return finished(batch, scores)

        return executor.run(batches, check_first)

    with ExitStack() as stack:
        if pool is None:
            pool = ThreadPoolExecutor(min(environment.available_cores(), _CHECKS), "wese-check")
            stack.callback(pool.shutdown, wait=False)
        check = stack.enter_context(closing(GpuCheck(problem, fits, executor.hardware, pool)))
        try:
            yield run
        except WeseError:
            # Wrong scores may be the error's true cause, as when every fit is rejected.
            check.wait()
            raise
        check.finish()


class GpuCheck:
    """A GpuCheck recomputes a few fits on a thread pool, spread evenly over fits and folds."""

    def __init__(self, problem: Problem, fits: int, hardware: str, pool: Pool) -> None:
        self._problem, self._hardware, self._pool = problem, hardware, pool
        self._stride, self._seen, self._next = fits / _CHECKS, 0, 0.0
        self._random = np.random.default_rng(0)
        # Successive checks take the folds in this order.
        self._folds = self._random.permutation(len(problem.blocks)).tolist()
        self._checks: list[Future[None]] = []
        self._fits = 0  # how many fits have been checked
        self._solved: list[tuple[Batch, Scores]] = []  # the checked fits that were not rejected

    def add(self, batch: Batch, scores: Scores) -> None:
        """Start a check of one fit in a batch if a check is due, and raise any earlier failure."""
        for check in self._checks:
            if check.done():
                check.result()
        self._seen += batch.fits
        solved = np.argwhere(scores.status == SOLVED)
        # Rejected fits are checked too, but at least one checked fit must be a solved one.
        if self._seen <= self._next and (self._solved or not solved.size):
            return
        places = solved if solved.size else np.argwhere(scores.status != DOUBTFUL)
        if not places.size:
            return
        i, k = self._random.choice(places)
        one = Batch(batch.family, [int(batch.samples[i])], (batch.ridges[k],), batch.smoothings)
        ours = Scores(*(part[i : i + 1, k : k + 1].copy() for part in scores))
        self._start(one, ours, self._folds_for(ours))
        self._fits += 1
        self._next = max(self._next + self._stride, self._seen)
        if solved.size:
            self._solved.append((one, ours))

    def wait(self) -> None:
        """Wait for the checks that have been started."""
        for check in self._checks:
            check.result()

    def finish(self) -> None:
        """Check the folds that no check has covered yet, and wait for every check."""
        if self._solved and (left := self._folds[len(self._solved) :]):
            batch, ours = self._solved[-1]
            if ours.raw.size:
                self._start(batch, ours, left)
        self.wait()
        if self._fits:
            log.info(f"Checked {self._fits} of the GPU's fits against the equations.")

    def close(self) -> None:
        """Cancel the checks that have not begun."""
        for check in self._checks:
            check.cancel()

    def _folds_for(self, ours: Scores) -> list[int]:
        """Return the folds to recompute for a fit: the next in turn, or the one that rejects it."""
        if not ours.raw.size:
            return self._folds  # Without raw estimates, every fold is needed to check a score.
        firsts = np.array(self._problem.edges[:-1]) - self._problem.train
        is_rejected = np.isnan(ours.raw.ravel()[firsts])
        if is_rejected.any():
            return [int(is_rejected.argmax())]
        return [self._folds[len(self._solved) % len(self._folds)]]

    def _start(self, batch: Batch, ours: Scores, folds: list[int]) -> None:
        self._checks.append(self._pool.submit(self._check, batch, ours, folds))

    def _check(self, batch: Batch, ours: Scores, folds: list[int]) -> None:
        """Raise ``GpuMismatchError`` if the GPU's scores of one fit differ from the equations'."""
        problem = self._problem
        if _agrees_quickly(problem, batch, ours, folds):
            return
        reference = svd.reference_scores(problem, batch)
        gap = svd.disagreement([ours], [reference])
        if ours.raw.size:  # An ensemble is made of the raw estimates, so they must be right too.
            rescored = _scores_of(ours.raw.ravel(), problem, batch)
            gap = max(gap, svd.disagreement([rescored], [reference]))
        if gap <= AGREEMENT:
            return
        # Rescaling the voltages changes only the rounding. If that moves the equations' own score
        # about as far, float64 does not determine the score, and the GPU is not at fault.
        rescaled = dataclasses.replace(problem, iq=problem.iq * (1 + 2**-20 / 3))
        if 10 * svd.disagreement([svd.reference_scores(rescaled, batch)], [reference]) >= gap:
            return
        fit = Fit(batch.family, batch.samples[0], batch.ridges[0])
        raise GpuMismatchError(
            "The GPU disagrees with the plain equations, so the search has stopped, and what it "
            f"scored in this run is discarded. Use {option('backend', 'cpu')}, and report this as "
            "a bug:\n"
            f"  fit: {fit.settings()}\n"
            f"  data: {problem.iq.shape[0]} x {problem.iq.shape[1]}, folds at {problem.edges}\n"
            f"  deviation: {gap:.3g}, where {AGREEMENT:g} is allowed\n"
            f"  GPU: status {ours.status.item()}, RMSE {ours.rmse.ravel()[:3].tolist()}\n"
            f"  equations: status {reference.status.item()}, RMSE "
            f"{reference.rmse.ravel()[:3].tolist()}\n"
            f"  hardware: {self._hardware}\n"
            f"  versions: {environment.versions()}"
        )


def _agrees_quickly(problem: Problem, batch: Batch, ours: Scores, folds: Sequence[int]) -> bool:
    """Return whether one fit's raw estimates are right in ``folds``, and its scores match them."""
    records = problem.iq[: problem.edges[max(folds) + 1]]
    descriptors = equations.describe_records(records, batch.family, batch.samples[0])
    variant, estimates = batch.family.variant, np.full(len(problem.hs), np.nan)
    is_checked = np.zeros(len(problem.hs), bool)
    for start, stop in (problem.blocks[fold] for fold in sorted(folds)):
        hs, solve = problem.hs[:start], equations.quickest_regression(variant)
        a, block = svd.estimate_block(descriptors[:stop], hs, batch.ridges[0], variant, solve)
        estimates[start:stop], is_checked[start:stop] = block, True
        if a <= equations.SMALLEST_A:
            break
    estimates, is_checked = estimates[problem.train :], is_checked[problem.train :]
    raw = ours.raw.ravel() if ours.raw.size else estimates
    pair = raw[is_checked], estimates[is_checked]
    are_alike = np.allclose(*pair, rtol=0, atol=_ALIKE, equal_nan=True)
    return are_alike and svd.disagreement([ours], [_scores_of(raw, problem, batch)]) <= _ALIKE


def _scores_of(raw: Floats, problem: Problem, batch: Batch) -> Scores:
    """Return one fit's scores by the plain equations, from its raw estimates of the selection."""
    scores = Scores.blank(problem, batch)
    scores.status[...] = REJECTED if np.isnan(raw).any() else SOLVED
    found = svd.score_estimates(problem, raw, batch.smoothings)
    scores.rmse[...], scores.r[...], scores.earlier[...] = found
    return scores
