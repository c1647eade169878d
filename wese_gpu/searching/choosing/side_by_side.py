"""The methods side by side: each one's title, its scores, and its difference from the saved one."""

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
from wese_gpu.searching.choosing.choice import Outcome, contender_of
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.terms import for_command_line
from wese_gpu.utils.arrays import Floats

PAPERS_TITLE = "WESE as in the paper"
_MEAN = "Training mean"  # the title of the estimate that ignores the radar
_PREFIXES = {"selection": "", "forward": "forward_", "holdout": "holdout_"}
_SETTINGS = ("largest", "penalty", "smoother", "smoothing")
_MOST_NAMED = 3  # functions in a title


class Entrant(NamedTuple):
    """A row to compare. ``name`` is its ``--method``, or None if no option saves it."""

    title: str
    name: str | None
    outcome: Outcome


def title_of(model: Model) -> str:
    """Return a model's title. WESE's names any function of its that is not the paper's."""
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


def entrants_of(outcomes: Mapping[str, Outcome], papers: Outcome | None) -> list[Entrant]:
    """Return each method's, with the paper's own WESE after the one that replaced it."""
    found = []
    for name, outcome in outcomes.items():
        title = model_class(name).title if outcome.model is None else title_of(outcome.model)
        found.append(Entrant(title, name, outcome))
        if name == "wese" and papers:
            found.append(Entrant(PAPERS_TITLE, None, papers))
    return found


def row_of(entrant: Entrant, folds: Folds, quoted: str) -> dict[str, Any]:
    """Return a method's settings and scores. ``quoted`` names the score to quote."""
    title, name, outcome = entrant
    estimates = {part: series.smoothed for part, series in outcome.series.items()}
    return {
        "method": title,
        "name": name,
        **{key: getattr(outcome.model, key, None) for key in _SETTINGS},
        **_scores(estimates, folds, quoted),
        "failure": for_command_line(outcome.failure) or None,
    }


def comparison_rows(entrants: list[Entrant], folds: Folds, quoted: str) -> list[dict[str, Any]]:
    """Return ``row_of`` each entrant, and last a row for the training mean."""
    mean = {"method": _MEAN, **dict.fromkeys(("name", "largest", "penalty"))}
    mean_scores = _scores(dict.fromkeys(folds.parts, folds.training_mean()), folds, quoted)
    last = {**mean, "smoother": "average", "smoothing": 1, **mean_scores, "failure": None}
    return [*(row_of(entrant, folds, quoted) for entrant in entrants), last]


def _scores(estimates: Mapping[str, Floats], folds: Folds, quoted: str) -> dict[str, Any]:
    """Return the RMSE and r on each part, and more figures on the part that is ``quoted``."""
    found: dict[str, Any] = {f"{p}{key}": None for p in _PREFIXES.values() for key in ("rmse", "r")}
    found["quoted"] = None
    for part in _PREFIXES.keys() & estimates.keys():
        rows = folds.with_estimates(folds.parts[part], estimates[part])
        estimate, hs = estimates[part][rows], folds.campaign.hs[rows]
        found[f"{_PREFIXES[part]}rmse"] = equations.rmse(estimate, hs)
        found[f"{_PREFIXES[part]}r"] = equations.correlation(estimate, hs)
        if part == quoted:
            found["quoted"] = {
                "records": len(hs),
                "bias": np.mean(estimate - hs),
                "scatter_index": scatter_index(estimate - hs, hs),
                "by_class": by_class(estimate, hs),
            }
    return found


def differences_from(saved: str, entrants: list[Entrant], folds: Folds) -> dict[str, Any]:
    """Return, by title, each other row's RMSE less the saved method's, as ``wese compare`` does."""
    contenders = {each.title: contender_of(each.outcome, folds) for each in entrants}
    ours = contenders.pop(next(each.title for each in entrants if each.name == saved))
    assert ours is not None
    mean = folds.training_mean()
    contenders[_MEAN] = paired.Contender(*(np.where(np.isnan(each), np.nan, mean) for each in ours))
    return {
        title: paired.difference(theirs, ours, folds.campaign.hs, by_class=False)
        for title, theirs in contenders.items()
        if theirs
    }
