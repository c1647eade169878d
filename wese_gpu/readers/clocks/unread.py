"""This module finds the columns that may hold times, in a table where none was recognised."""

import re

import numpy as np

from wese_gpu.readers.clocks import times
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import NUMBER
from wese_gpu.utils.arrays import Floats

_WRITTEN = re.compile(r"\d[:h]\d\d|\d[-/.]\d\d?[-/.]\d|(?<!\d)(19|20)\d\d(\D|\d{3,}|$)")
_ROWS = 200


def possible_times(table: Table, besides: int | None = None) -> list[str]:
    """Return the names of the columns whose values look like times. ``besides`` is Hs's column."""
    head = table.take(np.arange(len(table.lines)) < _ROWS)
    found, whole = [], {}
    for i in (i for i in range(len(table.names)) if i != besides and len(head.lines) > 1):
        first = head.first(i)
        if not NUMBER.fullmatch(first):
            if _WRITTEN.search(first) and len(head.groups(i)[1]) > 1:
                found.append(i)
            continue
        values = head.numbers(i, strict=False)
        values = values[np.isfinite(values)]
        if _runs_on(values):
            found.append(i)
        elif values.size and ((values % 1 == 0) & (values >= 0) & (values <= 2400)).all():
            whole[i] = values
    ticking = [i for i, values in whole.items() if _ticks(values)]
    slow = [
        i for i, v in whole.items() if v.min() > 0 and np.count_nonzero(np.diff(v)) <= len(v) / 2
    ]
    has_year = any(1950 <= whole[i].min() <= whole[i].max() <= 2100 for i in slow)
    # An hour that wraps around cannot be a row number. Any other needs a date's parts beside it.
    goes_round = any((np.diff(whole[i]) < 0).any() and np.diff(whole[i]).max() > 0 for i in ticking)
    if goes_round or has_year or (ticking and sum(whole[i].max() < 100 for i in slow) >= 3):
        found += {*ticking, *slow} if ticking or len(slow) > 1 else []
    return [table.names[i] for i in sorted(found)]


def _runs_on(values: Floats) -> bool:
    """Return whether numbers move one way as times do, and are not a row count or an identifier."""
    steps = np.diff(values)
    if not steps.any() or not ((steps >= 0).all() or (steps <= 0).all()) or not values.min():
        return False
    if (steps == 1).all() and values[0] % 1 == 0:
        return False
    usual = np.median(steps)
    steady = len(steps) > 2 and np.isclose(steps, usual, rtol=0.01).mean() > 0.7
    # A position or a battery may drift as steadily, but is seldom so large, and seldom steps by the
    # fractions of a day.
    as_days = np.isclose(abs(usual) * np.array([8, 24, 48]), 1, rtol=0.01).any()
    return times.from_numbers(values) is not None or bool(
        steady and (values.min() > 360 or as_days)
    )


def _ticks(values: Floats) -> bool:
    """Return whether whole numbers step as a clock's hours or minutes do."""
    steps = np.diff(values)
    for turn in (24, 60, 2400):
        if values.max() <= turn and len(steps):
            usual = np.median(steps % turn)
            if usual and np.mean(steps % turn == usual) > 0.7:
                return True
    return False
