"""A problem's signals and descriptors as the host makes them, for every backend."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.backends.kept import Kept
from wese_gpu.core.backends.support import is_one_pass, is_the_papers
from wese_gpu.utils.arrays import Floats

_KEPT_BYTES = 128 * 2**20  # of signals, and again of descriptors; but one of each is always kept
_RECORDS = 16  # in a task
_FIRST_SAMPLES = 15  # of a record, whose median is taken for its level
_FIRST_WINDOWS = 16  # of each record, which stand for its descriptors

Each = Callable[..., Iterable[Any]]  # ``map``, or a pool's


class Descriptors:
    """Keeps the latest, since a family's fits come in many batches.

    Args:
        each: shares the records of a family out among threads, if it is a pool's ``map``.
    """

    def __init__(self, problem: Problem, each: Each = map) -> None:
        self._iq, self._each = problem.iq, each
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

    def origins(self, batch: Batch) -> Floats:
        """(records,) levels to take from the samples, so that a DC offset costs no digits.

        A variance ignores its record's level. Means may only move together, which C absorbs.
        """
        start = batch.family.variant.start
        levels = np.median(self.signal(batch, start=start, stop=start + _FIRST_SAMPLES), axis=1)
        if batch.family.statistic == "mean":
            return np.full_like(levels, np.median(levels))
        return levels

    def literal(self, batch: Batch, samples: int) -> Floats:
        """(records, R or more) by the plain equations, for M up to ``samples``."""
        family, (representation, statistic) = batch.family, batch.functions()
        if is_one_pass(family):  # only the odd doubtful fit asks for these
            return self._describe(batch, samples)
        key = (representation.key, statistic.key, family.described())
        whole = self._iq.shape[1] - family.variant.start
        return self._literal.get(key, lambda: self._describe(batch, whole))

    def for_kernels(self, batch: Batch) -> Floats:
        """(records, R) of a family that is not one-pass, such that Q is sqrt(max(s - C, 0))."""
        descriptors = self.literal(batch, self._iq.shape[1])
        if batch.family.variant.compensation == "none":
            # C is then 0. A power of two keeps the squares in range, and their roots exact.
            _, exponent = np.frexp(descriptors.max())
            return np.asarray(np.ldexp(descriptors, -exponent) ** 2)
        return descriptors - np.median(descriptors[:, 0])  # which C absorbs, as with ``origins``

    def magnification(self, batch: Batch) -> float:
        """How many times float64's own rounding its s - C carries, which the kernels cannot see.

        A logarithm or a median can stand on a level far above its spread. The paper's descriptors
        are held to the promise without this, to a DC offset of 100,000 times the echo.
        """
        family = batch.family
        if is_the_papers(family) or family.variant.compensation == "none":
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
