"""This module finds the days of a map that new hours depend on, and the days that they change.

Smoothing counts each cell's usable records, so a cell that is seldom readable needs many days.
"""

from collections.abc import Iterable

import numpy as np

from wese_gpu.echo import quality
from wese_gpu.hourly.mapping.day_files import DayFiles, days_of
from wese_gpu.models.estimates import lag
from wese_gpu.models.estimates.series import Rules
from wese_gpu.models.estimates.table import JUDGING_HOURS, Cell, HourTable
from wese_gpu.utils.arrays import Mask

# How many smoothing lengths a record's effect lasts. After ten, the exponential's weight is 2e-9.
_MEMORY = {"average": 1, "exponential": 10}
_HOUR = np.timedelta64(1, "h")


def with_days_around(new: HourTable, days: DayFiles, rules: Rules, own: Cell) -> HourTable:
    """Return one day's new hours in order of time, with every stored hour needed to finish them."""
    day, held = days_of(new.known_time)[0], np.unique(days_of(days.held()[0]))
    same_day = [days.read(day)] if day in held else []

    def outward(
        edge: np.datetime64, others: Iterable[np.datetime64], cells: Mask
    ) -> list[HourTable]:
        reach, taken = _Reach(rules, new.model[0], own, cells), []
        for other in others:
            taken.append(days.read(other))
            if reach.ends_in(taken[-1], edge):
                break
        return taken

    later = outward(day + 1, held[held > day], _readable_cells([new]))
    earlier = outward(day, held[held < day][::-1], _readable_cells([new, *same_day, *later]))
    hours = HourTable.joined([*earlier, *same_day, new, *later])
    return hours.take(np.argsort(hours.known_time))


def _readable_cells(parts: list[HourTable]) -> Mask:
    """Return a mask of the cells that have a usable record, or a spike that may yet be accepted."""
    fault = np.concatenate([part.fault for part in parts])
    return np.asarray(((fault == "") | (fault == "spiked")).any(axis=0))


class _Reach:
    """A _Reach counts hours outward from a day's edge, until no further hour can affect ``cells``.

    First come the hours that bad records are judged by. Beyond them, each cell needs as many usable
    records as its smoother remembers, or else a break at which smoothing starts afresh.
    """

    def __init__(self, rules: Rules, name: str, own: Cell, cells: Mask) -> None:
        smoother, length = rules.smoothing
        self._name, self._own, self._max_gap = name, own, rules.max_gap
        self._own_wanted = quality.HISTORY if cells[own] else 0
        # A row's lag is judged by the scatter of earlier rows, each over its own smoothed Hs.
        remembered = _MEMORY[smoother] * length + (lag.MEMORY if length > 1 else 0)
        self._wanted = np.where(cells, remembered, 0)
        self._is_judging = True
        self._last_usable = np.zeros(cells.shape, "m8[ms]")  # from the edge

    def ends_in(self, day: HourTable, edge: np.datetime64) -> bool:
        """Count the next day's hours, and return whether no further day is needed."""
        distances, usable = np.abs(day.known_time - edge), day.fault == ""
        for hour in np.argsort(distances):
            if self._is_judging:
                self._count_for_judging(distances[hour], usable[hour])
            else:
                self._count_for_smoothing(distances[hour], usable[hour], day.model[hour])
        return not self._is_judging and not (self._wanted > 0).any()

    def _count_for_judging(self, distance: np.timedelta64, usable: Mask) -> None:
        self._own_wanted -= int(usable[self._own])
        self._is_judging = bool(distance / _HOUR <= JUDGING_HOURS) or self._own_wanted > 0
        self._last_usable[...] = distance

    def _count_for_smoothing(self, distance: np.timedelta64, usable: Mask, model: str) -> None:
        gaps = (distance - self._last_usable) / _HOUR
        starts_afresh = (gaps > self._max_gap) | (model != self._name)
        self._wanted = np.where(starts_afresh, 0, self._wanted - usable)
        self._last_usable[usable] = distance
