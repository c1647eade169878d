"""An axis of the grid, as a user gives it and as the command line spells it."""

import itertools
import math
import operator
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from wese_gpu.core.equations.functions import Registry
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.utils import limits

_ANSWERS = {"no": False, "yes": True, "false": False, "true": True}


def _items(values: Any) -> Iterable[Any]:
    if isinstance(values, str):
        return [item.strip() for item in values.split(",")]
    return values if isinstance(values, Iterable) else [values]


def _filled(axis: Iterable[Any], flag: str) -> tuple[Any, ...]:
    if not (values := tuple(axis)):
        raise WeseError(f"{flag} is empty. Give at least one value.")
    return values


def names(values: Any, known: Collection[str], flag: str) -> tuple[str, ...]:
    """Choices from ``known``, in any letter case, in the order given."""
    spelled = {name.lower(): name for name in known}
    try:
        return _filled(dict.fromkeys(spelled[str(item).lower()] for item in _items(values)), flag)
    except KeyError as error:
        raise WeseError(f"{flag}: {error} is unknown. Choose from {', '.join(known)}.") from None


def _span(item: Any, flag: str, lowest: int) -> range:
    try:
        parts = list(map(int, item.split(":"))) if isinstance(item, str) else [operator.index(item)]
        start, stop, step = (*parts, *[parts[0], 1][len(parts) - 1 :])
    except (ValueError, TypeError):
        raise WeseError(
            f"{flag}: {item!r} is neither a whole number nor a range START:STOP[:STEP]."
        ) from None
    if start < lowest or stop < start or step < 1 or stop > limits.SAMPLES:
        raise WeseError(
            f"{flag}: {item!r} is out of range. Values run from {lowest} to {limits.SAMPLES:,}, "
            "and a range START:STOP[:STEP] runs upward."
        )
    return range(start, stop + 1, step)


def whole_numbers(values: Any, flag: str, lowest: int = 1) -> tuple[int, ...]:
    """Whole numbers and inclusive ranges, sorted and without repeats."""
    found: set[int] = set()
    for item in _items(values):
        span = _span(item, flag, lowest)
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


def function_names(values: Any, registry: Registry, flag: str) -> tuple[str, ...]:
    """Representations or statistics, in any letter case, in the order given."""
    try:
        return _filled(dict.fromkeys(registry.get(item).name for item in _items(values)), flag)
    except FunctionError as error:
        raise FunctionError(f"{flag}: {error}") from None


def rank_values(values: Any) -> tuple[int, ...]:
    """Whole numbers, with 0 for ``all``."""
    return whole_numbers([0 if is_all(item) else item for item in _items(values)], "--ranks", 0)


def is_all(value: Any) -> bool:
    """Whether it asks for everything."""
    return value is None or (isinstance(value, str) and value.lower() == "all")


def yes_or_no(value: Any, flag: str) -> bool:
    """From a word or a boolean."""
    word = str(value).lower() if isinstance(value, str | bool | np.bool_) else ""
    if word not in _ANSWERS:
        raise WeseError(f"{flag}: {value!r} is unknown. Choose no or yes, or False or True.")
    return _ANSWERS[word]


def answers(values: Any, flag: str) -> tuple[bool, ...]:
    """No, yes or both, in that order."""
    return _filled(sorted({yes_or_no(item, flag) for item in _items(values)}), flag)


def spell(axis: Sequence[Any] | None) -> str:
    """An axis as the command line spells it."""
    if axis is None:
        return "all"
    if isinstance(axis[0], bool):
        return ",".join("yes" if answer else "no" for answer in axis)
    if len(axis) > 3 and isinstance(axis[0], int):
        step = axis[1] - axis[0]
        if all(b - a == step for a, b in itertools.pairwise(axis)):
            return f"{axis[0]}:{axis[-1]}" + (f":{step}" if step > 1 else "")
    return ",".join(map(str, axis))
