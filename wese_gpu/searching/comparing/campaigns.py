"""Which settings hold across campaigns, and what the others' choice scores on each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wese_gpu.core.grid import Family, Fit
from wese_gpu.report import plotted
from wese_gpu.searching.comparing.configurations import Numbering, aligned
from wese_gpu.searching.comparing.runs import FinishedRun
from wese_gpu.searching.outputs.landscape import region_of
from wese_gpu.utils.arrays import Floats, Ints

_PAPERS_WINNER = Fit(Family("Q", "var", 16, 2), 896, 0.0).settings() | {
    "smoother": "average",
    "smoothing": 30,
}


class Across(NamedTuple):
    """What the runs of different campaigns say together."""

    best: dict[str, Any] | None  # None if no configuration is admissible in all
    left_out: list[dict[str, Any]]  # for each run
    shown: plotted.Region | None


def across(runs: Sequence[FinishedRun]) -> Across:
    """For two or more."""
    numbering = Numbering(runs)
    numbers, rmse = aligned(runs, numbering)
    spreads = np.array([run.spread for run in runs])

    def mean_relative(places: Sequence[int]) -> Floats:
        total = np.zeros(len(numbers))
        for place in places:
            total += rmse[place] / spreads[place]
        return total / len(places)

    def score(run: int, number: int | None) -> float | None:
        place = min(int(np.searchsorted(numbers, number or 0)), len(numbers) - 1)
        is_scored = numbers[place] == number and not np.isnan(rmse[run, place])
        return float(rmse[run, place]) if is_scored else None

    left_out, everyone = [], range(len(runs))
    for i, run in enumerate(runs):
        place = _least(mean_relative([other for other in everyone if other != i]))
        number = None if place is None else int(numbers[place])
        entry = {
            "configuration": None if number is None else numbering.configuration(number),
            "rmse": score(i, number),
            "own_best": run.summary["best"],
            "paper_rmse": score(i, numbering.number(_PAPERS_WINNER)),
            "hs_deviation": spreads[i],
        }
        left_out.append(entry)

    mean = mean_relative(everyone)
    if (place := _least(mean)) is None:
        return Across(None, left_out, None)
    best = numbering.configuration(int(numbers[place])) | {"status": "ok"}
    best |= {"rmse": rmse[:, place].mean(), "r": None, "relative_rmse": mean[place]}
    best["configurations"] = int(np.count_nonzero(~np.isnan(mean)))
    choices = [entry["configuration"] for entry in left_out if entry["configuration"]]
    return Across(best, left_out, _region(numbering, numbers, mean, best, choices))


def _least(values: Floats) -> int | None:
    return None if np.isnan(values).all() else int(np.nanargmin(values))


def _region(
    numbering: Numbering,
    numbers: Ints,
    mean: Floats,
    best: dict[str, Any],
    choices: list[dict[str, Any]],
) -> plotted.Region:
    """The least over the other settings at each L and M; then the median of neighbouring M."""
    known = ~np.isnan(mean)
    axes = {column: numbering.axis(column, numbers[known]) for column in ("window", "samples")}
    least = pd.DataFrame({**axes, "mean": mean[known]}).groupby(list(axes))["mean"].min()
    left_out = [(each["samples"], each["window"]) for each in choices]
    return region_of(least, "median", best)._replace(left_out=left_out)
