"""The exhaustive strategy: every unit of a grid, each stored as soon as it is scored."""

import itertools
from collections.abc import Iterator

from wese_gpu.core.backends.contract import Batch, Problem, Scores
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.fit_scores import Scored
from wese_gpu.core.grid import Family, Grid, families
from wese_gpu.core.planning import plan
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.store.units import ROWS, Units


def run(
    grid: Grid,
    problem: Problem,
    units: Units,
    executor: Executor,
    progress: Progress,
    rows: bool,
    estimates: bool,
) -> Iterator[Scored]:
    """Score the units that are not stored, and give every unit in grid order."""
    stored = units.names()
    if rows:  # a unit whose rows have gone, with the table that held them, must be scored again
        bare = stored - units.names(ROWS)
        stored -= {name for name in bare if "least" in units.keys(name)}
    begun = {name.rpartition("-M")[0] for name in stored}
    known = plan(grid, problem, (family for family in families(grid) if _prefix(family) in begun))
    resumed = sum(unit.fits for unit in known if _name(unit) in stored) if stored else 0
    if resumed < (total := grid.size(problem.iq.shape[1])[0]):
        executor.warm_up()
    progress.start(total, resumed)

    def keep(unit: Batch, scores: Scores) -> Scored:
        scored = Scored.of(unit, scores, rows)
        if rows:
            units.store(_name(unit), {"rmse": scores.rmse, "r": scores.r}, ROWS)
        units.store(_name(unit), {"least": scored.best})
        progress.advance(unit.fits)
        return scored

    in_order, ahead = itertools.tee(plan(grid, problem))
    due = (unit._replace(estimates=estimates) for unit in ahead if _name(unit) not in stored)
    fresh = executor.run(due, keep)
    for unit in in_order:
        if _name(unit) not in stored:
            yield next(fresh)
        elif scored := _load(units, unit, rows):
            yield scored
        else:
            progress.lose(unit.fits)
            yield next(executor.run([unit], keep))


def _load(units: Units, unit: Batch, rows: bool) -> Scored | None:
    if (arrays := units.load(_name(unit))) is None:
        return None
    if "least" not in arrays:  # format 1
        return Scored.of(unit, Scores.stored(arrays), rows)
    if not rows:
        return Scored(unit, arrays["least"], None)
    every = units.load(_name(unit), ROWS)
    return Scored(unit, arrays["least"], (every["rmse"], every["r"])) if every else None


def _prefix(family: Family) -> str:
    return "{}-{}-L{}-D{}".format(*family)


def _name(unit: Batch) -> str:
    """Says what the unit holds, so that a release that cuts units otherwise misreads none."""
    return f"{_prefix(unit.family)}-M{unit.samples[0]}-{unit.samples[-1]}"
