"""Holds each usable backend to the plain equations."""

from contextlib import closing
from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.core import backends
from wese_gpu.core.backends.contract import AGREEMENT, FALLING, SOLVED, Batch, Problem, Scores
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.equations import PAPER, Variant
from wese_gpu.core.equations.conjugate_gradients import FEWEST_COLUMNS, FEWEST_ROWS
from wese_gpu.core.grid import Family, Grid, families, smoothings_of
from wese_gpu.core.split import Split
from wese_gpu.simulation import simulate
from wese_gpu.utils import environment
from wese_gpu.utils.environment import available_cores


class _Trial(NamedTuple):
    """Fits for one of a backend's solvers, and their scores by the plain equations."""

    problem: Problem
    batches: list[Batch]
    reference: list[Scores]

    @classmethod
    def of(cls, problem: Problem, batches: list[Batch]) -> Self:
        return cls(problem, batches, [reference_scores(problem, batch) for batch in batches])


def _direct_trial() -> _Trial:
    campaign = simulate(70, 256)
    grid = Grid(
        windows=9, steps=3, ridge=(0, 1e-4), smoothers="average,exponential", smoothing=(1, 5)
    )
    # Tall, nearly square and wide fits, of which the clamp makes some rank-deficient.
    samples, smoothings = (12, 60, 141, 147, 256), smoothings_of(grid)
    batches = [Batch(family, samples, grid.ridge, smoothings) for family in families(grid, 256)]
    for statistic, variant in (("var", Variant(start=7, ranks=20)), ("median", PAPER)):
        family = Family("envelope", statistic, 9, 3, variant)
        batches.append(Batch(family, samples[:-1], grid.ridge, smoothings))
    return _Trial.of(Problem.of(campaign, Split.of(campaign, 46, folds=2)), batches)


def _iterative_trial() -> _Trial:
    campaign = simulate(FEWEST_ROWS + 20, 3 * FEWEST_COLUMNS)
    family, samples = Family("envelope", "std", 9, 1), (FEWEST_COLUMNS + 10, 3 * FEWEST_COLUMNS)
    batch = Batch(family, samples, (1e-5, 1e-3), (("average", 1),))
    return _Trial.of(Problem.of(campaign, Split.of(campaign, FEWEST_ROWS + 3)), [batch])


def examine(requested: str) -> dict[str, Any]:
    """What ``wese doctor --json`` prints. Each visible GPU is checked."""
    trials = [_direct_trial(), _iterative_trial()]
    checks = {"cpu": _check(backends.choose("cpu"), trials)}
    choice = backends.choose(requested)
    if choice.name != "cuda":
        checks["cuda"] = {
            "status": "unavailable",
            "detail": choice.reason if requested != "cpu" else "not asked for",
        }
    while choice.name == "cuda":
        checks[f"cuda:{choice.device}" if choice.device else "cuda"] = _check(choice, trials)
        choice = backends.choose("auto", choice.device + 1)
    return {
        "ok": all(check["status"] != "failed" for check in checks.values()),
        "versions": environment.versions(),
        "processor": environment.processor(),
        "cores": available_cores(),
        "backends": checks,
    }


def _check(choice: backends.ChosenBackend, trials: list[_Trial]) -> dict[str, Any]:
    difference, solved, admissible, passed = 0.0, 0, 0, True
    for problem, batches, reference in trials:
        try:
            with closing(backends.create(choice._replace(optional=False), problem)) as backend:
                scores = backend.score(batches)
        except Exception as error:  # a compiler's or a driver's fault is what it is there to show
            return {"status": "failed", "detail": f"{type(error).__name__}: {error}"}
        status = np.concatenate([part.status.ravel() for part in scores])
        is_solved, is_admissible = status == SOLVED, status < FALLING
        difference = max(difference, disagreement(scores, reference))
        solved, admissible = solved + int(is_solved.sum()), admissible + int(is_admissible.sum())
        # Broken kernels could hide behind a fallback, so they must solve these fits themselves.
        passed &= difference <= AGREEMENT and bool(is_solved.sum() >= 0.9 * is_admissible.sum())
    detail = (
        f"solved {solved} of {admissible} fits itself, within {difference:.1e} of the equations"
    )
    device = f"; {choice.reason}" if choice.name == "cuda" else ""
    return {
        "status": "ok" if passed else "failed",
        "detail": detail + device,
        "disagreement": difference,
    }
