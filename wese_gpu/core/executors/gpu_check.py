"""A GPU's scores, checked against the plain equations as the search goes on."""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from wese_gpu.core.backends.contract import AGREEMENT, DOUBTFUL, SOLVED, Batch, Problem, Scores
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.family import Fit
from wese_gpu.errors import WeseError
from wese_gpu.terms import option
from wese_gpu.utils import environment

log = logging.getLogger("wese_gpu")
_CHECKS = 8
Finished = Callable[[Batch, Scores], Any]
Run = Callable[[Iterable[Batch], Finished], Iterator[Any]]  # as ``Executor.run``


class GpuMismatchError(WeseError):
    """The kernels and the equations disagree."""


@contextmanager
def checked_run(executor: Executor, problem: Problem, fits: int) -> Iterator[Run]:
    """Give the executor's ``run``, for a block that scores about so many fits.

    On a GPU, some of the fits are scored again by the plain equations. The block ends once they
    all have been, or with ``GpuMismatchError`` as soon as one disagrees.
    """
    if not executor.uses_gpu:
        yield executor.run
        return

    def run(batches: Iterable[Batch], finished: Finished) -> Iterator[Any]:
        def check_first(batch: Batch, scores: Scores) -> Any:
            check.add(batch, scores)
            return finished(batch, scores)

        return executor.run(batches, check_first)

    with closing(GpuCheck(problem, fits, executor.hardware)) as check:
        yield run
        check.finish()


class GpuCheck:
    """Scores a few of the ``fits`` again, spread evenly over them, on threads of its own."""

    def __init__(self, problem: Problem, fits: int, hardware: str) -> None:
        self._problem, self._hardware = problem, hardware
        self._stride, self._seen, self._next = fits / _CHECKS, 0, 0.0
        self._random = np.random.default_rng(0)
        self._pool = ThreadPoolExecutor(2, "wese-audit")
        self._checks: list[Future[None]] = []
        self._solved = False

    def add(self, batch: Batch, scores: Scores) -> None:
        """Take in a batch, and raise what an earlier check has found."""
        for check in self._checks:
            if check.done():
                check.result()
        self._seen += batch.fits
        solved = np.argwhere(scores.status == SOLVED)
        # Rejections are checked too, but must not be all that is.
        if self._seen <= self._next and (self._solved or not solved.size):
            return
        places = solved if solved.size else np.argwhere(scores.status != DOUBTFUL)
        if places.size:
            i, k = self._random.choice(places)
            fit = Fit(batch.family, int(batch.samples[i]), batch.ridges[k])
            ours = Scores(*(part[i : i + 1, k : k + 1].copy() for part in scores))
            self._checks.append(self._pool.submit(self._check, fit, batch.smoothings, ours))
            self._next = max(self._next + self._stride, self._seen)
            self._solved |= bool(solved.size)

    def finish(self) -> None:
        """Wait for every check."""
        for check in self._checks:
            check.result()
        if self._checks:
            log.info(f"Checked {len(self._checks)} of the GPU's fits against the plain equations.")

    def close(self) -> None:
        """Drop the checks that have not begun."""
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _check(self, fit: Fit, smoothings: Smoothings, ours: Scores) -> None:
        problem, batch = self._problem, Batch(fit.family, [fit.samples], (fit.ridge,), smoothings)
        reference = reference_scores(problem, batch)
        if (gap := disagreement([ours], [reference])) <= AGREEMENT:
            return
        # A change of unit alters nothing but the rounding. If that moves the equations' own score
        # as far, float64 does not determine it, and the GPU is not to blame.
        rescaled = dataclasses.replace(problem, iq=problem.iq * (1 + 2**-20 / 3))
        if 10 * disagreement([reference_scores(rescaled, batch)], [reference]) >= gap:
            return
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
