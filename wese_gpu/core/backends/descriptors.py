"""This module computes a problem's signals and descriptors on the host, for every backend."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.cache import RecentCache
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.utils.arrays import Floats, unit_of

# The size of the cache of signals, and of the cache of descriptors. Each holds one array at least.
_CACHE_BYTES = 128 * 2**20
_RECORDS = 16  # records in one thread's task
_FIRST_SAMPLES = 15  # A record's level is the median of this many first samples.
_FIRST_WINDOWS = 16  # This many first windows of each record serve as a sample of its descriptors.

Each = Callable[..., Iterable[Any]]  # the built-in ``map``, or a thread pool's ``map``


class Scaling(NamedTuple):
    """Scaling holds the offsets and the factor that keep a family's moments accurate and in range.

    For a window's statistic s, the kernels compute (s - level) x unit.
    """

    origins: Floats  # (records,) subtracted from the samples, so that a DC offset costs no digits
    level: float  # cancels in s - C; 0 if there is no compensation
    unit: float  # a power of two that cancels against w; 1 if there is a compensation


class Descriptors:
    """Descriptors computes a problem's signals and descriptors, and caches the latest families'.

    Args:
        each: a ``map``. A thread pool's ``map`` shares a family's records among threads.
    """

    def __init__(self, problem: Problem, each: Each = map) -> None:
        self._problem, self._iq, self._each = problem, problem.iq, each
        most = _CACHE_BYTES // (8 * problem.iq.size)
        self._signals, self._by_equations = RecentCache[Floats](most), RecentCache[Floats](most)
        self._magnifications: dict[object, float] = {}

    def signal(
        self, batch: Batch, records: slice = slice(None), start: int = 0, stop: int | None = None
    ) -> Floats:
        """Return the batch's representation for some records and samples.

        A representation that needs whole records is computed once, and cached.
        """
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
        if statistic == "mean":  # With one origin for all the records, the level cancels exactly.
            origins = np.full_like(origins, level)
        return Scaling(origins, level, unit)

    def by_equations(self, batch: Batch, samples: int) -> Floats:
        """Return (records, R or more) descriptors by the plain equations, for M to ``samples``."""
        family, (representation, statistic) = batch.family, batch.functions()
        # Only the rare doubtful fit needs these, so they are not cached.
        if family.is_from_moments:
            return self._describe(batch, samples)
        key = (representation.key, statistic.key, family.described())
        whole = self._iq.shape[1] - family.variant.start
        return self._by_equations.get(key, lambda: self._describe(batch, whole))

    def for_kernels(self, batch: Batch) -> Floats:
        """Return (records, R) descriptors computed on the host, scaled as ``Scaling`` describes."""
        descriptors = self.by_equations(batch, self._iq.shape[1])
        if batch.family.variant.compensation == "none":
            return descriptors * unit_of(descriptors)
        return descriptors - np.median(descriptors[:, 0])

    def magnification(self, batch: Batch) -> float:
        """Return the rounding error of a family's s - C, as a multiple of float64's rounding.

        The kernels cannot see this loss of digits, so their sensitivity is multiplied by the
        factor.
        """
        is_full = batch.family.variant.compensation == "full"
        return max(self._level_over_spread(batch), self._full_cancellation if is_full else 1.0)

    @cached_property
    def _full_cancellation(self) -> float:
        """Return the factor lost when A Hs^2, B Hs and C cancel, as where Hs hardly varies.

        The factor is the largest A Hs^2 that descriptors of size 1 can give, in the worst fold.
        """
        calibrations = self._problem.calibrations()
        largest_a = np.abs(calibrations.full[0]).sum(axis=1)
        return float(np.max((largest_a * calibrations.means[0])[:-1]))

    def _level_over_spread(self, batch: Batch) -> float:
        """Return the ratio of a family's descriptors' level to their spread, or 1 if that is more.

        The ratio can be large for a logarithm. The paper's descriptors get 1, since they are exact
        enough up to a DC offset of 100,000 times the echo.
        """
        family = batch.family
        if family.has_papers_functions or family.variant.compensation == "none":
            return 1.0
        key = (batch.descriptors_key(), family.window)
        if key not in self._magnifications:
            room = self._iq.shape[1] - family.variant.start
            samples = min(family.window + _FIRST_WINDOWS * family.step, room)
            some = self.by_equations(batch, samples)[:, :_FIRST_WINDOWS]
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
        """Return a (records, columns) array, which ``make`` fills a few records at a time."""
        whole = np.empty((len(self._iq), columns))

        def fill(first: int) -> None:
            records = slice(first, first + _RECORDS)
            whole[records] = make(records)

        list(self._each(fill, range(0, len(whole), _RECORDS)))
        return whole
