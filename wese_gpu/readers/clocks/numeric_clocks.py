"""This module reads a time of day from one number: the hour, HHMM, HHMMSS or a day's fraction."""

import math
import re

from wese_gpu.readers import naming
from wese_gpu.readers.clocks import spreadsheets
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import MISSING
from wese_gpu.utils.arrays import Floats

_DIGITS_BY_NAME = {
    **dict.fromkeys(("hhmm", "hhmn", "hrmn", "hrmin", "hourmin", "hourminute"), 4),
    **dict.fromkeys(("hhmmss", "hms"), 6),
}
# Narrower than ``naming.is_time``: a "T" may be a temperature, and an "averaging time" a length.
_CLOCK_NAME = re.compile(r"(local|utc|gmt)?(time|timeofday|clock)(local|utc|gmt)?|utc|gmt")
_WHOLE = re.compile(r"(\d{1,6})([.,]0*)?")
_BELOW_ONE = re.compile(r"0|0?[.,]\d+|\d([.,]\d+)?[eE]-\d+")
_LAST_SECOND = 86_399  # of a day


def find(table: Table, besides: list[int]) -> list[int]:
    """Return the columns that are named as a clock, and whose numbers could all be times of day."""
    return [
        i
        for i, key in enumerate(map(naming.key, table.names))
        if i not in besides and (key in _DIGITS_BY_NAME or _CLOCK_NAME.fullmatch(key))
        if _holds_times_of_day(table, i) or holds_day_fractions(table, i)
    ]


def written_out(table: Table, columns: list[int]) -> list[str]:
    """Return each row's time of day with colons, from one column or from hour and minute."""
    if len(columns) == 1 and holds_day_fractions(table, columns[0]):
        clocks = zip(*split_day_fraction(table.numbers(columns[0], strict=False)), strict=True)
        return ["" if math.isnan(h) else f"{h:02.0f}:{m:02.0f}:{s:02.0f}" for h, m, s in clocks]
    digits = digits_of(table, columns[0])
    rows = zip(*map(table.column, columns), strict=True)
    return [_with_colons(":".join(parts), digits) if all(parts) else "" for parts in rows]


def holds_day_fractions(table: Table, index: int) -> bool:
    """Return whether a column is a clock as a spreadsheet counts it, where 0.25 is 06:00."""
    if not _CLOCK_NAME.fullmatch(naming.key(table.names[index])):
        return False
    if re.search(r"\b(h|hrs?|hours?)\b", table.label(index).lower()):
        return False
    cells = _distinct_cells(table, index)
    return all(map(_BELOW_ONE.fullmatch, cells)) and not all(map(_WHOLE.fullmatch, cells))


def split_day_fraction(fractions: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the hours, minutes and nearest seconds of fractions of a day."""
    seconds = spreadsheets.seconds_in(fractions).round().clip(max=_LAST_SECOND)
    minutes, second = divmod(seconds, 60)
    hour, minute = divmod(minutes, 60)
    return hour, minute, second


def digits_of(table: Table, index: int) -> int:
    """Return 6 for HHMMSS, 4 for HHMM, and 2 for the hour alone, even without leading zeros."""
    cells = table.groups(index)[1]
    numbers = [whole[1] for cell in cells if (whole := _WHOLE.fullmatch(cell))]
    longest = max(map(len, numbers), default=0)
    if longest > 4:
        return 6
    stated = [naming.key(table.names[index]), *re.findall("[a-z]+", table.label(index).lower())]
    if named := [_DIGITS_BY_NAME[word] for word in stated if word in _DIGITS_BY_NAME]:
        return named[0]
    return 4 if longest == 4 or max(map(int, numbers), default=0) >= 100 else 2


def _with_colons(cell: str, digits: int) -> str:
    """Return ``930`` of four digits as ``09:30``. Anything but a whole number is unchanged."""
    whole = _WHOLE.fullmatch(cell)
    if not whole:
        return cell
    padded = str(int(whole[1])).zfill(digits)
    return ":".join(re.findall("..?", padded))


def _distinct_cells(table: Table, index: int) -> list[str]:
    return [cell for cell in table.groups(index)[1] if cell.casefold() not in MISSING]


def _holds_times_of_day(table: Table, index: int) -> bool:
    cells = _distinct_cells(table, index)
    if not cells or not all(map(_WHOLE.fullmatch, cells)):
        return False
    digits = digits_of(table, index)
    for cell in cells:
        hour, *finer = map(int, _with_colons(cell, digits).split(":"))
        if hour > 24 or max(finer, default=0) > 59:
            return False
    return True
