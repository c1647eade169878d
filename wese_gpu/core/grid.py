"""The search space: its axes, its families of fits, and its size."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wese_gpu.core.axes import Axis
from wese_gpu.core.declared import Declared, check_unchanged, declared_by, read_parameters
from wese_gpu.core.equations import REPRESENTATIONS, STATISTICS, Functions, Smoothings
from wese_gpu.core.equations.functions import REGISTRIES
from wese_gpu.core.equations.parcels import CarriesFunctions
from wese_gpu.core.equations.record_probes import Use
from wese_gpu.core.family import Family, Variant
from wese_gpu.core.names import IQ, Values
from wese_gpu.core.parameters import settings_by_name
from wese_gpu.core.settings import SETTINGS, Setting, SettingTable
from wese_gpu.errors import WeseError
from wese_gpu.terms import flag_of, option
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Ints

PARAMETER_FLAG = flag_of("parameters") + " "  # which ``spelled`` puts before a parameter's name
_PAPERS = {setting.axis: setting.default_axis for setting in SETTINGS}


@dataclass(frozen=True, init=False)
class Grid(CarriesFunctions):
    """The configurations to score. The default is the paper's grid.

    An axis takes one value, any iterable, or the command line's spelling (``"8,16:64:16"``).
    ``windows`` is the paper's L, ``steps`` D, ``samples`` M (None for all) and ``smoothing`` W.
    The axes from ``starts`` to ``intercepts`` vary the paper's steps: see ``WESE``.
    ``parameters`` has an axis for any parameter of a registered function, as in
    ``{"lag": "1:32"}``. One that is left out has its default.

    Grid order is that of the fields, with names as given and numbers ascending. Parameters follow
    the statistic, and the statistics of complex windows come last.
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
    parameters: dict[str, Axis] = field(hash=False)
    _declared = tuple[Declared, ...]()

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
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        given = locals()
        for setting in SETTINGS:
            _set(self, setting.axis, setting.read_axis(given[setting.axis]))
        _take_functions(self, {} if parameters is None else parameters)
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


def _set(grid: Grid, name: str, value: Any) -> None:
    object.__setattr__(grid, name, value)


def _take_functions(grid: Grid, parameters: Any) -> None:
    """Give a new grid what its functions declare, and the axes of their parameters."""
    statistics = [STATISTICS.get(name) for name in grid.statistics]
    real_signals = tuple(name for name in grid.representations if name in REPRESENTATIONS)
    if real_signals and any(each.is_complex for each in statistics):
        _set(grid, "representations", real_signals)  # IQ goes without saying
    _set(grid, "_declared", declared_by(statistics, {}))  # which decides the pairs
    pairs = [Functions.named(*pair) for pair in function_pairs(grid)]
    functions = [REGISTRIES[kind].get(name) for kind, name in _function_names(grid)]
    _set(grid, "parameters", read_parameters(parameters, functions))
    _set(grid, "_declared", declared_by(functions, grid.parameters))
    for pair in pairs:  # two defaults of one name are refused here
        own = dict(pair.representation.defaults + pair.statistic.defaults)
        pair.read_parameters({k: axis[0] for k, axis in grid.parameters.items() if k in own})


def _function_names(grid: Grid) -> list[tuple[str, str]]:
    """Return the kind and the name of each function that any of a grid's fits uses."""
    is_read = len(complex_statistics(grid)) < len(grid.statistics)
    signals = [("representation", name) for name in grid.representations if is_read]
    return [*signals, *(("statistic", name) for name in grid.statistics)]


def declared_in(grid: Grid) -> tuple[Declared, ...]:
    """Return a grid's functions that have parameters, or read complex windows."""
    return grid._declared


def complex_statistics(grid: Grid) -> list[str]:
    """Return a grid's statistics that read complex windows."""
    return [each.name for each in grid._declared if each.is_complex]


def settings_of(grid: Grid) -> SettingTable:
    """Return the table of settings, with the parameters of a grid's functions."""
    firsts = ((name, axis[0]) for each in grid._declared for name, axis in each.axes.items())
    return SETTINGS.including(settings_by_name(firsts).values())


def axis_of(grid: Grid, setting: Setting) -> Any:
    """Return a grid's values of one setting; for M, None if the grid has them all."""
    if not setting.is_parameter:
        return getattr(grid, setting.axis)
    if setting.name in grid.parameters:
        return grid.parameters[setting.name]
    defaults = {value for each in grid._declared for value in each.axes.get(setting.name, ())}
    return tuple(sorted(defaults))  # each function has its own


def _sample_count(grid: Grid, window: int, step: int, room: int) -> int:
    """How many of the grid's M fill a window, and fit into ``room`` samples."""
    if grid.samples is None:
        return len(range(window, room + 1, step))
    return max(
        bisect.bisect_right(grid.samples, room) - bisect.bisect_left(grid.samples, window), 0
    )


def check_grid(grid: Grid, length: int) -> None:
    """Refuse a grid that asks for more of a record than there is, or that has no fit."""
    check_unchanged(grid._declared, _function_names(grid), grid.parameters)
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
    """Return each representation with each statistic that reads it, in grid order."""
    of_samples = complex_statistics(grid)
    real = [name for name in grid.statistics if name not in of_samples]
    return [*itertools.product(grid.representations, real), *((IQ, name) for name in of_samples)]


def parameter_axes(grid: Grid, representation: str, statistic: str) -> dict[str, Axis]:
    """Return the axis of each parameter of two functions, in the order of their names."""
    owners = {("statistic", statistic)}
    if statistic not in complex_statistics(grid):
        owners.add(("representation", representation))
    own = (each for each in grid._declared if (each.kind, each.name) in owners)
    return dict(sorted(item for each in own for item in each.axes.items()))


def function_choices(grid: Grid) -> Iterator[tuple[str, str, Values]]:
    """Give each of ``function_pairs`` with each choice of its parameters, in grid order."""
    for pair in function_pairs(grid):
        axes = parameter_axes(grid, *pair)
        for values in itertools.product(*axes.values()):
            yield (*pair, tuple(zip(axes, values, strict=True)))


def family_axes(grid: Grid, representation: str, statistic: str) -> dict[str, Sequence[Any]]:
    """Return, by setting, the axes whose product is the grid's families of two functions."""
    axes = {setting.name: axis_of(grid, setting) for setting in SETTINGS.of_families}
    axes |= {"representation": (representation,), "statistic": (statistic,)}
    return axes | parameter_axes(grid, representation, statistic)


def family_counts(grid: Grid) -> list[int]:
    """Return the number of families for each of ``function_pairs``, with any that hold no fit."""
    return [math.prod(map(len, family_axes(grid, *pair).values())) for pair in function_pairs(grid)]


def family_count(grid: Grid) -> int:
    """Return the number of a grid's families, with any that hold no fit."""
    return sum(family_counts(grid))


def optional_columns(grid: Grid) -> dict[str, Setting]:
    """Return, by name, a grid's parameters and the variants in which it departs from the paper."""
    return {
        setting.name: setting
        for setting in settings_of(grid).optional
        if setting.is_parameter or axis_of(grid, setting) != (setting.default,)
    }


def settings_used(grid: Grid) -> list[Setting]:
    """Return the settings that have a column in a grid's table."""
    used = optional_columns(grid)
    return [each for each in settings_of(grid) if not each.is_optional or each.name in used]


def families(grid: Grid, length: int) -> Iterator[Family]:
    """The families that hold a fit in records of ``length`` samples, in grid order."""
    steps = {setting.name: axis_of(grid, setting) for setting in SETTINGS.variants}
    for representation, statistic, parameters in function_choices(grid):
        for window, step in itertools.product(grid.windows, grid.steps):
            for values in itertools.product(*steps.values()):
                variant = Variant(**dict(zip(steps, values, strict=True)), **dict(parameters))
                if _sample_count(grid, window, step, length - variant.start):
                    yield Family(representation, statistic, window, step, variant)


def uses_of(grid: Grid, length: int) -> list[Use]:
    """Return each choice of functions and window that the grid has a fit for."""
    step, room = grid.steps[0], length - grid.starts[0]
    windows = [window for window in grid.windows if _sample_count(grid, window, step, room)]
    return [
        Use(representation, statistic, window, parameters)
        for representation, statistic, parameters in function_choices(grid)
        for window in windows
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
    pair, values = (family.representation, family.statistic), family.settings()
    axes = family_axes(grid, *pair)
    own = (each for each in settings_of(grid).of_families if each.name in axes)
    places = (
        axes[each.name].index(values[each.name]) if each.kind.type is str else values[each.name]
        for each in own
    )
    return function_pairs(grid).index(pair), *places


def as_array(samples: Sequence[int]) -> Ints:
    """Values of M. NumPy would take those of a range one by one."""
    if isinstance(samples, range):
        return np.arange(samples.start, samples.stop, samples.step)
    return np.array(samples, np.int64)


def smoothings_of(grid: Grid) -> Smoothings:
    """Each (smoother, W) that a fit is scored with, in grid order."""
    return tuple(itertools.product(grid.smoothers, grid.smoothing))


def axes_used(grid: Grid) -> dict[str, Any]:
    """Return a grid's axes as ``Grid`` takes them, without the optional ones that it lacks."""
    used = settings_used(grid)
    axes = {each.axis: axis_of(grid, each) for each in used if not each.is_parameter}
    parameters = {each.name: axis_of(grid, each) for each in used if each.is_parameter}
    return axes | ({"parameters": parameters} if parameters else {})


def paper_flags() -> dict[str, str]:
    """Return the flag of each variant, with the paper's value."""
    return {flag_of(each.axis): each.kind.spell_axis([each.default]) for each in SETTINGS.variants}


def spelled(grid: Grid) -> dict[str, str]:
    """Return the flags that give a grid, each with its value."""
    return {
        _flag_of(each): each.kind.spell_axis(axis_of(grid, each)) for each in settings_used(grid)
    }


def _flag_of(setting: Setting) -> str:
    return f"{PARAMETER_FLAG}{setting.name}" if setting.is_parameter else flag_of(setting.axis)


def grid_from_flags(flags: Mapping[str, str], declared: Sequence[Declared] = ()) -> Grid:
    """Return a grid from what ``spelled`` and ``declared_in`` gave. It needs no function."""
    grid = Grid()
    for setting in SETTINGS:
        flag = flag_of(setting.axis)
        if flag in flags or not setting.is_optional:
            _set(grid, setting.axis, setting.kind.read_stored_axis(flags[flag], flag))
    _set(grid, "_declared", tuple(declared))
    searched = (item for each in declared for item in each.axes.items())
    _set(grid, "parameters", {name: axis for name, axis in searched if len(axis) > 1})
    return grid
