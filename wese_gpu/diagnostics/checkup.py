"""This module checks each backend against the plain equations, for the doctor and benchmark."""

import traceback
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.core import backends
from wese_gpu.core.backends.contract import (
    AGREEMENT,
    REJECTED,
    SOLVED,
    Backend,
    Batch,
    Problem,
    Scores,
)
from wese_gpu.core.backends.cuda import gram
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.backends.cuda.device import load_cupy
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.equations.conjugate_gradients import FEWEST_COLUMNS, FEWEST_ROWS
from wese_gpu.core.family import PAPER, Family, Variant
from wese_gpu.core.grid import Grid, families, smoothings_of
from wese_gpu.core.split import Split
from wese_gpu.simulation import simulate
from wese_gpu.utils import environment
from wese_gpu.utils.environment import available_cores

Result = dict[str, Any]  # of one check: see ``Check.result``

_LEAST_SOLVED = 0.9  # of the admissible fits, which the kernels must solve without a fallback
_SMALL_BUDGET = 2**17  # bytes: one or two of the small fits
_OTHER_STEPS = (
    ("rms", Variant(intercept=True)),
    ("var", Variant(compensation="full")),  # B < 0 here, and B > 0 in the next
    ("mean", Variant(compensation="full", ordering="none")),
    ("std", Variant(compensation="none", ordering="none", intercept=True)),
    ("var", Variant(start=7, ranks=20)),
    ("median", PAPER),
)


class Check(NamedTuple):
    """A Check names a backend to check, and how to set the backend up.

    Attributes:
        backend: ``"cpu"`` or ``"cuda"``.
        gram: the name of the Gram path to force on a GPU.
        budget: the bytes of a GPU's memory to repeat the fits in.
    """

    backend: str
    gram: str | None = None
    budget: int | None = None

    @property
    def name(self) -> str:
        """Return the name that tells this check from the others."""
        if self.gram:
            return f"{self.backend}, Gram path {self.gram}"
        return f"{self.backend}, small memory budget" if self.budget else self.backend

    def result(self, status: str, detail: str, solver: str | None = None, **more: Any) -> Result:
        """Return a row of the table of checks. ``status`` is ok, failed or skipped."""
        if status == "failed" and self.gram:
            file = gram.PATHS[self.gram].extra_file or gram.PLAIN.kernel
            detail += f"; this path's own kernels are in kernels/{file}.cu"
        return {
            "name": f"{self.name}, {solver} solver" if solver else self.name,
            "backend": self.backend,
            "gram": self.gram,
            "solver": solver,
            "status": status,
            "detail": detail,
            **more,
        }


CPU_CHECK = Check("cpu")
GPU_CHECKS = (*(Check("cuda", name) for name in gram.PATHS), Check("cuda", budget=_SMALL_BUDGET))


class _Trial(NamedTuple):
    """A _Trial holds fits of one problem, and their scores by the plain equations."""

    problem: Problem
    batches: list[Batch]
    reference: list[Scores]

    @classmethod
    def of(cls, problem: Problem, batches: list[Batch]) -> Self:
        return cls(problem, batches, [reference_scores(problem, batch) for batch in batches])


def _small_trial() -> _Trial:
    campaign = simulate(70, 256)
    grid = Grid(
        windows=9, steps=3, ridge=(0, 1e-4), smoothers="average,exponential", smoothing=(1, 5)
    )
    # These M give tall, nearly square and wide fits. Clamping at 0 makes some rank-deficient.
    samples, smoothings = (12, 60, 141, 147, 256), smoothings_of(grid)
    batches = [Batch(family, samples, grid.ridge, smoothings) for family in families(grid, 256)]
    for statistic, variant in _OTHER_STEPS:
        family = Family("envelope", statistic, 9, 3, variant)
        batches.append(Batch(family, samples[:-1], grid.ridge, smoothings))
    return _Trial.of(Problem.of(campaign, Split.of(campaign, 46, folds=2)), batches)


def _large_trial(samples: tuple[int, ...], ridges: tuple[float, ...], other: Variant) -> _Trial:
    """Make fits whose Gram matrices have many tiles, and more rows than a block has threads.

    Each M has the paper's steps, and the last has the ``other`` variant too.
    """
    campaign = simulate(FEWEST_ROWS + 20, 3 * FEWEST_COLUMNS)
    batch = Batch(Family("envelope", "std", 9, 1), samples, ridges, (("average", 1),))
    varied = batch._replace(family=Family("envelope", "var", 9, 1, other), samples=samples[-1:])
    return _Trial.of(Problem.of(campaign, Split.of(campaign, FEWEST_ROWS + 3)), [batch, varied])


@cache
def _trials() -> dict[str, list[_Trial]]:
    """Return the trials of each solver. A fit's size and ridge decide which solver takes it."""
    tall, square, wide = FEWEST_COLUMNS // 2, FEWEST_COLUMNS + 10, 3 * FEWEST_COLUMNS
    unordered = Variant(ordering="none", intercept=True)
    return {
        "direct": [_small_trial(), _large_trial((tall, wide), (0.0,), unordered)],
        "iterative": [_large_trial((square, wide), (1e-5, 1e-3), Variant(compensation="full"))],
    }


def examine(requested: str) -> dict[str, Any]:
    """Check the CPU and each visible GPU, and return what ``wese doctor --json`` prints."""
    choice = backends.choose(requested)
    checks = run_check(CPU_CHECK)
    verdicts = {"cpu": _verdict(checks)}
    if not choice.is_gpu:
        verdicts["cuda"] = {"status": "unavailable", "detail": why_no_gpu(requested, choice)}
    while choice.is_gpu:
        own = [result for check in GPU_CHECKS for result in run_check(check, choice.device)]
        verdicts[f"cuda:{choice.device}" if choice.device else "cuda"] = _verdict(
            own, choice.reason
        )
        checks += [result | {"device": choice.device} for result in own]
        choice = backends.choose("auto", choice.device + 1)
    return {
        "ok": all(check["status"] != "failed" for check in checks),
        "versions": environment.versions(),
        "processor": environment.processor(),
        "cores": available_cores(),
        "backends": verdicts,
        "checks": checks,
    }


def why_no_gpu(requested: str, choice: backends.ChosenBackend) -> str:
    """Say why the CPU was chosen, given the value of ``--backend``."""
    return "not asked for" if requested == "cpu" else choice.reason


def _verdict(results: list[Result], hardware: str = "") -> Result:
    """Sum up the checks of one device."""
    failed = [result["name"] for result in results if result["status"] == "failed"]
    gaps = [result["disagreement"] for result in results if "disagreement" in result]
    if failed:
        detail = f"failed: {'; '.join(failed)}"
    else:
        detail = f"within {max(gaps):.1e} of the equations"
    return {
        "status": "failed" if failed else "ok",
        "detail": f"{detail}; {hardware}" if hardware else detail,
        **({"disagreement": max(gaps)} if gaps else {}),
    }


def run_check(check: Check, device: int = 0) -> list[Result]:
    """Run one check, and return a result for each solver. A GPU's check needs a usable device."""
    if check.gram and not gram.can_run(load_cupy(), device, gram.PATHS[check.gram]):
        return [check.result("skipped", "this card lacks its instructions")]
    examine_solver = _in_small_memory if check.budget else _against_equations
    results = []
    for solver, trials in _trials().items():
        try:
            results.append(examine_solver(check, device, solver, trials))
        except Exception as error:  # a compiler's or a driver's fault is what it is there to show
            cause = getattr(error, "cause", f"{type(error).__name__}: {error}")
            results.append(check.result("failed", cause, solver, log=traceback.format_exc()))
    return results


def _backend_for(check: Check, device: int, problem: Problem) -> Backend:
    if check.backend == "cpu":
        return backends.create(backends.choose("cpu"), problem)
    return CudaBackend(problem, device, forced_path=gram.PATHS.get(check.gram or ""))


def _against_equations(check: Check, device: int, solver: str, trials: list[_Trial]) -> Result:
    gap, solved, admissible, solves_enough = 0.0, 0, 0, True
    for problem, batches, reference in trials:
        with closing(_backend_for(check, device, problem)) as backend:
            scores = backend.score(batches)
        status = np.concatenate([part.status.ravel() for part in scores])
        gap = max(gap, disagreement(scores, reference))
        solved += int((status == SOLVED).sum())
        admissible += int((status < REJECTED).sum())
        # Broken kernels could hide behind a fallback, so they must solve these fits themselves.
        solves_enough &= bool((status == SOLVED).sum() >= _LEAST_SOLVED * (status < REJECTED).sum())
    detail = f"solved {solved} of {admissible} fits itself, within {gap:.1e} of the equations"
    has_passed = gap <= AGREEMENT and solves_enough
    return check.result("ok" if has_passed else "failed", detail, solver, disagreement=gap)


def _in_small_memory(check: Check, device: int, solver: str, trials: list[_Trial]) -> Result:
    """Score the fits with and without the small budget, which must change no score at all."""
    roomy, roomy_chunks = _scores_within(None, device, trials)
    tight, tight_chunks = _scores_within(check.budget, device, trials)
    is_same = all(
        np.array_equal(one, other, equal_nan=True)
        for one, other in zip(_arrays_of(tight), _arrays_of(roomy), strict=True)
    )
    outcome = "the same scores" if is_same else f"scores {disagreement(tight, roomy):.1e} apart"
    detail = f"{outcome} in {tight_chunks} chunks as in {roomy_chunks}"
    has_passed = is_same and tight_chunks > roomy_chunks
    return check.result("ok" if has_passed else "failed", detail, solver)


def _scores_within(
    budget: int | None, device: int, trials: list[_Trial]
) -> tuple[list[Scores], int]:
    """Return the GPU's scores under a memory budget, and the number of chunks that they took."""
    scores: list[Scores] = []
    launches: dict[str, list[float]] = {}
    for trial in trials:
        with closing(CudaBackend(trial.problem, device, budget=budget)) as backend:
            backend.launches = launches
            scores += backend.score(trial.batches)
    return scores, len(launches["score"])


def _arrays_of(scores: list[Scores]) -> Iterator[Any]:
    return (array for part in scores for array in part)
