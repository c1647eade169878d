"""The exhaustive strategy: every unit of a grid, each stored as soon as it is scored."""

import logging
from collections.abc import Callable, Iterator

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.fit_scores import Scored
from wese_gpu.searching.forecast import pace
from wese_gpu.searching.forecast.time_left import TimeLeft
from wese_gpu.searching.schedule import Schedule
from wese_gpu.searching.scoring import Scoring
from wese_gpu.searching.store.unit_names import name_of
from wese_gpu.searching.store.units import Units

log = logging.getLogger("wese_gpu")


def run(schedule: Schedule, units: Units, scoring: Scoring, estimates: bool) -> Iterator[Scored]:
    """Score the fits that are not stored, and give every unit in grid order."""
    progress = scoring.progress
    with scoring.clock.paused():
        stored = scoring.reuse.count(schedule.units())
    for note in stored.notes(schedule.fits):
        log.info(note)
    if stored.own + stored.taken < schedule.fits:
        scoring.warm_up()
    progress.start(schedule.fits, stored.own + stored.taken, _time_left(schedule, scoring))

    def keep(scored: Scored, fresh_fits: int) -> None:
        rows = dict(zip(("rmse", "r"), scored.rows, strict=True)) if scored.rows else None
        units.store(name_of(scored.batch), {"least": scored.best}, rows)
        progress.meet(scored)
        if fresh_fits:
            progress.advance(fresh_fits)

    due = (unit._replace(estimates=estimates) for unit in schedule.units())
    for scored in scoring.run(due, keep):
        if stored.own:
            progress.meet(scored)
        yield scored


def _time_left(schedule: Schedule, scoring: Scoring) -> Callable[[], float]:
    def lacking(units: Iterator[Batch]) -> Iterator[Batch]:
        return (part for unit in units for part in scoring.reuse.lacking(unit))

    def measure() -> pace.Pace:
        with scoring.clock.paused():
            return pace.measure(scoring.executor, schedule.workload, schedule.sample().units)

    estimate = TimeLeft(schedule.workload, lambda: lacking(schedule.units()), measure)
    return lambda: estimate.after(scoring.fits, scoring.clock.seconds())
