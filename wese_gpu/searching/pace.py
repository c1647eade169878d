"""This module measures how fast an executor works, and estimates a search's remaining time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.grid import as_array
from wese_gpu.core.workload import Work, Workload

# the seconds to store one configuration under each --keep, as measured on two cores
_STORING_SECONDS = {"all": 1.4e-7, "best": 5e-8}
_SECONDS = 2.0  # the length of the last round of timing
# At least this many families are timed, and at least one for each of the executor's slots.
_FAMILIES = 6
_FIRST_ROUND = 0.02  # the seconds of work in each batch of the first round
_MOST_GROWTH = 8  # the largest factor by which the work grows from one round to the next
_MOST_ROUNDS = 6

# Work is typical if describing takes at most this many times its usual share of the work.
_EXCESS = 1.25
_SLIGHT = 0.02  # a share of the work that is too small to matter
_FEWEST_TYPICAL_SECONDS = 5  # the search's own pace counts after this much typical work
_PATIENCE = 12  # the seconds to wait without an estimate, before timing some fits for one


class Pace(NamedTuple):
    """A Pace gives the real seconds for each second of ``Work``, with all the workers busy."""

    describing: float
    solving: float

    def seconds(self, work: Work) -> float:
        """Return the real seconds that some work takes at this pace."""
        return self.describing * work.describing + self.solving * work.solving


def scoring_seconds(pace: Pace, work: Work, configurations: int, keep: str) -> float:
    """Return the time to score and store. The driver stores while the backend works."""
    return max(pace.seconds(work), _STORING_SECONDS[keep] * configurations)


class _TimedUnit(NamedTuple):
    """A _TimedUnit is a unit to time, with the index of the M around which to time it."""

    unit: Batch
    place: int


def measure(
    executor: Executor, workload: Workload, units: Sequence[Batch], last_round: float | None = None
) -> Pace:
    """Time some of the units' fits, first describing and then solving, and return the pace.

    The rounds of solving grow until one takes about ``last_round`` seconds, by default two.
    """
    last_round = last_round or _SECONDS
    executor.warm_up()
    trials = _draw(workload, units, max(_FAMILIES, executor.slots()))
    # A family's least M costs almost nothing to solve, so these batches time the descriptors.
    firsts = [unit._replace(samples=[unit.family.window]) for unit, _ in trials]
    firsts = list({batch.family: batch for batch in firsts}.values())
    is_busy = min(len(firsts) / executor.slots(), 1)
    describing = is_busy * _time(executor, firsts) / workload.of(firsts).describing

    size, solving = _FIRST_ROUND, describing
    last_work = 0.0
    for _ in range(_MOST_ROUNDS):
        batches = [_part(workload, trial, size) for trial in trials]
        # Whole units are too few to fill a fast GPU, so they are repeated.
        work = workload.of(batches).solving
        repeats = max(round(size * len(trials) / work), 1) if work else 1
        if repeats * work <= last_work:
            break
        seconds, last_work = _time(executor, repeats * batches), repeats * work
        solving = seconds / last_work
        if seconds >= last_round / 2:
            break
        size *= min(last_round / seconds, _MOST_GROWTH)
    return Pace(describing, solving)


def _draw(workload: Workload, units: Sequence[Batch], count: int) -> list[_TimedUnit]:
    """Return units to time, at even steps through the work, so costly fits are drawn more often."""
    spent = np.cumsum([work.total for _, work in workload.each(units)])
    trials = []
    for mark in (np.arange(count) + 0.5) * spent[-1] / count:
        number = int(np.searchsorted(spent, mark))
        # Without siblings the backend caches the family, so that later rounds only solve.
        unit = units[number]._replace(siblings=())
        left_after = workload.solving(unit)[::-1].cumsum()[::-1]
        place = np.count_nonzero(left_after[1:] > spent[number] - mark)
        trials.append(_TimedUnit(unit, int(place)))
    return trials


def _part(workload: Workload, trial: _TimedUnit, size: float) -> Batch:
    """Return the fits nearest to a timed unit's M that together take ``size`` seconds of work."""
    unit, place = trial
    nearest = np.argsort(np.abs(np.arange(len(unit.samples)) - place), kind="stable")
    count = 1 + np.searchsorted(workload.solving(unit)[nearest].cumsum(), size)
    return unit._replace(samples=as_array(unit.samples)[np.sort(nearest[:count])].tolist())


def _time(executor: Executor, batches: Sequence[Batch]) -> float:
    started = perf_counter()
    for _ in executor.run(batches):
        pass
    return perf_counter() - started


class TimeLeft:
    """TimeLeft estimates a running search's remaining seconds, from its own pace so far.

    A grid may begin with fits that are all rejected, whose time says nothing about the rest. That
    opening is left out of the pace. Until it is over, the estimate comes from a few fits timed for
    the purpose. Nothing is computed before the first request, since most searches end sooner.

    Args:
        due: returns the batches that this run is to score, in order, each time that it is called.
        measure: times some fits, and returns the pace. It is called once at most.
    """

    def __init__(
        self, workload: Workload, due: Callable[[], Iterator[Batch]], measure: Callable[[], Pace]
    ) -> None:
        self._workload, self._due, self._measure = workload, due, measure
        self._ahead = workload.each(due())
        self._fits, self._done = 0, Work()
        self._opening_work, self._opening_seconds, self._is_opening = Work(), 0.0, True

    def after(self, fits: int, seconds: float) -> float:
        """Return the seconds left after ``fits`` fits in ``seconds``, or NaN if not yet known."""
        while self._fits < fits and (step := next(self._ahead, None)):
            self._fits += step[0].fits
            self._done = self._done.plus(step[1])
        left = self._whole.plus(self._done, times=-1)
        work = self._done.plus(self._opening_work, times=-1)
        if self._is_opening and not self._is_typical(work):
            self._opening_work, self._opening_seconds = self._done, seconds
        elif seconds - self._opening_seconds >= _FEWEST_TYPICAL_SECONDS:
            self._is_opening = False
        if self._is_opening and seconds < _PATIENCE:
            return math.nan
        if self._is_opening:
            return max(self._pace.seconds(left), 0.0)
        return max(left.total * (seconds - self._opening_seconds) / work.total, 0.0)

    def _is_typical(self, work: Work) -> bool:
        usual = self._whole.describing / self._whole.total if self._whole.total else 1.0
        return work.describing < (_EXCESS * usual + _SLIGHT) * work.total

    @cached_property
    def _whole(self) -> Work:
        return self._workload.of(self._due())

    @cached_property
    def _pace(self) -> Pace:
        return self._measure()
