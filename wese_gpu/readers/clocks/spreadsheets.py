"""This module undoes what a spreadsheet does to times: rounding, digit groups and error cells."""

import re
from dataclasses import replace

import numpy as np

from wese_gpu.readers import naming
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import GROUPED, NUMBER, is_gap, ungrouped
from wese_gpu.utils.arrays import Array, Floats

_DAY = 86_400  # seconds
_ROUND_TIMES = (3600, 600, 60, 1)  # seconds, of which a time may be a whole number
_PLACES = range(3, 7)  # fewer decimals of a day give whole seconds, and more lose next to nothing
_NAMES_A_DATE = re.compile(r"dat[eua]|day|fecha|serial")


def seconds_in(days: Floats) -> Floats:
    """Return day numbers in seconds, as the roundest times that their decimals allow."""
    seconds, known = days * _DAY, days[np.isfinite(days)]

    def are_all_near(step: int, tolerance: float) -> bool:
        return bool(
            (np.abs(known * _DAY - np.round(known * _DAY / step) * step) <= tolerance).all()
        )

    places = next((n for n in _PLACES if (np.abs(known - known.round(n)) < 1e-9).all()), None)
    if places is None or are_all_near(1, 1e-3):
        return seconds
    rounding = 0.501 * _DAY / 10**places
    step = next((step for step in _ROUND_TIMES if are_all_near(step, rounding)), None)
    return seconds if step is None else np.round(seconds / step) * step


def tidied(table: Table, asked: list[int]) -> Table:
    """Return the table with every gap as an empty cell, and no thousands marks in its times.

    ``asked`` are the columns that the user has named as times.
    """

    def values(index: int) -> Array:
        if table.values(index).dtype != object:
            return table.values(index)
        codes, cells = table.groups(index)
        cells = ["" if is_gap(cell) else cell for cell in cells]
        if _has_thousands_marks(table, index, [*filter(None, cells)], index in asked):
            cells = list(map(ungrouped, cells))
        return np.asarray(np.array(cells, object)[codes])

    return replace(table, values=values)


def _has_thousands_marks(table: Table, index: int, cells: list[str], is_asked: bool) -> bool:
    """Return whether a column has thousands marks, as in the day 44,268, and not decimals."""
    if not cells or not all(map(GROUPED.fullmatch, cells)):
        return False
    name = table.names[index]
    if not all(map(NUMBER.fullmatch, cells)) or is_asked:
        return True
    if not naming.is_time(name):
        return False
    other_mark = "." if "," in cells[0] else ","
    firsts = (table.first(i) for i in range(len(table.names)))
    has_other_decimals = any(other_mark in cell and NUMBER.fullmatch(cell) for cell in firsts)
    return has_other_decimals or bool(_NAMES_A_DATE.search(naming.key(name)))
