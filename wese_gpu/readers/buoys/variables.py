"""This module picks the wave heights out of a container's variables."""

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import selection
from wese_gpu.readers.buoys.heights import has_readings, one_series, spectral_first
from wese_gpu.readers.clocks.variables import read_time, time_variables, unread_objects
from wese_gpu.readers.opening.containers import Variable, find, held, inventory
from wese_gpu.readers.series import Buoy, Notes, Options
from wese_gpu.readers.tables.table import no_hs
from wese_gpu.readers.tables.variables import length_of, table_of
from wese_gpu.utils.arrays import Array, Ints


def hs_variables(variables: list[Variable], lowest: int = naming.BARE) -> list[Variable]:
    """Return the variables that may be Hs: by CF's standard name, or else by any other name."""
    real = [v for v in variables if v.kind in "iuf" and v.size]
    if standard := [v for v in real if v.text("standard_name") in naming.STANDARD_NAMES]:
        return standard
    # A CF standard name overrules the variable's own name. One that a provider made up does not.
    names = [v.text("standard_name") if "_" in v.text("standard_name") else v.leaf for v in real]
    found = naming.hs_candidates(names, lowest)
    for attribute in ("standard_name", "long_name"):
        found = found or naming.hs_candidates([v.text(attribute) for v in real], naming.SURE)
    return [real[i] for i in found]


def buoy_from_variables(
    variables: list[Variable], source: str, options: Options, notes: Notes
) -> Buoy:
    """Return the Hs series of a buoy's file, or of a radar's file that holds its own Hs."""
    hs = _choose(variables, source, options, notes)
    if hs.name not in ("hs", "array"):
        notes.add(f"Hs is the variable {hs.name} (--hs-variable).")
    values = np.atleast_1d(np.squeeze(hs.load(source)))
    lengths = [length_of(v) for v in time_variables(variables)]
    owners = _ragged_owners(variables, values, source)
    if owners:
        values = np.where(owners[0] < 0, np.nan, values)
        owners = owners[0].clip(min=0), owners[1]
    each_timed = values.ndim > 1 and values.size in lengths
    axis = next(
        (i for i, size in enumerate(values.shape) if size in lengths), -1 if each_timed else 0
    )
    count, width = values.shape[axis], values.size // values.shape[axis]

    def by_series(array: Array) -> Array:
        return np.moveaxis(array.reshape(values.shape), axis, -1).reshape(width, count)

    # With axes such as (time, depth), the non-empty series go one after another, as in a table.
    filled = np.flatnonzero(np.isfinite(by_series(values)).any(axis=1)).tolist() or [0]

    def lay_out(array: Array) -> Array:
        if array.size == values.size:
            return by_series(array)[filled].ravel()
        if owners:
            return np.asarray(array.ravel()[owners[0]])
        by_time = array.size == count and (count != width or array.dtype.kind != "U")
        return (
            np.tile(array.ravel(), len(filled)) if by_time else array.ravel()[filled].repeat(count)
        )

    sizes = {values.size, count, *(owners[1] if owners else ())}
    if width > 1:
        sizes.add(width)
    others = [v for v in variables if length_of(v) in sizes or (v.size == 1 and v.kind == "U")]
    others.sort(key=lambda v: "cf_role" not in v.attributes)
    slots = by_series(values)[filled]
    is_moving = not (each_timed or _asks_for_a_series(options)) and _moves(hs, slots, others)
    if owners:
        others.append(held("series", owners[0] + 1))
    elif len(filled) > 1 and not is_moving:
        numbers = np.arange(1, width + 1).reshape(np.delete(values.shape, axis))
        others.append(held("series", np.broadcast_to(np.expand_dims(numbers, axis), values.shape)))
    table = table_of(
        [hs, *(v for v in others if v is not hs)], source, len(filled) * count, lay_out
    )
    time = read_time(
        variables,
        {values.size if each_timed else count},
        source,
        options,
        notes,
        hs.name,
        buoy=True,
    )
    if time is not None:
        time = lay_out(time) if each_timed else np.tile(time, len(filled))
    rows = np.flatnonzero(selection.asked_rows(table, options))
    if is_moving:
        notes.add(f"{source}: {hs.name} moves between {len(filled)} slots, read as one series.")
        in_time_order = np.isfinite(slots).argmax(axis=0) * count + np.arange(count)
        rows = in_time_order[np.isin(in_time_order, rows)]
    buoy = one_series(table.take(rows), 0, None if time is None else time[rows], options, notes)
    buoy.unread = [*buoy.unread, *unread_objects(variables)]
    return buoy


def _asks_for_a_series(options: Options) -> bool:
    return any(naming.key(name) == "series" for name, _ in options.conditions())


def _moves(hs: Variable, slots: Array, others: list[Variable]) -> bool:
    """Return whether (slots, times) readings are one buoy's, filed under a changing depth.

    The answer is no if two slots differ at one time, or if the slots are stations or places.
    """
    if len(slots) < 2 or (np.fmax.reduce(slots) > np.fmin.reduce(slots)).any():
        return False
    by_slot = [v.leaf for v in others if length_of(v) == hs.size // slots.shape[1]]
    return not any(naming.is_series(name) or _is_position(name) for name in (*hs.axes, *by_slot))


def _is_position(name: str) -> bool:
    return naming.key(name) in ("lat", "latitude", "lon", "longitude", "x", "y", "point", "node")


def _ragged_owners(
    variables: list[Variable], hs: Array, source: str
) -> tuple[Ints, set[int]] | None:
    """Return each reading's series in a CF ragged array, and the possible numbers of series.

    The result is None if the array is not ragged. A reading that was never written has the series
    -1. Real files may name the wrong axis, so the counts are recognised by their sum.
    """
    for variable in (v for v in variables if v.kind in "iuf" and v.size and hs.ndim == 1):
        if "instance_dimension" in variable.attributes and variable.size == hs.size:
            # NetCDF's default fill for an integer is at one end of its range.
            index = variable.load(source).ravel()
            owners = np.where((index >= 0) & (index < hs.size), index, -1).astype(int)
            named = [length_of(v) for v in variables if "cf_role" in v.attributes]
            lengths = [n for n in named or map(length_of, variables) if owners.max() < n < hs.size]
            return owners, set(sorted(lengths)[:1])
        if "sample_dimension" in variable.attributes or naming.key(variable.leaf) == "rowsize":
            counts = np.nan_to_num(variable.load(source).ravel()).astype(int).clip(min=0)
            if (used := counts.sum()) <= hs.size and np.isnan(hs[used:]).all():
                counts[-1] += hs.size - used  # room that was never written
                return np.arange(len(counts)).repeat(counts), {len(counts)}
    return None


def _choose(variables: list[Variable], source: str, options: Options, notes: Notes) -> Variable:
    if options.use("hs_variable"):
        found = [find(variables, str(options.hs_variable), "--hs-variable", source)]
        found = [v for v in found if v.kind in "iuf" and v.size]
    else:
        arrays = [v for v in variables if v.kind != "X"]
        alone = (
            len(arrays) == 1
            and arrays[0].kind in "iuf"
            and not arrays[0].text("long_name")
            and not naming.other_quantity(arrays[0].leaf)
            and not time_variables(arrays)
        )
        found = hs_variables(variables) or (arrays if alone else [])
        if len(found) > 1:
            found = [v for v in found if has_readings(v.load(source).ravel())] or found
            names = {i: f"{v.name} {v.text('long_name')}".strip() for i, v in enumerate(found)}
            found = [found[i] for i in spectral_first(names, source, notes)]
    if len(found) > 1:
        raise WeseError(
            f"{source} is ambiguous: more than one variable may be Hs. {inventory(found)} Choose "
            "with --hs-variable."
        )
    if not found:
        raise no_hs(
            source, f"no variable has a name that wese knows for it. {inventory(variables)}"
        )
    return found[0]
