"""How fast an executor works, and so how long a running search still needs."""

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

_STORING_SECONDS = {"all": 1.4e-7, "best": 5e-8}  # for a configuration, as measured on two cores
_SECONDS = 2.0  # of the last round of timing
_FAMILIES = 6  # that are timed, at least; and one for each of the executor's slots
_FIRST_ROUND = 0.02  # of work in each batch
_MOST_GROWTH = 8  # from one round to the next
_MOST_ROUNDS = 6

# Some work is typical if describing takes at most this many times its usual share of it.
_EXCESS = 1.25
_SLIGHT = 0.02  # a share that makes no difference
_FEWEST_TYPICAL_SECONDS = 5  # of typical work, for its own pace to count
_PATIENCE = 12  # seconds without an estimate, before any are spent on timing fits


class Pace(NamedTuple):
    """The seconds that pass for each second of ``Work``, with all the workers busy."""

    describing: float
    solving: float

    def seconds(self, work: Work) -> float:
        """How long it takes."""
        return self.describing * work.describing + self.solving * work.solving


def scoring_seconds(pace: Pace, work: Work, configurations: int, keep: str) -> float:
    """Return the time to score and store. The driver stores while the backend works."""
    return max(pace.seconds(work), _STORING_SECONDS[keep] * configurations)


class _TimedUnit(NamedTuple):
    """A unit to time, from the M at this place on."""

    unit: Batch
    place: int


def measure(
    executor: Executor, workload: Workload, units: Sequence[Batch], last_round: float | None = None
) -> Pace:
    """Time fits of these units: first to describe their families, then to solve them.

    Rounds of solving grow until one takes about ``last_round`` seconds, by default two.
    """
    last_round = last_round or _SECONDS
    executor.warm_up()
    trials = _draw(workload, units, max(_FAMILIES, executor.slots()))
    # The least M that a family can have costs nothing to solve.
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
    """At even steps through the work, so that a fit is drawn as often as it is costly."""
    spent = np.cumsum([work.total for _, work in workload.each(units)])
    trials = []
    for mark in (np.arange(count) + 0.5) * spent[-1] / count:
        number = int(np.searchsorted(spent, mark))
        # Without siblings the backend keeps a family, so that the later rounds only solve.
        unit = units[number]._replace(siblings=())
        left_after = workload.solving(unit)[::-1].cumsum()[::-1]
        place = np.count_nonzero(left_after[1:] > spent[number] - mark)
        trials.append(_TimedUnit(unit, int(place)))
    return trials


def _part(workload: Workload, trial: _TimedUnit, size: float) -> Batch:
    """The fits nearest to a trial's M, as many as make that much work."""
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
    """Computes nothing until it is first asked, since most searches end before that.

    It goes by the search's own pace so far. But a grid may open with fits that are all rejected,
    whose time says nothing of the rest. That opening is left out, and until it is over, the pace is
    that of a few fits which are timed for the purpose.

    Args:
        due: gives the batches that this run is to score, in order, each time that it is called.
        measure: times some fits. It is called once at most.
    """

    def __init__(
        self, workload: Workload, due: Callable[[], Iterator[Batch]], measure: Callable[[], Pace]
    ) -> None:
        self._workload, self._due, self._measure = workload, due, measure
        self._ahead = workload.each(due())
        self._fits, self._done = 0, Work()
        self._opening_work, self._opening_seconds, self._is_opening = Work(), 0.0, True

    def after(self, fits: int, seconds: float) -> float:
        """The seconds left, now that so many fits have been scored in so many; at first NaN."""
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
