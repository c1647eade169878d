"""This module scores a series of estimates against the buoy. docs/results.md defines the scores."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.core import equations
from wese_gpu.utils.arrays import Floats, Mask
from wese_gpu.utils.text import apart

_RESAMPLES = 2000
FEWEST_TO_RESAMPLE = 8
_CLASS_EDGES = (1, 2, 3, 4, 6)  # metres


def skill(estimate: Floats, hs: Floats, training_mean: Floats | float) -> float:
    """Return the skill: 1 - MSE / (the MSE of always answering the training mean)."""
    reference = float(np.mean((training_mean - hs) ** 2))
    return 1 - equations.rmse(estimate, hs) ** 2 / reference if reference else math.nan


def block_length(errors: Floats) -> int:
    """Return the bootstrap's block length for a series of n errors.

    The length is twice the lag at which the autocorrelation falls under 1/e, but between n^(1/3)
    and n/4.
    """
    centred = errors - errors.mean()
    longest = max(len(errors) // 4, 1)
    lag = 1
    while 2 * lag < longest and centred[lag:] @ centred[:-lag] > centred @ centred / math.e:
        lag += 1
    return min(max(2 * lag, math.ceil(len(errors) ** (1 / 3))), longest)


def resampled(squares: Floats, length: int) -> Floats:
    """Return (series, resamples) means of each series, by one circular block bootstrap."""
    records = squares.shape[1]
    blocks = sliding_window_view(np.hstack([squares, squares]), length, axis=1)[:, :records]
    starts = np.random.default_rng(0).integers(records, size=(_RESAMPLES, -(-records // length)))
    last = blocks[..., : records - (starts.shape[1] - 1) * length].sum(axis=2)
    sums = blocks.sum(axis=2)[:, starts[:, :-1]].sum(axis=2) + last[:, starts[:, -1]]
    return np.asarray(sums / records)


def classes_of(hs: Floats) -> dict[str, Mask]:
    """Return a mask of the records in each class of Hs, by name, leaving out empty classes."""
    names = [f"Under {_CLASS_EDGES[0]} m", *(f"{a} to {b} m" for a, b in pairwise(_CLASS_EDGES))]
    names.append(f"{_CLASS_EDGES[-1]} m and over")
    places = np.digitize(hs, _CLASS_EDGES)
    return {names[place]: places == place for place in np.unique(places)}


def by_class(estimate: Floats, hs: Floats) -> list[dict[str, Any]]:
    """Return the number of records, the RMSE and the bias in each class of the buoy's Hs."""
    return [
        {
            "class": name,
            "records": rows.sum(),
            "rmse": equations.rmse(estimate[rows], hs[rows]),
            "bias": np.mean(estimate[rows] - hs[rows]),
        }
        for name, rows in classes_of(hs).items()
    ]


def scatter_index(errors: Floats, hs: Floats) -> float:
    """Return the errors' standard deviation over the root mean square of Hs."""
    return math.sqrt(np.sum((errors - errors.mean()) ** 2) / (hs @ hs)) if hs.any() else math.nan


def intervals(errors: Floats, baseline_errors: Floats) -> dict[str, Any]:
    """Return 95% intervals of the RMSE and the skill, by a bootstrap of blocks of hours."""
    if len(errors) < FEWEST_TO_RESAMPLE:
        return dict.fromkeys(("rmse_interval", "skill_interval", "block_length"))
    length = block_length(errors)
    ours, baseline = resampled(np.array([errors, baseline_errors]) ** 2, length)
    gains = 1 - np.divide(ours, baseline, out=np.ones_like(ours), where=baseline > 0)
    rmse, gain = np.percentile([np.sqrt(ours), gains], (2.5, 97.5), axis=1).T.tolist()
    return {"rmse_interval": rmse, "skill_interval": gain, "block_length": length}


def assess(
    estimate: Floats,
    raw: Floats,
    hs: Floats,
    training_mean: Floats | float,
    bounds: tuple[Floats, Floats] | None = None,
) -> dict[str, Any]:
    """Return every score of a smoothed estimate, with NaN for a score that is undefined.

    ``bounds`` holds the ends of each hour's 90% interval, if the model has one.
    """
    errors = estimate - hs
    bias, centred = errors.mean(), hs - hs.mean()
    slope = (centred @ estimate) / (centred @ centred) if np.ptp(hs) else math.nan
    product = estimate @ hs
    return {
        "records": len(hs),
        "rmse": equations.rmse(estimate, hs),
        "r": equations.correlation(estimate, hs),
        "bias": bias,
        "slope": slope,
        "intercept": estimate.mean() - slope * hs.mean(),
        "scatter_index": scatter_index(errors, hs),
        "hh": math.sqrt(errors @ errors / product) if product > 0 else math.nan,
        "unsmoothed_rmse": equations.rmse(raw, hs),
        "unsmoothed_r": equations.correlation(raw, hs),
        "training_mean_rmse": equations.rmse(np.broadcast_to(training_mean, hs.shape), hs),
        "skill": skill(estimate, hs, training_mean),
        **intervals(errors, training_mean - hs),
        **_coverage(hs, bounds),
        "by_class": by_class(estimate, hs),
    }


def _coverage(hs: Floats, bounds: tuple[Floats, Floats] | None) -> dict[str, float | None]:
    if bounds is None or np.isnan(bounds).any():
        return dict.fromkeys(("coverage", "half_width"))
    low, high = bounds
    return {
        "coverage": float(np.mean((low <= hs) & (hs <= high))),
        "half_width": float(np.mean(high - low) / 2),
    }


def least_significant_r(records: int) -> float:
    """Return the least correlation that rules out chance: three standard errors, or 0.9."""
    return min(3 / math.sqrt(records), 0.9)


def parts_without_skill(scores: dict[str, dict[str, Any]]) -> dict[str, list[str]]:
    """Return the failed tests of skill for each part of the split that has any.

    Where there is a forward score, the selection is not judged.
    """
    judged = (name for name in scores if name != "selection" or "forward" not in scores)
    return {name: failed for name in judged if (failed := failed_skill_tests(scores[name]))}


def failed_skill_tests(scores: dict[str, Any]) -> list[str]:
    """Return the reasons why an estimate seems no better than ignoring the radar, if any.

    A constant near the later seas' level can beat the training mean by luck, and smoothed noise can
    correlate with anything. So the unsmoothed estimates must follow the buoy too.
    """
    failed, lowest = [], (scores["skill_interval"] or [scores["skill"]])[0]
    ours, mean = apart(scores["rmse"], scores["training_mean_rmse"])
    if not scores["skill"] > 0:
        failed.append(f"its RMSE, {ours} m, is no lower than the training mean's, {mean} m")
    elif not (lowest > 0 or scores["skill"] > 0.5):
        failed.append(
            f"its RMSE, {ours} m, may be under the training mean's, {mean} m, by chance (the 95% "
            "interval of its skill takes in 0)"
        )
    needed, r = least_significant_r(scores["records"]), scores["unsmoothed_r"]
    if math.isnan(r):
        failed.append("its unsmoothed estimates or the buoy's Hs do not vary, so they have no r")
    elif r <= needed:
        found, bar = apart(r, needed, digits=2)
        failed.append(
            f"its unsmoothed estimates do not follow the buoy (r = {found}, where "
            f"{scores['records']} records need over {bar} to rule out chance)"
        )
    return failed
