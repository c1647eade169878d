"""This module handles rows with more or fewer fields than their table has columns.

A count of fields cannot say which are missing or extra. The way that each column's numbers are
written often can. If that fails too, the table is refused.
"""

import re
from collections.abc import Sequence

from wese_gpu.readers.tables.text import CLOCK, DATE, NUMBER, is_gap

_FEWEST_WHOLE_ROWS = 3
_JUDGED_ROWS = 200


def rows_uneven_at_end(rows: Sequence[list[str]], width: int, last_used: int) -> list[bool]:
    """Return whether each row surely has its fields in place, up to the column ``last_used``.

    Each field must be written as those of its column are in the rows that have ``width`` fields.
    And the fields from that column on must not also suit the columns beside their own, as they
    would if one had been lost or gained earlier in the row.
    """
    whole = [row for row in rows if len(row) == width]
    if len(whole) < _FEWEST_WHOLE_ROWS:
        return [False] * len(rows)
    judged = whole[:: len(whole) // _JUDGED_ROWS + 1]
    columns = [set(map(_form, column)) - {""} for column in zip(*judged, strict=True)]
    return [
        len(row) != width and _is_in_place(list(map(_form, row)), columns, last_used)
        for row in rows
    ]


def _is_in_place(forms: list[str], columns: list[set[str]], last_used: int) -> bool:
    if not _suit(forms, columns):
        return False
    extra = len(forms) - len(columns)
    if extra > 0:
        shifts = range(1, extra + 1)
        return not any(_suit(forms[last_used + shift :], columns[last_used:]) for shift in shifts)
    if len(forms) == last_used + 1 and len(columns[last_used]) > 1:
        return False  # the line may have been cut within that field
    # A row that ends before that column has nothing from there on, which suits any shift.
    shifts = range(1, -extra + 1)
    return not any(_suit(forms[last_used:], columns[last_used + shift :]) for shift in shifts)


def _form(cell: str) -> str:
    """Return how a cell is written, such as ``number, 2 decimals``; or "" for a gap."""
    if is_gap(cell):
        return ""
    if NUMBER.fullmatch(cell):
        decimals = re.search(r"[.,](\d*)", cell)
        return f"number, {len(decimals[1]) if decimals else 'no'} decimals"
    return "date" if DATE.match(cell) else "clock" if CLOCK.fullmatch(cell) else "word"


def _suit(forms: list[str], columns: list[set[str]]) -> bool:
    """Return whether each form could be its column's. A column of mixed forms could have any."""
    pairs = zip(forms, columns, strict=False)
    return all(not form or len(column) != 1 or form in column for form, column in pairs)
