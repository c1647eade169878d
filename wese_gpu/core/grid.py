"""The search space: its axes, their spelling on the command line, and its size."""

import bisect
import itertools
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.equations import REPRESENTATIONS, SMOOTHERS, STATISTICS, Smoothings
from wese_gpu.errors import WeseError
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Ints


class Family(NamedTuple):
    """The fits that share one descriptor matrix, of which M only takes a prefix."""

    representation: str
    statistic: str
    window: int
    step: int

    def count(self, samples: int) -> int:
        """R, the number of windows in the first M samples."""
        return (samples - self.window) // self.step + 1


class Fit(NamedTuple):
    """One member of a family, with its ridge."""

    family: Family
    samples: int
    ridge: float

    def settings(self) -> dict[str, Any]:
        """As the columns of ``results.parquet`` name them."""
        return {**self.family._asdict(), "samples": self.samples, "ridge": self.ridge}


def _items(values: Any) -> Iterable[Any]:
    if isinstance(values, str):
        return [item.strip() for item in values.split(",")]
    return values if isinstance(values, Iterable) else [values]


def _filled(axis: Iterable[Any], flag: str) -> tuple[Any, ...]:
    if not (values := tuple(axis)):
        raise WeseError(f"{flag} is empty. Give at least one value.")
    return values


def names(values: Any, known: Sequence[str], flag: str) -> tuple[str, ...]:
    """Choices from ``known``, in any letter case, in the order given."""
    spelled = {name.lower(): name for name in known}
    try:
        return _filled(dict.fromkeys(spelled[str(item).lower()] for item in _items(values)), flag)
    except KeyError as error:
        raise WeseError(f"{flag}: {error} is unknown. Choose from {', '.join(known)}.") from None


def _span(item: Any, flag: str) -> range:
    try:
        parts = list(map(int, item.split(":"))) if isinstance(item, str) else [operator.index(item)]
        start, stop, step = (*parts, *[parts[0], 1][len(parts) - 1 :])
    except (ValueError, TypeError):
        raise WeseError(
            f"{flag}: {item!r} is neither a whole number nor a range START:STOP[:STEP]."
        ) from None
    if start < 1 or stop < start or step < 1 or stop > limits.SAMPLES:
        raise WeseError(
            f"{flag}: {item!r} is out of range. Values run from 1 to {limits.SAMPLES:,}, and a "
            "range START:STOP[:STEP] runs upward."
        )
    return range(start, stop + 1, step)


def whole_numbers(values: Any, flag: str) -> tuple[int, ...]:
    """Positive whole numbers and inclusive ranges, sorted and without repeats."""
    found: set[int] = set()
    for item in _items(values):
        span = _span(item, flag)
        limits.check(len(found) + len(span), limits.AXIS_VALUES, flag, "values", "Use a step.")
        found.update(span)
    return _filled(sorted(found), flag)


def ridge_values(values: Any) -> tuple[float, ...]:
    """Finite, non-negative numbers, sorted and without repeats."""
    try:
        found = {float(item) + 0.0 for item in _items(values)}
    except (ValueError, TypeError):
        found = {math.nan}
    if not all(0 <= value <= limits.MAGNITUDE for value in found):
        raise WeseError(f"--ridge takes numbers of 0 or more, such as 0,1e-4,1e-2, not {values!r}.")
    return _filled(sorted(found), "--ridge")


@dataclass(frozen=True, init=False)
class Grid:
    """The configurations to score. The default is the paper's grid.

    An axis takes one value, any iterable, or the command line's spelling (``"8,16:64:16"``).
    ``windows`` is the paper's L, ``steps`` D, ``samples`` M (None for all) and ``smoothing`` W.
    Grid order is that of the fields, with names as given and numbers ascending.
    """

    representations: tuple[str, ...]
    statistics: tuple[str, ...]
    windows: tuple[int, ...]
    steps: tuple[int, ...]
    samples: tuple[int, ...] | None
    ridge: tuple[float, ...]
    smoothers: tuple[str, ...]
    smoothing: tuple[int, ...]

    def __init__(
        self,
        *,
        representations: str | Iterable[str] = REPRESENTATIONS,
        statistics: str | Iterable[str] = STATISTICS,
        windows: str | int | Iterable[int] = "8,16,32,64,128",
        steps: str | int | Iterable[int] = 2,
        samples: str | int | Iterable[int] | None = None,
        ridge: str | float | Iterable[float] = 0.0,
        smoothers: str | Iterable[str] = "average",
        smoothing: str | int | Iterable[int] = "2:30",
    ) -> None:
        every_sample = samples is None or (isinstance(samples, str) and samples == "all")
        axes = (
            names(representations, REPRESENTATIONS, "--representations"),
            names(statistics, STATISTICS, "--statistics"),
            whole_numbers(windows, "--windows"),
            whole_numbers(steps, "--steps"),
            None if every_sample else whole_numbers(samples, "--samples"),
            ridge_values(ridge),
            names(smoothers, SMOOTHERS, "--smoothers"),
            whole_numbers(smoothing, "--smoothing"),
        )
        for field, axis in zip(fields(self), axes, strict=True):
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
        if self.samples is None:
            prefixes = sum((length - w) // d + 1 for w in self.windows for d in self.steps)
        else:
            above = (len(self.samples) - bisect.bisect_left(self.samples, w) for w in self.windows)
            prefixes = len(self.steps) * sum(above)
        fits = prefixes * len(self.representations) * len(self.statistics) * len(self.ridge)
        return fits, fits * len(self.smoothers) * len(self.smoothing)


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
    pairs = len(grid.windows) * len(grid.steps)
    subject = "The grid of --windows and --steps"
    limits.check(pairs, limits.AXIS_VALUES, subject, "combinations", "Thin one of them.")


def families(grid: Grid) -> Iterator[Family]:
    """The families that hold a fit, in grid order."""
    windows = [w for w in grid.windows if grid.samples is None or w <= grid.samples[-1]]
    axes = itertools.product(grid.representations, grid.statistics, windows, grid.steps)
    return itertools.starmap(Family, axes)


def samples_of(grid: Grid, family: Family, length: int) -> Sequence[int]:
    """The values of M that the grid holds for a family, ascending."""
    if grid.samples is None:
        return range(family.window, length + 1, family.step)
    return grid.samples[bisect.bisect_left(grid.samples, family.window) :]


def as_array(samples: Sequence[int]) -> Ints:
    """Values of M. NumPy would take those of a range one by one."""
    if isinstance(samples, range):
        return np.arange(samples.start, samples.stop, samples.step)
    return np.array(samples, np.int64)


def smoothings_of(grid: Grid) -> Smoothings:
    """Each (smoother, W) that a fit is scored with, in grid order."""
    return tuple(itertools.product(grid.smoothers, grid.smoothing))


def spell(axis: Sequence[Any] | None) -> str:
    """An axis as the command line spells it."""
    if axis is None:
        return "all"
    if len(axis) > 3 and isinstance(axis[0], int):
        step = axis[1] - axis[0]
        if all(b - a == step for a, b in itertools.pairwise(axis)):
            return f"{axis[0]}:{axis[-1]}" + (f":{step}" if step > 1 else "")
    return ",".join(map(str, axis))


def spelled(grid: Grid) -> dict[str, str]:
    """The flags that give this grid."""
    return {f"--{field.name}": spell(getattr(grid, field.name)) for field in fields(grid)}
