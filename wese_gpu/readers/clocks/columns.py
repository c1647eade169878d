"""Finds a table's times: in one column, as a date beside a clock, or a column for each part."""

import re

import numpy as np
import pandas as pd

from wese_gpu.arrays import Times
from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.clocks import times
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import CLOCK, DATE, NUMBER

_PARTS = {
    "year": ("yy", "yyyy", "yr", "year"),
    "month": ("mm", "mo", "mon", "month"),
    "day": ("dd", "dy", "day"),
    "hour": ("hh", "hr", "hour"),
    "minute": ("mm", "mn", "min", "minute"),
    "second": ("ss", "sec", "second"),
}
# A clock, an hour after the date, or a number that is not a bare YYYYMMDD.
_HAS_HOUR = re.compile(r":|\d[-T _]\d{1,6}$(?<=.{11})|^(?!\d{8}$)\d+([.,]\d+)?$")
_OFFSET = re.compile(r"(?:UTC|GMT)\s*[+-]\s*\d\d?(?::?\d\d)?", re.IGNORECASE)
_LOCAL = re.compile(
    r"(?<![a-z])(local|[ecmpan][sd]t|ak[sd]t|ces?t|bst|ae[sd]t|jst|ist|lst|ldt)(?![a-z])",
    re.IGNORECASE,
)
_ZONED = re.compile(r":\d\d(\.\d+)?\s*(z|utc|gmt|(utc|gmt)?[+-]\d[\d:]*)$", re.IGNORECASE)


def read_times(table: Table, options: Options, notes: Notes) -> tuple[Times | None, list[int]]:
    """The rows' times in UTC, if there are any, and the columns that hold them."""
    columns = _asked_columns(table, options, notes)
    parts = {} if columns else _part_columns(table)
    columns = columns or _stamp_columns(table)
    found: Times | None
    if parts and not any(DATE.match(table.first(i)) for i in columns):
        columns, found = list(parts.values()), _assemble(table, parts)
    elif columns:
        found = _read_stamps(table, columns, options, notes)
    else:
        return None, []
    label = " ".join(f"{table.names[i]} {table.units[i]}" for i in columns).strip()
    if found is None:
        notes.add(f"{table.source}: the column {label} holds no dates, so it is not used.")
        return None, columns
    if any(_ZONED.search(table.first(i)) for i in columns):
        return found, columns
    stated = _OFFSET.search(label)
    zone = options.buoy_timezone or (stated[0].replace(" ", "") if stated else None)
    if zone is None and _LOCAL.search(label):
        raise WeseError(
            f"{table.source}: the times under {label!r} are not in UTC. Give their zone with "
            "--buoy-timezone, such as America/St_Johns or UTC-02:30."
        )
    if zone:
        notes.add(f"{table.source}: times converted from {zone} to UTC.")
    return times.to_utc(found, zone) if zone else found, columns


def _asked_columns(table: Table, options: Options, notes: Notes) -> list[int]:
    """The flag serves the radar's file too, so a name that the table lacks is only noted."""
    names = options.time_variable.split(",") if options.time_variable else []
    try:
        return [table.find(name, "--time-variable") for name in names]
    except WeseError as absent:
        notes.warn(str(absent))
        return []


def _stamp_columns(table: Table) -> list[int]:
    """The one column of dates, with the column of clock times if they are apart."""
    firsts = [table.first(i) for i in range(len(table.names))]
    named = [i for i, name in enumerate(table.names) if naming.is_time(name)]
    dated = [i for i, cell in enumerate(firsts) if DATE.match(cell)]
    numeric = [
        i for i in (named if table.headed else range(len(firsts))) if NUMBER.fullmatch(firsts[i])
    ]
    counted = [
        i
        for i in numeric
        if times.from_text([firsts[i]], None, table.source, _label(table, i)) is not None
    ]
    found = dated or counted
    for narrower in (
        [i for i in found if i in named],
        [i for i in found if re.search("utc|gmt", _label(table, i).lower())],
    ):
        found = narrower if len(narrower) == 1 else found
    if len(found) > 1:
        raise WeseError(
            f"{table.source}: the time is ambiguous, since it may be in "
            f"{' or '.join(table.names[i] for i in found)}. Choose with --time-variable."
        )
    if not found:
        return named[:1]
    if any(map(_HAS_HOUR.search, table.column(found[0])[:50])):
        return found
    clocks = [i for i, cell in enumerate(firsts) if CLOCK.fullmatch(cell)]
    hours = [i for i in numeric if i not in found] + _named(table, "hour")
    if hours and not clocks and table.headed:
        return found + hours[:1] + _named(table, "minute")[:1]
    return found + clocks[:1]


def _label(table: Table, index: int) -> str:
    return f"{table.names[index]} {table.units[index]}".strip()


def _named(table: Table, part: str) -> list[int]:
    return [i for i, name in enumerate(table.names) if naming.key(name) in _PARTS[part]]


def _read_stamps(table: Table, columns: list[int], options: Options, notes: Notes) -> Times | None:
    date, *clock = columns
    label, order = _label(table, date), options.date_order
    subject = f"{table.source}, column {table.names[date]}"
    cells = table.column(date)
    if clock:
        joined = map(":".join, zip(*map(table.column, clock), strict=True))
        hhmm = len(clock) == 1 and any(
            len(cell) > 2 and cell.isdecimal() for cell in table.column(clock[0])
        )
        ticks = (tick.zfill(4) if hhmm else tick for tick in joined)
        days = (re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day) for day in cells)
        cells = [
            f"{day} {tick}" if day and tick else "" for day, tick in zip(days, ticks, strict=True)
        ]
    try:
        return times.from_text(cells, order, subject, label)
    except times.AmbiguousDatesError:
        hint = re.search(r"(dd\W?mm|mm\W?dd)\W?yy", label.lower())
        if hint:
            return times.from_text(cells, "dmy" if hint[0][0] == "d" else "mdy", subject)
        if not {"stnid", "vcar"} <= set(map(naming.key, table.names)):
            raise
        notes.add(
            f"{subject}: read month first, as MEDS writes dates. If not, pass --date-order dmy."
        )
        return times.from_text(cells, "mdy", subject)


def _part_columns(table: Table) -> dict[str, int]:
    if not table.headed:
        firsts = [table.first(i) for i in range(len(table.names))]
        whole = next(
            (i for i, cell in enumerate(firsts[:-1]) if not cell.isdecimal()), len(firsts) - 1
        )
        is_dated = whole >= 4 and 1950 <= int(firsts[0]) <= 2100
        return dict(zip(_PARTS, range(whole), strict=False)) if is_dated else {}
    found = {part: _named(table, part) for part in _PARTS}
    # NDBC's MM is the month and its mm the minute; in one letter case, the month is by the day.
    shared = [i for i in found["month"] if i in found["minute"]]
    if shared and found["day"]:
        shared.sort(key=lambda i: (table.names[i] != "MM", abs(i - found["day"][0])))
        month = [i for i in found["month"] if i not in shared] or shared[:1]
        found["month"], found["minute"] = month, [i for i in found["minute"] if i not in month]
    parts = {part: places[0] for part, places in found.items() if places}
    if (
        {"month", "day"} <= set(parts)
        and "year" not in parts
        and not any(map(naming.is_time, table.names))
    ):
        raise WeseError(
            f"{table.source} has a month and a day, but no year. {table.inventory()} Name the "
            "year's column YYYY."
        )
    return parts if {"year", "month", "day"} <= set(parts) else {}


def _assemble(table: Table, parts: dict[str, int]) -> Times:
    values = pd.DataFrame({part: table.numbers(index) for part, index in parts.items()})
    short = values["year"] < 100
    values.loc[short, "year"] += np.where(values.loc[short, "year"] >= 70, 1900, 2000)
    stamps = pd.to_datetime(values, errors="coerce")
    wrong = np.flatnonzero(stamps.isna() & values.notna().all(axis=1))
    if wrong.size:
        raise WeseError(
            f"{table.source}, line {table.lines[wrong[0]]}: there is no such date. Correct it."
        )
    clocks = [
        i
        for i in range(len(table.names))
        if "hour" not in parts and CLOCK.fullmatch(table.first(i))
    ]
    if clocks:
        cells = stamps.dt.strftime("%Y-%m-%d ") + table.column(clocks[0])
        return np.asarray(times.from_text(cells.fillna("").tolist(), None, table.source))
    return np.asarray(stamps, "datetime64[ms]")
