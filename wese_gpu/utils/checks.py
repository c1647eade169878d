"""This module checks a setting's value, and words each refusal."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from wese_gpu.errors import WeseError


def check_positive(name: str, value: Any) -> None:
    """Raise ``WeseError`` unless ``value`` is a positive, finite number."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise WeseError(f"{name} must be a positive, finite number, not {value!r}.")


def check_not_negative(name: str, value: Any) -> None:
    """Raise ``WeseError`` unless ``value`` is a finite number of 0 or more."""
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise WeseError(f"{name} must be a number of 0 or more, not {value!r}.")


def check_whole(name: str, value: Any, lowest: int = 1) -> None:
    """Raise ``WeseError`` unless ``value`` is a whole number of ``lowest`` or more."""
    if not isinstance(value, Integral) or not lowest <= int(value) < 2**62:
        raise WeseError(f"{name} must be a whole number of {lowest} or more, not {value!r}.")


def check_choice(name: str, value: Any, known: Collection[str]) -> None:
    """Raise ``WeseError`` unless ``value`` is one of ``known``."""
    if value not in tuple(known):
        raise WeseError(f"{name}: {value!r} is unknown. Choose from {', '.join(known)}.")
