"""Some hours of a map in memory, and what follows for each from those before it."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from wese_gpu.echo import quality
from wese_gpu.hourly.mapping.leakage import has_leaked_lines
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Rules, Smoother, finish, has_shallow_lines
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask, Times

# A fault of the model's own record that says nothing of the other cells.
_LOCAL_FAULTS = ("", "spiked", quality.NO_LINE)


@dataclass(eq=False)
class Hours:
    """The first fields are each hour's, as the model's own record has them in a table."""

    time: Times
    model: Array
    level: Floats
    fault: Array
    digest: Array
    # The rest are (hours, ranges, bearings).
    raw: Floats  # NaN where there is no sea echo
    snr: Floats
    line_depth: Floats
    sidelobe_excess: Floats
    hs: Floats
    hs_low: Floats
    hs_high: Floats
    bits: Ints
    grade: Ints

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """In order of time."""
        whole = cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in _FIELDS))
        return whole.take(np.argsort(whole.time))

    def take(self, hours: Any) -> Self:
        """Some of them."""
        return type(self)(*(getattr(self, name)[hours] for name in _FIELDS))

    def __len__(self) -> int:
        return len(self.time)

    def having(self, flag: str) -> Mask:
        """Which cells have this flag."""
        return flags.is_set(flag, self.bits)

    def verdicts(self) -> Array:
        """For each hour, "" if any cell has an Hs, and otherwise why none has."""
        has_hs = ~np.isnan(self.hs).all(axis=(1, 2))
        return np.where(has_hs, "", np.where(self.fault == "", quality.NO_LINE, self.fault))

    def settle(self, rules: Rules, name: str, due: Mask, own: tuple[int, int]) -> None:
        """As ``Table.settle`` does, for every cell of this model's hours that are ``due``."""
        mine = self.model == name
        due = due & mine
        measures = quality.Measures(self.level, self.fault, self.digest)
        self.fault[due] = quality.judge(measures, self.time, int(due.argmax()))[due]
        sound = mine & np.isin(self.fault, _LOCAL_FAULTS)
        usable = ~np.isnan(self.raw) & sound[:, None, None]
        usable[:, own[0], own[1]] &= self.fault == ""

        # One series, a cell after another, in which smoothing starts afresh at each.
        def in_series(values: Array) -> Array:
            return values.reshape(len(self), -1).T.ravel()

        cells = self.raw[0].size
        eras = np.add.outer(np.arange(cells) * (len(self) + 1), np.cumsum(~mine)).ravel()
        smoother = Smoother(in_series(usable), np.tile(self.time, cells), rules.max_gap, eras)
        spread = has_shallow_lines(self.line_depth)
        spread |= has_leaked_lines(self.sidelobe_excess, self.line_depth)
        raw, snr, spread = map(in_series, (self.raw, self.snr, spread))
        finished = finish(raw, snr, spread, smoother, rules)
        hs, low, high, bits, grade = (
            each.reshape(cells, -1).T.reshape(self.raw.shape) for each in finished
        )
        self.hs[due], self.hs_low[due], self.hs_high[due] = hs[due], low[due], high[due]
        self.bits[due], self.grade[due] = flags.with_dead_antenna(
            bits[due], grade[due], before=self.bits[due]
        )


_FIELDS = tuple(field.name for field in fields(Hours))
