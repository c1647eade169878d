"""This module is ``predict --buoy``, which compares a running model's score with its saved one."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.hourly.predicting.predict import Written
from wese_gpu.models.base import Model
from wese_gpu.models.contract import label
from wese_gpu.models.estimates.remarks import ROUTINE
from wese_gpu.models.estimates.scores import assess
from wese_gpu.models.own_hours import own_rows
from wese_gpu.readers.buoys.load import load_buoy
from wese_gpu.readers.matching.pairing import match
from wese_gpu.readers.series import Buoy, Notes, Options, Radar
from wese_gpu.utils.arrays import Floats, Ints

log = logging.getLogger("wese_gpu")
_RECENT = 168  # records: a long good past must not hide a bad week
_WORSE = 1.5  # times the saved RMSE


def score(model: Model, written: Written, buoy: Sequence[Path], options: Options) -> dict[str, Any]:
    """Return a model's scores against the buoy, and warn if the model has become clearly worse.

    ``scores`` covers all the model's rows that have a reading, and ``recent`` the last of them.
    ``own_records`` counts the rows that the model was fitted to or chosen on. ``new`` scores the
    rest.
    """
    notes = Notes()
    found: dict[str, Any] = dict.fromkeys(("scores", "recent", "new", "own_records"))
    found |= {"saved": model.score_, "worse": False}
    if (table := written.table) is None:
        return found
    readings = load_buoy(buoy, options, notes)
    rows, hs = _paired(written, readings, options, notes)
    usable = (table.model[rows] == label(model)) & ~np.isnan(table.hs[rows])
    rows, hs = rows[usable], hs[usable]
    if not len(rows):
        log.warning(f"No estimate of this model has a reading in {readings.source} yet to score.")
        return found
    mean = model.score_["training_mean"] if model.score_ else math.nan
    parts: dict[str, Any] = {"scores": slice(None)}
    if len(rows) > _RECENT:
        parts["recent"] = slice(-_RECENT, None)
    is_own = own_rows((model.score_ or {}).get("own_hours"), table)
    if is_own is not None:
        found["own_records"] = own = int(is_own[rows].sum())
        if 0 < own < len(rows):
            parts["new"] = ~is_own[rows]
    _warn_of_own_hours(found["own_records"], len(rows))
    for name, part in parts.items():
        ours = table.take(rows[part])
        found[name] = scores = assess(
            ours.hs, ours.raw, hs[part], mean, (ours.hs_low, ours.hs_high)
        )
        if model.score_ and not found["worse"] and _is_worse(scores, model.score_):
            found["worse"] = True
            log.warning(
                f"The model has become clearly worse: on the last {scores['records']:,} records "
                f"its RMSE is {scores['rmse']:.3f} m and its bias {scores['bias']:+z.3f} m, where "
                f"it was saved with {model.score_['rmse']:.3f} m. Check whether the radar's gain "
                "or the buoy has changed, and train it again on recent hours."
            )
    return found


def _warn_of_own_hours(own: int | None, scored: int) -> None:
    if own is None:
        log.info(
            "The model's file does not say which hours it was fitted to. Any of those among the "
            "scored ones flatter it."
        )
    elif own:
        log.warning(
            f"{own:,} of the {scored:,} scored records are the model's own training hours: it was "
            "fitted to them or chosen on them, so they flatter it. Quote a score on later hours.",
            extra=ROUTINE,
        )


def _is_worse(scores: dict[str, Any], saved: dict[str, Any]) -> bool:
    """Return whether the RMSE is over 1.5 times the saved one, with disjoint 95% intervals."""
    if not scores["rmse_interval"]:
        return False
    highest = (saved["rmse_interval"] or [saved["rmse"]])[-1]
    return bool(scores["rmse"] > _WORSE * saved["rmse"] and scores["rmse_interval"][0] > highest)


def _paired(written: Written, buoy: Buoy, options: Options, notes: Notes) -> tuple[Ints, Floats]:
    """Return the table's rows that have a buoy reading, and the readings.

    With times, the whole table is matched. Without times, only the records just read are.
    """
    table = written.table
    assert table is not None
    if table.time is not None and buoy.time is not None:
        options.drop_records = ()  # they are not in the table
        rows = Radar("the table", np.zeros((len(table), 1), complex), table.time)
        pairs = match(rows, buoy, options, notes)
        return pairs.numbers - 1, pairs.hs
    if written.radar is None or written.rows is None:
        raise WeseError(
            f"--buoy: {buoy.source} has no times, so it cannot be matched with WERA's files. The "
            "table is written; to score it, give a file with times."
        )
    pairs = match(written.radar, buoy, options, notes)
    rows_there = np.array([written.rows.get(number, -1) for number in pairs.numbers.tolist()])
    return rows_there[rows_there >= 0], pairs.hs[rows_there >= 0]
