"""A grid as Optuna sees it: parameters to sample, and the unscored fits nearest to a sample."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.equations import Variant
from wese_gpu.core.grid import VARIANT_AXES, Family, Grid, families, samples_of, smoothings_of


def _outward(values: Sequence[int], wanted: float) -> Iterator[int]:
    """The ascending ``values``, from the nearest to ``wanted`` to the farthest."""
    high = bisect.bisect_left(values, wanted)
    low = high - 1
    while low >= 0 or high < len(values):
        if high == len(values) or (low >= 0 and wanted - values[low] < values[high] - wanted):
            yield values[low]
            low -= 1
        else:
            yield values[high]
            high += 1


def _range(values: Sequence[int], log: bool = False) -> FloatDistribution:
    """An axis, widened by half a step so that its ends are drawn as often as their neighbours."""
    if len(values) == 1:
        return FloatDistribution(values[0], values[0])
    low, high = (
        end * (end / inner) ** 0.5 if log else end + (end - inner) / 2
        for end, inner in ((values[0], values[1]), (values[-1], values[-2]))
    )
    return FloatDistribution(low, high, log=log)


class Parameters:
    """Hands out each fit of a grid at most once, without enumerating the grid."""

    def __init__(self, grid: Grid, length: int) -> None:
        self._grid, self._length, self._smoothings = grid, length, smoothings_of(grid)
        self._taken: dict[tuple[Family, float], set[int]] = defaultdict(set)
        lowest, highest = (grid.samples[0], grid.samples[-1]) if grid.samples else (1, length)
        self._windows = [window for window in grid.windows if window <= highest]
        # Whole numbers are sampled as floats and snapped: TPE is eight times slower on integers.
        self.distributions: dict[str, BaseDistribution] = {
            "representation": CategoricalDistribution(grid.representations),
            "statistic": CategoricalDistribution(grid.statistics),
            "window": _range(self._windows, log=True),
            "step": _range(grid.steps),
            "samples": FloatDistribution(max(lowest, self._windows[0]), highest),
            "ridge_index": _range(range(len(grid.ridge))),
        }
        self._variants = {column: getattr(grid, axis) for column, axis in VARIANT_AXES.items()}
        self._varied = [column for column, values in self._variants.items() if len(values) > 1]
        for column in self._varied:
            distribution = _range if column == "start" else CategoricalDistribution
            self.distributions[column] = distribution(self._variants[column])

    def take(self, params: Mapping[str, Any], fits: int) -> Batch:
        """Up to ``fits`` unscored fits, at the M nearest to a sample. One must be left."""
        for family, ridge in self._lines_from(params):
            values, taken = samples_of(self._grid, family, self._length), self._taken[family, ridge]
            if len(taken) < len(values):
                free = (
                    value for value in _outward(values, params["samples"]) if value not in taken
                )
                batch = Batch(
                    family, sorted(itertools.islice(free, fits)), (ridge,), self._smoothings
                )
                self.mark(batch)
                return batch
        raise AssertionError("the budget is capped at the grid's size")

    def _lines_from(self, params: Mapping[str, Any]) -> Iterator[tuple[Family, float]]:
        """The sample's own family and ridge; then its other windows; and then the whole grid."""
        above = bisect.bisect_left(self._windows, params["window"])
        around = self._windows[max(above - 1, 0) : above + 1]
        window = min(around, key=lambda w: max(w / params["window"], params["window"] / w))
        step = next(_outward(self._grid.steps, params["step"]))
        asked = Family(
            params["representation"], params["statistic"], window, step, self._variant(params)
        )
        ridges = self._grid.ridge
        yield asked, ridges[next(_outward(range(len(ridges)), params["ridge_index"]))]
        others = (asked._replace(window=other) for other in _outward(self._windows, window))
        for family in itertools.chain(others, families(self._grid, self._length)):
            yield from ((family, ridge) for ridge in ridges)

    def settings(self, family: Family) -> dict[str, Any]:
        """A family's, with the variants that are sampled."""
        return family.settings(self._varied)

    def _variant(self, params: Mapping[str, Any]) -> Variant:
        chosen = {column: params.get(column, each[0]) for column, each in self._variants.items()}
        chosen["start"] = next(_outward(self._grid.starts, chosen["start"]))
        return Variant(**chosen)

    def point(self, family: Family, ridge: float, samples: int) -> dict[str, Any]:
        """The parameters of a fit."""
        index = self._grid.ridge.index(ridge)
        return {**self.settings(family), "samples": samples, "ridge_index": index}

    def mark(self, batch: Batch) -> None:
        """Record a batch's fits as scored."""
        self._taken[batch.family, batch.ridges[0]].update(batch.samples)

    def order(self, family: Family) -> tuple[int, ...]:
        """A key that sorts families into grid order."""
        variant = zip(self._variants.values(), family.variant, strict=True)
        return (
            self._grid.representations.index(family.representation),
            self._grid.statistics.index(family.statistic),
            family.window,
            family.step,
            *(values.index(value) for values, value in variant),
        )
