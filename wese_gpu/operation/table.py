"""The table of ``wese predict`` in memory: its rows, and what follows from those before each."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from wese_gpu import equations
from wese_gpu.data import quality
from wese_gpu.data.campaign import as_records
from wese_gpu.models.base import Model, first_samples
from wese_gpu.models.model_file import label
from wese_gpu.utils.arrays import Array, Floats, Ints, Times

SHORT_HISTORY, NEGATIVE, OUTSIDE_RANGE = "short history", "negative", "outside range"
FLAGS = (NEGATIVE, SHORT_HISTORY, OUTSIDE_RANGE, quality.BAD_RECORD)
NO_LINE = "no Bragg line"
# The text of each set of flags, whose number has a bit for each.
FLAG_TEXTS = np.array(
    ["; ".join(f for i, f in enumerate(FLAGS) if n >> i & 1) for n in range(2 ** len(FLAGS))],
    object,
)


@dataclass(eq=False)
class Table:
    """A column to a field. ``level``, ``fault`` and ``digest`` are ``quality.Measures``."""

    record: Ints
    time: Times | None
    hs: Floats
    raw: Floats
    flag: Array
    model: Array
    level: Floats
    fault: Array
    digest: Array

    @classmethod
    def of(cls, model: Model, iq: Array, time: Times | None, numbers: Ints) -> Self:
        """What each record gives on its own. ``settle`` does the rest."""
        iq, count = as_records(iq), len(iq)
        level, fault, digest = quality.measure(iq)
        records = first_samples(iq, model.samples_)
        raw = model._finite_estimates(records)
        fault[model._unreadable(records) & (fault == "")] = NO_LINE
        if time is not None:
            time = time.astype("M8[s]").astype("M8[ms]")  # as the files have them
        hs, flag = np.full(count, np.nan), np.full(count, "", object)
        name = np.full(count, label(model), object)
        return cls(numbers.copy(), time, hs, raw, flag, name, level, fault, digest)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """One after another."""
        columns = zip(*(part._columns() for part in parts), strict=True)
        return cls(*(_joined(each) for each in columns))

    def take(self, rows: Any) -> Self:
        """Some of the rows."""
        columns: list[Any] = [c if c is None else c[rows] for c in self._columns()]
        return type(self)(*columns)

    def _columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def __len__(self) -> int:
        return len(self.raw)

    def settle(self, model: Model, start: int) -> None:
        """Judge, smooth and flag this model's rows from ``start`` on. Another model's stay.

        Smoothing passes over bad records, and starts afresh where the model changes.
        """
        places, mine = np.arange(len(self)), self.model == label(model)
        due = mine & (places >= start)
        measures = quality.Measures(self.level, self.fault, self.digest)
        self.fault[due] = quality.judge(measures, self.time, start)[due]
        good = np.flatnonzero(mine & (self.fault == ""))
        self.hs[due], self.flag[due] = np.nan, quality.BAD_RECORD
        if not len(good):
            return
        fresh = equations.restarts(
            None if self.time is None else self.time[good], len(good), model.max_gap
        )
        fresh[1:] |= np.diff(np.cumsum(~mine)[good]) > 0
        hs = equations.smooth(self.raw[good], model.smoother, model.smoothing, fresh)
        history = np.arange(len(good)) - equations.stretch_starts(fresh) + 1
        low, high = model.hs_range_
        bits = (hs < 0) + 2 * (history < model.smoothing) + 4 * ((hs < low) | (hs > high))
        new = good >= start
        self.hs[good[new]], self.flag[good[new]] = hs[new], FLAG_TEXTS[bits[new]]


def _joined(parts: tuple[Any, ...]) -> Any:
    return None if parts[0] is None else np.concatenate(parts)
