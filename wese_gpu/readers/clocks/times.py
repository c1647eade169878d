"""This module reads dates and times in their many formats, as UTC."""

import itertools
import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import spreadsheets
from wese_gpu.readers.naming import MONTHS
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.text import MISSING, NUMBER
from wese_gpu.utils.arrays import Floats, Times
from wese_gpu.utils.process import warning_filter

_DAY_AND_MONTH = r"^(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4}|\d\d)(?![\d:])[-T_, ]*(.*)$"
_YEAR_FIRST = r"^(\d{4})[-/. 年](\d{1,2})[-/. 月](\d{1,2})(?!\d)[-T_, 日]*(.*)$"
_NAMED_MONTH = re.compile(
    r"(?:(?P<weekday>[a-z]{3,9}),? )??(?:(?P<day>\d\d?)[-/. ]*)?"
    rf"(?P<month>(?:{MONTHS})[a-z]*)[-/. ]*"
    r"(?:(?P<late_day>\d\d?)[-/, ]+(?=\d{4}))?(?P<year>\d{4}|\d\d)"
    r"(?:[, ]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))? ?(?P<half>[ap]m)?)?"
    r"(?: ?(?:UTC|GMT|Z))?",
    re.IGNORECASE,
)
_DATE_POINT_CLOCK = re.compile(r"(19|20)\d\d[01]\d[0-3]\d\.[0-2]\d[0-5]\d[0-5]\d")
_SECONDS = {"day": 86400, "d": 86400, "hour": 3600, "hr": 3600, "h": 3600, "minute": 60, "min": 60}
_SECONDS |= {"second": 1, "sec": 1, "s": 1}
_FRACTIONS = {"millisecond": 1e-3, "ms": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 11: "%Y%j%H%M", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Each row suits numbers with no stated origin. It has their lowest and highest value, their unit in
# seconds, and their value at the start of 1970.
_ORIGINS = (
    (2e4, 8e4, 86400, 25569),  # a spreadsheet's days
    (7.1e5, 7.7e5, 86400, 719529),  # MATLAB's datenum
    (1e8, 4.2e9, 1, 0),  # Unix time
    (1e11, 4.2e12, 1e-3, 0),
    (1e14, 4.2e15, 1e-6, 0),
    (1e17, 4.2e18, 1e-9, 0),
)
_NEAR = np.timedelta64(10, "D")  # swapping the day and the month moves a date by 27 or more


class AmbiguousDatesError(WeseError):
    """The dates can be read equally well with the day first and with the month first."""


def _stamps(values: Any) -> Times:
    return np.asarray(pd.DatetimeIndex(values).tz_localize(None), "datetime64[ms]")


def _from_counts(counts: Floats, unit: float, origin: float = 0) -> Times:
    """Return times from counts of ``unit`` seconds since ``origin``, which is in Unix time."""
    is_in_days = unit == _SECONDS["day"]
    seconds = origin + (spreadsheets.seconds_in(counts) if is_in_days else counts * unit)
    # A time very near a whole second is rounded, since a float may not hold it exactly.
    near = 0.05 if is_in_days else 0.01
    rounded = np.where(np.abs(seconds - np.round(seconds)) < near, np.round(seconds), seconds)
    return np.round(rounded * 1000).astype("datetime64[ms]")


def from_numbers(values: Floats, units: str = "") -> Times | None:
    """Return times from CF ``units`` or from the numbers' range, or None if they are not dates."""
    if since := re.search(r"(\w+) since ([^)\]]+)", units, re.IGNORECASE):
        unit = since[1].lower()
        scales: dict[str, float] = {**_SECONDS, **_FRACTIONS}
        scale = scales.get(unit) or scales.get(unit.removesuffix("s"))
        origin = pd.to_datetime(since[2].strip(), utc=True, errors="coerce")
        if scale is None or origin is pd.NaT:
            raise WeseError(
                f"The time unit {units!r} is not understood. Use 'seconds since 1970-01-01'."
            )
        return _from_counts(values, scale, origin.timestamp())
    known = values[np.isfinite(values)]
    if not known.size:
        return None
    digits = len(f"{known[0]:.0f}")
    if (
        digits in _COMPACT
        and (known % 1 == 0).all()
        and 1950 <= known[0] // 10 ** (digits - 4) <= 2100
    ):
        compact = pd.to_datetime(
            [f"{v:.0f}" for v in values], format=_COMPACT[digits], errors="coerce"
        )
        if compact.notna().sum() == known.size:
            return _stamps(compact)
    return _by_range(values, known, _ORIGINS)


def from_unix(values: Floats) -> Times | None:
    """Return times from Unix time in seconds or finer units, or None if the range does not suit."""
    known = values[np.isfinite(values)]
    return _by_range(values, known, [o for o in _ORIGINS if not o[3]]) if known.size else None


def _by_range(values: Floats, known: Floats, origins: Sequence[tuple[float, ...]]) -> Times | None:
    for low, high, scale, epoch in origins:
        if low <= known.min() and known.max() <= high:
            return _from_counts(values - epoch, scale)
    return None


def from_text(
    cells: Sequence[str],
    subject: str,
    options: Options,
    notes: Notes,
    units: str = "",
    lines: Sequence[int] | None = None,
) -> Times | None:
    """Return times from text, with NaT for an empty cell; or None for numbers that are no dates."""
    text = pd.Series(cells, lines, dtype=object).str.strip()
    blank = text.str.lower().isin(MISSING | {"nat"}).to_numpy()
    text, place = text[~blank], "line" if lines else ""
    if len(text) and all(map(_DATE_POINT_CLOCK.fullmatch, text)):
        parsed: Times | None = _parse(text.str.replace(".", "T"))
    elif all(map(NUMBER.fullmatch, text)):
        parsed = from_numbers(text.str.replace(",", ".").to_numpy(float), units)
    elif not text.str.match(_DAY_AND_MONTH).any():
        parsed = _parse(text)
    elif order := options.use("date_order"):
        parsed = in_order(text, order)
    else:
        parsed = _settle_order(text, subject, place, notes)
    if parsed is None:
        return None
    if np.isnat(parsed).any():
        wrong = text[np.isnat(parsed)]
        fault = "that can be read. Correct it, or name another column with --time-variable."
        if options.date_order and re.match(_DAY_AND_MONTH, wrong.iloc[0]):
            fault = f"in the order {options.date_order}. Leave out --date-order, or correct it."
        line = f", line {wrong.index[0]}" if lines else ""
        raise WeseError(f"{subject}{line}: {wrong.iloc[0]!r} is not a date and time {fault}")
    times = np.full(len(blank), np.datetime64("NaT", "ms"))
    times[~blank] = parsed
    return times


def _iso(year: str, month: str, day: str, rest: str) -> str:
    if len(year) <= 2:
        year = str(int(year) + (1900 if int(year) >= 70 else 2000))
    clock = re.sub(
        r"^(\d\d?)[-_.h ](\d\d)(?:[-_. ](\d\d))?$",
        lambda m: ":".join(filter(None, m.groups())),
        rest,
    )
    clock = re.sub(r"^(\d\d?)$", r"\1:00", clock)
    if clock[1:2] == ":":  # an hour of one digit
        clock = f"0{clock}"
    return f"{year}-{int(month):02}-{int(day):02} {clock}".strip()


def _parse(text: pd.Series) -> Times:
    """Parse dates whose order is certain, since the year is first or the month is a word."""
    parsed = _stamps(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")).copy()
    _by_month_names(text, parsed)
    # pandas would take the hour of 2001-01-09-16 for an offset from UTC.
    redo = np.isnat(parsed) | text.str.match(r"\d{4}-\d\d?-\d\d?-").to_numpy(bool)
    if redo.any():
        respelled = text[redo].str.replace(_YEAR_FIRST, lambda m: _iso(*m.groups()), regex=True)
        respelled = respelled.str.replace(r"\s*(UTC|GMT)$|(?<=\d)z$", "Z", regex=True, case=False)
        respelled = respelled.str.replace(r"(?<=\d)t(?=\d)", "T", regex=True)
        # The general parser reads UTC+2 with POSIX's reversed sign.
        respelled = respelled.str.replace(
            r"\s*(?:UTC|GMT)([+-])(\d\d?)(?!\d):?(\d\d)?$", _offset, regex=True, case=False
        )
        respelled = respelled.str.replace(r"\s*(?:UTC|GMT)(?=[+-])", "", regex=True, case=False)
        again = _stamps(
            pd.to_datetime(respelled, format="ISO8601", utc=True, errors="coerce")
        ).copy()
        # The general parser also invents absent parts, and swaps a month over 12 with the day. So
        # it gets only whole dates.
        dated = respelled.str.contains(
            r"^\d{4}-(?:0\d|1[0-2])-|[A-Za-z]{3}.*\d\d.*\d|\d.*[A-Za-z]{3}.*\d\d"
        )
        free = np.isnat(again) & dated.to_numpy(bool)
        if free.any():
            with warning_filter("ignore"):
                again[free] = _stamps(
                    pd.to_datetime(respelled[free], format="mixed", utc=True, errors="coerce")
                )
        parsed[redo] = again
    return parsed


def _by_month_names(text: pd.Series, parsed: Times) -> None:
    """Fill in dates that name the month by their format, which is far quicker than one by one."""
    for _ in range(4):  # May suits both %b and %B, and an hour both %H and %I
        left = np.flatnonzero(np.isnat(parsed))
        if not left.size or not (form := _format_of(text.iloc[left[0]])):
            return
        parsed[left] = _stamps(pd.to_datetime(text.iloc[left], format=form, errors="coerce"))


def _format_of(cell: str) -> str | None:
    if not (found := _NAMED_MONTH.fullmatch(cell)):
        return None
    twelve = "%I" if found["half"] else "%H"
    codes = {
        "day": "%d",
        "late_day": "%d",
        "hour": twelve,
        "minute": "%M",
        "second": "%S",
        "half": "%p",
    }
    codes["year"] = "%Y" if len(found["year"]) == 4 else "%y"
    for part, short, long in (("month", "%b", "%B"), ("weekday", "%a", "%A")):
        codes[part] = short if len(found[part] or "") == 3 else long
    if bool(found["day"]) == bool(found["late_day"]):
        return None
    for part in sorted(filter(found.group, codes), key=found.start, reverse=True):
        cell = cell[: found.start(part)] + codes[part] + cell[found.end(part) :]
    return cell


def _offset(found: re.Match[str]) -> str:
    return f"{found[1]}{int(found[2]):02}:{found[3] or '00'}"


def in_order(text: pd.Series, order: str) -> Times:
    """Read dates like 01/02/2024 as ``dmy``, ``mdy`` or ``ymd``, with NaT where that fails."""

    def rewrite(found: re.Match[str]) -> str:
        year, month, day = (found[order.index(part) + 1] for part in "ymd")
        return _iso(year, month, day, found[4])

    return _parse(text.str.replace(_DAY_AND_MONTH, rewrite, regex=True))


def possible_orders(text: pd.Series) -> dict[str, Times]:
    """Return each order of day, month and year that suits all the dates, with its times."""
    parts = text.str.extract(_DAY_AND_MONTH).dropna()
    largest = [parts[i].astype(int).max() for i in range(3)]
    orders = [
        o
        for o in ("dmy", "mdy", "ymd")
        if largest[o.index("m")] <= 12 and largest[o.index("d")] <= 31
    ]
    readings = {o: in_order(text, o) for o in orders}
    whole = {o: times for o, times in readings.items() if not np.isnat(times).any()}
    # With two-digit years a wrong order turns days into years, which stretches the series.
    if "ymd" in whole and len(whole) > 1:
        spans = {o: np.ptp(times.astype(np.int64)) for o, times in whole.items()}
        dropped = ["ymd"] if spans["ymd"] > 100 * min(spans.values()) else []
        dropped += [o for o in spans if spans[o] > 100 * spans["ymd"]]
        whole = {o: times for o, times in whole.items() if o not in dropped}
    distinct = {times.tobytes(): order for order, times in reversed(whole.items())}
    return {order: times for order, times in whole.items() if order in distinct.values()}


def _settle_order(text: pd.Series, subject: str, place: str, notes: Notes) -> Times:
    """Read dates in the one order that suits them all, or in two if the order plainly changes."""
    whole = possible_orders(text)
    if len(whole) > 1:
        raise AmbiguousDatesError(
            f"{subject}: the date {text.iloc[0]!r} is ambiguous: it reads as {' or '.join(whole)}. "
            f"Say which with --date-order {' or --date-order '.join(whole)}."
        )
    single = next(iter(whole.values()), None)
    if single is not None and _leaps(single) < 2:
        return single
    readings = {"day first": in_order(text, "dmy"), "month first": in_order(text, "mdy")}

    def at(row: Any) -> str:
        return f"{place} {text.index[row]} ({text.iloc[row]!r})" if place else repr(text.iloc[row])

    for (was, before), (now, after) in itertools.permutations(readings.items()):
        row = _change_of_order(before, after)
        joined = np.concatenate([before[:row], after[row:]])
        if row and (single is None or _leaps(single) - _leaps(joined) >= 2):
            notes.warn(f"{subject}: the dates change from {was} to {now} at {at(row)}.")
            return joined
    if single is not None:
        return single
    day_only, month_only = (
        ~np.isnat(one) & np.isnat(other) for one, other in itertools.permutations(readings.values())
    )
    if not (day_only.any() and month_only.any()):
        return min(readings.values(), key=lambda times: np.isnat(times).sum())  # with a bad date
    row = int(max(day_only.argmax(), month_only.argmax()))
    last = np.flatnonzero((month_only if day_only[row] else day_only)[:row])[-1]
    raise WeseError(
        f"{subject}: the order of day and month changes between {at(last)} and {at(row)}. Write "
        "all the dates in one order."
    )


def _leaps(times: Times) -> int:
    return int(np.sum(np.abs(np.diff(times)) > 2 * _NEAR))


def _change_of_order(before: Times, after: Times) -> int:
    """Return the row at which a change from ``before`` to ``after`` leaves no jump, or 0."""
    low = int(np.flatnonzero(np.isnat(after)).max(initial=0))
    high = int(np.flatnonzero(np.isnat(before)).min(initial=len(before) - 1))
    if high <= low:
        return 0
    before, after = before[low : high + 1], after[low : high + 1]
    for direction in (1, -1):
        steps = (np.diff(before), after[1:] - before[:-1], np.diff(after))
        early, across, late = (
            (direction * s >= 0 * _NEAR) & (direction * s <= _NEAR) for s in steps
        )
        early_fine = np.logical_and.accumulate(np.append(True, early[:-1]))
        late_fine = np.logical_and.accumulate(np.append(late[1:], True)[::-1])[::-1]
        rows = np.flatnonzero(early_fine & across & late_fine) + 1
        if rows.size and (before == after)[rows[0] : rows[-1]].all():
            return low + int(rows[0])
    return 0


def to_utc(
    times: Times, zone: str, flag: str = "--buoy-timezone", summer: bool | None = None
) -> Times:
    """Convert the clock times of a zone, given by name or as an offset, to UTC.

    A time in the hour that a clock repeats becomes NaT, unless ``summer`` says which pass it is in.
    """
    ambiguous = "NaT" if summer is None else np.full(len(times), summer)
    offset = re.sub(
        r"^(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?$", _offset, zone.strip(), flags=re.IGNORECASE
    )
    try:
        local = pd.DatetimeIndex(times).tz_localize(offset, ambiguous=ambiguous, nonexistent="NaT")
    except (KeyError, ValueError, TypeError) as error:
        raise WeseError(
            f"{flag}: {zone!r} is unknown. Give a zone such as America/St_Johns, or an "
            "offset such as UTC-02:30."
        ) from error
    return _stamps(local.tz_convert("UTC"))


def duration(value: str | timedelta, flag: str) -> np.timedelta64:
    """Read a duration with its unit, such as ``30min``. ``flag`` is for the error."""
    try:
        span = pd.NaT if NUMBER.fullmatch(str(value).strip()) else pd.Timedelta(value)
    except (ValueError, OverflowError):
        span = pd.NaT
    if span is pd.NaT or span < pd.Timedelta(0):
        raise WeseError(
            f"{flag} takes a duration with its unit, such as 30min or 1h, not {value!r}."
        )
    return np.timedelta64(span.to_pytimedelta(), "ms")


def show(time: np.datetime64) -> str:
    """Format a time for a message."""
    return f"{np.datetime_as_string(time, 's')}Z"


def span(times: Times) -> str:
    """Format the period that some times cover, for a message."""
    known = times[~np.isnat(times)]
    return f"{show(known.min())} to {show(known.max())}" if known.size else "no valid time"
