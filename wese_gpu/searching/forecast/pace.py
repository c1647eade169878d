"""How fast an executor works, from timing a few of the search's own fits on it."""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.grid import as_array
from wese_gpu.searching.forecast.workload import Work, Workload

_SECONDS = 2.0  # that the last round should take
_FAMILIES = 6  # that are timed, at least; and one for each of the executor's slots
_FIRST_ROUND = 0.02  # of work in each batch
_MOST_GROWTH = 8  # from one round to the next
_MOST_ROUNDS = 6


class Pace(NamedTuple):
    """The seconds that pass for each second of ``Work``, with all the workers busy."""

    describing: float
    solving: float

    def seconds(self, work: Work) -> float:
        """How long it takes."""
        return self.describing * work.describing + self.solving * work.solving


class _Trial(NamedTuple):
    """A unit to time, from the M at this place on."""

    unit: Batch
    place: int


def measure(executor: Executor, workload: Workload, units: Sequence[Batch]) -> Pace:
    """Time fits of these units: first to describe their families, then to solve them."""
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
        if seconds >= _SECONDS / 2:
            break
        size *= min(_SECONDS / seconds, _MOST_GROWTH)
    return Pace(describing, solving)


def _draw(workload: Workload, units: Sequence[Batch], count: int) -> list[_Trial]:
    """At even steps through the work, so that a fit is drawn as often as it is costly."""
    spent = np.cumsum([work.total for _, work in workload.each(units)])
    trials = []
    for mark in (np.arange(count) + 0.5) * spent[-1] / count:
        number = int(np.searchsorted(spent, mark))
        # Without siblings the backend keeps a family, so that the later rounds only solve.
        unit = units[number]._replace(siblings=())
        left_after = workload.solving(unit)[::-1].cumsum()[::-1]
        place = np.count_nonzero(left_after[1:] > spent[number] - mark)
        trials.append(_Trial(unit, int(place)))
    return trials


def _part(workload: Workload, trial: _Trial, size: float) -> Batch:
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
