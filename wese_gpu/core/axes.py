"""This module reads and formats the values of settings, one at a time or as a grid's axis.

The command's help is made from these, so this module imports NumPy only when a value needs it.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from wese_gpu.core.names import IQ
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.terms import note
from wese_gpu.utils import limits

Axis = tuple[Any, ...]
_ANSWERS = {"no": False, "yes": True, "false": False, "true": True}


class Kind(ABC):
    """A Kind reads and formats the values of one type of setting.

    In each method, ``name`` is what an error message calls the setting.

    Attributes:
        type: the Python type of a value that has been read.
    """

    type: ClassVar[type]

    @property
    def is_ordered(self) -> bool:
        """Return whether values lie on a scale, so that neighbouring ones give similar fits."""
        return False

    @abstractmethod
    def read(self, value: Any, name: str) -> Any:
        """Return one value in its standard form, or raise ``WeseError`` if the value is invalid."""

    def read_axis(self, values: Any, name: str) -> Axis | None:
        """Return an axis from one value, an iterable or a comma-separated text.

        Repeats are dropped. Names keep the order given, and other values ascend.
        """
        distinct = dict.fromkeys(self.read(item, name) for item in _items(values))
        return _filled(distinct if self.type is str else sorted(distinct), name)

    def read_stored_axis(self, text: str, name: str) -> Axis | None:
        """Return an axis from the text that ``spell_axis`` wrote into a run folder."""
        return self.read_axis(text, name)

    def spell(self, value: Any) -> str:
        """Return one value as a report shows it."""
        return str(value)

    def spell_axis(self, axis: Sequence[Any] | None) -> str:
        """Return an axis as the command line takes it. Run folders store this text."""
        return "all" if axis is None else ",".join(map(self.spell, axis))

    def phrase(self, value: Any, name: str) -> str:
        """Return a setting with its value, in a few words for a sentence."""
        return f"{name} {self.spell(value)}"


@dataclass(frozen=True)
class Names(Kind):
    """This kind of setting takes one name from a fixed list, in any letter case."""

    type = str
    choices: tuple[str, ...]

    def read(self, value: Any, name: str) -> str:
        for choice in self.choices:
            if value is not None and str(value).strip().lower() == choice.lower():
                return choice
        raise WeseError(f"{name}: {value!r} is unknown. Choose from {', '.join(self.choices)}.")

    def read_axis(self, values: Any, name: str) -> Axis | None:
        items = list(_items(values))
        if "none" in self.choices and any(item is None for item in items):
            note(
                f'{name}: None is read as "none", which leaves this step out. Write "none" if you '
                f"mean that. For the paper's step, write {self.choices[0]!r} or leave {name} out."
            )
            items = ["none" if item is None else item for item in items]
        return super().read_axis(items, name)

    def phrase(self, value: Any, name: str) -> str:
        return f"no {name}" if value == "none" else f"{value} {name}"


@dataclass(frozen=True)
class Words(Kind):
    """This kind of setting takes any text without a comma, to be passed to a user's function."""

    type = str

    def read(self, value: Any, name: str) -> str:
        word = value.strip() if isinstance(value, str) else ""
        if not word or not word.isprintable() or "," in word:
            raise WeseError(f"{name} must be a name with no comma, not {value!r}.")
        return str(word)


@dataclass(frozen=True)
class FunctionNames(Kind):
    """This kind of setting takes the name of a built-in or registered function, in any case."""

    type = str
    registry: str  # "representation" or "statistic"

    def read(self, value: Any, name: str) -> str:
        from wese_gpu.core.equations.functions import REGISTRIES

        is_samples = self.registry == "representation" and str(value).lower() == IQ.lower()
        if is_samples and value not in REGISTRIES[self.registry]:
            return IQ
        try:
            return REGISTRIES[self.registry].get(value).name
        except FunctionError as error:
            prefix = "" if name == self.registry else f"{name}: "
            raise FunctionError(prefix + error.message) from None

    def read_stored_axis(self, text: str, name: str) -> Axis:
        """Return a stored axis's names unchecked, since the functions may not be registered."""
        return tuple(text.split(","))


@dataclass(frozen=True)
class YesOrNo(Kind):
    """This kind of setting takes a boolean, or one of the words yes, no, true and false."""

    type = bool

    def read(self, value: Any, name: str) -> bool:
        if (word := str(value).strip().lower()) not in _ANSWERS:
            raise WeseError(f"{name}: {value!r} is unknown. Choose no or yes, or False or True.")
        return _ANSWERS[word]

    def spell(self, value: Any) -> str:
        return "yes" if value else "no"

    def phrase(self, value: Any, name: str) -> str:
        return f"with {name}" if value else f"no {name}"


@dataclass(frozen=True)
class RealNumbers(Kind):
    """This kind of setting takes a finite number of ``lowest`` or more."""

    type = float
    lowest: float = 0

    @property
    def is_ordered(self) -> bool:
        return True

    def read(self, value: Any, name: str) -> float:
        number = _as_float(value)
        if not self.lowest <= number <= limits.MAGNITUDE:
            least = f" of {self.lowest:g} or more" if self.lowest > -limits.MAGNITUDE else ""
            raise WeseError(f"{name} must be a number{least}, not {value!r}.")
        return number + 0.0  # Adding zero turns -0.0 into 0.0.

    def spell(self, value: Any) -> str:
        return f"{value:g}"

    def spell_axis(self, axis: Sequence[Any] | None) -> str:
        """Return an axis as text with every digit, so that reading the text gives equal values."""
        return ",".join(map(str, axis or ()))


@dataclass(frozen=True)
class WholeNumbers(Kind):
    """This kind of setting takes a whole number of ``lowest`` or more.

    An axis may also hold ranges, written START:STOP[:STEP].
    """

    type = int
    lowest: int = 1

    @property
    def is_ordered(self) -> bool:
        return True

    def read(self, value: Any, name: str) -> int | None:
        number = _as_whole(value)
        if number is None or not self.lowest <= number <= limits.SAMPLES:
            raise WeseError(
                f"{name} must be one whole number from {self.lowest:,} to {limits.SAMPLES:,}, not "
                f"{value!r}."
            )
        return number

    def read_axis(self, values: Any, name: str) -> Axis | None:
        return whole_numbers(values, name, self.lowest)

    def spell(self, value: Any) -> str:
        return str(int(value))

    def spell_axis(self, axis: Sequence[Any] | None) -> str:
        if axis is not None and len(axis) > 3:
            step = axis[1] - axis[0]
            if all(b - a == step for a, b in itertools.pairwise(axis)):
                return f"{axis[0]}:{axis[-1]}" + (f":{step}" if step > 1 else "")
        return super().spell_axis(axis)


@dataclass(frozen=True)
class CountOrAll(WholeNumbers):
    """This kind of setting takes a whole number, or "all", which is stored as 0."""

    lowest: int = 0

    @property
    def is_ordered(self) -> bool:
        return False  # 0 stands for the largest count

    def read(self, value: Any, name: str) -> int | None:
        return 0 if _is_all(value) else super().read(value, name)

    def read_axis(self, values: Any, name: str) -> Axis | None:
        return super().read_axis([0 if _is_all(item) else item for item in _items(values)], name)

    def spell(self, value: Any) -> str:
        return super().spell(value) if value else "all"

    def spell_axis(self, axis: Sequence[Any] | None) -> str:
        if axis and axis[0] == 0 and len(axis) > 1:
            return f"all,{super().spell_axis(axis[1:])}"
        return super().spell_axis(axis)


@dataclass(frozen=True)
class SampleCounts(WholeNumbers):
    """This kind of setting takes a number of samples M, or "all", which is stored as None.

    For one fit, "all" means the whole record. For an axis, it means every possible M.
    """

    def read(self, value: Any, name: str) -> int | None:
        return None if _is_all(value) else super().read(value, name)

    def read_axis(self, values: Any, name: str) -> Axis | None:
        return None if _is_all(values) else super().read_axis(values, name)

    def spell(self, value: Any) -> str:
        return "all" if value is None else super().spell(value)


def whole_numbers(values: Any, name: str, lowest: int = 1) -> tuple[int, ...]:
    """Return whole numbers and the members of inclusive ranges, sorted and without repeats."""
    found: set[int] = set()
    for item in _items(values):
        span = _span(item, name, lowest)
        limits.check(len(found) + len(span), limits.AXIS_VALUES, name, "values", "Use a step.")
        found.update(span)
    return _filled(sorted(found), name)


def _span(item: Any, name: str, lowest: int) -> range:
    """Return the range that one number or one text START:STOP[:STEP] stands for."""
    texts = item.split(":") if isinstance(item, str) else [item]
    parts = [number for number in map(_as_whole, texts) if number is not None]
    if len(parts) < len(texts) or len(parts) > 3:
        raise WeseError(
            f"{name}: {item!r} is neither a whole number nor a range START:STOP[:STEP]."
        )
    start = parts[0]
    stop = parts[1] if len(parts) > 1 else start
    step = parts[2] if len(parts) > 2 else 1
    if start < lowest or stop < start or step < 1 or stop > limits.SAMPLES:
        raise WeseError(
            f"{name}: {item!r} is out of range. Values run from {lowest:,} to {limits.SAMPLES:,}, "
            "and a range START:STOP[:STEP] runs upward."
        )
    return range(start, stop + 1, step)


def _as_float(value: Any) -> float:
    """Return a value as a float, or NaN if the value is not a number.

    True does not count as a number, since ``smoothing=True`` cannot mean W = 1.
    """
    try:
        number = float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan
    return math.nan if number == 1 and str(value) == "True" else number


def _as_whole(value: Any) -> int | None:
    """Return a value as an int, or None if the value is not a whole number.

    The float 16.0 is accepted, since pandas makes floats of a column with gaps. The text "4.000" is
    refused, since its point may separate thousands.
    """
    if isinstance(value, str):
        try:
            return int(value)
        except ValueError:
            return None
    number = _as_float(value)
    return int(number) if number.is_integer() else None


def _is_all(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() == "all")


def _items(values: Any) -> Iterable[Any]:
    """Return the items of a comma-separated text or an iterable, or one value in a list."""
    if isinstance(values, str):
        return [item.strip() for item in values.split(",")]
    is_several = isinstance(values, Iterable) and getattr(values, "ndim", 1) > 0
    return values if is_several else [values]


def _filled(axis: Iterable[Any], name: str) -> Axis:
    if not (values := tuple(axis)):
        raise WeseError(f"{name} is empty. Give at least one value.")
    return values
