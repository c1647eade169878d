"""This module chooses the report's figures, and gives each its caption and its data.

The figures of the estimates need only the summary and the predictions, so an export can use them
too.
"""

from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.core import equations
from wese_gpu.echo.band_powers import BANDS
from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.models.bands import OTHER_TERMS, Bands
from wese_gpu.models.base import Model
from wese_gpu.models.estimates.smoother import Smoother
from wese_gpu.models.spectral import spectra_for
from wese_gpu.report import plotted
from wese_gpu.report.plotted import Landscape
from wese_gpu.report.search_page import CaptionedFigure
from wese_gpu.report.sentences import Summary
from wese_gpu.searching.choosing.amplitude import searched_amplitudes
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.utils.arrays import Floats, Times

_AMPLITUDE = (
    "The echo's standard deviation against Hs, on the records that are not held out. WESE needs it "
    "to rise."
)
_BANDS = (
    "The weights of the method bands: the Hs that one standard deviation of each term adds. Above "
    "them is the mean spectrum, less the current, with the stronger Bragg line on the right."
)
_SCATTER = "Estimate against buoy, after training, with the least-squares line."
_LANDSCAPE = (
    "WESE's least selection RMSE at each window L and number of samples M, over all the other "
    "settings. The star is the best. One in a wide dark region owes less to luck than one alone."
)
_MOST_CURVES = 7  # there are this many colours

_MOST_LENGTHS = 300  # the most values of W in the figure


def of_records(job: Job) -> dict[str, CaptionedFigure]:
    """Return the figure of amplitude against Hs, under the name that its files take."""
    sizes, growth = searched_amplitudes(job.screened.records, job.folds)
    hs = job.campaign.hs[: len(sizes)]
    return {
        "amplitude": CaptionedFigure(_AMPLITUDE, plotted.Amplitude(hs, sizes, growth._asdict()))
    }


def of_bands(job: Job, model: Model | None) -> dict[str, CaptionedFigure]:
    """Return the figure of the Doppler bands' weights, or nothing if ``model`` is not ``Bands``."""
    if not isinstance(model, Bands):
        return {}
    nu, power = spectra_for(model, job.screened.records).mean(job.split.searched)
    weights, others = np.split(model.weights_, [len(BANDS)])
    used = {name: weight for name, weight in zip(OTHER_TERMS, others, strict=True) if weight}
    return {"bands": CaptionedFigure(_BANDS, plotted.BandWeights(nu, power, BANDS, weights, used))}


def of_scores(leaderboard: Leaderboard, landscape: Landscape | None) -> dict[str, CaptionedFigure]:
    """Return the figures of WESE's scores, or nothing if every fit was rejected."""
    if leaderboard.best is None or landscape is None:
        return {}
    return {
        "samples": _by_samples(leaderboard, leaderboard.best),
        "landscape": CaptionedFigure(_LANDSCAPE, landscape.region),
    }


def of_estimates(summary: Summary, predictions: pd.DataFrame) -> dict[str, CaptionedFigure]:
    """Return the figures of the saved model's estimates."""
    timeline = "Buoy and estimate. Smoothing starts after training."
    if summary["forward"]:
        timeline += " A fold is fitted to the records before it; "
        timeline += "its forward estimate is chosen on them too."
    return {
        "series": CaptionedFigure(timeline, series(summary, predictions, with_training=True)),
        "scatter": CaptionedFigure(_SCATTER, scatter(summary, predictions)),
        "smoothing": CaptionedFigure(
            "The winner at each length.", by_smoothing(summary, predictions)
        ),
    }


def _by_samples(leaderboard: Leaderboard, best: dict[str, Any]) -> CaptionedFigure:
    curves = leaderboard.curves(best["representation"], best["statistic"])
    windows = sorted(sorted(curves, key=lambda window: curves[window][1].min())[:_MOST_CURVES])
    which = "each window" if len(windows) == len(curves) else f"the best {len(windows)} windows"
    caption = "WESE's least RMSE near each M for {representation}, {statistic}".format(**best)
    shown = plotted.BySamples(
        {each: curves[each] for each in windows}, (best["samples"], best["rmse"])
    )
    return CaptionedFigure(f"{caption}, in {which}.", shown)


def series(summary: Summary, predictions: pd.DataFrame, with_training: bool) -> plotted.Series:
    """Return the data for the figure of the buoy's Hs and the estimates over time."""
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
    """Return the data for the figure of estimate against buoy, with a least-squares line.

    The line is for the score to quote. Forward estimates, if there are any, replace the
    selection's.
    """
    parts = {}
    for name in ("forward" if summary["forward"] else "selection", "holdout"):
        rows = predictions[predictions.split == ("holdout" if name == "holdout" else "selection")]
        estimates = _column(rows, "forward" if name == "forward" else "smoothed")
        if summary[name]:
            parts[name] = _column(rows, "buoy_hs"), estimates
    quoted = summary["headline"]["score"]
    slope, intercept = summary[quoted]["slope"], summary[quoted]["intercept"]
    fitted = None if slope is None else plotted.Fitted(quoted, slope, intercept)
    figures = (summary[quoted][key] for key in ("records", "rmse", "r"))
    return plotted.Scatter(parts, fitted, plotted.Quoted(quoted, *figures))


def by_smoothing(summary: Summary, predictions: pd.DataFrame) -> plotted.BySmoothing:
    """Return the data for the figure of the saved model's selection RMSE against W."""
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
    """Return a table's column as floats, or all NaN if the table has no such column."""
    return np.asarray(rows[name], float) if name in rows else np.full(len(rows), np.nan)
