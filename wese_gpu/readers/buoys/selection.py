"""This module selects one series from a table of several stations, variables or depths."""

import re
import shlex

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table, counts_rows
from wese_gpu.readers.tables.text import MISSING, NUMBER, is_value
from wese_gpu.utils.arrays import Floats, Ints, Mask, Times
from wese_gpu.utils.text import listed

_MANY, _MANY_SHARE = 20, 0.1  # readings that repeat a time with another height
_MOST_REPEATS = 0.3  # of the readings: one buoy's relay repeats fewer, and two series give half
_PLACES = {"depth", "deph", "level", "lat", "latitude", "lon", "longitude", "id", "sensor"}


def _same(cell: str, value: str) -> bool:
    if NUMBER.fullmatch(cell) and NUMBER.fullmatch(value) and "d" not in (cell + value).lower():
        one, other = (float(text.replace(",", ".")) for text in (cell, value))
        return one == other or (one % 1 != 0 and np.float32(one) == np.float32(other))
    return cell.casefold() == value.casefold()


def asked_rows(table: Table, options: Options) -> Mask:
    """Return a mask of the rows that meet every ``--where``."""
    rows = np.ones(len(table.lines), bool)
    for name, value in options.conditions():
        codes, cells = table.groups(table.find(name, "--where"))
        meets = np.array([cell == value for cell in cells])
        meets = meets if meets.any() else np.array([_same(cell, value) for cell in cells])
        if not (rows & meets[codes]).any():
            held = (cells[code] for code in pd.unique(codes[rows]))
            which = "row" if rows.all() else "other row"
            raise WeseError(
                f"--where: no {which} of {table.source} has {name} = "
                f"{value!r}. It takes: {listed(held, 30)}."
            )
        rows &= meets[codes]
    return rows


def hs_rows(table: Table, hs: int, options: Options, notes: Notes) -> Mask:
    """Return a mask of the rows of Hs in a table with a row per variable, or else of all rows."""
    everything = np.ones(len(table.lines), bool)
    if naming.hs_likeness(table.names[hs]) == naming.SURE:
        return everything
    asked = {table.find(name, "--where") for name, _ in options.conditions()}
    for i in range(len(table.names)):
        if i == hs or i in asked or is_value(table.first(i)):
            continue
        codes, cells = table.groups(i)
        is_variable = naming.is_variable(table.names[i])
        named = (
            naming.hs_candidates(cells, naming.BARE if is_variable else naming.SURE)
            if len(cells) < 1000
            else []
        )
        named = [k for k in named if not naming.is_highest_third(cells[k])] or named
        if len(named) > 1:
            raise _several(table, i, [cells[k] for k in named], "more than one may be Hs")
        if named:
            if len(cells) > 1:
                notes.add(
                    f"{table.source}: Hs is the rows where {table.names[i]} is {cells[named[0]]} "
                    "(--where)."
                )
            return np.asarray(codes == named[0])
        if is_variable and any(cells) and not options.hs_variable and not asked:
            raise WeseError(
                f"{table.source} has no rows of significant wave height: its {table.names[i]} is "
                f"{listed(cells, 30)}. If one of them is Hs, pick it with "
                f"--where {shlex.quote(f'{table.names[i]}={cells[0]}')}."
            )
    return everything


def check_names(table: Table, hs: int, present: Mask) -> None:
    """Refuse a table in which a column of stations or of variables shows several series."""
    for i, name in enumerate(table.names):
        role = "cf_role" in table.attributes.get(i, {})
        if i == hs or not (role or naming.is_series(name)):
            continue
        cells = _distinct(table, i, present)
        if len(cells) > 1:
            # A column of coordinates or readings, or one that counts the rows, does not name
            # series.
            measured = 2 * sum(bool(re.search(r"\d[.,]\d", cell)) for cell in cells) > max(
                len(cells), 8
            )
            if not measured and not counts_rows(table.numbers(i, strict=False)):
                raise _several(table, i, cells)


def check_times(table: Table, hs: int, heights: Floats, time: Times) -> None:
    """Refuse readings that repeat their times, or that alternate, whatever the columns' names."""
    rows = ~np.isnan(heights) & ~np.isnat(time)
    stamps, heights = time[rows].astype(np.int64), heights[rows]
    conflicts = _conflicts(heights, stamps)
    many = conflicts >= _MANY or conflicts >= max(_MANY_SHARE * len(stamps), 2)
    too_many = many and conflicts >= _MOST_REPEATS * len(stamps)
    useful = []
    for i, name in enumerate(table.names):
        worded, is_place = not is_value(table.first(i)), _PLACES.intersection(naming.words(name))
        if i == hs or not (many or worded or is_place):
            continue
        codes = table.groups(i)[0][rows]
        if not 1 < (count := len(pd.unique(codes))) <= len(codes) // 2:
            continue
        if many:
            # One column may not separate the series fully, as with stations at several depths.
            left = _conflicts(heights, stamps, codes)
            helps = left < 0.8 * conflicts if too_many else left <= conflicts / 10
            if helps and (is_place or _run_side_by_side(stamps, codes)):
                useful.append((left > conflicts / 10, not worded, count, i))
        elif _alternate(heights, stamps, codes):
            raise _several(table, i, _distinct(table, i, rows))
    if not (useful or too_many):
        return
    why = f"{conflicts:,} readings repeat a time with another height"
    if useful:
        best = min(useful)[3]
        are_dates_alone = (time[rows] == time[rows].astype("datetime64[D]")).all()
        if are_dates_alone and is_value(table.first(best)):
            name = table.names[best]
            raise WeseError(
                f"{table.source} has several readings for each date, told apart by the column "
                f"{name}. If that is the time of day, list it after the date's columns with "
                f"--time-variable. {table.inventory()} If it names a series, pick one, as in "
                f"--where {shlex.quote(f'{name}={table.first(best)}')}."
            )
        raise _several(table, best, _distinct(table, best, rows), why)
    raise WeseError(
        f"{table.source} holds several series: {why}, and no column tells them apart. "
        f"{table.inventory()} If the hour is in another column, list the parts with "
        "--time-variable; if not, save one series on its own."
    )


def _conflicts(heights: Floats, *keys: Ints) -> int:
    frame = pd.DataFrame(dict(enumerate((*keys, heights)))).drop_duplicates()
    return int(frame.duplicated(list(range(len(keys)))).sum())


def _run_side_by_side(stamps: Ints, codes: Ints) -> bool:
    """Return whether each of a column's values recurs through the period, as a station's does."""
    times_of_each = pd.Series(stamps).groupby(codes).nunique()
    return bool(times_of_each.mean() >= len(np.unique(stamps)) / 3)


def _alternate(heights: Floats, stamps: Ints, codes: Ints) -> bool:
    """Return whether groups of rows alternate, each at its own steady pace and its own level."""
    frame = pd.DataFrame({"code": codes, "time": stamps, "hs": heights}).sort_values("time")
    if len(frame) < 8 or (frame["code"].diff()[1:] != 0).mean() < 0.3:
        return False
    steps = frame.groupby("code")[["time", "hs"]].diff().assign(code=frame["code"]).dropna()
    pace = steps.groupby("code")["time"].transform("median")
    steady = ((steps["time"] - pace).abs() <= 0.1 * pace).mean() > 0.7
    return bool(steady and frame["hs"].diff().abs().mean() > 1.5 * steps["hs"].abs().mean())


def _distinct(table: Table, index: int, rows: Mask) -> list[str]:
    """Return a column's distinct values in the selected rows, in order.

    A single cell that only adds something to the usual value does not count as another value.
    """
    codes, cells = table.groups(index)
    counts = np.bincount(codes[rows], minlength=len(cells))
    usual = re.compile(rf"(?<!\d){re.escape(cells[counts.argmax()])}(?!\w| *\d)")
    found = {
        cells[code].casefold(): cells[code]
        for code in pd.unique(codes[rows])
        if counts[code] > 1 or counts.max() < 3 or not usual.search(cells[code])
    }
    return [cell for key, cell in found.items() if key not in MISSING]


def _several(table: Table, index: int, cells: list[str], why: str = "") -> WeseError:
    name = table.names[index]
    reason = f" ({why})" if why else ""
    return WeseError(
        f"{table.source} holds several series{reason}, told apart by the column "
        f"{name}: {listed(cells, 40)}. Pick one with --where COLUMN=VALUE, such as "
        f"--where {shlex.quote(f'{name}={cells[0]}')}."
    )
