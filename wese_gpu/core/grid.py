"""The search space: its axes, its families of fits, and its size."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from wese_gpu.core.equations import Smoothings
from wese_gpu.core.equations.parcels import CarriesFunctions
from wese_gpu.core.equations.record_probes import Use
from wese_gpu.core.family import Family, Variant
from wese_gpu.core.settings import SETTINGS, Setting
from wese_gpu.errors import WeseError
from wese_gpu.terms import flag_of, option
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Ints

_PAPERS = {setting.axis: setting.default_axis for setting in SETTINGS}


@dataclass(frozen=True, init=False)
class Grid(CarriesFunctions):
    """The configurations to score. The default is the paper's grid.

    An axis takes one value, any iterable, or the command line's spelling (``"8,16:64:16"``).
    ``windows`` is the paper's L, ``steps`` D, ``samples`` M (None for all) and ``smoothing`` W.
    The axes from ``starts`` to ``intercepts`` vary the paper's steps: see ``WESE``.
    Grid order is that of the fields, with names as given and numbers ascending.
    """

    representations: tuple[str, ...]
    statistics: tuple[str, ...]
    windows: tuple[int, ...]
    steps: tuple[int, ...]
    starts: tuple[int, ...]
    ranks: tuple[int, ...]
    compensations: tuple[str, ...]
    orderings: tuple[str, ...]
    intercepts: tuple[bool, ...]
    samples: tuple[int, ...] | None
    ridge: tuple[float, ...]
    smoothers: tuple[str, ...]
    smoothing: tuple[int, ...]
    _parameters = MappingProxyType[str, Any]({})  # the axes of settings declared at run time

    def __init__(
        self,
        *,
        representations: str | Iterable[str] = _PAPERS["representations"],
        statistics: str | Iterable[str] = _PAPERS["statistics"],
        windows: str | int | Iterable[int] = _PAPERS["windows"],
        steps: str | int | Iterable[int] = _PAPERS["steps"],
        starts: str | int | Iterable[int] = _PAPERS["starts"],
        ranks: str | int | Iterable[str | int] | None = _PAPERS["ranks"],
        compensations: str | Iterable[str] = _PAPERS["compensations"],
        orderings: str | Iterable[str] = _PAPERS["orderings"],
        intercepts: str | bool | Iterable[str | bool] = _PAPERS["intercepts"],
        samples: str | int | Iterable[int] | None = _PAPERS["samples"],
        ridge: str | float | Iterable[float] = _PAPERS["ridge"],
        smoothers: str | Iterable[str] = _PAPERS["smoothers"],
        smoothing: str | int | Iterable[int] = _PAPERS["smoothing"],
    ) -> None:
        given = locals()
        for setting in SETTINGS:
            if not setting.owners:
                _set_axis(self, setting, setting.read_axis(given[setting.axis]))
        limits.check(
            len(self.ridge) * len(self.smoothers) * len(self.smoothing),
            limits.SCORES_PER_FIT,
            f"The grid of {option('ridge')}, {option('smoothers')} and {option('smoothing')}",
            "combinations",
            "Thin one of them.",
        )

    def size(self, length: int) -> tuple[int, int]:
        """The numbers of fits and of configurations, for records of ``length`` samples."""
        cuts = list(itertools.product(self.windows, self.steps, self.starts))
        samples = sum(
            _sample_count(self, window, step, length - start) for window, step, start in cuts
        )
        fits = samples * (family_count(self) // len(cuts)) * len(self.ridge)
        return fits, fits * len(self.smoothers) * len(self.smoothing)


def grid_of(**axes: Any) -> Grid:
    """Return ``Grid(**axes)``, where the axes may include those of declared parameters."""
    parameters = [setting for setting in SETTINGS if setting.owners and setting.axis in axes]
    values = [axes.pop(setting.axis) for setting in parameters]
    grid = Grid(**axes)
    for setting, given in zip(parameters, values, strict=True):
        _set_axis(grid, setting, setting.read_axis(given))
    return grid


def axis_of(grid: Grid, setting: Setting) -> Any:
    """Return a grid's values of one setting; for M, None if the grid has them all."""
    if setting.owners:
        return grid._parameters.get(setting.name, (setting.default,))
    return getattr(grid, setting.axis)


def _set_axis(grid: Grid, setting: Setting, values: Any) -> None:
    if setting.owners:
        object.__setattr__(grid, "_parameters", grid._parameters | {setting.name: values})
    else:
        object.__setattr__(grid, setting.axis, values)


def _sample_count(grid: Grid, window: int, step: int, room: int) -> int:
    """How many of the grid's M fill a window, and fit into ``room`` samples."""
    if grid.samples is None:
        return len(range(window, room + 1, step))
    return max(
        bisect.bisect_right(grid.samples, room) - bisect.bisect_left(grid.samples, window), 0
    )


def check_grid(grid: Grid, length: int) -> None:
    """Refuse a grid that asks for more of a record than there is, or that has no fit."""
    windows, samples, starts = option("windows"), option("samples"), option("starts")
    for name, axis in ((windows, grid.windows), (samples, grid.samples)):
        if axis and axis[-1] > length:
            raise WeseError(
                f"{name}: {axis[-1]} is longer than the record, which has {length} samples. "
                f"Give values up to {length}."
            )
    if grid.samples and grid.samples[-1] < grid.windows[0]:
        raise WeseError(
            f"The grid is empty: every value of {samples} is below the shortest window, "
            f"{grid.windows[0]}. Raise {samples} or shorten {windows}."
        )
    fewest = fewest_samples(grid)
    if grid.starts[0] + fewest > length:
        raise WeseError(
            f"The grid is empty: from {option('starts', grid.starts[0])}, even its shortest fit, "
            f"of {fewest} samples, passes the record's end at {length}. Lower {starts} or "
            f"{samples}."
        )
    cuts = len(grid.windows) * len(grid.steps) * len(grid.starts)
    subject = f"The grid of {windows}, {option('steps')} and {starts}"
    limits.check(cuts, limits.AXIS_VALUES, subject, "combinations", "Thin one of them.")


def fewest_samples(grid: Grid) -> int:
    """The least M of any fit."""
    return next(m for m in grid.samples or grid.windows if m >= grid.windows[0])


def function_pairs(grid: Grid) -> list[tuple[str, str]]:
    """Return each representation with each statistic, in grid order."""
    return list(itertools.product(grid.representations, grid.statistics))


def family_axes(grid: Grid, representation: str, statistic: str) -> dict[str, Sequence[Any]]:
    """Return, by setting, the axes whose product is the grid's families of two functions."""
    applying = (each for each in SETTINGS.of_families if each.applies_to(representation, statistic))
    axes = {setting.name: axis_of(grid, setting) for setting in applying}
    return axes | {"representation": (representation,), "statistic": (statistic,)}


def family_counts(grid: Grid) -> list[int]:
    """Return the number of families for each of ``function_pairs``, with any that hold no fit."""
    return [math.prod(map(len, family_axes(grid, *pair).values())) for pair in function_pairs(grid)]


def family_count(grid: Grid) -> int:
    """Return the number of a grid's families, with any that hold no fit."""
    return sum(family_counts(grid))


def optional_columns(grid: Grid) -> tuple[str, ...]:
    """Return the variants in which a grid departs from the paper, and its functions' parameters."""

    def is_used(setting: Setting) -> bool:
        if setting.owners:
            return any(setting.applies_to(*pair) for pair in function_pairs(grid))
        return bool(axis_of(grid, setting) != (setting.default,))

    return tuple(setting.name for setting in SETTINGS.optional if is_used(setting))


def settings_used(grid: Grid) -> list[Setting]:
    """Return the settings that have a column in a grid's table."""
    used = optional_columns(grid)
    return [setting for setting in SETTINGS if not setting.is_optional or setting.name in used]


def families(grid: Grid, length: int) -> Iterator[Family]:
    """The families that hold a fit in records of ``length`` samples, in grid order."""
    for pair in function_pairs(grid):
        axes = family_axes(grid, *pair)
        optional = {name: axis for name, axis in axes.items() if SETTINGS[name].is_optional}
        for window, step in itertools.product(grid.windows, grid.steps):
            for values in itertools.product(*optional.values()):
                variant = Variant(**dict(zip(optional, values, strict=True)))
                if _sample_count(grid, window, step, length - variant.start):
                    yield Family(*pair, window, step, variant)


def uses_of(grid: Grid, length: int) -> list[Use]:
    """Return each representation, statistic and window that the grid has a fit for."""
    step, room = grid.steps[0], length - grid.starts[0]
    windows = [window for window in grid.windows if _sample_count(grid, window, step, room)]
    return [
        Use(*each) for each in itertools.product(grid.representations, grid.statistics, windows)
    ]


def samples_of(grid: Grid, family: Family, length: int) -> Sequence[int]:
    """The values of M that the grid holds for a family, ascending."""
    return samples_between(grid, family, family.window, length - family.variant.start)


def samples_between(grid: Grid, family: Family, first: int, last: int) -> Sequence[int]:
    """The same up to ``last``, from ``first``, which is its L or one of them."""
    if grid.samples is None:
        return range(first, last + 1, family.step)
    start = bisect.bisect_left(grid.samples, first)
    return grid.samples[start : bisect.bisect_right(grid.samples, last)]


def grid_order(grid: Grid, family: Family) -> tuple[Any, ...]:
    """Return a key that sorts a grid's families into grid order."""
    values = family.settings()
    return tuple(
        axis_of(grid, each).index(values[each.name]) if each.kind.type is str else values[each.name]
        for each in SETTINGS.of_families
        if each.name in values
    )


def as_array(samples: Sequence[int]) -> Ints:
    """Values of M. NumPy would take those of a range one by one."""
    if isinstance(samples, range):
        return np.arange(samples.start, samples.stop, samples.step)
    return np.array(samples, np.int64)


def smoothings_of(grid: Grid) -> Smoothings:
    """Each (smoother, W) that a fit is scored with, in grid order."""
    return tuple(itertools.product(grid.smoothers, grid.smoothing))


def axes_used(grid: Grid) -> dict[str, Any]:
    """Return a grid's axes by name, without the optional ones that it does not use."""
    return {setting.axis: axis_of(grid, setting) for setting in settings_used(grid)}


def paper_flags() -> dict[str, str]:
    """Return the flag of each variant, with the paper's value."""
    return {flag_of(each.axis): each.kind.spell_axis([each.default]) for each in SETTINGS.variants}


def spelled(grid: Grid) -> dict[str, str]:
    """Return the flags that give a grid, each with its value."""
    used = settings_used(grid)
    return {flag_of(each.axis): each.kind.spell_axis(axis_of(grid, each)) for each in used}


def grid_from_flags(flags: Mapping[str, str]) -> Grid:
    """Return the grid that ``spelled`` gave these flags. Its functions need not be registered."""
    grid = Grid()
    for setting in SETTINGS:
        flag = flag_of(setting.axis)
        if flag in flags or not setting.is_optional:
            _set_axis(grid, setting, setting.kind.read_stored_axis(flags[flag], flag))
    return grid
