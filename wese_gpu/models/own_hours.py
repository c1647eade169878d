"""This module finds the records that a model was fitted to or chosen on.

A score on those records is too good. The model's file identifies the first and the last of them.
"""

from typing import Any

import numpy as np

from wese_gpu.echo import quality
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.utils.arrays import Floats, Mask, Records, Times

_SAME_LEVEL = 1e-3  # the tolerance in dB, since a beam that is formed again may differ slightly


def ends_of(iq: Records, time: Times | None) -> dict[str, Any]:
    """Return the times, levels and digests of the first and last records, for a model's file."""
    ends = [0, len(iq) - 1]
    levels, _, digests = quality.measure(iq[ends])
    times = None if time is None else np.datetime_as_string(time[ends], "s").tolist()
    return {"times": times, "levels": levels.tolist(), "digests": digests.tolist()}


def own_rows(ends: Any, table: HourTable) -> Mask | None:
    """Return a mask of a table's rows that the model was made from, or None if that is unknown."""
    try:
        if ends["times"] and table.time is not None:
            times, levels = np.array(ends["times"], "M8[ms]"), np.array(ends["levels"], float)
            return _by_time(times, levels, table.time, table)
        first, last = ends["digests"]
        return _by_samples(first, last, table)
    except (KeyError, TypeError, ValueError):
        return None


def _by_time(ends: Times, levels: Floats, time: Times, table: HourTable) -> Mask:
    """Return a mask of the rows between two times, unless the levels there show other data.

    Another cell of the same radar has the same times, but not the same levels.
    """
    for end, level in zip(ends, levels, strict=True):
        if (np.abs(table.level[time == end] - level) > _SAME_LEVEL).any():
            return np.zeros(len(table), bool)
    return (time >= ends[0]) & (time <= ends[1])


def _by_samples(first: str, last: str, table: HourTable) -> Mask:
    """Return a mask of the rows from the record with digest ``first`` to that with ``last``."""
    starts, stops = np.flatnonzero(table.digest == first), np.flatnonzero(table.digest == last)
    is_own = np.zeros(len(table), bool)
    if len(starts) or len(stops):
        start = starts[0] if len(starts) else 0
        stop = stops[-1] + 1 if len(stops) else len(table)
        is_own[start:stop] = True
    return is_own
