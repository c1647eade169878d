"""Dates and times in their many spellings, as UTC."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.arrays import Array, Floats, Times
from wese_gpu.errors import WeseError
from wese_gpu.process import warning_filter
from wese_gpu.readers.tables.text import MISSING, NUMBER

_DAY_AND_MONTH = r"^(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4}|\d\d)(?![\d:])[-T_, ]*(.*)$"
_YEAR_FIRST = r"^(\d{4})[-/. 年](\d{1,2})[-/. 月](\d{1,2})(?!\d)[-T_, 日]*(.*)$"
_SECONDS = {"day": 86400, "d": 86400, "hour": 3600, "hr": 3600, "h": 3600, "minute": 60, "min": 60}
_SECONDS |= {"second": 1, "sec": 1, "s": 1}
_FRACTIONS = {"millisecond": 1e-3, "ms": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 11: "%Y%j%H%M", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# For numbers with no stated origin: the range they lie in, their unit in seconds, and 1970 in them.
_ORIGINS = (
    (2e4, 8e4, 86400, 25569),  # a spreadsheet's days
    (7.1e5, 7.7e5, 86400, 719529),  # MATLAB's datenum
    (1e8, 4.2e9, 1, 0),  # Unix time
    (1e11, 4.2e12, 1e-3, 0),
    (1e14, 4.2e15, 1e-6, 0),
    (1e17, 4.2e18, 1e-9, 0),
)
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)(?:(\d{3})(\d\d)(\d\d)"
    r"|[-_./]?(\d\d)[-_./]?(\d\d)(?:[-_T./ ]?(\d\d)(?:[-_:.h]?(\d\d)(?:[-_:.]?(\d\d))?)?)?)(?!\d)"
)


class AmbiguousDatesError(WeseError):
    """Dates that read as well with the day first as with the month first."""


def _stamps(values: Any) -> Times:
    return np.asarray(pd.DatetimeIndex(values).tz_localize(None), "datetime64[ms]")


def _from_seconds(seconds: Floats) -> Times:
    # Rounded to the second where days in a float cannot hold it.
    rounded = np.where(np.abs(seconds - np.round(seconds)) < 0.01, np.round(seconds), seconds)
    return np.round(rounded * 1000).astype("datetime64[ms]")


def from_numbers(values: Floats, units: str = "") -> Times | None:
    """Times from CF ``units``, or from the numbers' range; None if they are not dates."""
    if since := re.search(r"(\w+) since ([^)\]]+)", units, re.IGNORECASE):
        unit = since[1].lower()
        scales: dict[str, float] = {**_SECONDS, **_FRACTIONS}
        scale = scales.get(unit) or scales.get(unit.removesuffix("s"))
        origin = pd.to_datetime(since[2].strip(), utc=True, errors="coerce")
        if scale is None or origin is pd.NaT:
            raise WeseError(
                f"The time unit {units!r} is not understood. Use 'seconds since 1970-01-01'."
            )
        return _from_seconds(values * scale + origin.timestamp())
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
    for low, high, scale, epoch in _ORIGINS:
        if low <= known.min() and known.max() <= high:
            return _from_seconds((values - epoch) * scale)
    return None


def from_array(values: Array, units: str, order: str | None, subject: str) -> Times | None:
    """Times from a variable of any type; None if its numbers are not dates."""
    if values.dtype.kind == "M":
        return values.ravel().astype("datetime64[ms]")
    if values.dtype.kind in "iuf":
        return from_numbers(values.ravel().astype(float), units)
    if values.dtype == "S1" and values.ndim == 2:  # NetCDF's strings
        values = np.array([b"".join(row) for row in values])
    return from_text(values.ravel().astype(str).tolist(), order, subject, units)


def from_text(
    cells: Sequence[str], order: str | None, subject: str, units: str = ""
) -> Times | None:
    """Times from text; NaT for an empty cell, and None if the cells are numbers but not dates."""
    text = pd.Series(cells, dtype=object).str.strip()
    blank = text.str.lower().isin(MISSING | {"nat"}).to_numpy()
    text = text[~blank]
    if all(map(NUMBER.fullmatch, text)):
        parsed = from_numbers(text.str.replace(",", ".").to_numpy(float), units)
    elif text.str.match(_DAY_AND_MONTH).any():
        parsed = _settle_order(text, order, subject)
    else:
        parsed = _parse(text)
    if parsed is None:
        return None
    if np.isnat(parsed).any():
        raise WeseError(
            f"{subject}: {text[np.isnat(parsed)].iloc[0]!r} is not a date and time that can be "
            "read. Correct it, name another column with --time-variable, or set --date-order."
        )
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
    return f"{year}-{int(month):02}-{int(day):02} {'0' * (clock[1:2] == ':')}{clock}".strip()


def _parse(text: pd.Series) -> Times:
    """Dates whose order is plain: the year first, or the month as a word."""
    parsed = _stamps(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")).copy()
    # pandas would take the hour of 2001-01-09-16 for an offset from UTC.
    redo = np.isnat(parsed) | text.str.match(r"\d{4}-\d\d?-\d\d?-").to_numpy(bool)
    if redo.any():
        tidy = text[redo].str.replace(_YEAR_FIRST, lambda m: _iso(*m.groups()), regex=True)
        tidy = tidy.str.replace(r"\s*(UTC|GMT)$|(?<=\d)z$", "Z", regex=True, case=False)
        tidy = tidy.str.replace(r"(?<=\d)t(?=\d)", "T", regex=True)
        # The general parser reads UTC+2 with POSIX's reversed sign.
        tidy = tidy.str.replace(
            r"\s*(?:UTC|GMT)([+-])(\d\d?)(?!\d):?(\d\d)?$", _offset, regex=True, case=False
        )
        tidy = tidy.str.replace(r"\s*(?:UTC|GMT)(?=[+-])", "", regex=True, case=False)
        again = _stamps(pd.to_datetime(tidy, format="ISO8601", utc=True, errors="coerce")).copy()
        # It also fills in what is absent, and swaps a month over 12 with the day.
        dated = tidy.str.contains(
            r"^\d{4}-(?:0\d|1[0-2])-|[A-Za-z]{3}.*\d\d.*\d|\d.*[A-Za-z]{3}.*\d\d"
        )
        free = np.isnat(again) & dated.to_numpy(bool)
        if free.any():
            with warning_filter("ignore"):
                again[free] = _stamps(
                    pd.to_datetime(tidy[free], format="mixed", utc=True, errors="coerce")
                )
        parsed[redo] = again
    return parsed


def _offset(found: re.Match[str]) -> str:
    return f"{found[1]}{int(found[2]):02}:{found[3] or '00'}"


def _settle_order(text: pd.Series, order: str | None, subject: str) -> Times:
    """Dates such as 01/02/2024, in the one order that suits them all."""

    def read(order: str) -> Times:
        def rewrite(found: re.Match[str]) -> str:
            year, month, day = (found[order.index(part) + 1] for part in "ymd")
            return _iso(year, month, day, found[4])

        return _parse(text.str.replace(_DAY_AND_MONTH, rewrite, regex=True))

    if order:
        return read(order)
    parts = text.str.extract(_DAY_AND_MONTH).dropna()
    largest = [parts[i].astype(int).max() for i in range(3)]
    orders = [
        o
        for o in ("dmy", "mdy", "ymd")
        if largest[o.index("m")] <= 12 and largest[o.index("d")] <= 31
    ]
    readings = {o: read(o) for o in orders}
    whole = {o: times for o, times in readings.items() if not np.isnat(times).any()}
    # With two-digit years a wrong order turns days into years, which stretches the series.
    if "ymd" in whole and len(whole) > 1:
        spans = {o: np.ptp(times.astype(np.int64)) for o, times in whole.items()}
        dropped = ["ymd"] if spans["ymd"] > 100 * min(spans.values()) else []
        dropped += [o for o in spans if spans[o] > 100 * spans["ymd"]]
        whole = {o: times for o, times in whole.items() if o not in dropped}
    choices = list(whole.values()) or list(readings.values())[:1]
    if choices and all(times.tobytes() == choices[0].tobytes() for times in choices):
        return choices[0]
    problem = (
        f"is ambiguous: it reads as {' or '.join(whole)}"
        if choices
        else "and its like fit no one order"
    )
    raise (AmbiguousDatesError if choices else WeseError)(
        f"{subject}: the date {text.iloc[0]!r} {problem}. Say whether the day or the month comes "
        "first with --date-order dmy or --date-order mdy."
    )


def from_names(names: Sequence[str]) -> Times | None:
    """A time from each file name, WERA's YYYYDDDHHMM included; None unless all have their own."""
    times = []
    for name in names:
        if not (matches := list(_IN_NAME.finditer(name))):
            return None
        found = max(matches, key=lambda match: len(match[0])).groups()
        try:
            if found[1]:
                times.append(datetime.strptime("".join(found[:4]), "%Y%j%H%M"))
            else:
                year, month, day, hour, minute, second = (
                    int(part or 0) for part in found[:1] + found[4:]
                )
                times.append(datetime(year, month, day, hour, minute, second))
        except ValueError:
            return None
    return np.array(times, "datetime64[ms]") if len(set(times)) == len(times) else None


def to_utc(times: Times, zone: str, flag: str = "--buoy-timezone") -> Times:
    """Clock times of a zone, named or as an offset, in UTC; NaT in an hour that a clock repeats."""
    offset = re.sub(
        r"^(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?$", _offset, zone.strip(), flags=re.IGNORECASE
    )
    try:
        local = pd.DatetimeIndex(times).tz_localize(offset, ambiguous="NaT", nonexistent="NaT")
    except (KeyError, ValueError, TypeError) as error:
        raise WeseError(
            f"{flag}: {zone!r} is unknown. Give a zone such as America/St_Johns, or an "
            "offset such as UTC-02:30."
        ) from error
    return _stamps(local.tz_convert("UTC"))


def duration(value: str | timedelta, flag: str) -> np.timedelta64:
    """A span of time with its unit."""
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
    """A time for a message."""
    return f"{np.datetime_as_string(time, 's')}Z"


def span(times: Times) -> str:
    """The period that times cover, for a message."""
    known = times[~np.isnat(times)]
    return f"{show(known.min())} to {show(known.max())}" if known.size else "no valid time"
