"""Picks the wave heights out of a container's variables."""

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import selection
from wese_gpu.readers.buoys.heights import one_series
from wese_gpu.readers.clocks.variables import read_time, time_variables
from wese_gpu.readers.opening.containers import Variable, find, held, inventory
from wese_gpu.readers.series import Buoy, Notes, Options
from wese_gpu.readers.tables.variables import length_of, table_of
from wese_gpu.utils.arrays import Array

_STANDARD_NAME = "sea_surface_wave_significant_height"


def hs_variables(variables: list[Variable], lowest: int = 1) -> list[Variable]:
    """The variables that may be Hs: by their CF standard name, or else by their own."""
    real = [v for v in variables if v.kind in "iuf" and v.size]
    standard = [v for v in real if v.text("standard_name") == _STANDARD_NAME]
    unnamed = [v for v in real if not v.text("standard_name")] or real
    return standard or [unnamed[i] for i in naming.hs_candidates([v.leaf for v in unnamed], lowest)]


def buoy_from_variables(
    variables: list[Variable], source: str, options: Options, notes: Notes
) -> Buoy:
    """The Hs series of a buoy's file, or of a radar's file that holds its own."""
    hs = _choose(variables, source, options)
    if hs.name not in ("hs", "array"):
        notes.add(f"Hs is the variable {hs.name} (--hs-variable).")
    values = np.atleast_1d(np.squeeze(hs.load(source)))
    counts = [length_of(v) for v in time_variables(variables)]
    axis = next((i for i, size in enumerate(values.shape) if size in counts), 0)
    count, width = values.shape[axis], values.size // values.shape[axis]

    def by_series(array: Array) -> Array:
        return np.moveaxis(array.reshape(values.shape), axis, -1).reshape(width, count)

    # Such as (time, depth): the series that hold anything go one after another, as in a table.
    filled = np.flatnonzero(np.isfinite(by_series(values)).any(axis=1)).tolist() or [0]

    def lay_out(array: Array) -> Array:
        if array.size == values.size:
            return by_series(array)[filled].ravel()
        by_time = array.size == count and (count != width or array.dtype.kind != "U")
        return (
            np.tile(array.ravel(), len(filled)) if by_time else array.ravel()[filled].repeat(count)
        )

    sizes = {values.size, count, *[width] * (width > 1)}
    others = [v for v in variables if length_of(v) in sizes or (v.size == 1 and v.kind == "U")]
    if len(filled) > 1:
        numbers = np.arange(1, width + 1).reshape(np.delete(values.shape, axis))
        others.append(held("series", np.broadcast_to(np.expand_dims(numbers, axis), values.shape)))
    table = table_of(
        [hs, *(v for v in others if v is not hs)], source, len(filled) * count, lay_out
    )
    time = read_time(variables, {count}, source, options, notes, hs.name, buoy=True)
    time = None if time is None else np.tile(time, len(filled))
    rows = selection.asked_rows(table, options)
    return one_series(table.take(rows), 0, None if time is None else time[rows], options, notes)


def _choose(variables: list[Variable], source: str, options: Options) -> Variable:
    if options.use("hs_variable"):
        found = [find(variables, str(options.hs_variable), "--hs-variable", source)]
        found = [v for v in found if v.kind in "iuf" and v.size]
    else:
        alone = (
            len(variables) == 1
            and variables[0].kind in "iuf"
            and not variables[0].text("long_name")
        )
        found = hs_variables(variables) or (variables if alone else [])
    if len(found) > 1:
        raise WeseError(
            f"{source} is ambiguous: more than one variable may be Hs. {inventory(found)} Choose "
            "with --hs-variable."
        )
    if not found:
        raise WeseError(
            f"{source} has no variable of significant wave height. {inventory(variables)} If one "
            "of them is, name it with --hs-variable."
        )
    return found[0]
