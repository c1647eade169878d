"""The exhaustive strategy: every unit of a grid, each stored as soon as it is scored."""

import hashlib
import itertools
import re
from collections.abc import Iterator

from wese_gpu.core.backends.contract import Batch, Problem, Scores
from wese_gpu.core.equations import PAPER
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
    length = problem.iq.shape[1]
    known = plan(grid, problem, (each for each in families(grid, length) if _prefix(each) in begun))
    resumed = sum(unit.fits for unit in known if _name(unit) in stored) if stored else 0
    if resumed < (total := grid.size(length)[0]):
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
    representation, statistic = map(_in_file_name, (family.representation, family.statistic))
    prefix = f"{representation}-{statistic}-L{family.window}-D{family.step}"
    if family.variant == PAPER:
        return prefix
    return "{}-S{}-K{}-{}-{}-{:d}".format(prefix, *family.variant)


def _in_file_name(name: str) -> str:
    """A user's name may hold any character, and so is given by its digest."""
    if re.fullmatch(r"\w+", name, re.ASCII):
        return name
    return f"+{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def _name(unit: Batch) -> str:
    """Says what the unit holds, so that a release that cuts units otherwise misreads none."""
    return f"{_prefix(unit.family)}-M{unit.samples[0]}-{unit.samples[-1]}"
