"""Reasons not to take a search's scores at face value. docs/results.md lists them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wese_gpu.backends.contract import AGREEMENT, FAINT, deviation
from wese_gpu.data.grid import samples_of
from wese_gpu.engine.job import Job, explain_rejections
from wese_gpu.engine.leaderboard import NEIGHBOURHOOD, Leaderboard
from wese_gpu.selection.scores import lacks_skill
from wese_gpu.selection.wese_choice import Winner

_SPIKE = 1.25  # the neighbours' median over the winner's RMSE
_FEWEST_NEIGHBOURS = 4
_AS_WELL = 1.05  # a simpler method's RMSE over WESE's
_WHERE = {
    "holdout": "on the held-out records",
    "forward": "in the forward score",
    "selection": "on the selection records",
}


def cautions(
    job: Job, leaderboard: Leaderboard, winner: Winner, summary: dict[str, Any]
) -> Iterator[str]:
    """Every warning, the gravest first."""
    yield from _no_skill(winner)
    yield from _lone_spike(winner, summary)
    yield from _simpler(summary)
    yield from _unfinished(job, winner)
    if edges := _edges(job, winner):
        yield (
            f"The winner sits on the edge of the searched grid ({', '.join(edges)}). A better "
            "setting may lie beyond it."
        )
    low, high = winner.model.hs_range_
    later = job.campaign.hs[winner.schedule.final :]
    if outside := int(np.sum((later < low) | (later > high))):
        yield (
            f"{outside} of the {len(later)} later records lie outside the training range of "
            f"{low:.2f} to {high:.2f} m (they span {later.min():.2f} to {later.max():.2f} m), "
            "where the model extrapolates."
        )
    if not deviation(winner.row["rmse"], winner.alone, winner.alone) <= AGREEMENT:
        yield (
            f"The winner's fit is ill-conditioned: refitted by SVD it scores {winner.alone:.7f} m, "
            f"not {winner.row['rmse']:.7f} m. Search with --ridge for a stable one."
        )
    if leaderboard.total(FAINT):
        yield f"{leaderboard.total(FAINT):,} fits were rejected for a tiny A. {explain_rejections(leaderboard)}"


def _no_skill(winner: Winner) -> Iterator[str]:
    for name, scores in winner.scores.items():
        if (name != "selection" or "forward" not in winner.scores) and lacks_skill(scores):
            yield (
                f"The winner shows no skill on the {name} records: it cannot be told from an "
                f"estimate that ignores the radar (RMSE {scores['rmse']:.3f} m, against "
                f"{scores['training_mean_rmse']:.3f} m for the training mean; unsmoothed "
                f"r = {scores['unsmoothed_r']:.2f})."
            )


def _lone_spike(winner: Winner, summary: dict[str, Any]) -> Iterator[str]:
    near, rmse = summary["neighbours"], winner.row["rmse"]
    if near and near["fits"] >= _FEWEST_NEIGHBOURS and near["median_rmse"] > _SPIKE * rmse:
        yield (
            f"The winner is a lone spike: it scores {rmse:.3f} m, and its neighbours within "
            f"{NEIGHBOURHOOD} samples of M {near['median_rmse']:.3f} m in the median. Its score is "
            "largely luck, and will not hold on new hours. Use --protocol robust for a model and "
            "a score that will."
        )


def _simpler(summary: dict[str, Any]) -> Iterator[str]:
    name, ours = summary["headline"]["score"], summary["headline"]["rmse"]
    key = "rmse" if name == "selection" else f"{name}_rmse"
    # The first row is WESE, and the last the training mean, which has a warning of its own.
    rivals = [row for row in (summary["comparison"] or [])[1:-1] if row[key] is not None]
    best = min(rivals, key=lambda row: row[key], default=None)
    if best and best[key] <= _AS_WELL * ours:
        yield (
            f"A simpler method does {'better than' if best[key] < ours else 'as well as'} WESE "
            f"{_WHERE[name]}: {best['method']} scores {best[key]:.3f} m, against {ours:.3f} m."
        )


def _unfinished(job: Job, winner: Winner) -> Iterator[str]:
    if winner.dropped:
        yield (
            f"The refit rejects {len(winner.dropped)} of the chosen fits, whose descriptors no "
            f"longer rise with Hs. The model is made of the other {len(winner.choice.label)}."
        )
    if job.split.folds > 1 and "forward" not in winner.scores:
        yield (
            "There is no forward score: an early block had no admissible fit to choose. Raise "
            "--train or --budget."
        )
    if job.split.folds > 1 and winner.schedule.final == job.split.train:
        yield (
            f"The saved model is fitted to the first {job.split.train} records only, fewer than "
            "the folds behind its scores. Add --refit to use them all."
        )


def _edges(job: Job, winner: Winner) -> list[str]:
    """The searched axes that end at the winner, though they could go on."""
    grid, length, (fit, *others) = job.grid, job.length, winner.choice.label
    family = fit.family
    axes: dict[str, tuple[Any, ...]] = {
        "--windows": (family.window, grid.windows, 1, length),
        "--steps": (family.step, grid.steps, 1, np.inf),
        "--samples": (
            fit.samples,
            samples_of(grid, family, length),
            family.window,
            length - family.step + 1,
        ),
        "--ridge": (fit.ridge, grid.ridge, 0, np.inf),
    }
    if others:  # an ensemble spans the fits' axes
        axes.clear()
    axes["--smoothing"] = (winner.choice.smoothing[1], grid.smoothing, 1, np.inf)
    return [
        f"{flag} {value}"
        for flag, (value, axis, floor, ceiling) in axes.items()
        if len(axis) > 1 and (floor < value == axis[0] or axis[-1] == value < ceiling)
    ]
