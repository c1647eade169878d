"""This module defines the search space: its axes, its families of fits, and its size."""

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

PARAMETER_FLAG = flag_of("parameters") + " "  # ``spelled`` puts this before a parameter's name
_PAPERS = {setting.axis: setting.default_axis for setting in SETTINGS}


@dataclass(frozen=True, init=False)
class Grid(CarriesFunctions):
    """A Grid is the set of configurations to score: every combination of its axes' values.

    The default is the paper's grid. An axis takes one value, any iterable, or text as on the
    command line. In text, values are separated by commas, and whole numbers may be inclusive ranges
    ``START:STOP[:STEP]``.

    Results come in *grid order*, which is the order of the arguments. Names keep the order given,
    and numbers ascend. Parameters follow the statistic, and statistics of complex windows come
    last.

    Args:
        representations: the real signals to take from the complex samples: ``I``, ``Q``,
            ``envelope``, ``power``, ``log-envelope`` or a registered name.
        statistics: what to compute in each window: ``mean``, ``std``, ``var``, ``median``,
            ``rms``, ``range`` or a registered name.
        windows: the window lengths L, in samples.
        steps: the distances D between windows, in samples.
        starts: the first sample to use, counted from 0.
        ranks: how many of the first columns of the matrix Q to keep, or ``"all"``.
        compensations: ``quadratic``, ``full`` or ``none``. :class:`WESE` explains these variants.
        orderings: ``sorted`` or ``none``.
        intercepts: whether the regression has an intercept.
        samples: the numbers M of samples to use from each record. None is L, L + D, and so on.
        ridge: the ridge penalties, as shares of trace(Q'Q). 0 is the paper's pseudoinverse.
        smoothers: ``average`` or ``exponential``.
        smoothing: the smoothing lengths W, in records. 1 is no smoothing.
        parameters: an axis for any parameter of a registered function, such as
            ``{"lag": "1:32"}``. A parameter that is left out keeps its default.

    Raises:
        WeseError: if an axis is empty, or holds an unknown name or a value out of range.

    Examples:
        >>> import wese_gpu as wese
        >>> grid = wese.Grid(statistics="var", windows="8,16:64:16", ridge=[0, 1e-3])
        >>> grid.windows
        (8, 16, 32, 48, 64)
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
        """Count the grid's fits and configurations.

        Args:
            length: the number of samples in a record.

        Returns:
            The number of fits, and the number of configurations. A configuration is a fit with
            one smoothing.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Grid().size(4096)
            (91089, 2641581)
        """
        cuts = list(itertools.product(self.windows, self.steps, self.starts))
        samples = sum(
            _sample_count(self, window, step, length - start) for window, step, start in cuts
        )
        fits = samples * (family_count(self) // len(cuts)) * len(self.ridge)
        return fits, fits * len(self.smoothers) * len(self.smoothing)


def _set(grid: Grid, name: str, value: Any) -> None:
    """Set an attribute of a grid, although the dataclass is frozen."""
    object.__setattr__(grid, name, value)


def _take_functions(grid: Grid, parameters: Any) -> None:
    """Store in a new grid its functions' declarations, and the axes of their parameters."""
    statistics = [STATISTICS.get(name) for name in grid.statistics]
    real_signals = tuple(name for name in grid.representations if name in REPRESENTATIONS)
    if real_signals and any(each.is_complex for each in statistics):
        # A complex statistic implies IQ, so the axis need not name it.
        _set(grid, "representations", real_signals)
    # ``function_pairs`` needs the statistics' declarations.
    _set(grid, "_declared", declared_by(statistics, {}))
    pairs = [Functions.named(*pair) for pair in function_pairs(grid)]
    functions = [REGISTRIES[kind].get(name) for kind, name in _function_names(grid)]
    _set(grid, "parameters", read_parameters(parameters, functions))
    _set(grid, "_declared", declared_by(functions, grid.parameters))
    # This refuses a parameter for which the two functions have different defaults.
    for pair in pairs:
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
    return tuple(sorted(defaults))  # Functions that share a parameter may differ in its default.


def _sample_count(grid: Grid, window: int, step: int, room: int) -> int:
    """Return how many of the grid's values of M lie between the window length and ``room``."""
    if grid.samples is None:
        return len(range(window, room + 1, step))
    return max(
        bisect.bisect_right(grid.samples, room) - bisect.bisect_left(grid.samples, window), 0
    )


def check_grid(grid: Grid, length: int) -> None:
    """Refuse a grid that needs more samples than a record has, or that holds no fit."""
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
    """Return the least M of any fit in a grid."""
    return next(m for m in grid.samples or grid.windows if m >= grid.windows[0])


def function_pairs(grid: Grid) -> list[tuple[str, str]]:
    """Return each pair of a representation and a statistic in a grid, in grid order."""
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
    """Yield each representation and statistic with each choice of their parameters, in order."""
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
    """Return the number of families for each of ``function_pairs``, counting empty ones."""
    return [math.prod(map(len, family_axes(grid, *pair).values())) for pair in function_pairs(grid)]


def family_count(grid: Grid) -> int:
    """Return the number of a grid's families, counting those that hold no fit."""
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
    """Yield the families that hold a fit for records of ``length`` samples, in grid order."""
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
    """Return the values of M that a grid holds for a family, ascending."""
    return samples_between(grid, family, family.window, length - family.variant.start)


def samples_between(grid: Grid, family: Family, first: int, last: int) -> Sequence[int]:
    """Return a family's values of M from ``first`` to ``last``, ascending.

    ``first`` must be the family's window length, or one of its values of M.
    """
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
    """Return values of M as an array, without iterating over a range as NumPy would."""
    if isinstance(samples, range):
        return np.arange(samples.start, samples.stop, samples.step)
    return np.array(samples, np.int64)


def smoothings_of(grid: Grid) -> Smoothings:
    """Return each (smoother, W) that a grid's fits are scored with, in grid order."""
    return tuple(itertools.product(grid.smoothers, grid.smoothing))


def axes_used(grid: Grid) -> dict[str, Any]:
    """Return the keywords that make an equal ``Grid``, leaving out the unused optional axes."""
    used = settings_used(grid)
    axes = {each.axis: axis_of(grid, each) for each in used if not each.is_parameter}
    parameters = {each.name: axis_of(grid, each) for each in used if each.is_parameter}
    return axes | ({"parameters": parameters} if parameters else {})


def paper_flags() -> dict[str, str]:
    """Return the flag of each variant, with the paper's value."""
    return {flag_of(each.axis): each.kind.spell_axis([each.default]) for each in SETTINGS.variants}


def spelled(grid: Grid) -> dict[str, str]:
    """Return the command-line flags that describe a grid, each with its value."""
    return {
        _flag_of(each): each.kind.spell_axis(axis_of(grid, each)) for each in settings_used(grid)
    }


def _flag_of(setting: Setting) -> str:
    return f"{PARAMETER_FLAG}{setting.name}" if setting.is_parameter else flag_of(setting.axis)


def grid_from_flags(flags: Mapping[str, str], declared: Sequence[Declared] = ()) -> Grid:
    """Return a grid from the results of ``spelled`` and ``declared_in``.

    The grid's functions need not be registered.
    """
    grid = Grid()
    for setting in SETTINGS:
        flag = flag_of(setting.axis)
        if flag in flags or not setting.is_optional:
            _set(grid, setting.axis, setting.kind.read_stored_axis(flags[flag], flag))
    _set(grid, "_declared", tuple(declared))
    searched = (item for each in declared for item in each.axes.items())
    _set(grid, "parameters", {name: axis for name, axis in searched if len(axis) > 1})
    return grid
