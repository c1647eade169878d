"""This module finds the times of a faulty clock: in the future, or years from all the others."""

from datetime import UTC, datetime

import numpy as np

from wese_gpu.utils.arrays import Array, Mask, Times

_AHEAD = np.timedelta64(2, "h")  # by which two clocks may differ
_APART = np.timedelta64(2 * 365, "D")
_LATELY = np.timedelta64(7, "D")
_SEASON = 48  # hours, from which a stretch is a campaign of its own


def now() -> np.datetime64:
    """Return the time in UTC, by the computer's clock."""
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "ms")


def is_future(time: Times) -> Mask:
    """Return a mask of the times that are later than any record can be."""
    return np.asarray(time > now() + _AHEAD)


def strays(time: Times, held: Times) -> Array:
    """Return why each time cannot be right, or "". The times in ``held`` were accepted before."""
    future = is_future(time)
    hours = np.unique(np.append(time[~future], held[~is_future(held)]).astype("M8[h]"))
    stretches = np.split(hours, np.flatnonzero(np.diff(hours) > _APART) + 1)
    longest = max(map(len, stretches))
    reasons = np.where(future, "in the future", "").astype(object)
    for stretch in stretches:
        is_minor = len(stretch) < min(_SEASON, longest / 2 + 0.5) and len(stretch) < longest
        if is_minor and stretch[-1] < now() - _LATELY:  # else the radar has started again
            reasons[np.isin(time.astype("M8[h]"), stretch)] = "years from all the others"
    return reasons
