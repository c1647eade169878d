"""Scores as a table with a row for each configuration: the columns of ``results.parquet``."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from wese_gpu.core.backends.contract import FALLING
from wese_gpu.core.equations import REPRESENTATIONS, SMOOTHERS, STATISTICS
from wese_gpu.core.fit_scores import Scored, axes_of, joined
from wese_gpu.utils.arrays import Array

SCORES = ("rmse", "r")
# The columns of names, each of which is held as its place in a list.
NAMES = {
    "representation": REPRESENTATIONS,
    "statistic": STATISTICS,
    "smoother": SMOOTHERS,
    "status": ("ok", "rejected"),
}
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
SCHEMA = pa.schema(pa.field(name, kind, name in SCORES) for name, kind in _TYPES.items())


def table_of(group: Sequence[Scored]) -> Any:
    """An Arrow table of batches that share their smoothings.

    It has a row for each configuration or, if the batches lack their ``rows``, for each fit.
    """
    batches, best = [each.batch for each in group], joined([each.best for each in group])
    representations, statistics, windows, steps = zip(*(b.family for b in batches), strict=True)
    samples, ridges = axes_of(batches)
    smoothers = _codes("smoother", (name for name, _ in batches[0].smoothings))
    lengths = np.array([length for _, length in batches[0].smoothings])
    if rows := [each.rows for each in group if each.rows]:
        rmse, r = (np.concatenate(part, axis=None) for part in zip(*rows, strict=True))
        smoothers, lengths = np.tile(smoothers, len(best)), np.tile(lengths, len(best))
    else:
        rmse, r = best["rmse"].copy(), best["r"].copy()
        smoothers, lengths = smoothers[best["choice"]], lengths[best["choice"]]
    per_fit = len(r) // len(best)
    per_batch = per_fit * np.array([batch.fits for batch in batches])
    columns = {
        "representation": _codes("representation", representations).repeat(per_batch),
        "statistic": _codes("statistic", statistics).repeat(per_batch),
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
    return pa.Table.from_arrays([_column(name, columns[name]) for name in _TYPES], schema=SCHEMA)


def table_from(rows: Sequence[Mapping[str, Any]]) -> Any:
    """An Arrow table of rows that each have every column."""
    return pa.Table.from_pylist(rows, SCHEMA)


def as_frame(table: Any) -> Any:
    """An Arrow table as a DataFrame, with the types that the file is read with."""
    plain = pa.schema(
        (name, pa.large_string() if name in NAMES else t) for name, t in _TYPES.items()
    )
    return table.cast(plain).to_pandas()


def _codes(column: str, names: Iterable[str]) -> Array:
    return np.array([NAMES[column].index(name) for name in names], np.int8)


def _column(name: str, values: Array) -> Any:
    if name in NAMES:
        return pa.DictionaryArray.from_arrays(values, NAMES[name], safe=False)
    if name not in SCORES:
        return pa.array(values)
    known = pa.py_buffer(np.packbits(values == values, bitorder="little"))  # NaN is null
    return pa.Array.from_buffers(pa.float64(), len(values), [known, pa.py_buffer(values)])
