"""What the figures of a model's estimates show, from a summary and its predictions alone."""

import numpy as np
import pandas as pd

from wese_gpu.core import equations
from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.models.estimates.smoother import Smoother
from wese_gpu.report import plotted
from wese_gpu.report.sentences import Summary
from wese_gpu.utils.arrays import Floats, Times

_MOST_LENGTHS = 300  # of W, in the figure


def series(summary: Summary, predictions: pd.DataFrame, with_training: bool) -> plotted.Series:
    """Buoy and estimate over the records."""
    rows = predictions[predictions.split != BAD_RECORD]
    if not with_training:
        rows = rows[rows.split != "train"]
    time, forward = _times(rows), _column(rows, "forward")
    blocks = rows.fold.value_counts().sort_index() if "fold" in rows else None
    sizes = [(rows.split == "selection").sum()] if blocks is None else blocks.tolist()
    return plotted.Series(
        title=summary["model"]["title"],
        x=rows.record.to_numpy() if time is None else time,
        fresh=equations.restarts(time, len(rows), summary["max_gap"]),
        buoy=_column(rows, "buoy_hs"),
        raw=_column(rows, "raw"),
        smoothed=_column(rows, "smoothed"),
        bounds=(_column(rows, "hs_low"), _column(rows, "hs_high")),
        forward=None if np.isnan(forward).all() else forward,
        edges=tuple(np.cumsum([(rows.split == "train").sum(), *sizes]).tolist()),
    )


def scatter(summary: Summary, predictions: pd.DataFrame) -> plotted.Scatter:
    """With the least-squares line of the score to quote. A forward score hides the selection's."""
    parts = {}
    for name in ("forward" if summary["forward"] else "selection", "holdout"):
        rows = predictions[predictions.split == ("holdout" if name == "holdout" else "selection")]
        estimates = _column(rows, "forward" if name == "forward" else "smoothed")
        if summary[name]:
            parts[name] = _column(rows, "buoy_hs"), estimates
    quoted = summary["headline"]["score"]
    slope, intercept = summary[quoted]["slope"], summary[quoted]["intercept"]
    return plotted.Scatter(
        parts, None if slope is None else plotted.Fitted(quoted, slope, intercept)
    )


def by_smoothing(summary: Summary, predictions: pd.DataFrame) -> plotted.BySmoothing:
    """The saved model's selection RMSE at each of the grid's lengths."""
    rows = predictions[predictions.split == "selection"]
    raw, hs = _column(rows, "raw"), _column(rows, "buoy_hs")
    smoother = Smoother(~np.isnan(raw), _times(rows), summary["max_gap"])
    grid, chosen = summary["grid"], summary["model"]["smoothing"]
    lengths = sorted({*grid["smoothing"][:: len(grid["smoothing"]) // _MOST_LENGTHS + 1], chosen})
    raw, hs, whole = raw[smoother.rows, None], hs[smoother.rows], np.array([len(smoother.rows)])
    rmse = {}
    for name in grid["smoothers"]:
        smoothings = [(name, length) for length in lengths]
        rmse[name] = equations.smoothed_rmse(raw, hs, smoothings, smoother.fresh, whole)[0, 0]
    return plotted.BySmoothing(lengths, rmse, (chosen, summary["selection"]["rmse"]))


def _times(rows: pd.DataFrame) -> Times | None:
    return rows.time.dt.tz_localize(None).to_numpy("M8[ms]") if "time" in rows else None


def _column(rows: pd.DataFrame, name: str) -> Floats:
    """All NaN if there is no such column."""
    return np.asarray(rows[name], float) if name in rows else np.full(len(rows), np.nan)
