"""This module finds a table's times: in one column, as a date and a clock, or in parts."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers import languages, naming
from wese_gpu.readers.clocks import numeric_clocks, spreadsheets, times, zones
from wese_gpu.readers.clocks.stated_zones import ABBREVIATIONS
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import CLOCK, DATE, NUMBER
from wese_gpu.utils.arrays import Floats, Times

_IN_ENGLISH = {
    "year": ("yy", "yyyy", "yr", "year"),
    "month": ("mm", "mo", "mon", "mth", "mnth", "month"),
    "day": ("dd", "da", "dy", "day"),
    "hour": ("hh", "hr", "hrs", "hour"),
    "minute": ("mm", "mi", "mn", "min", "minute"),
    "second": ("ss", "sec", "second"),
}
_PARTS = {part: names + languages.DATE_PARTS[part] for part, names in _IN_ENGLISH.items()}
# This matches a clock, an hour after the date, or a number that is not a bare YYYYMMDD.
_HAS_HOUR = re.compile(r":|\d[-T _]\d{1,6}$(?<=.{11})|^(?!\d{8}$)\d+([.,]\d+)?$")
_DAY_COUNT = re.compile(r"\d{5}([.,]0*)?")
_DAY_OF_YEAR = ("doy", "dayofyear", "yearday", "yday", "jday", "julianday")
_ZONE_AFTER = re.compile(rf"(?<=\d) ?({ABBREVIATIONS})$", re.IGNORECASE)


def read_times(
    table: Table, options: Options, notes: Notes, buoy: bool = True
) -> tuple[Times | None, list[int]]:
    """Return the rows' times in UTC or None, and the columns that hold them."""
    columns = _asked_columns(table, options, notes)
    table = spreadsheets.tidied(table, columns)
    parts = _asked_parts(table, columns) if columns else _part_columns(table)
    columns = columns or _stamp_columns(table)
    found: Times | None
    if parts and not any(DATE.match(table.first(i)) for i in columns):
        parts, clock = _with_time_of_day(table, parts, columns)
        columns, found = [*parts.values(), *clock], _assemble(table, parts, clock, options, notes)
    elif columns:
        table = _with_zone_in_header(table, columns[-1])
        found = _read_stamps(table, columns, options, notes)
    else:
        return None, []
    if found is None:
        label = " ".join(map(table.label, columns))
        notes.add(f"{table.source}: the column {label} holds no dates, so it is not used.")
        return None, columns
    return zones.in_utc(found, table, columns, options, notes, buoy), columns


def part_times(table: Table, options: Options, notes: Notes, buoy: bool) -> Times | None:
    """Return the rows' times if their parts are in several columns, or else None."""
    asked = {*map(naming.key, (options.time_variable or "").split(","))}
    keys = set(map(naming.key, table.names))
    if (len(asked) > 1 and asked <= keys) or (keys & set(_PARTS["year"]) and _part_columns(table)):
        return read_times(table, options, notes, buoy)[0]
    return None


def _asked_columns(table: Table, options: Options, notes: Notes) -> list[int]:
    """Return the columns that ``--time-variable`` names.

    The flag serves the radar's file too, so a name that the table lacks is only a warning.
    """
    names = options.use("time_variable").split(",") if options.time_variable else []
    try:
        return [table.find(name, "--time-variable") for name in names]
    except WeseError as absent:
        notes.warn(str(absent))
        return []


def _asked_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """Return the named columns as parts of a date, if there are three or more from the year on."""
    year = re.sub(r"[.,]0+$", "", table.first(columns[0]))
    if len(columns) < 3 or not (year.isdecimal() and len(year) <= 4):
        return {}
    if len(columns) > len(_PARTS):
        raise WeseError("--time-variable lists six parts at most, from the year to the second.")
    names = list(_PARTS)
    if naming.key(table.names[columns[1]]) in _DAY_OF_YEAR:
        names.remove("month")
    parts = dict(zip(names, columns, strict=False))
    if parts.get("hour") == columns[-1] and _clocks(table, columns[-1:]):
        del parts["hour"]
    return parts


def _with_time_of_day(
    table: Table, parts: dict[str, int], likeliest: list[int]
) -> tuple[dict[str, int], list[int]]:
    """Return the parts with any numeric hour added, and any column of clocks such as 12:30."""
    if "hour" in parts:
        return parts, []
    if clocks := _clocks(table, [*likeliest, *range(len(table.names))]):
        return parts, clocks[:1]
    if numeric := numeric_clocks.find(table, [*parts.values()]):
        return parts | {"hour": numeric[0]}, []
    return parts, []


def _clocks(table: Table, columns: list[int]) -> list[int]:
    return [i for i in columns if CLOCK.fullmatch(table.first(i))]


def _with_zone_in_header(table: Table, index: int) -> Table:
    """Return the table with a zone's abbreviation moved from a column's cells to its unit.

    No date parser can be trusted with such abbreviations.
    """
    if not (zone := _ZONE_AFTER.search(table.first(index))):
        return table
    bare = np.array([_ZONE_AFTER.sub("", cell) for cell in table.column(index)], object)
    units = [zone[1] if i == index else unit for i, unit in enumerate(table.units)]
    return replace(table, values=lambda i: bare if i == index else table.values(i), units=units)


def _stamp_columns(table: Table) -> list[int]:
    """Return the column of dates, with the columns of the time of day if those are separate."""
    firsts = [table.first(i) for i in range(len(table.names))]
    named = [i for i, name in enumerate(table.names) if naming.is_time(name)]
    dated = [i for i, cell in enumerate(firsts) if DATE.match(cell)]
    numeric = [
        i for i in (named if table.headed else range(len(firsts))) if NUMBER.fullmatch(firsts[i])
    ]
    counted = [
        i
        for i in numeric
        if times.from_text([firsts[i]], table.source, Options(), Notes(), table.label(i))
        is not None
    ]
    if len(counted) > 1:  # a clock's 060000 would pass for a modified Julian date
        numeric_clock = numeric_clocks.find(table, [])
        counted = [i for i in counted if i not in numeric_clock] or counted
    found = dated or counted
    for narrower in (
        [i for i in found if len(table.groups(i)[1]) > 1] if len(found) > 1 else found,
        [i for i in found if i in named],
        [i for i in found if re.search("utc|gmt", table.label(i).lower())],
    ):
        found = narrower if len(narrower) == 1 else found
    if len(found) > 1:
        raise WeseError(
            f"{table.source}: the time is ambiguous, since it may be in "
            f"{' or '.join(table.names[i] for i in found)}. Choose with --time-variable."
        )
    if not found:
        return named[:1]
    is_day_count = _counts_whole_days(table, found[0])
    if not is_day_count and any(map(_HAS_HOUR.search, table.column(found[0])[:50])):
        return found
    clocks = _clocks(table, [*range(len(table.names))])
    if clocks or not table.headed:
        return found + clocks[:1]
    hours = [] if is_day_count else [i for i in numeric if i not in found]
    hours += _named(table, "hour") + numeric_clocks.find(table, found)
    if not hours:
        return found
    return found + hours[:1] + _named(table, "minute")[:1]


def _counts_whole_days(table: Table, index: int) -> bool:
    """Return whether a column holds a spreadsheet's day numbers, such as 44268, with no hour."""
    return bool(_DAY_COUNT.fullmatch(table.first(index))) and all(
        _DAY_COUNT.fullmatch(cell) for cell in table.groups(index)[1] if NUMBER.fullmatch(cell)
    )


def _named(table: Table, part: str) -> list[int]:
    """Return the columns named as one part of a date. An "hour" of 12:30 is a clock instead."""
    named = [i for i, name in enumerate(table.names) if naming.key(name) in _PARTS[part]]
    return [i for i in named if not _clocks(table, [i])]


def _read_stamps(table: Table, columns: list[int], options: Options, notes: Notes) -> Times | None:
    date, *clock = columns
    label = table.label(date)
    subject = f"{table.source}, column {table.names[date]}"
    if not clock and _clocks(table, [date]):
        raise WeseError(
            f"{subject} holds times of day, and no column is known to hold their dates. "
            f"{table.inventory()} Name those too, as in --time-variable "
            f"YEAR,MONTH,DAY,{table.names[date]}."
        )
    cells = table.column(date)
    if clock and _counts_whole_days(table, date):
        dates = times.from_text(cells, subject, options, notes, label, table.lines)
        if dates is None:
            return None
        cells = pd.Series(dates).dt.strftime("%Y-%m-%d").fillna("").tolist()
    if clock:
        ticks = numeric_clocks.written_out(table, clock)
        days = (re.sub(r"^(\d{4}|\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", day) for day in cells)
        cells = [
            f"{day} {tick}" if day and tick else "" for day, tick in zip(days, ticks, strict=True)
        ]

    def read(settings: Options) -> Times | None:
        return times.from_text(cells, subject, settings, notes, label, table.lines)

    try:
        return read(options)
    except times.AmbiguousDatesError:
        if hint := re.search(r"(dd\W?mm|mm\W?dd)\W?yy", label.lower()):
            return read(Options(date_order="dmy" if hint[0][0] == "d" else "mdy"))
        if not {"stnid", "vcar"} <= set(map(naming.key, table.names)):
            raise
        notes.add(
            f"{subject}: read month first, as MEDS writes dates. If not, pass --date-order dmy."
        )
        return read(Options(date_order="mdy"))


def _part_columns(table: Table) -> dict[str, int]:
    if not table.headed:
        firsts = [table.first(i) for i in range(len(table.names))]
        whole = next(
            (i for i, cell in enumerate(firsts[:-1]) if not cell.isdecimal()), len(firsts) - 1
        )
        is_dated = whole >= 4 and 1950 <= int(firsts[0]) <= 2100
        return dict(zip(_PARTS, range(whole), strict=False)) if is_dated else {}
    found = {part: _named(table, part) for part in _PARTS}
    # NDBC's MM is the month and its mm the minute. If the case is the same, the month is the column
    # nearer the day.
    shared = [i for i in found["month"] if i in found["minute"]]
    if shared and found["day"]:
        shared.sort(key=lambda i: (table.names[i] != "MM", abs(i - found["day"][0])))
        month = [i for i in found["month"] if i not in shared] or shared[:1]
        found["month"], found["minute"] = month, [i for i in found["minute"] if i not in month]
    parts = {part: places[0] for part, places in found.items() if places}
    parts |= {part: i for part, i in _initials(table).items() if part not in parts}
    ordinal = [i for i, name in enumerate(table.names) if naming.key(name) in _DAY_OF_YEAR]
    if "year" in parts and "month" not in parts and ordinal:
        return {**parts, "day": ordinal[0]}
    if (
        {"month", "day"} <= set(parts)
        and "year" not in parts
        and not any(map(naming.is_time, table.names))
    ):
        raise WeseError(
            f"{table.source} has a month and a day, but no year. {table.inventory()} List the "
            "columns from the year to the second with --time-variable."
        )
    return parts if {"year", "month", "day"} <= set(parts) else {}


def _initials(table: Table) -> dict[str, int]:
    """Return the parts of a date that are named by one letter, if a whole date stands together."""

    def is_part(index: int, part: str) -> bool:
        return (
            index < len(table.names)
            and naming.key(table.names[index]) in (part[0], *_PARTS[part])
            and bool(re.fullmatch(r"\d{1,4}(\.0)?", table.first(index)))
            and not (table.numbers(index, strict=False) % 1 > 0).any()
        )

    for first in range(len(table.names)):
        for order in (("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year")):
            if all(is_part(first + n, part) for n, part in enumerate(order)):
                clock = ("hour", "minute", "second")
                run = enumerate((*order, *clock), first)
                return {part: i for i, part in takewhile(lambda each: is_part(*each), run)}
    return {}


def _part(table: Table, part: str, index: int) -> Floats:
    if part != "month" or not table.first(index).isalpha():
        return table.numbers(index)
    names = pd.Series(table.column(index)).str[:3].str.lower()
    return np.asarray(
        names.map({name: n for n, name in enumerate(naming.MONTHS.split("|"), 1)}).fillna(0), float
    )


def _assemble(
    table: Table, parts: dict[str, int], clocks: list[int], options: Options, notes: Notes
) -> Times:
    values = pd.DataFrame({part: _part(table, part, index) for part, index in parts.items()})
    short = values["year"] < 100
    values.loc[short, "year"] += np.where(values.loc[short, "year"] >= 70, 1900, 2000)
    if "hour" in parts and numeric_clocks.holds_day_fractions(table, parts["hour"]):
        hour, minute, second = numeric_clocks.split_day_fraction(values["hour"].to_numpy())
        values = values.assign(hour=hour, minute=minute, second=second)
    elif "hour" in parts and "minute" not in parts:
        digits = numeric_clocks.digits_of(table, parts["hour"])
        if digits == 6:
            values["hour"], values["second"] = divmod(values["hour"], 100)
        if digits >= 4:
            values["hour"], values["minute"] = divmod(values["hour"], 100)
    if "month" in parts:
        stamps = pd.to_datetime(values, errors="coerce")
    else:
        stamps = pd.to_datetime(values.assign(month=1, day=1), errors="coerce")
        days = values["day"] // 1 if "hour" in parts else values["day"]  # or it would count twice
        stamps += pd.to_timedelta(days - 1, "D")
    past = values.reindex(columns=["hour", "minute", "second"]) > [24, 60, 61]
    wrong = np.flatnonzero((stamps.isna() & values.notna().all(axis=1)) | past.any(axis=1))
    if wrong.size:
        read = ", ".join(f"{part} {value:g}" for part, value in values.iloc[wrong[0]].items())
        raise WeseError(
            f"{table.source}, line {table.lines[wrong[0]]}: there is no such date as {read}. "
            "Correct it, or list the columns from the year to the second with --time-variable."
        )
    if clocks:
        ticks = pd.Series(table.column(clocks[0])).replace("", None)  # no clock is not midnight
        cells = stamps.dt.strftime("%Y-%m-%d ") + ticks
        return np.asarray(times.from_text(cells.fillna("").tolist(), table.source, options, notes))
    return np.asarray(stamps, "datetime64[ms]")
