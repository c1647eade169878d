"""The exhaustive strategy: a grid as a deterministic list of units of similar cost."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from wese_gpu.core.backends.contract import Batch, Problem, Scores
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.grid import Family, Grid, families, samples_of
from wese_gpu.searching.fit_scores import Scored
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.store.units import ROWS, Units
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats

_UNIT_COST = 3e10  # in multiply-adds, roughly: about a second of one core
_UNIT_SCORES = 250_000
_SIBLING_BYTES = 64 * 2**20
_MOST_SIBLINGS = 8


def check_size(grid: Grid, length: int) -> None:
    """Refuse a grid too large to enumerate."""
    fits, configurations = grid.size(length)
    remedy = "Thin it, or sample it with --strategy optuna --budget FITS."
    limits.check(fits, limits.FITS, "The grid", "fits", remedy)
    limits.check(configurations, limits.CONFIGURATIONS, "The grid", "configurations", remedy)
    axes = (grid.representations, grid.statistics, grid.windows, grid.steps)
    subject = "The grid of --representations, --statistics, --windows and --steps"
    limits.check(math.prod(map(len, axes)), limits.FAMILIES, subject, "combinations", remedy)


def plan(grid: Grid, problem: Problem, chosen: Iterable[Family] | None = None) -> Iterator[Batch]:
    """The grid's units, in grid order. They depend on the data's shape, never on the hardware."""
    records, length = problem.iq.shape
    family_bytes = 8 * records * length // grid.steps[0] + 1
    together = min(max(_SIBLING_BYTES // family_bytes, 1), _MOST_SIBLINGS)
    groups = (grid.windows[i : i + together] for i in range(0, len(grid.windows), together))
    siblings = {window: group for group in groups for window in group}
    scores = len(grid.ridge) * len(problem.smoothings)
    # A unit starts with a sort, which costs more for longer records: make up for it with more fits.
    unit_cost = _UNIT_COST * min(max(length / 4096, 1), 4)

    @lru_cache(4096)
    def cut(window: int, step: int) -> list[Sequence[int]]:
        samples = samples_of(grid, Family("", "", window, step), length)
        counts = (np.array(samples, float) - window) // step + 1
        cost = sum(_cost(counts, *block, len(grid.ridge)) for block in problem.blocks)
        spent = np.cumsum(np.maximum(cost / unit_cost, scores / _UNIT_SCORES))
        marks = np.linspace(0, spent[-1], min(int(spent[-1]) + 1, len(samples)) + 1)
        edges = sorted({0, *np.searchsorted(spent, marks[1:-1]).tolist(), len(samples)})
        return [samples[start:stop] for start, stop in itertools.pairwise(edges)]

    for family in families(grid) if chosen is None else chosen:
        for samples in cut(family.window, family.step):
            yield Batch(family, samples, grid.ridge, siblings[family.window])


def _cost(counts: Floats, train: int, records: int, ridges: int) -> Floats:
    rank = np.minimum(counts, train)
    # A pass over Q is bound by memory, and costs some fifty times its arithmetic.
    passes = 50 * records * counts
    return train * counts * rank / 2 + passes + ridges * (rank**3 / 3 + passes)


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
