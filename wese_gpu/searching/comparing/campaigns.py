"""This module finds the settings that hold across campaigns, and tests them on each campaign."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from wese_gpu.core.axes import Names
from wese_gpu.core.family import Family, Fit
from wese_gpu.core.names import IQ
from wese_gpu.core.score_table import holds_names
from wese_gpu.core.settings import SETTINGS, Setting
from wese_gpu.errors import WeseError
from wese_gpu.readers.opening.sources import reading
from wese_gpu.report import plotted
from wese_gpu.report.sentences import axes_in
from wese_gpu.searching.comparing.runs import FinishedRun
from wese_gpu.searching.outputs.landscape import region_of
from wese_gpu.utils.arrays import Floats, Ints

_PAPERS_WINNER = Fit(Family("Q", "var", 16, 2), 896, 0.0).settings() | {
    "smoother": "average",
    "smoothing": 30,
}


def _axes_of(run: FinishedRun) -> dict[str, Any]:
    """Return the axis of each column of a run's table, by the column's name."""
    return {setting.name: axis for setting, axis in axes_in(run.summary).items()}


def _values_of(setting: Setting, runs: Sequence[FinishedRun]) -> Sequence[Any]:
    """Return all the values that the runs' tables may have, the paper's names first."""
    if setting.name == "samples":
        return range(max(run.summary["data"]["samples"] for run in runs) + 1)
    found = {value for run in runs for value in _axes_of(run).get(setting.name, [setting.default])}
    if setting.is_parameter:  # A parameter's type may differ from one run to another.
        return [None, *sorted(found - {None}, key=lambda value: (isinstance(value, str), value))]
    first: list[Any] = []
    if setting.name == "representation":
        found.add(IQ)
    if isinstance(setting.kind, Names):
        first += setting.kind.choices
    elif setting.kind.type is str:
        first += setting.default_axis
    return [*first, *sorted(found - set(first))]


class Numbering:
    """A Numbering gives each configuration in several runs' grids a number, in grid order."""

    def __init__(self, runs: Sequence[FinishedRun]) -> None:
        used = {each.name: each for run in runs for each in axes_in(run.summary)}
        table = SETTINGS.including(each for each in used.values() if each.is_parameter)
        self._values = {each.name: _values_of(each, runs) for each in table if each.name in used}
        self._shape = tuple(map(len, self._values.values()))
        if math.prod(self._shape) >= 2**63:
            raise WeseError("The runs' grids are too many and too large together. Compare fewer.")

    def scores_of(self, run: FinishedRun) -> tuple[Ints, Floats]:
        """Return the numbers of a run's configurations, ascending, and each RMSE or NaN."""
        own = list(_axes_of(run))
        numbers, scores = [], []
        with reading(run.table), run.table.open("rb") as file:
            table = pq.ParquetFile(file, read_dictionary=list(filter(holds_names, own)))
            for rows in table.iter_batches(2**18, columns=[*own, "rmse"]):
                places = tuple(self._places(column, rows) for column in self._values)
                numbers.append(np.ravel_multi_index(places, self._shape))
                scores.append(rows["rmse"].to_numpy(zero_copy_only=False))
        number, rmse = np.concatenate(numbers), np.concatenate(scores)
        if (np.diff(number) > 0).all():
            return number, rmse
        order = np.argsort(number)
        return number[order], rmse[order]

    def _places(self, column: str, rows: Any) -> Ints:
        values = self._values[column]
        if column not in rows.schema.names:
            unstated = SETTINGS[column].default if column in SETTINGS else None
            return np.full(len(rows), values.index(unstated))
        cells = rows[column]
        if column not in SETTINGS:  # a parameter, whose cells may be empty
            cells = cells.dictionary_encode(null_encoding="encode")
        if holds_names(column) or column not in SETTINGS:
            places = np.array([values.index(name) for name in cells.dictionary.to_pylist()])
            return np.asarray(places[cells.indices.to_numpy()])
        numbers = cells.to_numpy(zero_copy_only=False)
        return numbers if column == "samples" else np.searchsorted(values, numbers)

    def configuration(self, number: int) -> dict[str, Any]:
        """Return the settings of the configuration with a number, by column name."""
        places = zip(self._values.items(), np.unravel_index(number, self._shape), strict=True)
        return {column: values[int(place)] for (column, values), place in places}

    def number(self, configuration: dict[str, Any]) -> int | None:
        """Return a configuration's number, or None if none of the runs' grids has its values."""
        if any(configuration.get(column) not in values for column, values in self._values.items()):
            return None
        places = [
            values.index(configuration.get(column)) for column, values in self._values.items()
        ]
        return int(np.ravel_multi_index(places, self._shape))

    def axis(self, column: str, numbers: Ints) -> Ints:
        """Return the value of one whole-number setting, for each numbered configuration."""
        axis = list(self._values).index(column)
        places = numbers // math.prod(self._shape[axis + 1 :]) % self._shape[axis]
        return np.asarray(np.array(self._values[column])[places])


def aligned(runs: Sequence[FinishedRun], numbering: Numbering) -> tuple[Ints, Floats]:
    """Return configurations' numbers, and their (runs, configurations) RMSE, or NaN if missing.

    Only the first two runs' configurations are listed. That includes every configuration which at
    most one run lacks.
    """
    first_two = [numbering.scores_of(run) for run in runs[:2]]
    (numbers, _), (others, _) = first_two
    if not np.array_equal(numbers, others):
        numbers = np.union1d(numbers, others)
    rmse = np.full((len(runs), len(numbers)), np.nan)
    for run, row in zip(runs, rmse, strict=True):
        own, scores = first_two.pop(0) if first_two else numbering.scores_of(run)
        if np.array_equal(own, numbers):
            row[:] = scores
            continue
        places = np.searchsorted(numbers, own).clip(max=len(numbers) - 1)
        wanted = numbers[places] == own
        row[places[wanted]] = scores[wanted]
    return numbers, rmse


class Across(NamedTuple):
    """Across holds the result of comparing the runs of different campaigns."""

    best: dict[str, Any] | None  # None if no configuration is admissible in all
    left_out: list[dict[str, Any]]  # for each run, how the other runs' choice scores on it
    shown: plotted.Region | None


def across(runs: Sequence[FinishedRun]) -> Across:
    """Return the configuration that is best across two or more runs, and leave-one-out tests."""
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
    """Return the figure's data: the least mean score at each L and M, with M binned by median."""
    known = ~np.isnan(mean)
    axes = {column: numbering.axis(column, numbers[known]) for column in ("window", "samples")}
    least = pd.DataFrame({**axes, "mean": mean[known]}).groupby(list(axes))["mean"].min()
    left_out = [(each["samples"], each["window"]) for each in choices]
    return region_of(least, "median", best)._replace(left_out=left_out)
