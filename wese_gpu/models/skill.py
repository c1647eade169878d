"""This module tells whether a saved model showed skill. If not, all its rows are flagged."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from wese_gpu.errors import WeseError
from wese_gpu.models.estimates.scores import least_significant_r, parts_without_skill
from wese_gpu.utils.files import read_json

NO_SKILL_WARNING = (
    "This model showed no skill in its search: its estimates could not be told from ones that "
    "ignore the radar, and all are flagged. Run wese search again with --protocol auto, the "
    "radar's frequency and sample interval, and more records, of more varied seas."
)


def lacks_skill(score: dict[str, Any] | None, folder: Path) -> bool:
    """Return whether a model showed no skill, given its file's score and the file's folder.

    Earlier releases stored the verdict only in the run's summary. If the folder has no matching
    summary, the score's correlation decides.
    """
    if score is None:
        return False
    if "has_skill" in score:
        return not score["has_skill"]
    with suppress(WeseError, KeyError, TypeError, ValueError):
        summary = read_json(folder / "summary.json", "a summary", "")
        if math.isclose(summary["headline"]["rmse"], score["rmse"]):
            parts = {name: summary[name] for name in ("selection", "forward", "holdout")}
            return bool(parts_without_skill({k: _with_nan(v) for k, v in parts.items() if v}))
    return "r" in score and not follows_the_buoy(score)


def follows_the_buoy(score: dict[str, Any] | None) -> bool:
    """Return whether the score in a model's file has a correlation that is beyond chance."""
    try:
        return bool(score and score["r"] > least_significant_r(score["records"]))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):  # as when r is null
        return False


def _with_nan(scores: dict[str, Any]) -> dict[str, Any]:
    """Return scores with NaN in place of the null that JSON holds for an undefined score."""
    return scores | {key: math.nan for key in ("skill", "unsmoothed_r") if scores[key] is None}
