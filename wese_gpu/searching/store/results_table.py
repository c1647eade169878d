"""``results.parquet``, written a row group at a time so that memory does not grow with the grid."""

import hashlib
import os
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow.parquet as pq

from wese_gpu.core.fit_scores import Scored
from wese_gpu.core.score_table import NAMES, SCORES, schema_with, table_of
from wese_gpu.utils.files import writing

GROUP_ROWS = 250_000


def _parquet_writer(file: BinaryIO, schema: Any) -> Any:
    """Four times as fast as with the defaults, and its file is no larger.

    Numbers are quicker to compress than to look up in a dictionary, scores do not compress, and
    statistics cost more than the rest together.
    """
    return pq.ParquetWriter(
        file,
        schema,
        use_dictionary=[name for name in schema.names if name in NAMES],
        compression={name: "none" if name in SCORES else "lz4" for name in schema.names},
        write_statistics=["rmse"],
        write_batch_size=65_536,
        store_schema=False,  # so that names read back as plain strings
    )


class ResultsWriter:
    """Takes scored batches in grid order, and writes them on a thread of its own."""

    def __init__(self, writer: Any, path: Path, variants: Collection[str]) -> None:
        self._writer, self._path, self._variants = writer, path, variants
        self._pending: list[Scored] = []
        self._rows = 0
        self.thread = ThreadPoolExecutor(1, "wese-table")
        self._writing: deque[Future[None]] = deque()

    def add(self, scored: Scored) -> None:
        """Append a row for each configuration of the batch or, without its ``rows``, each fit."""
        self._pending.append(scored)
        self._rows += scored.rows[0].size if scored.rows else scored.best.size
        if self._rows >= GROUP_ROWS:
            self.flush(leave=2)

    def flush(self, leave: int = 0) -> None:
        """Write the rows held so far, and wait until at most ``leave`` groups are on their way."""
        if self._pending:
            table = table_of(self._pending, self._variants)
            self._writing.append(self.thread.submit(self._write, table))
        self._pending, self._rows = [], 0
        while len(self._writing) > leave:
            self._writing.popleft().result()

    def _write(self, table: Any) -> None:
        with writing(self._path):
            self._writer.write_table(table)


@contextmanager
def write_results(path: Path, variants: Collection[str]) -> Iterator[ResultsWriter]:
    """A writer of the file. pyarrow gets it open, since it takes a name with a colon for a URL."""
    with writing(path):
        file = path.open("wb")
        parquet = _parquet_writer(file, schema_with(variants))
    writer = ResultsWriter(parquet, path, variants)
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
