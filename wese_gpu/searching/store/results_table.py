"""``results.parquet``, written a row group at a time so that memory does not grow with the grid."""

import hashlib
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wese_gpu.core.backends.contract import FALLING
from wese_gpu.core.equations import REPRESENTATIONS, SMOOTHERS, STATISTICS
from wese_gpu.searching.fit_scores import Scored, axes_of, joined
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.files import writing

_GROUP_ROWS = 250_000
_NAME = pa.dictionary(pa.int8(), pa.string())
_TYPES = {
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
_SCORES = ("rmse", "r")
_SCHEMA = pa.schema(pa.field(name, kind, name in _SCORES) for name, kind in _TYPES.items())
_NAMES = {
    "representation": REPRESENTATIONS,
    "statistic": STATISTICS,
    "smoother": SMOOTHERS,
    "status": ("ok", "rejected"),
}
# Four times as fast as the defaults, and no larger. Numbers are quicker to compress than to look
# up in a dictionary, scores do not compress, and statistics cost more than the rest together.
_OPTIONS = {
    "use_dictionary": list(_NAMES),
    "compression": {name: "none" if name in _SCORES else "lz4" for name in _TYPES},
    "write_statistics": ["rmse"],
    "write_batch_size": 65_536,
    "store_schema": False,  # so that names read back as plain strings
}


class ResultsWriter:
    """Takes scored batches in grid order, and writes them on a thread of its own."""

    def __init__(self, writer: Any, path: Path, smoothings: Sequence[tuple[str, int]]) -> None:
        self._writer, self._path = writer, path
        self._smoothers = _codes((name for name, _ in smoothings), SMOOTHERS)
        self._lengths = np.array([length for _, length in smoothings])
        self._pending: list[Scored] = []
        self._rows = 0
        self.thread = ThreadPoolExecutor(1, "wese-table")
        self._writing: deque[Future[None]] = deque()

    def add(self, scored: Scored) -> None:
        """Append a row for each configuration of the batch or, without its ``rows``, each fit."""
        self._pending.append(scored)
        self._rows += scored.rows[0].size if scored.rows else scored.best.size
        if self._rows >= _GROUP_ROWS:
            self.flush(leave=2)

    def flush(self, leave: int = 0) -> None:
        """Write the rows held so far, and wait until at most ``leave`` groups are on their way."""
        if self._pending:
            self._writing.append(self.thread.submit(self._write, self._table(self._pending)))
        self._pending, self._rows = [], 0
        while len(self._writing) > leave:
            self._writing.popleft().result()

    def _write(self, table: Any) -> None:
        with writing(self._path):
            self._writer.write_table(table)

    def _table(self, group: list[Scored]) -> Any:
        batches, best = [each.batch for each in group], joined([each.best for each in group])
        representations, statistics, windows, steps = zip(*(b.family for b in batches), strict=True)
        samples, ridges = axes_of(batches)
        if rows := [each.rows for each in group if each.rows]:
            rmse, r = (np.concatenate(part, axis=None) for part in zip(*rows, strict=True))
            smoothers, lengths = (
                np.tile(axis, len(best)) for axis in (self._smoothers, self._lengths)
            )
        else:
            rmse, r = best["rmse"].copy(), best["r"].copy()
            smoothers, lengths = self._smoothers[best["choice"]], self._lengths[best["choice"]]
        per_fit = len(r) // len(best)
        per_batch = per_fit * np.array([batch.fits for batch in batches])
        columns = {
            "representation": _codes(representations, REPRESENTATIONS).repeat(per_batch),
            "statistic": _codes(statistics, STATISTICS).repeat(per_batch),
            "window": np.repeat(windows, per_batch),
            "step": np.repeat(steps, per_batch),
            "samples": samples.repeat(per_fit),
            "ridge": ridges.repeat(per_fit),
            "smoother": smoothers,
            "smoothing": lengths,
            "status": (best["status"] >= FALLING).view(np.int8).repeat(per_fit),
            "rmse": rmse,
            "r": r,
        }
        arrays = [_column(name, columns[name]) for name in _TYPES]
        return pa.Table.from_arrays(arrays, schema=_SCHEMA)


def _codes(names: Iterable[str], known: Sequence[str]) -> Array:
    """Each name's place among the ``known`` ones."""
    return np.array([known.index(name) for name in names], np.int8)


def _column(name: str, values: Array) -> Any:
    if name in _NAMES:
        return pa.DictionaryArray.from_arrays(values, _NAMES[name], safe=False)
    if name not in _SCORES:
        return pa.array(values)
    known = pa.py_buffer(np.packbits(values == values, bitorder="little"))  # NaN is null
    return pa.Array.from_buffers(pa.float64(), len(values), [known, pa.py_buffer(values)])


@contextmanager
def write_results(path: Path, smoothings: Sequence[tuple[str, int]]) -> Iterator[ResultsWriter]:
    """A writer of the file. pyarrow gets it open, since it takes a name with a colon for a URL."""
    with writing(path):
        file = path.open("wb")
        parquet = pq.ParquetWriter(file, _SCHEMA, **_OPTIONS)
    writer = ResultsWriter(parquet, path, smoothings)
    try:
        yield writer
        writer.flush()
        with writing(path):
            parquet.close()
            file.close()
    finally:
        writer.thread.shutdown(cancel_futures=True)
        for unfinished in (parquet, file):
            with suppress(OSError):
                unfinished.close()


def fingerprint(file: BinaryIO) -> str:
    """What tells one table from another: its last scores, and the footer that sums up the rest."""
    file.seek(max(file.seek(0, os.SEEK_END) - 2**18, 0))
    return hashlib.sha256(file.read()).hexdigest()
