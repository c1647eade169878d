"""This module reads a table's times, which a spreadsheet may have written in its own format."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wese_gpu.hourly.predicting.csv_file import is_iso
from wese_gpu.readers.clocks import times
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.text import ungrouped
from wese_gpu.utils.arrays import Array, Ints, Times

_NEAR = np.timedelta64(10, "D")  # swapping the day and the month moves a date by 27 or more


def read(cells: Array, records: Ints, options: Options, nearby: Callable[[], Times]) -> Times:
    """Return the cells as times, or raise ``ValueError``.

    ``nearby`` gives the new records' times, which resolve ambiguous dates.
    """
    if is_iso(cells):
        return cells.astype("U19").astype("M8[ms]")
    order = np.argsort(records, kind="stable")
    cells = np.array(list(map(ungrouped, cells)), object)
    try:
        found = times.from_text(list(cells[order]), "its times", options, Notes())
    except times.AmbiguousDatesError:
        found = _likeliest(times.possible_orders(pd.Series(cells[order]).str.strip()), nearby)
        if found is None:
            raise
    if found is None or np.isnat(found).any():
        raise ValueError("some of its times are missing, or are no dates")
    nearest_seconds = (found + np.timedelta64(500, "ms")).astype("M8[s]")
    return np.asarray(nearest_seconds.astype("M8[ms]")[np.argsort(order)])


def _likeliest(readings: dict[str, Times], nearby: Callable[[], Times]) -> Times | None:
    """Return the one reading of ambiguous dates that has the fewest jumps, or None.

    A tie goes to the reading that ends near the new records.
    """
    leaps = {order: int((np.abs(np.diff(t)) > _NEAR).sum()) for order, t in readings.items()}
    left = [t for order, t in readings.items() if leaps[order] == min(leaps.values())]
    if len(left) > 1:
        new = nearby()
        left = [t for t in left if (np.abs(new - t.max()) <= _NEAR).any()]
    return left[0] if len(left) == 1 else None
