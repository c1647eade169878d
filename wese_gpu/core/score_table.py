"""Scores as a table with a row for each configuration: the columns of ``results.parquet``."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from wese_gpu.core.backends.contract import FALLING
from wese_gpu.core.fit_scores import Scored, axes_of, joined
from wese_gpu.core.grid import VARIANT_AXES
from wese_gpu.utils.arrays import Array

SCORES = ("rmse", "r")
_NAME = pa.dictionary(pa.int16(), pa.string())
_TYPES = {
    "representation": _NAME,
    "statistic": _NAME,
    "window": pa.int64(),
    "step": pa.int64(),
    "start": pa.int64(),
    "ranks": pa.int64(),
    "compensation": _NAME,
    "ordering": _NAME,
    "intercept": pa.bool_(),
    "samples": pa.int64(),
    "ridge": pa.float64(),
    "smoother": _NAME,
    "smoothing": pa.int64(),
    "status": _NAME,
    "rmse": pa.float64(),
    "r": pa.float64(),
}
NAMES = tuple(column for column, kind in _TYPES.items() if kind is _NAME)


def schema_with(variants: Collection[str]) -> Any:
    """That of a table which has the columns of these variants, and of no others."""
    columns = (name for name in _TYPES if name in variants or name not in VARIANT_AXES)
    return pa.schema(pa.field(name, _TYPES[name], name in SCORES) for name in columns)


def table_of(group: Sequence[Scored], variants: Collection[str]) -> Any:
    """An Arrow table of batches that share their smoothings.

    It has a row for each configuration or, if the batches lack their ``rows``, for each fit.
    """
    batches, best = [each.batch for each in group], joined([each.best for each in group])
    smoothers, lengths = zip(*batches[0].smoothings, strict=True)
    if rows := [each.rows for each in group if each.rows]:
        rmse, r = (np.concatenate(part, axis=None) for part in zip(*rows, strict=True))
        of_smoothings: Callable[[Array], Array] = partial(np.tile, reps=len(best))
    else:
        rmse, r = best["rmse"].copy(), best["r"].copy()
        of_smoothings = partial(np.take, indices=best["choice"])
    per_fit = len(r) // len(best)
    of_batches = partial(np.repeat, repeats=per_fit * np.array([each.fits for each in batches]))

    settings = [batch.family.settings(variants) for batch in batches]
    columns = {name: _spread([each[name] for each in settings], of_batches) for name in settings[0]}
    samples, ridges = axes_of(batches)
    is_rejected = (best["status"] >= FALLING).astype(np.int16).repeat(per_fit)
    columns |= {
        "samples": pa.array(samples.repeat(per_fit)),
        "ridge": pa.array(ridges.repeat(per_fit)),
        "smoother": _spread(smoothers, of_smoothings),
        "smoothing": _spread(lengths, of_smoothings),
        "status": pa.DictionaryArray.from_arrays(is_rejected, ["ok", "rejected"], safe=False),
        "rmse": _with_nulls(rmse),
        "r": _with_nulls(r),
    }
    return pa.Table.from_pydict(columns, schema_with(variants))


def table_from(rows: Sequence[Mapping[str, Any]], variants: Collection[str]) -> Any:
    """An Arrow table of rows that each have every column."""
    return pa.Table.from_pylist(rows, schema_with(variants))


def as_frame(table: Any) -> Any:
    """An Arrow table as a DataFrame, with the types that the file is read with."""
    plain = [(n, pa.large_string() if n in NAMES else _TYPES[n]) for n in table.column_names]
    return table.cast(pa.schema(plain)).to_pandas()


def _spread(values: Sequence[Any], over_rows: Callable[[Array], Array]) -> Any:
    """A column from a few values. Names are held as their places in a list of them."""
    if not isinstance(values[0], str):
        return pa.array(over_rows(np.array(values)))
    places = {name: place for place, name in enumerate(dict.fromkeys(values))}
    codes = over_rows(np.array([places[name] for name in values], np.int16))
    return pa.DictionaryArray.from_arrays(codes, list(places), safe=False)


def _with_nulls(values: Array) -> Any:
    known = pa.py_buffer(np.packbits(values == values, bitorder="little"))  # NaN is null
    return pa.Array.from_buffers(pa.float64(), len(values), [known, pa.py_buffer(values)])
