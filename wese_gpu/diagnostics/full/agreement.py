"""This module compares two searches' tables, row by row."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wese_gpu.core.backends.contract import AGREEMENT, deviation
from wese_gpu.core.score_table import SCORES


class Agreement(NamedTuple):
    """Agreement is the result of comparing a table with the reference table.

    Attributes:
        disagreement: the largest ``deviation`` in RMSE or r, among the rows that both have scored.
        differing_rows: how many rows differ in a setting or the status, have a score in one table
            alone, or are further apart than the promise allows.
        example: the first such row of each table, for a bug report.
    """

    disagreement: float
    differing_rows: int
    example: str = ""


def compare_tables(path: Path, reference_path: Path) -> Agreement:
    """Compare two ``results.parquet`` files of the same grid, a column at a time."""
    with path.open("rb") as file, reference_path.open("rb") as reference_file:
        ours, theirs = pq.ParquetFile(file), pq.ParquetFile(reference_file)
        shapes = [(each.metadata.num_rows, each.schema.names) for each in (ours, theirs)]
        if shapes[0] != shapes[1]:
            return Agreement(0.0, shapes[1][0], f"rows and columns: {shapes[0]}, not {shapes[1]}")
        rows, columns = shapes[0]
        rmse = _column(theirs, "rmse").to_numpy()
        differs, largest = np.zeros(rows, bool), 0.0
        for name in columns:
            one, other = _column(ours, name), _column(theirs, name)
            if name in SCORES:
                one, other = one.to_numpy(), other.to_numpy()
                gaps = deviation(one, other, rmse)
                differs |= (np.isnan(one) != np.isnan(other)) | (gaps > AGREEMENT)
                largest = max(largest, float(np.fmax.reduce(gaps, initial=0)))
            else:
                differs |= pc.not_equal(one, other).to_numpy()
        if not differs.any():
            return Agreement(largest, 0)
        first = int(differs.argmax())
        row, expected = (each.read().slice(first, 1).to_pylist()[0] for each in (ours, theirs))
        return Agreement(largest, int(differs.sum()), f"found:    {row}\nexpected: {expected}")


def _column(table: Any, name: str) -> Any:
    return table.read([name]).column(0)
