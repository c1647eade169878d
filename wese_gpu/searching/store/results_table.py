"""This module writes and reads ``results.parquet`` by row groups, in constant memory."""

import bisect
import hashlib
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow.parquet as pq

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid, samples_between, settings_used, smoothings_of
from wese_gpu.core.score_table import (
    SCORES,
    OptionalColumns,
    differs_from_the_last,
    holds_names,
    schema_with,
    table_of,
)
from wese_gpu.core.settings import Stage
from wese_gpu.utils.arrays import Floats
from wese_gpu.utils.files import writing
from wese_gpu.utils.threads import Queued

GROUP_ROWS = 250_000

_CACHED_GROUPS = 4  # the row groups cached for all tables together, however many tables there are


def _parquet_writer(file: BinaryIO, schema: Any) -> Any:
    """Return a Parquet writer that is four times as fast as the default, for no larger a file.

    Numbers are quicker to compress than to look up in a dictionary. Scores do not compress. Column
    statistics would cost more than everything else together.
    """
    return pq.ParquetWriter(
        file,
        schema,
        use_dictionary=[name for name in schema.names if holds_names(name)],
        compression={name: "none" if name in SCORES else "lz4" for name in schema.names},
        write_statistics=["rmse"],
        write_batch_size=65_536,
        store_schema=False,  # so that names read back as plain strings
    )


class ResultsWriter:
    """A ResultsWriter takes scored batches in grid order, and writes them on its own thread."""

    def __init__(self, writer: Any, path: Path, optional: OptionalColumns) -> None:
        self._writer, self._path, self._optional = writer, path, optional
        self._pending: list[ScoredBatch] = []
        self._rows = 0
        self.queued = Queued("wese-table", most=2)

    def add(self, scored: ScoredBatch) -> None:
        """Append a row for each of a batch's configurations, or each fit if ``rows`` is None."""
        self._pending.append(scored)
        self._rows += scored.rows[0].size if scored.rows else scored.best.size
        if self._rows >= GROUP_ROWS:
            self.flush()

    def flush(self) -> None:
        """Queue the rows held so far for writing, as one row group."""
        if self._pending:
            self.queued.add(self._write, table_of(self._pending, self._optional))
        self._pending, self._rows = [], 0

    def _write(self, table: Any) -> None:
        with writing(self._path):
            self._writer.write_table(table)


@contextmanager
def write_results(path: Path, optional: OptionalColumns) -> Iterator[ResultsWriter]:
    """Yield a writer of a results table at ``path``, and finish the file when the block ends.

    pyarrow is given an open file, since it would take a name with a colon for a URL.
    """
    with writing(path):
        file = path.open("wb")
        parquet = _parquet_writer(file, schema_with(optional))
    writer = ResultsWriter(parquet, path, optional)
    try:
        yield writer
        writer.flush()
        writer.queued.wait()
        with writing(path):
            parquet.close()
            file.close()
    finally:
        writer.queued.close()
        for unfinished in (parquet, file):
            with suppress(OSError):
                unfinished.close()


def fingerprint(file: BinaryIO) -> str:
    """Return a hash that identifies a results table, from its last scores and its footer."""
    file.seek(max(file.seek(0, os.SEEK_END) - 2**18, 0))
    return hashlib.sha256(file.read()).hexdigest()


class TableRows:
    """TableRows reads units' scores back from a finished exhaustive search's or shard's table.

    The search must have used ``--keep all``. Each family's rows are consecutive and in grid order,
    but in a shard they may start at any M.
    """

    def __init__(self, path: Path, grid: Grid, known_as: str) -> None:
        self._path, self._grid, self._fingerprint = path, grid, known_as
        self._per_sample = len(grid.ridge) * len(smoothings_of(grid))  # the rows for each M

    def rows_of(self, unit: Batch) -> tuple[Floats, Floats] | None:
        """Return the RMSE and r of a unit's configurations, or None if the table lacks them."""
        try:
            family_row, first_sample = self._first_rows[unit.family]
            before = samples_between(self._grid, unit.family, first_sample, unit.samples[0] - 1)
            start = family_row + len(before) * self._per_sample
            scores = self._scores(start, start + len(unit.samples) * self._per_sample)
            rmse, r = scores.reshape(len(SCORES), len(unit.samples), len(unit.ridges), -1)
        except (OSError, ValueError, LookupError):  # pyarrow raises the first two kinds
            return None
        return rmse, r

    def read(self, group: int, columns: list[str]) -> Any:
        """Return some columns of a row group. The file is not kept open, as tables may be many."""
        with self._path.open("rb") as file:
            if fingerprint(file) != self._fingerprint:
                raise ValueError("another search has replaced the table")
            names = [column for column in columns if holds_names(column)]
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
        """Return the index of each family's first row, and the M in that row."""
        keys = [setting.name for setting in settings_used(self._grid) if setting.stage < Stage.FIT]
        found: dict[Family, tuple[int, int]] = {}
        for group, (start, stop) in enumerate(itertools.pairwise(self._group_starts)):
            firsts = np.arange(-start % self._per_sample, stop - start, self._per_sample)
            table = self.read(group, [*keys, "samples"]).take(firsts)
            is_new = np.arange(len(firsts)) == 0
            for key in keys:
                is_new[1:] |= differs_from_the_last(table[key].to_numpy())
            for place, row in zip(firsts[is_new], table.filter(is_new).to_pylist(), strict=True):
                found.setdefault(Family.of(row), (start + int(place), row["samples"]))
        return found

    def _scores(self, start: int, stop: int) -> Floats:
        """Return the RMSE and r of the table's rows ``start:stop``, as a (2, rows) array."""
        parts = []
        while start < stop:
            group = bisect.bisect_right(self._group_starts, start) - 1
            offset = self._group_starts[group]
            parts.append(_group_scores(self, group)[:, start - offset : stop - offset])
            start = self._group_starts[group + 1]
        return np.concatenate(parts, axis=1)


@lru_cache(_CACHED_GROUPS)
def _group_scores(table: TableRows, group: int) -> Floats:
    columns = table.read(group, list(SCORES))
    return np.array([columns[name].to_numpy() for name in SCORES])  # a null becomes NaN
