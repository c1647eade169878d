"""This module holds a model's hourly estimates in memory, for one place or for a map."""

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
# In a map's cells other than the model's own, a record is judged by this many earlier hours.
# Without a limit, a cell that is seldom readable would need the whole archive. The odd value keeps
# the limit from falling exactly on a record's time.
JUDGING_HOURS = 48.01
COLUMNS = (
    "record", "time", "hs", "raw", "flag", "model", "level", "fault", "digest", "hs_low", "hs_high",
    "snr", "line_depth", "interference_shift", "amplitude_shift",
)  # fmt: skip


def series_of(column: Array, cell: Cell) -> Array:
    """Return a view of one cell's values over time, from a column of a table."""
    index: tuple[Any, ...] = (slice(None), *cell)
    return np.asarray(column[index])


@dataclass(eq=False)
class HourTable:
    """An HourTable holds a model's estimates, with a row for each hour and a field for each column.

    ``quality.Measures`` and ``Readings`` explain the fields that they share with the table.
    """

    record: Ints
    time: Times | None
    model: Array
    digest: Array  # a hash of the samples; in a map, of those in the model's own cell
    # In a map, the remaining fields are (hours, ranges, bearings).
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
    bits: Ints  # the flags, as in ``flags.BITS``
    grade: Ints  # ``VHM0_QC``, which only NetCDF holds

    @classmethod
    def from_readings(
        cls,
        name: str,
        numbers: Ints,
        time: Times | None,
        measures: quality.Measures,
        readings: Readings,
    ) -> Self:
        """Return a table of each record's own readings under the model ``name``.

        The rows are not yet smoothed or flagged. ``finish_rows`` does that.
        """
        raw = readings.raw
        if time is not None:
            time = time.astype("M8[s]").astype("M8[ms]")  # Stored tables keep whole seconds.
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
        """Return one table with the rows of several, in order."""
        columns = (_joined([getattr(part, name) for part in parts]) for name in _FIELDS)
        return cls(*columns)

    def take(self, rows: Any) -> Self:
        """Return a table of the rows that an index, a slice or a mask selects."""
        columns = (getattr(self, name) for name in _FIELDS)
        taken: list[Any] = [None if column is None else column[rows] for column in columns]
        return type(self)(*taken)

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def known_time(self) -> Times:
        """Return the times of a table that is known to have them, as a map always does."""
        assert self.time is not None
        return self.time

    def having(self, flag: str) -> Mask:
        """Return a mask of the estimates that have ``flag``."""
        return flags.is_set(flag, self.bits)

    def blank_emptied(self) -> Mask:
        """Mark each row whose Hs a person has emptied as a bad record, and return their mask."""
        is_emptied = np.isnan(self.hs) & ((self.fault == "") | ~self.having(quality.BAD_RECORD))
        self.fault[is_emptied & (self.fault == "")] = quality.BAD_RECORD
        self.hs_low[is_emptied] = self.hs_high[is_emptied] = np.nan
        of_the_beam = self.bits[is_emptied] & flags.BITS[flags.DEAD_ANTENNA]
        self.bits[is_emptied] = flags.BITS[quality.BAD_RECORD] | of_the_beam
        self.grade[is_emptied] = flags.BAD
        return is_emptied

    def finish_rows(self, rules: Rules, name: str, start: int, own: Cell = ()) -> None:
        """Judge, smooth and flag the rows of the model ``name``, from row ``start`` on.

        Other models' rows are left unchanged. Each cell of a map is its own series, and ``own`` is
        the cell that the model was trained on. Smoothing skips bad records, and restarts where the
        model changes.
        """
        mine = self.model == name
        due = mine & (np.arange(len(self)) >= start)
        for cell in np.ndindex(self.raw.shape[1:]):
            series_of(self.fault, cell)[due] = self._judged(cell, start, cell == own)[due]
        hs, low, high, bits, grade = (column[due] for column in self._finished(rules, mine))
        self.hs[due], self.hs_low[due], self.hs_high[due] = hs, low, high
        self.bits[due], self.grade[due] = flags.with_dead_antenna(bits, grade, self.bits[due])

    def _judged(self, cell: Cell, start: int, is_own: bool) -> Array:
        """Return the fault of each of one cell's records, judged against the hours before."""
        level, fault = series_of(self.level, cell), series_of(self.fault, cell)
        if is_own:
            return quality.judge(quality.Measures(level, fault, self.digest), self.time, start)
        # A map has no digests for its other cells, but only a copied record repeats a level
        # exactly.
        measures = quality.Measures(level, fault, digest=level)
        return quality.judge(measures, self.time, start, JUDGING_HOURS)

    def _finished(self, rules: Rules, mine: Mask) -> Finished:
        """Smooth, bound and flag every cell, as one long series that restarts at each cell."""
        hours, cells = len(self), math.prod(self.raw.shape[1:])

        def in_series(values: Array) -> Array:
            return values.reshape(hours, cells).T.ravel()

        usable = np.tile(mine, cells) & in_series(self.fault == "")
        time = None if self.time is None else np.tile(self.time, cells)
        segments = np.add.outer(np.arange(cells) * (hours + 1), np.cumsum(~mine)).ravel()
        smoother = Smoother(usable, time, rules.max_gap, segments)
        readings = Readings._make(in_series(getattr(self, name)) for name in Readings._fields)
        series = finish(readings, smoother, rules)
        return Finished._make(
            each.reshape(cells, hours).T.reshape(self.raw.shape) for each in series
        )

    def as_frame(self) -> pd.DataFrame:
        """Return a single place's table as a DataFrame, with the ``COLUMNS`` of its CSV file."""
        columns = vars(self) | {"flag": flags.TEXTS[self.bits]}
        rest = {name: columns[name] for name in COLUMNS if name not in ("record", "time")}
        return record_table(self.record, self.time, **rest)


_FIELDS = tuple(field.name for field in fields(HourTable))


def _joined(parts: list[Any]) -> Any:
    return None if parts[0] is None else np.concatenate(parts)
