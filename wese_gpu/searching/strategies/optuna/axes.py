"""A grid's whole-number axes as Optuna's distributions."""

import math
from collections.abc import Sequence

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

_MOST_CHOICES = 16  # of an uneven axis; a longer one needs its order more than its exact values


def integers(values: Sequence[int], log: bool = False) -> BaseDistribution:
    """One that gives the ascending ``values``, and as few other integers as it can."""
    step = math.gcd(*(value - values[0] for value in values)) or 1
    is_even = values[-1] - values[0] == step * (len(values) - 1)
    if not is_even and len(values) <= _MOST_CHOICES:
        return CategoricalDistribution(tuple(values))
    return IntDistribution(values[0], values[-1], log=log and step == 1, step=step)


def continuous(values: Sequence[int], log: bool = False) -> BaseDistribution:
    """Widened by half a step, so that the ends are drawn as often as their neighbours."""
    if len(values) == 1:
        return FloatDistribution(values[0], values[0])
    low, high = (
        end * (end / inner) ** 0.5 if log else end + (end - inner) / 2
        for end, inner in ((values[0], values[1]), (values[-1], values[-2]))
    )
    return FloatDistribution(low, high, log=log)
