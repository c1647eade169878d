"""This module times one backend's kernels: against NumPy, by thread, by stage and by kernel."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

from wese_gpu.core import backends, costs
from wese_gpu.core.backends.contract import REJECTED, Backend, Batch, Problem, Scores
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.backends.svd import disagreement
from wese_gpu.core.campaign import Campaign
from wese_gpu.core.grid import samples_of, smoothings_of
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.baselines import Baseline
from wese_gpu.diagnostics.timing import (
    families_for,
    run_backend,
    spread,
    stage_milliseconds,
    timed,
)
from wese_gpu.errors import WeseError
from wese_gpu.searching.protocol import Protocol

_STRETCHES = 4  # of consecutive M, in each family
_MOST_GROWTH = 8  # of the number of fits, from one timing to the next


class _Timing(NamedTuple):
    """A _Timing holds some fits, their scores, and the seconds that they took."""

    batches: Sequence[Batch]
    scores: list[Scores]
    seconds: float

    @property
    def fits_per_second(self) -> float:
        """Return the fits solved per second, without the rejected ones, which cost little."""
        solved = sum(int((part.status < REJECTED).sum()) for part in self.scores)
        if not solved:
            raise WeseError(
                "Every fit that was to be timed is rejected on this campaign, so there is no speed "
                "to measure. wese search says why. Leave out RADAR to time a simulated campaign."
            )
        return solved / self.seconds

    def pace(self, problem: Problem) -> float:
        """Return the measured seconds for each second that ``core.costs`` predicts."""
        return self.seconds / sum(costs.solving(batch, problem).sum() for batch in self.batches)


def measure_kernels(campaign: Campaign, name: str, threads: int, seconds: float) -> dict[str, Any]:
    """Time one backend on fits of the paper's grid and on fits of ``auto``.

    Args:
        name: ``"cpu"`` or ``"cuda"``.
        seconds: about how long each timing should take.

    Returns:
        The backend's entry under ``kernels`` in ``benchmark.json``.
    """
    problem = Problem.of(campaign, Split.of(campaign))
    with _compiled(name, problem, threads) as backend:
        first = _long_enough(problem, partial(run_backend, backend, threads=1), seconds)
        timing, found = _on_threads(backend, first.batches, threads), {}
        if name == "cpu":
            fewer = {n: _on_threads(backend, first.batches, n) for n in _powers_of_two(threads)}
            found = _beside_numpy(backend, threads, seconds)
            found["threads"] = [
                {"threads": count, "fits_per_second": each.fits_per_second}
                for count, each in (fewer | {threads: timing}).items()
            ]
    return found | {
        "fits_per_second": timing.fits_per_second,
        "gram": backend.gram,
        "paper": _breakdown(name, problem, first.batches) | {"pace": timing.pace(problem)},
        "auto": _fits_of_auto(campaign, name, threads),
    }


@contextmanager
def _compiled(name: str, problem: Problem, threads: int = 1) -> Iterator[Backend]:
    with closing(backends.create(backends.choose(name), problem, threads)) as backend:
        backend.compile()
        yield backend


def _timing(batches: Sequence[Batch], score: Callable[[Sequence[Batch]], list[Scores]]) -> _Timing:
    seconds, scores = timed(partial(score, batches))
    return _Timing(batches, scores, seconds)


def _long_enough(
    problem: Problem, score: Callable[[Sequence[Batch]], list[Scores]], seconds: float
) -> _Timing:
    """Time ever more of the paper's fits, until they take half of ``seconds``, or run out."""
    length = problem.iq.shape[1]
    families = families_for(length)
    batches = spread(families, length, 1, _STRETCHES)
    score(batches)  # which makes the families' descriptors
    while True:
        timing, fits = _timing(batches, score), sum(batch.fits for batch in batches)
        wanted = round(fits * min(seconds / timing.seconds, _MOST_GROWTH))
        batches = spread(families, length, wanted, _STRETCHES)
        if timing.seconds >= seconds / 2 or sum(batch.fits for batch in batches) <= fits:
            return timing


def _powers_of_two(below: int) -> list[int]:
    return [2**power for power in range((below - 1).bit_length())]


def _on_threads(backend: Backend, batches: Sequence[Batch], threads: int) -> _Timing:
    """Return the better of two timings. On a CPU, the fits are repeated for each thread."""
    if backend.concurrent:
        batches = [batch for batch in batches for _ in range(threads)]
    score = partial(run_backend, backend, threads=threads)
    return min((_timing(batches, score) for _ in range(2)), key=lambda timing: timing.seconds)


def _beside_numpy(backend: Backend, threads: int, seconds: float) -> dict[str, Any]:
    """Time the NumPy baseline on all the threads, and compare the backend's scores with it."""
    problem, length = backend.problem, backend.problem.iq.shape[1]
    baseline = Baseline(problem, spread(families_for(length), length, 1, 1))
    timing = _long_enough(problem, partial(baseline.score, threads=threads), seconds)
    ours = run_backend(backend, timing.batches, threads)
    return {
        "numpy_fits_per_second": timing.fits_per_second,
        "compared_fits": sum(batch.fits for batch in timing.batches),
        "disagreement": disagreement(ours, timing.scores),
    }


def _fits_of_auto(campaign: Campaign, name: str, threads: int) -> dict[str, Any]:
    """Time a few families of ``auto``, whose folds and ridges take other kernels."""
    protocol, length = Protocol("auto"), campaign.iq.shape[1]
    problem = Problem.of(campaign, Split.of(campaign, folds=protocol.folds))
    grid = protocol.grid(length)
    batches = [
        Batch(family, samples_of(grid, family, length), grid.ridge, smoothings_of(grid))
        for family in families_for(length)
    ]
    with _compiled(name, problem, threads) as backend:
        pace = _on_threads(backend, batches, threads).pace(problem)
    return _breakdown(name, problem, batches) | {"pace": pace}


def _breakdown(name: str, problem: Problem, batches: Sequence[Batch]) -> dict[str, Any]:
    """Return one worker's milliseconds for a fit in each stage and, on a GPU, in each kernel.

    Each pass has a new backend, so that making the families' descriptors counts too.
    """
    fits = sum(batch.fits for batch in batches)
    with _compiled(name, problem) as backend:
        found: dict[str, Any] = {"fits": fits, "stage_ms": stage_milliseconds(backend, batches)}
    if name == "cuda":
        with closing(CudaBackend(problem)) as gpu:
            gpu.launches = launches = dict[str, list[float]]()
            run_backend(gpu, batches, 1)
        found["kernel_ms"] = {kernel: 1e3 * sum(each) / fits for kernel, each in launches.items()}
        found["launches"] = {kernel: len(each) for kernel, each in launches.items()}
    return found
