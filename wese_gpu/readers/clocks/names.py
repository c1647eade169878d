"""This module reads times from the names of files."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePath

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import strays, times
from wese_gpu.readers.naming import MONTHS
from wese_gpu.readers.series import Notes, Options
from wese_gpu.utils.arrays import Times

_CLOCK = r"(?:[-_T./ ]?(\d\d)(?:[-_:.h]?(\d\d)(?:[-_:.]?(\d\d))?)?)?(?!\d)"
_YEAR_FIRST = re.compile(
    rf"(?<!\d)((?:19|20)\d\d)(?:(\d{{3}})(\d\d)(\d\d)(?!\d)|[-_./]?(\d\d)[-_./]?(\d\d){_CLOCK})"
)
_YEAR_LAST = (
    rf"(?<!\d)(\d\d?)[-_. ](\d\d?)[-_. ]((?:19|20)\d\d){_CLOCK}",
    rf"(?<!\d)(\d\d)(\d\d)((?:19|20)\d\d){_CLOCK}",
    rf"(?<!\d)(\d\d?)[-_. ]?({MONTHS})[a-z]*[-_. ]?((?:19|20)\d\d){_CLOCK}",
    rf"({MONTHS})[a-z]*[-_. ]?(\d\d?)[-_., ]+((?:19|20)\d\d){_CLOCK}",
    rf"(?<!\d)(\d\d)[-.](\d\d)[-.](\d\d)(?=[-_T ]\d\d){_CLOCK}",
)
_BY_ORDER_ONLY = rf"(?<!\d)(\d\d)[-_.]?(\d\d)[-_.]?(\d\d){_CLOCK}"  # which may be any counter
# This matches Unix time, in seconds or finer units, only from 2004 on, since a counter may well
# start at 1000000000.
_UNIX = re.compile(r"(?<!\d)(?:1[1-9]|2[01])\d{8}(?:(?:\d{3}){1,3}|\.\d+)?(?!\d)")


def from_names(names: Sequence[str], options: Options, notes: Notes) -> Times | None:
    """Return a time from each name, such as WERA's YYYYDDDHHMM, or None unless all differ.

    A name may be a path, whose folders count only if the files' own names give no time.
    """
    own_names = [PurePath(name).name for name in names]
    found, has_hours = _year_first(own_names)
    if found is not None and has_hours and len(set(found)) == len(names):
        return found
    if (found := _unix(own_names)) is not None:
        return found
    found, has_hours = _year_first(names)
    if found is None or not has_hours:  # in 01-07-2018_0110, the year may seem to come first
        by_order_only = [_BY_ORDER_ONLY] if options.date_order and found is None else []
        if parts := _year_last_parts(names, [*_YEAR_LAST, *by_order_only]):
            return _year_last(parts, names, options, notes)
    if found is None or len(set(found)) == len(names):
        return found
    if has_hours and 2 * len(set(found)) <= len(names):
        notes.warn(
            "The times in the files' names repeat, so they are not used. If the files are of "
            "several beams or sites, pick one with --files."
        )
    return None


def _unix(names: list[str]) -> Times | None:
    """Return the names' Unix times, or None if their numbers may be a date or a counter."""
    parts = _year_last_parts(names, _YEAR_LAST)
    if parts and (not "".join(parts[0]).isdecimal() or times.possible_orders(_written_out(parts))):
        return None
    for numbers in zip(*(_UNIX.findall(name) for name in names), strict=False):
        values = np.array(numbers, float)
        counts_by_one = "." not in numbers[0] and (np.diff(np.sort(values)) == 1).any()
        found = times.from_unix(values)
        if found is not None and len(set(found)) == len(names) and not counts_by_one:
            return None if strays.is_future(found).all() else found
    return None


def _year_last_parts(names: Sequence[str], patterns: Sequence[str]) -> list[tuple[str, ...]]:
    """Return each name's date parts, by the first pattern that gives every name its own date."""
    for pattern in patterns:
        matches = [re.search(pattern, name, re.IGNORECASE) for name in names]
        parts = [match.groups("00") for match in matches if match]
        if len(parts) == len(set(parts)) == len(names):
            return parts
    return []


def _written_out(parts: list[tuple[str, ...]]) -> pd.Series:
    return pd.Series(["{}-{}-{} {}:{}:{}".format(*each) for each in parts], dtype=object)


def _year_first(names: Sequence[str]) -> tuple[Times | None, bool]:
    found, has_hours = [], True
    for name in names:
        if not (matches := list(_YEAR_FIRST.finditer(name))):
            return None, False
        parts = max(matches, key=lambda match: len(match[0])).groups()
        has_hours &= bool(parts[1] or parts[6])
        try:
            if parts[1]:
                found.append(datetime.strptime("".join(parts[:4]), "%Y%j%H%M"))
            else:
                year, month, day, hour, minute, second = (
                    int(p or 0) for p in parts[:1] + parts[4:]
                )
                found.append(datetime(year, month, day, hour, minute, second))
        except ValueError:
            return None, False
    return np.array(found, "datetime64[ms]"), has_hours


def _year_last(
    parts: list[tuple[str, ...]], names: Sequence[str], options: Options, notes: Notes
) -> Times | None:
    text = _written_out(parts)
    if not "".join(parts[0]).isdecimal():
        return times.from_text(text.tolist(), "The files' names", options, notes)
    if order := options.use("date_order"):
        found = times.in_order(text, order)
        if np.isnat(found).any():
            raise WeseError(
                f"The name {names[int(np.isnat(found).argmax())]} is not a date in the order "
                f"{order}. Give another --date-order, or leave it out."
            )
        return found
    readings = times.possible_orders(text)
    if len(readings) < 2:
        return next(iter(readings.values()), None)
    ambiguity = f"The date in the name {names[0]} is ambiguous: it reads as {' or '.join(readings)}"
    if any((np.diff(each) < np.timedelta64(0, "s")).any() for each in readings.values()):
        raise WeseError(
            f"{ambiguity}, and the files' order depends on it. Say which with --date-order."
        )
    notes.warn(f"{ambiguity}, so the names' times are not used. Say which with --date-order.")
    return None
