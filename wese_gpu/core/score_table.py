"""This module lays scores out as in ``results.parquet``, with a row for each configuration."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from wese_gpu.core.backends.contract import REJECTED
from wese_gpu.core.fit_scores import ScoredBatch, axes_of, joined
from wese_gpu.core.settings import SETTINGS, Setting
from wese_gpu.utils.arrays import Array, Mask

SCORES = ("rmse", "r")
# the bytes stored for one configuration; its other columns compress to almost nothing
SCORE_BYTES = 16
_NAME = pa.dictionary(pa.int16(), pa.string())
_ARROW_TYPES = {str: _NAME, int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
OptionalColumns = Mapping[str, Setting]  # a table's variants and parameters, by name


def holds_names(column: str) -> bool:
    """Return whether a column holds dictionary-encoded names. A parameter's column never does."""
    return column == "status" or (column in SETTINGS and SETTINGS[column].kind.type is str)


def schema_with(optional: OptionalColumns) -> Any:
    """Return the Arrow schema of the standard columns, with the ``optional`` settings added."""
    parameters = (setting for setting in optional.values() if setting.is_parameter)
    settings = [
        pa.field(setting.name, _arrow_type(setting), nullable=setting.is_parameter)
        for setting in SETTINGS.including(parameters)
        if setting.name in optional or not setting.is_optional
    ]
    scores = [pa.field(name, pa.float64()) for name in SCORES]
    return pa.schema([*settings, pa.field("status", _NAME, nullable=False), *scores])


def _arrow_type(setting: Setting) -> Any:
    is_word = setting.is_parameter and setting.kind.type is str
    return pa.string() if is_word else _ARROW_TYPES[setting.kind.type]


def differs_from_the_last(cells: Array) -> Mask:
    """Return whether each cell after the first differs from the one before. NaN equals NaN."""
    is_filled = cells == cells
    return np.asarray((cells[1:] != cells[:-1]) & (is_filled[1:] | is_filled[:-1]))


def table_of(group: Sequence[ScoredBatch], optional: OptionalColumns) -> Any:
    """Return an Arrow table of scored batches that share their smoothings.

    The table has a row for each configuration. If the batches lack ``rows``, it has a row for each
    fit.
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

    settings = [batch.family.settings(optional) for batch in batches]
    columns = {}
    for name in settings[0]:
        values = [each[name] for each in settings]
        if name in SETTINGS:
            columns[name] = _spread(values, of_batches)
        else:  # a parameter, which some of the families may lack
            cells = pa.array(values, _arrow_type(optional[name]))
            columns[name] = cells.take(of_batches(np.arange(len(values))))
    samples, ridges = axes_of(batches)
    is_rejected = (best["status"] >= REJECTED).astype(np.int16).repeat(per_fit)
    columns |= {
        "samples": pa.array(samples.repeat(per_fit)),
        "ridge": pa.array(ridges.repeat(per_fit)),
        "smoother": _spread(smoothers, of_smoothings),
        "smoothing": _spread(lengths, of_smoothings),
        "status": pa.DictionaryArray.from_arrays(is_rejected, ["ok", "rejected"], safe=False),
        "rmse": _with_nulls(rmse),
        "r": _with_nulls(r),
    }
    return pa.Table.from_pydict(columns, schema_with(optional))


def table_from(rows: Sequence[Mapping[str, Any]], optional: OptionalColumns) -> Any:
    """Return an Arrow table of rows. A parameter that a row lacks is left empty."""
    return pa.Table.from_pylist(rows, schema_with(optional))


def as_frame(table: Any) -> Any:
    """Return an Arrow table as a DataFrame, with the column types of a table read from disk."""
    plain = [(f.name, pa.large_string() if f.type == _NAME else f.type) for f in table.schema]
    return table.cast(pa.schema(plain)).to_pandas()


def _spread(values: Sequence[Any], over_rows: Callable[[Array], Array]) -> Any:
    """Return an Arrow column of ``values`` repeated by ``over_rows``. Names are encoded."""
    if not isinstance(values[0], str):
        return pa.array(over_rows(np.array(values)))
    places = {name: place for place, name in enumerate(dict.fromkeys(values))}
    codes = over_rows(np.array([places[name] for name in values], np.int16))
    return pa.DictionaryArray.from_arrays(codes, list(places), safe=False)


def _with_nulls(values: Array) -> Any:
    """Return floats as an Arrow array in which each NaN is null, without copying them."""
    known = pa.py_buffer(np.packbits(values == values, bitorder="little"))
    return pa.Array.from_buffers(pa.float64(), len(values), [known, pa.py_buffer(values)])
