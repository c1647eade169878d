"""Times in the names of files."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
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


def from_names(names: Sequence[str], options: Options, notes: Notes) -> Times | None:
    """A time from each name, WERA's YYYYDDDHHMM included; None unless all have their own."""
    found, has_hours = _year_first(names)
    if found is None or not has_hours:  # in 01-07-2018_0110, the year may seem to come first
        patterns = list(_YEAR_LAST)
        if options.date_order and found is None:
            patterns.append(_BY_ORDER_ONLY)
        for pattern in patterns:
            matches = [re.search(pattern, name, re.IGNORECASE) for name in names]
            parts = [match.groups("00") for match in matches if match]
            if len(parts) == len(set(parts)) == len(names):
                return _year_last(parts, names, options, notes)
    if found is None or len(set(found)) == len(names):
        return found
    if has_hours and 2 * len(set(found)) <= len(names):
        notes.warn(
            "The times in the files' names repeat, so they are not used. If the files are of "
            "several beams or sites, pick one with --files."
        )
    return None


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
    text = pd.Series(["{}-{}-{} {}:{}:{}".format(*each) for each in parts], dtype=object)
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
    doubt = f"The date in the name {names[0]} is ambiguous: it reads as {' or '.join(readings)}"
    if any((np.diff(each) < np.timedelta64(0, "s")).any() for each in readings.values()):
        raise WeseError(
            f"{doubt}, and the files' order depends on it. Say which with --date-order."
        )
    notes.warn(f"{doubt}, so the names' times are not used. Say which with --date-order.")
    return None
