"""A problem's signals and descriptors as the host makes them, for every backend."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.backends.kept import Kept
from wese_gpu.utils.arrays import Floats, unit_of

_KEPT_BYTES = 128 * 2**20  # of signals, and again of descriptors; but one of each is always kept
_RECORDS = 16  # in a task
_FIRST_SAMPLES = 15  # of a record, whose median is taken for its level
_FIRST_WINDOWS = 16  # of each record, which stand for its descriptors

Each = Callable[..., Iterable[Any]]  # ``map``, or a pool's


class Scaling(NamedTuple):
    """How the kernels keep a family's moments accurate and in range.

    They give (s - level) x unit for each window's statistic s.
    """

    origins: Floats  # (records,) taken from the samples, so that a DC offset costs no digits
    level: float  # which C absorbs; it is 0 where there is no compensation
    unit: float  # a power of two, which w absorbs; it is 1 where there is a compensation


class Descriptors:
    """Keeps the latest, since a family's fits come in many batches.

    Args:
        each: shares the records of a family out among threads, if it is a pool's ``map``.
    """

    def __init__(self, problem: Problem, each: Each = map) -> None:
        self._problem, self._iq, self._each = problem, problem.iq, each
        most = _KEPT_BYTES // (8 * problem.iq.size)
        self._signals, self._literal = Kept[Floats](most), Kept[Floats](most)
        self._magnifications: dict[object, float] = {}

    def signal(
        self, batch: Batch, records: slice = slice(None), start: int = 0, stop: int | None = None
    ) -> Floats:
        """Part of its representation. One that reads whole records is made once."""
        definition = batch.functions().representation
        if definition.is_pointwise:
            return equations.represent(self._iq[records], definition, start, stop)
        whole = self._signals.get(definition.key, lambda: equations.represent(self._iq, definition))
        return whole[records, start:stop]

    def whole_signal(self, batch: Batch) -> Floats:
        """Return the (records, samples) representation as one contiguous array."""
        definition = batch.functions().representation
        if not definition.is_pointwise:
            return self.signal(batch)
        return self._by_records(self._iq.shape[1], lambda records: self.signal(batch, records))

    def scaling(self, batch: Batch) -> Scaling:
        """Return the scaling of a family whose descriptors the kernels make from moments."""
        statistic, variant = batch.family.statistic, batch.family.variant
        first = self.signal(batch, start=variant.start, stop=variant.start + _FIRST_SAMPLES)
        origins, level, unit = np.median(first, axis=1), 0.0, 1.0
        if variant.compensation == "none":
            unit = unit_of(first**2 if statistic == "var" else first)
        elif statistic in ("mean", "rms"):
            level = float(np.median(origins if statistic == "mean" else np.abs(origins)))
        if statistic == "mean":  # with this origin for every record, the level cancels exactly
            origins = np.full_like(origins, level)
        return Scaling(origins, level, unit)

    def literal(self, batch: Batch, samples: int) -> Floats:
        """(records, R or more) by the plain equations, for M up to ``samples``."""
        family, (representation, statistic) = batch.family, batch.functions()
        if family.is_from_moments:  # only the odd doubtful fit asks for these
            return self._describe(batch, samples)
        key = (representation.key, statistic.key, family.described())
        whole = self._iq.shape[1] - family.variant.start
        return self._literal.get(key, lambda: self._describe(batch, whole))

    def for_kernels(self, batch: Batch) -> Floats:
        """Return the (records, R) descriptors that the host makes, scaled as ``Scaling`` says."""
        descriptors = self.literal(batch, self._iq.shape[1])
        if batch.family.variant.compensation == "none":
            return descriptors * unit_of(descriptors)
        return descriptors - np.median(descriptors[:, 0])

    def magnification(self, batch: Batch) -> float:
        """Return how many times float64's own rounding a family's s - C carries.

        The kernels cannot see this, so their sensitivities are multiplied by it.
        """
        is_full = batch.family.variant.compensation == "full"
        return max(self._level_over_spread(batch), self._full_cancellation if is_full else 1.0)

    @cached_property
    def _full_cancellation(self) -> float:
        """Return how far A Hs^2, B Hs and C can cancel, which is much where Hs hardly varies.

        It is the largest A Hs^2 that descriptors of size 1 can give, in the worst fold.
        """
        calibrations = self._problem.calibrations()
        largest_a = np.abs(calibrations.full[0]).sum(axis=1)
        return float(np.max((largest_a * calibrations.means[0])[:-1]))

    def _level_over_spread(self, batch: Batch) -> float:
        """Return how far a family's descriptors stand above their spread, as a logarithm's can.

        The paper's descriptors are held to the promise without this, to a DC offset of 100,000
        times the echo.
        """
        family = batch.family
        if family.has_papers_functions or family.variant.compensation == "none":
            return 1.0
        key = (batch.descriptors_key(), family.window)
        if key not in self._magnifications:
            room = self._iq.shape[1] - family.variant.start
            samples = min(family.window + _FIRST_WINDOWS * family.step, room)
            some = self.literal(batch, samples)[:, :_FIRST_WINDOWS]
            level = np.median(some)
            spread = np.median(np.abs(some - level)) or np.mean(np.abs(some - level))
            self._magnifications[key] = max(abs(level) / spread, 1.0) if spread else 1.0
        return self._magnifications[key]

    def _describe(self, batch: Batch, samples: int) -> Floats:
        family, statistic = batch.family, batch.functions().statistic
        start = family.variant.start

        def describe(records: slice) -> Floats:
            x = self.signal(batch, records, start, start + samples)
            return equations.describe_family(x, family, statistic)

        return self._by_records(family.count(samples), describe)

    def _by_records(self, columns: int, make: Callable[[slice], Floats]) -> Floats:
        """Return (records, columns), of which ``make`` gives a few rows at a time."""
        whole = np.empty((len(self._iq), columns))

        def fill(first: int) -> None:
            records = slice(first, first + _RECORDS)
            whole[records] = make(records)

        list(self._each(fill, range(0, len(whole), _RECORDS)))
        return whole
