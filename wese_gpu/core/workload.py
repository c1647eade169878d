"""This module estimates a search's cost, allowing for the fits that will probably be rejected."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from wese_gpu.core import costs, equations
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.family import Family, Variant
from wese_gpu.core.grid import Grid, function_choices
from wese_gpu.utils.arrays import Floats, Mask

# The most samples to describe for a forecast. Beyond this, only one window and start are sampled.
_MOST_DESCRIBED = 10**8
_POINTS = 3  # how many window lengths, and how many starts, are sampled
_RECORDS = 128  # the fewest of the first fold's records that are sampled
_PLAIN_CORRELATION = 0.5


class ExpectedFits(NamedTuple):
    """ExpectedFits forecasts which of a batch's fits are solved, and how full their Q is."""

    is_solved: Mask  # (folds, samples): whether no fold up to that one rejects the fit
    fill: float  # the share of Q that the clamp does not make zero


class RejectionForecast:
    """A RejectionForecast predicts rejected fits from a few sampled families.

    Each family is assumed to behave like a sampled family with the same functions, parameters and
    compensation. The forecast depends only on the data and the grid, so every shard gets the same.
    """

    def __init__(self, grid: Grid, problem: Problem) -> None:
        self._problem = problem
        kinds = sum(1 for _ in function_choices(grid)) * len(grid.compensations)
        most = kinds * min(len(grid.windows), _POINTS) * min(len(grid.starts), _POINTS)
        points = _POINTS if most * problem.iq.size <= _MOST_DESCRIBED else 1
        self._windows, self._starts = _spread(grid.windows, points), _spread(grid.starts, points)
        self._examined = cache(self._examine)

    def expected(self, batch: Batch) -> ExpectedFits:
        """Return the forecast for a batch, from the sampled family that is most like its own."""
        if batch.family.variant.compensation == "none":
            return ExpectedFits(np.ones((len(self._problem.blocks), len(batch.samples)), bool), 1.0)
        representative = self._representative(batch.family)
        is_solved, fill = self._examined(representative)
        places = (batch.lengths() - representative.window) // representative.step
        return ExpectedFits(is_solved.take(places, axis=1, mode="clip"), fill)

    def _representative(self, family: Family) -> Family:
        """Return the sampled family that represents ``family``.

        The sampled windows overlap by half, which is quick and gives every sample equal weight.
        """
        window = min(self._windows, key=lambda w: max(w / family.window, family.window / w))
        step = max(window // 2, 1)
        # A parameter's value may suit only the grid's own window lengths.
        if not family.variant.parameters:
            window = min(window, 2 * step)
        start = min(self._starts, key=lambda start: abs(start - family.variant.start))
        start = min(start, self._problem.iq.shape[1] - window)
        parameters = dict(family.variant.parameters)
        variant = Variant(start=start, compensation=family.variant.compensation, **parameters)
        return Family(family.representation, family.statistic, window, step, variant)

    def _examine(self, family: Family) -> ExpectedFits:
        """Return the forecast for each number of windows R of a sampled family.

        If the descriptors clearly follow Hs, only a sample of the records is described.
        """
        training = self._problem.edges[-2]
        stride = max(self._problem.train // _RECORDS, 1)
        descriptors, hs = self._describe(family, stride), self._problem.hs[:training:stride]
        r = equations.correlation(descriptors.mean(axis=1), hs)
        if stride > 1 and not abs(r) > _PLAIN_CORRELATION:
            stride, descriptors, hs = 1, self._describe(family, 1), self._problem.hs[:training]

        a, b, level = equations.COMPENSATIONS[family.variant.compensation].fit(descriptors, hs)
        if b < 0 < a:  # With B < 0, the kernels' zeros lie below the curve's lowest point.
            level -= b * (b / (4 * a))
        fill = round(float(np.mean(descriptors > level)), 2)

        # in place, since a long campaign's descriptors are large
        descriptors -= descriptors[0].copy()
        counts = [math.ceil(train / stride) for train, _ in self._problem.blocks]
        slopes = [_slopes(descriptors[:count], hs[:count], family) for count in counts]
        is_solved = np.logical_and.accumulate(np.array(slopes) > equations.SMALLEST_A)
        return ExpectedFits(is_solved, fill)

    def _describe(self, family: Family, stride: int) -> Floats:
        return equations.describe_records(
            self._problem.iq[: self._problem.edges[-2] : stride], family
        )


def _slopes(changes: Floats, hs: Floats, family: Family) -> Floats:
    """Return A for each R, given each record's descriptors minus the first record's."""
    powers = (2, 1, 0) if family.variant.compensation == "full" else (2, 0)
    leverage = np.linalg.pinv(hs[:, None] ** np.array(powers))[0]
    return np.asarray(np.cumsum(leverage @ changes) / np.arange(1, changes.shape[1] + 1))


def _spread(values: Sequence[int], points: int) -> list[int]:
    """Return ``points`` evenly spread values, with both ends, or the middle value for one point."""
    places = np.linspace(0, len(values) - 1, points) if points > 1 else [len(values) // 2]
    return [values[int(place)] for place in places]


class Work(NamedTuple):
    """Work is an amount of computing, in the seconds of ``core.costs``.

    Describing and solving are counted apart, since a GPU speeds them up by different factors.
    """

    describing: float = 0.0
    solving: float = 0.0

    @property
    def total(self) -> float:
        """Return the seconds of describing and solving together."""
        return self.describing + self.solving

    def plus(self, other: "Work", times: float = 1.0) -> "Work":
        """Return this work plus ``times`` times the ``other`` work."""
        describing = self.describing + times * other.describing
        return Work(describing, self.solving + times * other.solving)


class Workload:
    """A Workload estimates the work of a grid's batches, the same on every machine."""

    def __init__(self, grid: Grid, problem: Problem) -> None:
        self.problem, self.rejections = problem, RejectionForecast(grid, problem)

    def rejected_fits(self, batches: Iterable[Batch]) -> int:
        """Return how many of the batches' fits will probably be rejected."""
        return sum(
            int((~self.rejections.expected(batch).is_solved[-1]).sum()) * len(batch.ridges)
            for batch in batches
        )

    def solving(self, batch: Batch) -> Floats:
        """Return (samples,) the expected seconds of solving a batch's fits at each M."""
        return costs.solving(batch, self.problem, *self.rejections.expected(batch))

    def each(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Work]]:
        """Yield each batch with its work. A family's first batch includes the descriptors' cost."""
        family = None
        for batch in batches:
            is_first, family = batch.family != family, batch.family
            describing = costs.describing(family, self.problem) if is_first else 0.0
            yield batch, Work(describing, float(self.solving(batch).sum()))

    def of(self, batches: Iterable[Batch]) -> Work:
        """Return the total work of the batches."""
        total = Work()
        for _, work in self.each(batches):
            total = total.plus(work)
        return total
