"""A model's hours in memory, for one place or for a map; and what follows from those before."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from wese_gpu.echo import quality
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Finished, Readings, Rules, finish
from wese_gpu.models.estimates.smoother import Smoother
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask, Times
from wese_gpu.utils.record_tables import record_table

Cell = tuple[int, ...]  # the indices of a map's range and bearing; () for one place
# The hours before it that a record is judged by, in a map's cells beside the model's own. A cell
# that is seldom readable would otherwise need the whole archive. No schedule falls on this figure.
JUDGING_HOURS = 48.01
COLUMNS = (
    "record", "time", "hs", "raw", "flag", "model", "level", "fault", "digest", "hs_low", "hs_high",
    "snr", "line_depth", "interference_shift", "amplitude_shift",
)  # fmt: skip


def series_of(column: Array, cell: Cell) -> Array:
    """A view of one cell's hours."""
    index: tuple[Any, ...] = (slice(None), *cell)
    return np.asarray(column[index])


@dataclass(eq=False)
class HourTable:
    """A column to a field. ``quality.Measures`` and ``Readings`` explain those that they have."""

    record: Ints
    time: Times | None
    model: Array
    digest: Array  # in a map, of the model's own cell
    # In a map the rest are (hours, ranges, bearings).
    level: Floats
    fault: Array
    raw: Floats
    snr: Floats
    line_depth: Floats
    sidelobe_excess: Floats
    interference_shift: Floats
    amplitude_shift: Floats
    hs: Floats
    hs_low: Floats
    hs_high: Floats
    bits: Ints  # of ``flags``
    grade: Ints  # ``VHM0_QC``, which only NetCDF holds

    @classmethod
    def unsettled(
        cls,
        name: str,
        numbers: Ints,
        time: Times | None,
        measures: quality.Measures,
        readings: Readings,
    ) -> Self:
        """What each record gives on its own, under the model ``name``. ``settle`` does the rest."""
        raw = readings.raw
        if time is not None:
            time = time.astype("M8[s]").astype("M8[ms]")  # as the files have them
        return cls(
            record=numbers.copy(),
            time=time,
            model=np.full(len(raw), name, object),
            **measures._asdict(),
            **readings._asdict(),
            hs=np.full(raw.shape, np.nan),
            hs_low=np.full(raw.shape, np.nan),
            hs_high=np.full(raw.shape, np.nan),
            bits=np.zeros(raw.shape, int),
            grade=np.full(raw.shape, flags.MISSING),
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """One after another."""
        columns = (_joined([getattr(part, name) for part in parts]) for name in _FIELDS)
        return cls(*columns)

    def take(self, rows: Any) -> Self:
        """Some of the hours."""
        columns = (getattr(self, name) for name in _FIELDS)
        taken: list[Any] = [None if column is None else column[rows] for column in columns]
        return type(self)(*taken)

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def known_time(self) -> Times:
        """The times of a table that must have them, as a map's does."""
        assert self.time is not None
        return self.time

    def having(self, flag: str) -> Mask:
        """Which estimates have this flag."""
        return flags.is_set(flag, self.bits)

    def blank_emptied(self) -> Mask:
        """Make a bad record of each row whose Hs a person has emptied, and say which those are."""
        is_emptied = np.isnan(self.hs) & ((self.fault == "") | ~self.having(quality.BAD_RECORD))
        self.fault[is_emptied & (self.fault == "")] = quality.BAD_RECORD
        self.hs_low[is_emptied] = self.hs_high[is_emptied] = np.nan
        of_the_beam = self.bits[is_emptied] & flags.BITS[flags.DEAD_ANTENNA]
        self.bits[is_emptied] = flags.BITS[quality.BAD_RECORD] | of_the_beam
        self.grade[is_emptied] = flags.BAD
        return is_emptied

    def settle(self, rules: Rules, name: str, start: int, own: Cell = ()) -> None:
        """Judge, smooth and flag this model's hours from ``start`` on. Another model's stay.

        Each cell is a series of its own. Smoothing passes over its bad records, and starts afresh
        where the model changes. ``own`` is the model's cell in a map.
        """
        mine = self.model == name
        due = mine & (np.arange(len(self)) >= start)
        for cell in np.ndindex(self.raw.shape[1:]):
            series_of(self.fault, cell)[due] = self._judged(cell, start, cell == own)[due]
        hs, low, high, bits, grade = (column[due] for column in self._finished(rules, mine))
        self.hs[due], self.hs_low[due], self.hs_high[due] = hs, low, high
        self.bits[due], self.grade[due] = flags.with_dead_antenna(bits, grade, self.bits[due])

    def _judged(self, cell: Cell, start: int, is_own: bool) -> Array:
        level, fault = series_of(self.level, cell), series_of(self.fault, cell)
        if is_own:
            return quality.judge(quality.Measures(level, fault, self.digest), self.time, start)
        # A map keeps no digest of the other cells, but only a copy repeats a level to its last bit.
        measures = quality.Measures(level, fault, digest=level)
        return quality.judge(measures, self.time, start, JUDGING_HOURS)

    def _finished(self, rules: Rules, mine: Mask) -> Finished:
        """The cells are laid end to end as one series, whose smoothing starts afresh at each."""
        hours, cells = len(self), math.prod(self.raw.shape[1:])

        def in_series(values: Array) -> Array:
            return values.reshape(hours, cells).T.ravel()

        usable = np.tile(mine, cells) & in_series(self.fault == "")
        time = None if self.time is None else np.tile(self.time, cells)
        eras = np.add.outer(np.arange(cells) * (hours + 1), np.cumsum(~mine)).ravel()
        smoother = Smoother(usable, time, rules.max_gap, eras)
        readings = Readings._make(in_series(getattr(self, name)) for name in Readings._fields)
        series = finish(readings, smoother, rules)
        return Finished._make(
            each.reshape(cells, hours).T.reshape(self.raw.shape) for each in series
        )

    def as_frame(self) -> pd.DataFrame:
        """One place's, with the ``COLUMNS`` of its CSV."""
        columns = vars(self) | {"flag": flags.TEXTS[self.bits]}
        rest = {name: columns[name] for name in COLUMNS if name not in ("record", "time")}
        return record_table(self.record, self.time, **rest)


_FIELDS = tuple(field.name for field in fields(HourTable))


def _joined(parts: list[Any]) -> Any:
    return None if parts[0] is None else np.concatenate(parts)
