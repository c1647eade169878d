"""``results.parquet``, written a row group at a time so that memory does not grow with the grid."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wese_gpu.arrays import Array
from wese_gpu.backends.contract import FALLING
from wese_gpu.engine.least import Scored
from wese_gpu.equations import REPRESENTATIONS, SMOOTHERS, STATISTICS
from wese_gpu.files import writing

_GROUP_ROWS = 250_000
_NAME = pa.dictionary(pa.int8(), pa.string())
_SCHEMA = pa.schema(
    {
        "representation": _NAME,
        "statistic": _NAME,
        "window": pa.int64(),
        "step": pa.int64(),
        "samples": pa.int64(),
        "ridge": pa.float64(),
        "smoother": _NAME,
        "smoothing": pa.int64(),
        "status": _NAME,
        "rmse": pa.float64(),
        "r": pa.float64(),
    }
)
_NAMES = {
    "representation": REPRESENTATIONS,
    "statistic": STATISTICS,
    "smoother": SMOOTHERS,
    "status": ("ok", "rejected"),
}


class ResultsWriter:
    """Takes scored batches in grid order."""

    def __init__(self, writer: Any, path: Path, smoothings: Sequence[tuple[str, int]]) -> None:
        self._writer, self._path = writer, path
        self._smoothers = np.array([SMOOTHERS.index(name) for name, _ in smoothings], np.int8)
        self._lengths = np.array([length for _, length in smoothings])
        self._pending: list[list[Array]] = []
        self._rows = 0

    def add(self, scored: Scored) -> None:
        """Append a row for each configuration of the batch or, without its ``rows``, each fit."""
        batch, least, rows = scored
        family, choice = batch.family, slice(None) if rows else least["choice"][:, :, None]
        rmse, r = rows or (least["rmse"][:, :, None], least["r"][:, :, None])
        columns: list[Any] = [
            np.int8(REPRESENTATIONS.index(family.representation)),
            np.int8(STATISTICS.index(family.statistic)),
            family.window,
            family.step,
            batch.lengths()[:, None, None],
            np.array(batch.ridges)[:, None],
            self._smoothers[choice],
            self._lengths[choice],
            (least["status"] >= FALLING).astype(np.int8)[:, :, None],
            rmse,
            r,
        ]
        self._pending.append([np.broadcast_to(column, r.shape).ravel() for column in columns])
        self._rows += r.size
        if self._rows >= _GROUP_ROWS:
            self.flush()

    def flush(self) -> None:
        """Write the rows held so far."""
        arrays = []
        for name, parts in zip(_SCHEMA.names, zip(*self._pending, strict=True), strict=False):
            values = pa.array(np.concatenate(parts), from_pandas=True)
            named = name in _NAMES
            arrays.append(pa.DictionaryArray.from_arrays(values, _NAMES[name]) if named else values)
        if arrays:
            with writing(self._path):
                self._writer.write_table(pa.Table.from_arrays(arrays, schema=_SCHEMA))
        self._pending, self._rows = [], 0


@contextmanager
def write_results(path: Path, smoothings: Sequence[tuple[str, int]]) -> Iterator[ResultsWriter]:
    """A writer of the file. Names read back as plain strings.

    pyarrow is given open files, since it takes a name with a colon for a URL.
    """
    options = {"use_dictionary": _SCHEMA.names[:-2], "store_schema": False}
    with writing(path):
        file = path.open("wb")
        parquet = pq.ParquetWriter(file, _SCHEMA, **options)
    try:
        yield (writer := ResultsWriter(parquet, path, smoothings))
        writer.flush()
        with writing(path):
            parquet.close()
            file.close()
    finally:
        for unfinished in (parquet, file):
            with suppress(OSError):
                unfinished.close()


def fingerprint(file: BinaryIO) -> str:
    """What tells one table from another: its last scores, and the footer that sums up the rest."""
    file.seek(max(file.seek(0, os.SEEK_END) - 2**18, 0))
    return hashlib.sha256(file.read()).hexdigest()
