"""This module compares the methods: each one's title, scores and difference from the saved one."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.settings import PAPER_REPRESENTATIONS, PAPER_STATISTICS
from wese_gpu.models.base import Model
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.models.estimates import paired
from wese_gpu.models.estimates.scores import by_class, scatter_index
from wese_gpu.models.registry import model_class
from wese_gpu.models.wese import WESE, family_of
from wese_gpu.searching.choosing.choice import Outcome, run_estimates_of
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.terms import for_command_line
from wese_gpu.utils.arrays import Floats

PAPERS_TITLE = "WESE as in the paper"
_MEAN = "Training mean"  # the title of the estimate that ignores the radar
_PREFIXES = {"selection": "", "forward": "forward_", "holdout": "holdout_"}
_SETTINGS = ("largest", "penalty", "smoother", "smoothing")
_MOST_NAMED = 3  # the most functions that a title names


class ComparedMethod(NamedTuple):
    """A ComparedMethod is one row of the comparison. ``name`` is its ``--method``, or None."""

    title: str
    name: str | None
    outcome: Outcome


def title_of(model: Model) -> str:
    """Return a model's title. A WESE's title names any function that is not the paper's."""
    fits = model.members if isinstance(model, Ensemble) else [model]
    names: dict[str, None] = {}
    for family in (family_of(fit) for fit in fits if isinstance(fit, WESE)):
        representation, statistic = equations.Functions.of(family)
        if representation.name not in PAPER_REPRESENTATIONS and not statistic.is_complex:
            names[representation.name] = None
        if statistic.name not in PAPER_STATISTICS:
            names[statistic.name] = None
    if len(names) > _MOST_NAMED:
        return f"{model.title} with {len(names)} other functions"
    return f"{model.title} with {' and '.join(names)}" if names else model.title


def methods_to_compare(
    outcomes: Mapping[str, Outcome], papers: Outcome | None
) -> list[ComparedMethod]:
    """Return a row to compare for each method, with the paper's own WESE after the best WESE."""
    found = []
    for name, outcome in outcomes.items():
        title = model_class(name).title if outcome.model is None else title_of(outcome.model)
        found.append(ComparedMethod(title, name, outcome))
        if name == "wese" and papers:
            found.append(ComparedMethod(PAPERS_TITLE, None, papers))
    return found


def row_of(method: ComparedMethod, folds: Folds) -> dict[str, Any]:
    """Return a method's settings and scores."""
    title, name, outcome = method
    return {
        "method": title,
        "name": name,
        **{key: getattr(outcome.model, key, None) for key in _SETTINGS},
        **_scores(_estimates_of(outcome), folds),
        "failure": for_command_line(outcome.failure) or None,
    }


def comparison_rows(compared: list[ComparedMethod], folds: Folds) -> list[dict[str, Any]]:
    """Return a row of scores for each method, and a last row for the training mean."""
    mean = {"method": _MEAN, **dict.fromkeys(("name", "largest", "penalty"))}
    mean_scores = _scores(dict.fromkeys(folds.parts, folds.training_mean()), folds)
    last = {**mean, "smoother": "average", "smoothing": 1, **mean_scores, "failure": None}
    return [*(row_of(method, folds) for method in compared), last]


def _estimates_of(outcome: Outcome) -> dict[str, Floats]:
    return {part: series.smoothed for part, series in outcome.series.items()}


def _beside_hs(estimates: Floats, part: str, folds: Folds) -> tuple[Floats, Floats]:
    """Return a part's estimates and the buoy's Hs, at the records that have an estimate."""
    rows = folds.with_estimates(folds.parts[part], estimates)
    return estimates[rows], folds.campaign.hs[rows]


def _scores(estimates: Mapping[str, Floats], folds: Folds) -> dict[str, float | None]:
    """Return the RMSE and r on each part; None where there are no estimates."""
    found: dict[str, float | None] = {}
    for part, prefix in _PREFIXES.items():
        found[f"{prefix}rmse"] = found[f"{prefix}r"] = None
        if part in estimates:
            pair = _beside_hs(estimates[part], part, folds)
            found[f"{prefix}rmse"] = equations.rmse(*pair)
            found[f"{prefix}r"] = equations.correlation(*pair)
    return found


def errors_on(part: str, compared: list[ComparedMethod], folds: Folds) -> dict[str, Any]:
    """Return each method's bias, scatter index and errors by class on one part, by title."""
    series = {each.title: _estimates_of(each.outcome).get(part) for each in compared}
    found = {}
    for title, estimates in (series | {_MEAN: folds.training_mean()}).items():
        if estimates is not None:
            estimate, hs = _beside_hs(estimates, part, folds)
            found[title] = {
                "records": len(hs),
                "bias": np.mean(estimate - hs),
                "scatter_index": scatter_index(estimate - hs, hs),
                "by_class": by_class(estimate, hs),
            }
    return found


def differences_from(saved: str, compared: list[ComparedMethod], folds: Folds) -> dict[str, Any]:
    """Return each other row's RMSE minus the saved method's, with its interval, by title."""
    candidates = {each.title: run_estimates_of(each.outcome, folds) for each in compared}
    ours = candidates.pop(next(each.title for each in compared if each.name == saved))
    assert ours is not None
    mean = folds.training_mean()
    candidates[_MEAN] = paired.RunEstimates(
        *(np.where(np.isnan(each), np.nan, mean) for each in ours)
    )
    return {
        title: paired.difference(theirs, ours, folds.campaign.hs, by_class=False)
        for title, theirs in candidates.items()
        if theirs
    }
