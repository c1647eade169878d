"""The exhaustive strategy: a grid as a deterministic list of units of similar cost."""

import itertools
from collections.abc import Iterator

import numpy as np

from wese_gpu import limits
from wese_gpu.backends.contract import Batch, Problem, Scores
from wese_gpu.engine.executors import Executor
from wese_gpu.engine.folder import RunFolder
from wese_gpu.engine.progress import Progress
from wese_gpu.grid import Grid, families, samples_of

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


def plan(grid: Grid, problem: Problem) -> list[Batch]:
    """The grid's units, in grid order. They depend on the data's shape, never on the hardware."""
    records, length = problem.iq.shape
    family_bytes = 8 * records * length // grid.steps[0] + 1
    together = min(max(_SIBLING_BYTES // family_bytes, 1), _MOST_SIBLINGS)
    groups = (grid.windows[i : i + together] for i in range(0, len(grid.windows), together))
    siblings = {window: group for group in groups for window in group}
    scores = len(grid.ridge) * len(problem.smoothings)
    # A unit starts with a sort, which costs more for longer records: make up for it with more fits.
    unit_cost = _UNIT_COST * min(max(length / 4096, 1), 4)
    units = []
    for family in families(grid):
        samples = samples_of(grid, family, length)
        counts = (np.array(samples, float) - family.window) // family.step + 1
        rank = np.minimum(counts, problem.train)
        # A pass over Q is bound by memory, and costs some fifty times its arithmetic.
        passes = 50 * records * counts
        cost = problem.train * counts * rank / 2 + passes + len(grid.ridge) * (rank**3 / 3 + passes)
        spent = np.cumsum(np.maximum(cost / unit_cost, scores / _UNIT_SCORES))
        marks = np.linspace(0, spent[-1], min(int(spent[-1]) + 1, len(samples)) + 1)
        edges = np.unique([0, *np.searchsorted(spent, marks[1:-1]), len(samples)])
        for start, stop in itertools.pairwise(edges):
            units.append(Batch(family, samples[start:stop], grid.ridge, siblings[family.window]))
    return units


def run(
    grid: Grid, problem: Problem, folder: RunFolder, executor: Executor, progress: Progress
) -> Iterator[tuple[Batch, Scores]]:
    """Score the units that the folder lacks, and give every unit in grid order."""
    units = plan(grid, problem)
    missing = [unit for unit in units if folder.load(_name(unit)) is None]
    total = sum(unit.fits for unit in units)
    progress.start(total, resumed=total - sum(unit.fits for unit in missing))
    waiting = {_name(unit) for unit in missing}
    finished = executor.run(missing)
    for unit in units:
        name, latest = _name(unit), None
        while name in waiting:
            index, latest = next(finished)
            folder.store(_name(missing[index]), latest._asdict())
            waiting.remove(_name(missing[index]))
            progress.advance(missing[index].fits)
        yield unit, latest or Scores(**folder.reload(name))


def _name(unit: Batch) -> str:
    """Says what the unit holds, so that a release that cuts units otherwise misreads none."""
    return "{}-{}-L{}-D{}-M{}-{}".format(*unit.family, unit.samples[0], unit.samples[-1])
