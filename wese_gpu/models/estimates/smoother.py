"""This module smooths a series that has bad records and gaps."""

import numpy as np

from wese_gpu.core import equations
from wese_gpu.utils.arrays import Floats, Ints, Mask, Times


class Smoother:
    """A Smoother smooths over the usable records alone, and gives NaN for the other records.

    Args:
        eras: a number for each record. Smoothing restarts where it changes, as after a gap.
    """

    def __init__(
        self, usable: Mask, time: Times | None, max_gap: float, segments: Ints | None = None
    ) -> None:
        self.usable, self.rows = usable, np.flatnonzero(usable)
        own_time = None if time is None else time[self.rows]
        self.fresh = equations.restarts(own_time, len(self.rows), max_gap)
        if segments is not None:
            self.fresh[1:] |= np.diff(segments[self.rows]) != 0

    def __call__(self, values: Floats, smoothing: equations.Smoothing) -> Floats:
        """Return the values smoothed causally, with NaN at each unusable record."""
        smoothed = np.full(len(values), np.nan)
        if len(self.rows):
            smoothed[self.rows] = equations.smooth(values[self.rows], *smoothing, self.fresh)
        return smoothed

    def history(self) -> Ints:
        """Return, for each record, how many records have been smoothed since the last restart."""
        seen = np.zeros(len(self.usable), int)
        seen[self.rows] = np.arange(len(self.rows)) - equations.stretch_starts(self.fresh) + 1
        return seen

    def previous(self, values: Floats) -> Floats:
        """Return the value at each record's previous usable record, or NaN after a restart."""
        before = np.full(len(values), np.nan)
        before[self.rows[1:]] = np.where(self.fresh[1:], np.nan, values[self.rows[:-1]])
        return before
