"""A grid as Optuna sees it: parameters to sample, and the unscored fits nearest to a sample."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, create_trial

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.equations import Variant
from wese_gpu.core.grid import VARIANT_AXES, Family, Grid, families, samples_of, smoothings_of
from wese_gpu.searching.store.rounds import Trial
from wese_gpu.searching.strategies.optuna import axes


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


class Parameters:
    """Hands out each fit of a grid at most once, without enumerating the grid."""

    def __init__(self, grid: Grid, length: int) -> None:
        self._grid, self._length, self._smoothings = grid, length, smoothings_of(grid)
        self._taken: dict[tuple[Family, float], set[int]] = defaultdict(set)
        lowest, highest = (grid.samples[0], grid.samples[-1]) if grid.samples else (1, length)
        self._windows = [window for window in grid.windows if window <= highest]
        self._variants = {column: getattr(grid, axis) for column, axis in VARIANT_AXES.items()}
        self._varied = [column for column, values in self._variants.items() if len(values) > 1]
        self.distributions = self._distributions(axes.integers, axes.integers(self._samples()))
        # For our own sampler's private study: TPE is eight times slower on integers.
        any_sample = FloatDistribution(max(lowest, self._windows[0]), highest)
        self.continuous = self._distributions(axes.continuous, any_sample)

    def _distributions(
        self, of_numbers: Callable[..., BaseDistribution], samples: BaseDistribution
    ) -> dict[str, BaseDistribution]:
        found = {
            "representation": CategoricalDistribution(self._grid.representations),
            "statistic": CategoricalDistribution(self._grid.statistics),
            "window": of_numbers(self._windows, log=True),
            "step": of_numbers(self._grid.steps),
            "samples": samples,
            "ridge_index": of_numbers(range(len(self._grid.ridge))),
        }
        for column in self._varied:
            distribution = of_numbers if column == "start" else CategoricalDistribution
            found[column] = distribution(self._variants[column])
        return found

    def _samples(self) -> Sequence[int]:
        """Evenly spaced values, if the grid lists none, among which is every family's M."""
        shortest = self._windows[0]
        if self._grid.samples:
            return [value for value in self._grid.samples if value >= shortest]
        step = math.gcd(*self._grid.steps, *(window - shortest for window in self._windows))
        return range(shortest, self._length + 1, step)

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

    def as_scored(self, trial: Trial, blocks: int) -> FrozenTrial:
        """For a study of the first blocks, with the integers of the trial's best fit."""
        family, samples, ridges = trial.batch[:3]
        best = int(samples[int(trial.rmse(blocks).argmin())])
        return self._frozen(trial, blocks, self.point(family, ridges[0], best), self.distributions)

    def as_asked(
        self, trial: Trial, blocks: int, distributions: dict[str, BaseDistribution]
    ) -> FrozenTrial:
        """For the study that asked for it. Format 6 and earlier gave every sampler floats."""
        has_floats = any(isinstance(value, float) for value in trial.params.values())
        if has_floats and distributions is self.distributions:
            return self.as_scored(trial, blocks)
        return self._frozen(trial, blocks, trial.params, distributions)

    def _frozen(
        self,
        trial: Trial,
        blocks: int,
        params: dict[str, Any],
        distributions: dict[str, BaseDistribution],
    ) -> FrozenTrial:
        """Its attributes name the fits."""
        family, samples, ridges = trial.batch[:3]
        return create_trial(
            params=params,
            distributions=distributions,
            value=float(trial.rmse(blocks).min()),
            user_attrs={**self.settings(family), "samples": samples, "ridge": ridges[0]},
        )
