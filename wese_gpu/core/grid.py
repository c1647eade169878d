"""The search space: its axes, its families of fits, and its size."""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import axes
from wese_gpu.core.equations import (
    COMPENSATIONS,
    ORDERINGS,
    PAPER,
    PAPER_REPRESENTATIONS,
    PAPER_STATISTICS,
    REPRESENTATIONS,
    SMOOTHERS,
    STATISTICS,
    Smoothings,
    Variant,
)
from wese_gpu.core.equations.parcels import CarriesFunctions
from wese_gpu.core.equations.record_probes import Use
from wese_gpu.errors import WeseError
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Ints

# For each setting of a ``Variant``, which is also its column in a table, the grid's axis.
VARIANT_AXES = {
    "start": "starts",
    "ranks": "ranks",
    "compensation": "compensations",
    "ordering": "orderings",
    "intercept": "intercepts",
}
FAMILY_AXES = ("representations", "statistics", "windows", "steps", *VARIANT_AXES.values())


class Family(NamedTuple):
    """The fits that differ only in M and the ridge. M takes a prefix of one descriptor matrix."""

    representation: str
    statistic: str
    window: int
    step: int
    variant: Variant = PAPER

    def count(self, samples: int) -> int:
        """R, the number of windows in M samples."""
        return (samples - self.window) // self.step + 1

    def most_windows(self, length: int) -> int:
        """R from its start to the end of a record of ``length`` samples."""
        return self.count(length - self.variant.start)

    def described(self) -> "Family":
        """With only the settings that decide its descriptors."""
        return self._replace(variant=Variant(start=self.variant.start))

    def settings(self, variants: Iterable[str] = VARIANT_AXES) -> dict[str, Any]:
        """As a table's columns name them, with those of the ``variants``."""
        own = {name: value for name, value in self._asdict().items() if name != "variant"}
        return own | {column: getattr(self.variant, column) for column in variants}


class Fit(NamedTuple):
    """One member of a family, with its ridge."""

    family: Family
    samples: int
    ridge: float

    def settings(self, variants: Iterable[str] = VARIANT_AXES) -> dict[str, Any]:
        """As a table's columns name them, with those of the ``variants``."""
        return {**self.family.settings(variants), "samples": self.samples, "ridge": self.ridge}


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

    def __init__(
        self,
        *,
        representations: str | Iterable[str] = PAPER_REPRESENTATIONS,
        statistics: str | Iterable[str] = PAPER_STATISTICS,
        windows: str | int | Iterable[int] = "8,16,32,64,128",
        steps: str | int | Iterable[int] = 2,
        starts: str | int | Iterable[int] = 0,
        ranks: str | int | Iterable[str | int] | None = "all",
        compensations: str | Iterable[str] = "quadratic",
        orderings: str | Iterable[str] = "sorted",
        intercepts: str | bool | Iterable[str | bool] = False,
        samples: str | int | Iterable[int] | None = None,
        ridge: str | float | Iterable[float] = 0.0,
        smoothers: str | Iterable[str] = "average",
        smoothing: str | int | Iterable[int] = "2:30",
    ) -> None:
        checked = (
            axes.function_names(representations, REPRESENTATIONS, "--representations"),
            axes.function_names(statistics, STATISTICS, "--statistics"),
            axes.whole_numbers(windows, "--windows"),
            axes.whole_numbers(steps, "--steps"),
            axes.whole_numbers(starts, "--starts", lowest=0),
            axes.rank_values(ranks),
            axes.names(compensations, COMPENSATIONS, "--compensations"),
            axes.names(orderings, ORDERINGS, "--orderings"),
            axes.answers(intercepts, "--intercepts"),
            None if axes.is_all(samples) else axes.whole_numbers(samples, "--samples"),
            axes.ridge_values(ridge),
            axes.names(smoothers, SMOOTHERS, "--smoothers"),
            axes.whole_numbers(smoothing, "--smoothing"),
        )
        for field, axis in zip(fields(self), checked, strict=True):
            object.__setattr__(self, field.name, axis)
        limits.check(
            len(self.ridge) * len(self.smoothers) * len(self.smoothing),
            limits.SCORES_PER_FIT,
            "The grid of --ridge, --smoothers and --smoothing",
            "combinations",
            "Thin one of them.",
        )

    def size(self, length: int) -> tuple[int, int]:
        """The numbers of fits and of configurations, for records of ``length`` samples."""
        cuts = itertools.product(self.windows, self.steps, self.starts)
        fits = sum(
            _sample_count(self, window, step, length - start) for window, step, start in cuts
        )
        for axis in (
            self.representations, self.statistics, self.ranks, self.compensations, self.orderings,
            self.intercepts, self.ridge,
        ):  # fmt: skip
            fits *= len(axis)
        return fits, fits * len(self.smoothers) * len(self.smoothing)


def _sample_count(grid: Grid, window: int, step: int, room: int) -> int:
    """How many of the grid's M fill a window, and fit into ``room`` samples."""
    if grid.samples is None:
        return len(range(window, room + 1, step))
    return max(
        bisect.bisect_right(grid.samples, room) - bisect.bisect_left(grid.samples, window), 0
    )


def check_grid(grid: Grid, length: int) -> None:
    """Refuse a grid that asks for more of a record than there is, or that has no fit."""
    for flag, axis in (("--windows", grid.windows), ("--samples", grid.samples)):
        if axis and axis[-1] > length:
            raise WeseError(
                f"{flag}: {axis[-1]} is longer than the record, which has {length} samples. "
                f"Give values up to {length}."
            )
    if grid.samples and grid.samples[-1] < grid.windows[0]:
        raise WeseError(
            f"The grid is empty: every value of --samples is below the shortest window, "
            f"{grid.windows[0]}. Raise --samples or shorten --windows."
        )
    fewest = fewest_samples(grid)
    if grid.starts[0] + fewest > length:
        raise WeseError(
            f"The grid is empty: from --starts {grid.starts[0]}, even its shortest fit, of "
            f"{fewest} samples, passes the record's end at {length}. Lower --starts or --samples."
        )
    cuts = len(grid.windows) * len(grid.steps) * len(grid.starts)
    subject = "The grid of --windows, --steps and --starts"
    limits.check(cuts, limits.AXIS_VALUES, subject, "combinations", "Thin one of them.")


def fewest_samples(grid: Grid) -> int:
    """The least M of any fit."""
    return next(m for m in grid.samples or grid.windows if m >= grid.windows[0])


def variants_of(grid: Grid) -> Iterator[Variant]:
    """Each combination of its variants' axes, in grid order."""
    values = (getattr(grid, axis) for axis in VARIANT_AXES.values())
    return itertools.starmap(Variant, itertools.product(*values))


def variants_used(grid: Grid) -> tuple[str, ...]:
    """The columns of the variants in which it departs from the paper."""
    return tuple(
        column
        for column, axis in VARIANT_AXES.items()
        if getattr(grid, axis) != (getattr(PAPER, column),)
    )


def families(grid: Grid, length: int) -> Iterator[Family]:
    """The families that hold a fit in records of ``length`` samples, in grid order."""
    outer = itertools.product(grid.representations, grid.statistics, grid.windows, grid.steps)
    for representation, statistic, window, step in outer:
        for variant in variants_of(grid):
            if _sample_count(grid, window, step, length - variant.start):
                yield Family(representation, statistic, window, step, variant)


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


def grid_order(grid: Grid, family: Family) -> tuple[int, ...]:
    """A key that sorts its families into grid order."""
    settings = zip(FAMILY_AXES, family.settings().values(), strict=True)
    return tuple(
        getattr(grid, axis).index(value) if isinstance(value, str) else value
        for axis, value in settings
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
    """Its axes by name, without those of the variants that it does not use."""
    used = variants_used(grid)
    unused = [axis for column, axis in VARIANT_AXES.items() if column not in used]
    return {each.name: getattr(grid, each.name) for each in fields(grid) if each.name not in unused}


def paper_flags() -> dict[str, str]:
    """The flag of each variant, with the paper's value."""
    grid = Grid()
    return {f"--{name}": _spelled_axis(name, getattr(grid, name)) for name in VARIANT_AXES.values()}


def _spelled_axis(name: str, values: Sequence[Any] | None) -> str:
    if name == "ranks" and values and values[0] == 0:
        return ",".join(["all", axes.spell(values[1:])]) if values[1:] else "all"
    return axes.spell(values)


def spelled(grid: Grid) -> dict[str, str]:
    """The flags that give this grid."""
    return {f"--{name}": _spelled_axis(name, values) for name, values in axes_used(grid).items()}


def grid_from_flags(flags: Mapping[str, str]) -> Grid:
    """The reverse of ``spelled``, with every axis given. Its functions need not be registered."""
    given = {field.name: flags[f"--{field.name}"] for field in fields(Grid)}
    names = {axis: tuple(given.pop(axis).split(",")) for axis in ("representations", "statistics")}
    grid = Grid(**given)
    for axis, values in names.items():
        object.__setattr__(grid, axis, values)
    return grid
