"""This module cuts a grid into units of work of similar cost, the same way every time."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from wese_gpu.core import costs
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.family import Family
from wese_gpu.core.grid import Grid, axis_of, families, family_count, samples_of, smoothings_of
from wese_gpu.core.settings import SETTINGS, Stage
from wese_gpu.terms import option
from wese_gpu.utils import limits

_UNIT_SECONDS = 1.0  # the time that a unit should take on one core
# A campaign with more samples than the paper's gets longer units, up to this many times as long.
_USUAL_SAMPLES, _LONGEST_UNIT = 335 * 4096, 4
_UNIT_SCORES = 250_000
_SIBLING_BYTES = 64 * 2**20
_MOST_SIBLINGS = 8


def check_size(grid: Grid, length: int, remedy: str) -> None:
    """Refuse a grid that is too large to enumerate."""
    fits, configurations = grid.size(length)
    limits.check(fits, limits.FITS, "The grid", "fits", remedy)
    limits.check(configurations, limits.CONFIGURATIONS, "The grid", "configurations", remedy)
    first = ", ".join(map(option, ("representations", "statistics", "windows")))
    subject = f"The grid of {first} and {option('steps')}, with any variants,"
    limits.check(family_count(grid), limits.FAMILIES, subject, "combinations", remedy)


def plan(grid: Grid, problem: Problem, chosen: Iterable[Family] | None = None) -> Iterator[Batch]:
    """Yield a grid's units of work in grid order, or only the ``chosen`` families' units.

    The units depend on the shape of the data, never on the hardware.
    """
    length, smoothings = problem.iq.shape[1], smoothings_of(grid)
    siblings = _siblings(grid, problem)
    scores = len(grid.ridge) * len(smoothings)
    # A unit starts with a sort, which is slow for a large campaign. Longer units need fewer sorts.
    unit_cost = _UNIT_SECONDS * min(max(problem.iq.size / _USUAL_SAMPLES, 1), _LONGEST_UNIT)

    @lru_cache(4096)
    def cut(shape: Family) -> list[Sequence[int]]:
        """Split a family's values of M into runs of similar cost."""
        samples = samples_of(grid, shape, length)
        cost = costs.solving(Batch(shape, samples, grid.ridge, smoothings), problem)
        spent = np.cumsum(np.maximum(cost / unit_cost, scores / _UNIT_SCORES))
        marks = np.linspace(0, spent[-1], min(int(spent[-1]) + 1, len(samples)) + 1)
        edges = sorted({0, *np.searchsorted(spent, marks[1:-1]).tolist(), len(samples)})
        return [samples[start:stop] for start, stop in itertools.pairwise(edges)]

    for family in families(grid, length) if chosen is None else chosen:
        # Families that differ only in their functions cost the same, and share one cut.
        for samples in cut(family._replace(representation="Q", statistic="var")):
            yield Batch(family, samples, grid.ridge, smoothings, siblings[family.window])


def _siblings(grid: Grid, problem: Problem) -> dict[int, tuple[int, ...]]:
    """Return, for each window length, the lengths whose descriptors are computed in one pass.

    Lengths are grouped only if their families are consecutive in grid order. Several steps, starts
    or compensations come between them, and so leave each length alone.
    """
    records, length = problem.iq.shape
    family_bytes = 8 * records * length // grid.steps[0] + 1
    together = min(max(_SIBLING_BYTES // family_bytes, 1), _MOST_SIBLINGS)
    after_window = [each for each in SETTINGS.variants if each.stage == Stage.DESCRIPTORS]
    between = [grid.steps, grid.compensations, *(axis_of(grid, each) for each in after_window)]
    if any(len(axis) > 1 for axis in between):
        together = 1
    windows = tuple(window for window in grid.windows if grid.starts[0] + window <= length)
    groups = (windows[i : i + together] for i in range(0, len(windows), together))
    return {window: group for group in groups for window in group}


def in_pieces(batches: Iterable[Batch], most_fits: int) -> Iterator[Batch]:
    """Yield the batches in order, cutting along M any batch of over ``most_fits`` fits."""
    for batch in batches:
        size = max(most_fits // len(batch.ridges), 1)
        for start in range(0, len(batch.samples), size):
            yield batch._replace(samples=batch.samples[start : start + size])
