"""This module turns a container's variables into a table, so that the rules for tables apply."""

from collections.abc import Callable

import numpy as np

from wese_gpu.readers.opening.containers import Variable
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils.arrays import Array


def length_of(variable: Variable) -> int:
    """Return a variable's number of values. A NetCDF string counts as one, not as its letters."""
    letters = variable.kind == "S" and len(variable.shape) == 2
    return variable.shape[0] if letters else variable.size


def values_of(variable: Variable, source: str) -> Array:
    """Return a variable's values, with bytes as text."""
    values = variable.load(source)
    if values.dtype == "S1" and values.ndim == 2:
        values = np.array([b"".join(row) for row in values])
    return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values


def table_of(
    variables: list[Variable], source: str, rows: int, lay_out: Callable[[Array], Array] = np.ravel
) -> Table:
    """Return a table with a column per variable. ``lay_out`` makes an array ``rows`` long."""
    usable = [v for v in variables if v.kind in "iufUSMb"]

    def column(index: int) -> Array:
        values = values_of(usable[index], source)
        return np.broadcast_to(values.ravel(), rows) if values.size == 1 else lay_out(values)

    return Table(
        source,
        [v.leaf for v in usable],
        column,
        range(1, rows + 1),
        [v.text("units") for v in usable],
        attributes={i: v.attributes for i, v in enumerate(usable)},
    )
