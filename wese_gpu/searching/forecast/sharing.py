"""A grid's units, dealt out to shards of equal cost.

Every shard works the whole deal out for itself, from the data and the grid alone. Stretches of the
grid go in turn to the shard that has least so far, so that each gets some of every part, and an
error in the costs falls on all alike. A stretch ends between sibling windows only where it would
overfill its shard.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from wese_gpu.core import costs
from wese_gpu.core.backends.contract import Batch
from wese_gpu.searching.forecast.workload import Workload
from wese_gpu.utils.shards import Shard

_STRETCHES = 32  # to a shard, where the siblings leave a choice


def units_of(shard: Shard, units: Callable[[], Iterator[Batch]], workload: Workload) -> list[Batch]:
    """One shard's part of the ``units``, in grid order. Of any family it has one range of M."""
    quota = workload.of(units()).total / shard.parts
    dealt = _deal(units(), workload, shard.parts, quota)
    return [unit for number, unit in dealt if number == shard.number]


def _deal(
    units: Iterator[Batch], workload: Workload, parts: int, quota: float
) -> Iterator[tuple[int, Batch]]:
    waiting = [(0.0, number) for number in range(2, parts + 1)]  # a heap of loads, and their shards
    load, number = 0.0, 1  # of the shard whose turn it is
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
                # An M goes to this shard if there is room for half of it. The last takes the rest.
                count = int(np.searchsorted(seconds.cumsum() - seconds / 2, quota - load))
                count = max(count, 1 if load == 0 else 0) if waiting else len(seconds)
                if count == 0:
                    quota += (quota - load) / len(waiting)  # the others make up for what it lacks
                    load, number = heapq.heappop(waiting)
                    turn_began = load
                    continue
                yield number, unit._replace(samples=unit.samples[:count])
                load += seconds[:count].sum()
                unit, seconds = unit._replace(samples=unit.samples[count:]), seconds[count:]


def _group_of(unit: Batch) -> tuple[object, ...]:
    """The same for the units whose descriptors come from one pass over the records."""
    return unit.family.representation, unit.family.statistic, unit.siblings
