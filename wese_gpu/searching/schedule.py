"""The units that an exhaustive search is to score: its whole grid's, or one shard's."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.grid import Grid
from wese_gpu.core.planning import plan
from wese_gpu.searching.forecast import sharing
from wese_gpu.searching.forecast.sampling import sample_of
from wese_gpu.searching.forecast.workload import Workload
from wese_gpu.utils.shards import Shard


class SampledUnits(NamedTuple):
    """Each of the ``units`` stands for ``weight`` of the search's."""

    units: list[Batch]
    weight: float


class Schedule:
    """Nothing is listed or costed before it is asked for."""

    def __init__(self, grid: Grid, problem: Problem, shard: Shard | None = None) -> None:
        self.grid, self.problem, self._shard = grid, problem, shard
        self._length = problem.iq.shape[1]
        self.workload = Workload(grid, problem)

    def units(self) -> Iterator[Batch]:
        """In grid order."""
        return plan(self.grid, self.problem) if self._shard is None else iter(self._shards_units)

    @cached_property
    def fits(self) -> int:
        """The number of them all."""
        if self._shard is None:
            return self.grid.size(self._length)[0]
        return sum(unit.fits for unit in self._shards_units)

    def sample(self) -> SampledUnits:
        """All of a small grid's units, or some of a large one's. It is quick whatever the grid."""
        families, weight = sample_of(self.grid, self._length)
        if weight == 1:
            return SampledUnits(list(self.units()), 1.0)
        parts = self._shard.parts if self._shard else 1
        return SampledUnits(list(plan(self.grid, self.problem, families)), weight / parts)

    @cached_property
    def _shards_units(self) -> list[Batch]:
        assert self._shard is not None
        whole = partial(plan, self.grid, self.problem)
        return sharing.units_of(self._shard, whole, self.workload)
