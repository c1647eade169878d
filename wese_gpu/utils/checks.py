"""Checks of a setting's value, each with its message."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from wese_gpu.errors import WeseError


def check_positive(name: str, value: Any) -> None:
    """Refuse what is not a positive, finite number."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise WeseError(f"{name} must be a positive, finite number, not {value!r}.")


def check_not_negative(name: str, value: Any) -> None:
    """Refuse what is not a finite number of 0 or more."""
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise WeseError(f"{name} must be a number of 0 or more, not {value!r}.")


def check_whole(name: str, value: Any, lowest: int = 1) -> None:
    """Refuse what is not a whole number of ``lowest`` or more."""
    if not isinstance(value, Integral) or not lowest <= int(value) < 2**62:
        raise WeseError(f"{name} must be a whole number of {lowest} or more, not {value!r}.")


def check_choice(name: str, value: Any, known: Collection[str]) -> None:
    """Refuse what is none of ``known``."""
    if value not in tuple(known):
        raise WeseError(f"{name}: {value!r} is unknown. Choose from {', '.join(known)}.")
