"""Several runs' tables on one list of configurations, each of which is a whole number."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from wese_gpu.core.equations import (
    COMPENSATIONS,
    ORDERINGS,
    PAPER,
    PAPER_REPRESENTATIONS,
    PAPER_STATISTICS,
    SMOOTHERS,
)
from wese_gpu.core.grid import VARIANT_AXES
from wese_gpu.errors import WeseError
from wese_gpu.readers.opening.sources import reading
from wese_gpu.searching.comparing.runs import FinishedRun
from wese_gpu.utils.arrays import Floats, Ints

_AXES = {
    "representation": "representations",
    "statistic": "statistics",
    "window": "windows",
    "step": "steps",
    **VARIANT_AXES,
    "samples": "samples",
    "ridge": "ridge",
    "smoother": "smoothers",
    "smoothing": "smoothing",
}
# The columns of names, with those that come first in each.
_NAMED = {
    "representation": PAPER_REPRESENTATIONS,
    "statistic": PAPER_STATISTICS,
    "compensation": tuple(COMPENSATIONS),
    "ordering": tuple(ORDERINGS),
    "smoother": SMOOTHERS,
}


def _values_of(column: str, runs: Sequence[FinishedRun]) -> Sequence[Any]:
    """All that the runs' grids have. One that does not use a variant has the paper's."""
    if column == "samples":
        return range(max(run.summary["data"]["samples"] for run in runs) + 1)
    unstated = [getattr(PAPER, column, None)]
    found = {each for run in runs for each in run.summary["grid"].get(_AXES[column], unstated)}
    first = _NAMED.get(column, ())
    return [*first, *sorted(found - set(first))]


class Numbering:
    """Numbers the configurations of some runs' grids, in the paper's order."""

    def __init__(self, runs: Sequence[FinishedRun]) -> None:
        axes = {axis for run in runs for axis in run.summary["grid"]}
        self._values = {
            column: _values_of(column, runs) for column in _AXES if _AXES[column] in axes
        }
        self._shape = tuple(map(len, self._values.values()))
        if math.prod(self._shape) >= 2**63:
            raise WeseError("The runs' grids are too many and too large together. Compare fewer.")

    def scores_of(self, run: FinishedRun) -> tuple[Ints, Floats]:
        """Its configurations in ascending order, and their RMSE; NaN where one is rejected."""
        own = [column for column, axis in _AXES.items() if axis in run.summary["grid"]]
        numbers, scores = [], []
        with reading(run.table), run.table.open("rb") as file:
            table = pq.ParquetFile(file, read_dictionary=[name for name in own if name in _NAMED])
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
            return np.full(len(rows), values.index(getattr(PAPER, column)))
        cells = rows[column]
        if column in _NAMED:
            places = np.array([values.index(name) for name in cells.dictionary.to_pylist()])
            return np.asarray(places[cells.indices.to_numpy()])
        numbers = cells.to_numpy(zero_copy_only=False)
        return numbers if column == "samples" else np.searchsorted(values, numbers)

    def configuration(self, number: int) -> dict[str, Any]:
        """Its settings, by the table's names."""
        places = zip(self._values.items(), np.unravel_index(number, self._shape), strict=True)
        return {column: values[int(place)] for (column, values), place in places}

    def number(self, configuration: dict[str, Any]) -> int | None:
        """The reverse; None if no grid has it."""
        if any(configuration[column] not in values for column, values in self._values.items()):
            return None
        places = [values.index(configuration[column]) for column, values in self._values.items()]
        return int(np.ravel_multi_index(places, self._shape))

    def axis(self, column: str, numbers: Ints) -> Ints:
        """One whole-number setting of each of these."""
        axis = list(self._values).index(column)
        places = numbers // math.prod(self._shape[axis + 1 :]) % self._shape[axis]
        return np.asarray(np.array(self._values[column])[places])


def aligned(runs: Sequence[FinishedRun], numbering: Numbering) -> tuple[Ints, Floats]:
    """Configurations, and (runs, configurations) their RMSE, which is NaN where there is none.

    One that all the runs have, or all but one, is in the first or the second.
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
