"""This module joins several files of one buoy, such as a year each, into one series."""

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers.series import Buoy, Notes

_ALIKE = 0.011  # metres: two exports of a reading may be rounded differently
_FEW = 5  # times at which the files may disagree, as where one ends and the next begins


def joined(parts: list[Buoy], notes: Notes) -> Buoy:
    """Join series in the order given. Of two readings at one time, the earlier file's wins."""
    if len(parts) == 1:
        return parts[0]
    source = " and ".join(part.source for part in parts)
    hs, times = np.concatenate([p.hs for p in parts]), [p.time for p in parts if p.time is not None]
    if 0 < len(times) < len(parts):
        untimed = next(part.source for part in parts if part.time is None)
        raise WeseError(
            f"--buoy: {untimed} has no times, so it cannot be joined to a file that has. Name its "
            "times with --time-variable, or leave it out."
        )
    notes.add(f"Joined {len(parts)} buoy files" + ("." if times else ", in the order given."))
    if not times:
        return Buoy(source, hs, None, [name for part in parts for name in part.unread])
    buoy = Buoy(source, hs, np.concatenate(times))
    _check_one_buoy(buoy, np.arange(len(parts)).repeat([len(part.hs) for part in parts]))
    return buoy


def _check_one_buoy(buoy: Buoy, file: np.ndarray) -> None:
    readings = pd.DataFrame({"time": buoy.time, "hs": buoy.hs, "file": file}).dropna()
    by_time = readings.drop_duplicates(["time", "file"]).groupby("time")["hs"]
    differing = int((by_time.max() - by_time.min() > _ALIKE).sum())
    if differing > max(_FEW, by_time.ngroups / 2):
        raise WeseError(
            f"--buoy: {buoy.source} give different heights at {differing:,} of their times, so "
            "they are not parts of one series. Give the files of one buoy."
        )
