"""This module lists a grid's units of work: all of them, a sample, or one shard's.

Every shard computes the same assignment by itself, from the data and the grid alone. Runs of
consecutive units go in turn to the shard that has the least work so far. So each shard gets some of
every part of the grid, and an error in the costs affects all shards alike. A run separates sibling
windows only where it would otherwise overfill its shard.
"""

import bisect
import heapq
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wese_gpu.core import costs
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.family import Family
from wese_gpu.core.grid import (
    Grid,
    families,
    family_axes,
    family_counts,
    function_pairs,
    samples_of,
    settings_of,
)
from wese_gpu.core.planning import plan
from wese_gpu.core.workload import Workload
from wese_gpu.utils.shards import Shard

_MOST_FAMILIES = 1000

_STRETCHES = 32  # about how many runs of units each shard gets, where siblings allow


class SampledUnits(NamedTuple):
    """SampledUnits holds a sample of a search's units, each of which represents ``weight``."""

    units: list[Batch]
    weight: float


class WorkUnits:
    """WorkUnits lists the units of a grid or of one shard, and costs them only when needed."""

    def __init__(self, grid: Grid, problem: Problem, shard: Shard | None = None) -> None:
        self.grid, self.problem, self.shard = grid, problem, shard
        self.length = problem.iq.shape[1]
        self.workload = Workload(grid, problem)

    def units(self) -> Iterator[Batch]:
        """Return the units of the grid or of the shard, in grid order."""
        return plan(self.grid, self.problem) if self.shard is None else iter(self._shards_units)

    @cached_property
    def fits(self) -> int:
        """Return the total number of fits in the units."""
        if self.shard is None:
            return self.grid.size(self.length)[0]
        return sum(unit.fits for unit in self._shards_units)

    def sample(self) -> SampledUnits:
        """Return all of a small grid's units, or a sample of a large grid's, always quickly."""
        families, weight = _sample_of(self.grid, self.length)
        if weight == 1:
            return SampledUnits(list(self.units()), 1.0)
        parts = self.shard.parts if self.shard else 1
        return SampledUnits(list(plan(self.grid, self.problem, families)), weight / parts)

    @cached_property
    def _shards_units(self) -> list[Batch]:
        """Return the shard's units in grid order, with at most one range of M per family."""
        assert self.shard is not None
        quota = self.workload.of(plan(self.grid, self.problem)).total / self.shard.parts
        assigned = _assign_to_shards(
            plan(self.grid, self.problem), self.workload, self.shard.parts, quota
        )
        return [unit for number, unit in assigned if number == self.shard.number]


def _sample_of(grid: Grid, length: int) -> tuple[list[Family], float]:
    """Return a sample of a grid's families, and how many families each one represents.

    A small grid gives all its families. A large one gives a Latin hypercube, which covers each
    axis evenly.
    """
    pairs, ends = function_pairs(grid), list(itertools.accumulate(family_counts(grid)))
    total = ends[-1]
    if total <= _MOST_FAMILIES:
        return list(families(grid, length)), 1.0
    random, drawn = np.random.default_rng(0), []
    settings = settings_of(grid).of_families
    shares = {each.name: random.permutation(_MOST_FAMILIES) for each in settings}
    for i in range(_MOST_FAMILIES):
        pair = pairs[bisect.bisect_right(ends, i * total // _MOST_FAMILIES)]
        values = {
            name: axis[shares[name][i] * len(axis) // _MOST_FAMILIES]
            for name, axis in family_axes(grid, *pair).items()
        }
        drawn.append(Family.of(values))
    filled = [family for family in drawn if samples_of(grid, family, length)]
    return filled or [next(families(grid, length))], total / _MOST_FAMILIES


def _assign_to_shards(
    units: Iterator[Batch], workload: Workload, parts: int, quota: float
) -> Iterator[tuple[int, Batch]]:
    """Yield each unit with the number of its shard, splitting units to keep within ``quota``."""
    # a heap of each shard's load and number
    waiting = [(0.0, number) for number in range(2, parts + 1)]
    load, number = 0.0, 1  # the shard whose turn it is
    turn_began, family = 0.0, None
    for _, siblings in itertools.groupby(units, _group_of):
        if load - turn_began >= quota / _STRETCHES:
            load, number = heapq.heappushpop(waiting, (load, number))
            turn_began = load
        for unit in siblings:
            seconds = workload.solving(unit)
            if unit.family != family:
                family = unit.family
                seconds[0] += costs.describing(family, workload.problem)
            while len(seconds):
                # An M goes to this shard if half of its work fits. The last shard takes the rest.
                count = int(np.searchsorted(seconds.cumsum() - seconds / 2, quota - load))
                count = max(count, 1 if load == 0 else 0) if waiting else len(seconds)
                if count == 0:
                    # The other shards make up this shard's shortfall.
                    quota += (quota - load) / len(waiting)
                    load, number = heapq.heappop(waiting)
                    turn_began = load
                    continue
                yield number, unit._replace(samples=unit.samples[:count])
                load += seconds[:count].sum()
                unit, seconds = unit._replace(samples=unit.samples[count:]), seconds[count:]


def _group_of(unit: Batch) -> tuple[object, ...]:
    """Return a key shared by units whose descriptors come from one pass over the records."""
    family = unit.family
    return family.representation, family.statistic, family.variant.parameters, unit.siblings
