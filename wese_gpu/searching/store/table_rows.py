"""A finished ``results.parquet`` read back by family, a row group at a time."""

import bisect
import itertools
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.equations import Variant
from wese_gpu.core.grid import Family, Grid, samples_between, smoothings_of, variants_used
from wese_gpu.core.score_table import NAMES, SCORES
from wese_gpu.searching.store.results_table import fingerprint
from wese_gpu.utils.arrays import Floats

_KEPT_GROUPS = 4  # of all the tables together, so that memory does not grow with their number


class TableRows:
    """The table of an exhaustive search with ``--keep all``, or of one of its shards.

    A family's rows follow one another, in grid order, from some M on.
    """

    def __init__(self, path: Path, grid: Grid, known_as: str) -> None:
        self._path, self._grid, self._fingerprint = path, grid, known_as
        self._per_sample = len(grid.ridge) * len(smoothings_of(grid))  # the rows of each M

    def rows_of(self, unit: Batch) -> tuple[Floats, Floats] | None:
        """The RMSE and r of one of the search's units; None if the table cannot give them."""
        try:
            family_row, first_sample = self._first_rows[unit.family]
            before = samples_between(self._grid, unit.family, first_sample, unit.samples[0] - 1)
            start = family_row + len(before) * self._per_sample
            scores = self._scores(start, start + len(unit.samples) * self._per_sample)
            rmse, r = scores.reshape(len(SCORES), len(unit.samples), len(unit.ridges), -1)
        except (OSError, ValueError, LookupError):  # pyarrow's errors are of the first two kinds
            return None
        return rmse, r

    def read(self, group: int, columns: list[str]) -> Any:
        """Part of a row group. The file is opened each time, since there may be thousands."""
        with self._path.open("rb") as file:
            if fingerprint(file) != self._fingerprint:
                raise ValueError("another search has replaced the table")
            names = [column for column in columns if column in NAMES]
            table = pq.ParquetFile(file, metadata=self._metadata, read_dictionary=names)
            return table.read_row_group(group, columns, use_threads=False)

    @cached_property
    def _metadata(self) -> Any:
        with self._path.open("rb") as file:
            return pq.read_metadata(file)

    @cached_property
    def _group_starts(self) -> list[int]:
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        return list(itertools.accumulate((group.num_rows for group in groups), initial=0))

    @cached_property
    def _first_rows(self) -> dict[Family, tuple[int, int]]:
        """Each family's first row, and the M there."""
        variants = variants_used(self._grid)
        keys = ["representation", "statistic", "window", "step", *variants]
        found: dict[Family, tuple[int, int]] = {}
        for group, (start, stop) in enumerate(itertools.pairwise(self._group_starts)):
            firsts = np.arange(-start % self._per_sample, stop - start, self._per_sample)
            table = self.read(group, [*keys, "samples"]).take(firsts)
            is_new = np.arange(len(firsts)) == 0
            for key in keys:
                values = table[key].to_numpy()
                is_new[1:] |= values[1:] != values[:-1]
            for place, row in zip(firsts[is_new], table.filter(is_new).to_pylist(), strict=True):
                variant = Variant(**{column: row.pop(column) for column in variants})
                samples = row.pop("samples")
                found.setdefault(Family(**row, variant=variant), (start + int(place), samples))
        return found

    def _scores(self, start: int, stop: int) -> Floats:
        """(2, rows)."""
        parts = []
        while start < stop:
            group = bisect.bisect_right(self._group_starts, start) - 1
            offset = self._group_starts[group]
            parts.append(_group_scores(self, group)[:, start - offset : stop - offset])
            start = self._group_starts[group + 1]
        return np.concatenate(parts, axis=1)


@lru_cache(_KEPT_GROUPS)
def _group_scores(table: TableRows, group: int) -> Floats:
    columns = table.read(group, list(SCORES))
    return np.array([columns[name].to_numpy() for name in SCORES])  # a null becomes NaN
