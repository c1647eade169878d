"""A model's table in memory: its rows, and what follows from those before each."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from wese_gpu.echo import quality
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Rules, Smoother, finish, has_shallow_lines
from wese_gpu.utils.arrays import Array, Floats, Ints, Times
from wese_gpu.utils.record_tables import record_table


@dataclass(eq=False)
class HourTable:
    """A column to a field. ``level``, ``fault`` and ``digest`` are ``quality.Measures``."""

    record: Ints
    time: Times | None
    hs: Floats
    raw: Floats  # NaN where a spectral method finds no Bragg line
    flag: Array
    model: Array
    level: Floats
    fault: Array
    digest: Array
    hs_low: Floats
    hs_high: Floats
    snr: Floats  # dB over the noise, of the echo that the method reads; NaN if not known
    line_depth: Floats  # dB from the Bragg line to the null beside it; NaN if the method reads none
    grade: Ints  # ``VHM0_QC``, which only NetCDF holds

    @classmethod
    def unsettled(
        cls,
        name: str,
        numbers: Ints,
        time: Times | None,
        measures: quality.Measures,
        raw: Floats,
        snr: Floats,
        line_depth: Floats,
    ) -> Self:
        """What each record gives on its own, under the model ``name``. ``settle`` does the rest."""
        if time is not None:
            time = time.astype("M8[s]").astype("M8[ms]")  # as the files have them
        hs, low, high = np.full((3, len(raw)), np.nan)
        flag, names = np.full(len(raw), "", object), np.full(len(raw), name, object)
        grade = np.full(len(raw), flags.MISSING)
        echo = snr, line_depth
        return cls(numbers.copy(), time, hs, raw, flag, names, *measures, low, high, *echo, grade)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """One after another."""
        columns = (_joined([getattr(part, name) for part in parts]) for name in _FIELDS)
        return cls(*columns)

    def take(self, rows: Any) -> Self:
        """Some of the rows."""
        columns = (getattr(self, name) for name in _FIELDS)
        taken: list[Any] = [None if column is None else column[rows] for column in columns]
        return type(self)(*taken)

    def __len__(self) -> int:
        return len(self.raw)

    def settle(self, rules: Rules, name: str, start: int) -> None:
        """Judge, smooth and flag this model's rows from ``start`` on. Another model's stay.

        Smoothing passes over bad records, and starts afresh where the model changes.
        """
        mine = self.model == name
        due = mine & (np.arange(len(self)) >= start)
        measures = quality.Measures(self.level, self.fault, self.digest)
        self.fault[due] = quality.judge(measures, self.time, start)[due]
        usable = mine & (self.fault == "")
        smoother = Smoother(usable, self.time, rules.max_gap, eras=np.cumsum(~mine))
        spread = has_shallow_lines(self.line_depth)
        hs, low, high, bits, grade = finish(self.raw, self.snr, spread, smoother, rules)
        self.hs[due], self.hs_low[due], self.hs_high[due] = hs[due], low[due], high[due]
        bits, grade = flags.with_dead_antenna(bits[due], grade[due], flags.bits_of(self.flag[due]))
        self.flag[due], self.grade[due] = flags.TEXTS[bits], grade

    def as_frame(self) -> pd.DataFrame:
        """With the CSV's columns."""
        rest = {name: getattr(self, name) for name in COLUMNS if name not in ("record", "time")}
        return record_table(self.record, self.time, **rest)


_FIELDS = tuple(field.name for field in fields(HourTable))
COLUMNS = tuple(name for name in _FIELDS if name != "grade")  # of the CSV


def _joined(parts: list[Any]) -> Any:
    return None if parts[0] is None else np.concatenate(parts)
