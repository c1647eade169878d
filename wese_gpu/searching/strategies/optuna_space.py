"""This module describes a grid to Optuna, and maps each sample to the nearest unscored fits."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, create_trial

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.family import Family, Fit
from wese_gpu.core.grid import (
    Grid,
    axis_of,
    complex_statistics,
    families,
    parameter_axes,
    samples_of,
    settings_of,
    settings_used,
    smoothings_of,
)
from wese_gpu.core.names import IQ
from wese_gpu.core.settings import Setting, Stage
from wese_gpu.searching.store.unit_keys import Trial

# An uneven axis with more values than this is sampled as a range, since its order then matters
# more.
_MOST_CHOICES = 16


def _outward(values: Sequence[int], wanted: float) -> Iterator[int]:
    """Yield the items of ascending ``values``, from the nearest to ``wanted`` to the farthest."""
    high = bisect.bisect_left(values, wanted)
    low = high - 1
    while low >= 0 or high < len(values):
        if high == len(values) or (low >= 0 and wanted - values[low] < values[high] - wanted):
            yield values[low]
            low -= 1
        else:
            yield values[high]
            high += 1


class SearchSpace:
    """A SearchSpace hands out each fit of a grid at most once, without listing the grid."""

    def __init__(self, grid: Grid, length: int) -> None:
        self._grid, self._length, self._smoothings = grid, length, smoothings_of(grid)
        self._settings = settings_of(grid)
        self._taken: dict[tuple[Family, float], set[int]] = defaultdict(set)
        lowest, highest = (grid.samples[0], grid.samples[-1]) if grid.samples else (1, length)
        self._windows = [window for window in grid.windows if window <= highest]
        used = [setting for setting in settings_used(grid) if setting.stage < Stage.SMOOTHING]
        self._axes = {each.name: axis_of(grid, each) for each in used}
        self._axes |= {"window": self._windows, "samples": self._samples()}
        # An optional setting is sampled only if it varies. The order decides what a seed draws.
        self._varied = [s.name for s in used if s.is_optional and len(self._axes[s.name]) > 1]
        self._sampled = [*(each.name for each in used if not each.is_optional), *self._varied]
        self.distributions = self._distributions(_integers)
        # The default sampler's own study uses floats, since TPE is eight times slower on integers.
        any_sample = FloatDistribution(max(lowest, self._windows[0]), highest)
        self.continuous = self._distributions(_continuous) | {"samples": any_sample}

    def _distributions(
        self, of_numbers: Callable[..., BaseDistribution]
    ) -> dict[str, BaseDistribution]:
        found: dict[str, BaseDistribution] = {}
        for name in self._sampled:
            setting, values = self._settings[name], self._axes[name]
            if not setting.kind.is_ordered:
                found[name] = CategoricalDistribution(values)
            elif _is_indexed(setting):
                found[f"{name}_index"] = of_numbers(range(len(values)))
            else:
                found[name] = of_numbers(values, log=setting.is_logarithmic)
        return found

    def _samples(self) -> Sequence[int]:
        """Return the values of M to sample: the grid's own, or a range that has every family's."""
        shortest = self._windows[0]
        if self._grid.samples:
            return [value for value in self._grid.samples if value >= shortest]
        step = math.gcd(*self._grid.steps, *(window - shortest for window in self._windows))
        return range(shortest, self._length + 1, step)

    def take(self, params: Mapping[str, Any], fits: int) -> Batch:
        """Return up to ``fits`` unscored fits at the M nearest to a sample. Some must remain."""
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
        """Yield families and ridges to try: the sample's own, its other windows, and then all."""
        nearest = {name: self._nearest(name, params) for name in self._axes if name != "samples"}
        asked = self._family_of(nearest)
        yield asked, nearest["ridge"]
        others = (asked._replace(window=other) for other in _outward(self._windows, asked.window))
        for family in itertools.chain(others, families(self._grid, self._length)):
            yield from ((family, ridge) for ridge in self._grid.ridge)

    def _family_of(self, values: dict[str, Any]) -> Family:
        """Return the family for a value of each axis, dropping parameters its functions lack."""
        if values["statistic"] in complex_statistics(self._grid):
            values = values | {"representation": IQ}
        own = parameter_axes(self._grid, values["representation"], values["statistic"])
        settings = {k: v for k, v in values.items() if not self._settings[k].is_parameter}
        # A parameter that was given no values has each function's own default.
        parameters = {k: values[k] if len(axis) > 1 else axis[0] for k, axis in own.items()}
        return Family.of(settings | parameters)

    def _nearest(self, name: str, params: Mapping[str, Any]) -> Any:
        """Return the grid's value of a setting that is nearest to a sample."""
        setting, values = self._settings[name], self._axes[name]
        if name not in self._sampled:
            return values[0]
        if _is_indexed(setting):
            return values[next(_outward(range(len(values)), params[f"{name}_index"]))]
        wanted = params[name]
        if not setting.kind.is_ordered:
            return wanted
        if setting.is_logarithmic:
            above = bisect.bisect_left(values, wanted)
            around = values[max(above - 1, 0) : above + 1]
            return min(around, key=lambda value: max(value / wanted, wanted / value))
        return next(_outward(values, wanted))

    def settings(self, family: Family) -> dict[str, Any]:
        """Return a family's settings, including the optional ones that are sampled."""
        return family.settings(self._varied)

    def point(self, family: Family, ridge: float, samples: int) -> dict[str, Any]:
        """Return the sample for a fit, with the first value of any axis that the fit lacks."""
        found = {}
        for name, value in Fit(family, samples, ridge).settings(self._varied).items():
            if value is None or (name == "representation" and value not in self._axes[name]):
                value = self._axes[name][0]
            if _is_indexed(self._settings[name]):
                found[f"{name}_index"] = self._axes[name].index(value)
            else:
                found[name] = value
        return found

    def mark(self, batch: Batch) -> None:
        """Record a batch's fits as scored."""
        self._taken[batch.family, batch.ridges[0]].update(batch.samples)

    def as_scored(self, trial: Trial, blocks: int) -> FrozenTrial:
        """Return an Optuna trial with its best fit's settings, scored on the first blocks."""
        family, samples, ridges = trial.batch[:3]
        best = int(samples[int(trial.rmse(blocks).argmin())])
        return self._frozen(trial, blocks, self.point(family, ridges[0], best), self.distributions)

    def as_asked(
        self, trial: Trial, blocks: int, distributions: dict[str, BaseDistribution]
    ) -> FrozenTrial:
        """Return a trial for Optuna with the parameters that were sampled for it.

        Formats 6 and earlier gave every sampler floats. Such a trial gets its best fit's settings
        instead.
        """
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
        """Return a finished Optuna trial, whose user attributes name the fits that were scored."""
        family, samples, ridges = trial.batch[:3]
        return create_trial(
            params=params,
            distributions=distributions,
            value=float(trial.rmse(blocks).min()),
            user_attrs={**self.settings(family), "samples": samples, "ridge": ridges[0]},
        )


def _is_indexed(setting: Setting) -> bool:
    """Return whether a setting is sampled by its index on its axis, as floats must be."""
    return setting.kind.type is float


def _integers(values: Sequence[int], log: bool = False) -> BaseDistribution:
    """Return a distribution over ascending ``values``, with as few other integers as possible."""
    step = math.gcd(*(value - values[0] for value in values)) or 1
    is_even = values[-1] - values[0] == step * (len(values) - 1)
    if not is_even and len(values) <= _MOST_CHOICES:
        return CategoricalDistribution(tuple(values))
    return IntDistribution(values[0], values[-1], log=log and step == 1, step=step)


def _continuous(values: Sequence[int], log: bool = False) -> BaseDistribution:
    """Return a float distribution over ``values``, half a step wider to be fair to the ends."""
    if len(values) == 1:
        return FloatDistribution(values[0], values[0])
    low, high = (
        end * (end / inner) ** 0.5 if log else end + (end - inner) / 2
        for end, inner in ((values[0], values[1]), (values[-1], values[-2]))
    )
    return FloatDistribution(low, high, log=log)
