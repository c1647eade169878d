"""Some of a grid's families, to stand for them all."""

from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations import Variant
from wese_gpu.core.grid import FAMILY_AXES, Family, Grid, families, samples_of
from wese_gpu.core.planning import family_count

_MOST_FAMILIES = 1000


class Sample(NamedTuple):
    """Each of the ``families`` stands for ``weight`` of the grid's."""

    families: list[Family]
    weight: float


def sample_of(grid: Grid, length: int) -> Sample:
    """All of a small grid. Of a large one, a Latin hypercube: each axis is covered evenly."""
    if family_count(grid) <= _MOST_FAMILIES:
        return Sample(list(families(grid, length)), 1.0)
    random, columns = np.random.default_rng(0), []
    for axis in FAMILY_AXES:
        values = getattr(grid, axis)
        places = random.permutation(_MOST_FAMILIES) * len(values) // _MOST_FAMILIES
        columns.append([values[place] for place in places])
    drawn = (
        Family(representation, statistic, window, step, Variant(*variant))
        for representation, statistic, window, step, *variant in zip(*columns, strict=True)
    )
    filled = [family for family in drawn if samples_of(grid, family, length)]
    filled = filled or [next(families(grid, length))]
    return Sample(filled, family_count(grid) / _MOST_FAMILIES)
