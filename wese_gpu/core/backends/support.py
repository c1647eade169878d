"""Which families the kernels can score, and which go by the plain equations."""

import itertools

from wese_gpu.core.family import Family, Variant
from wese_gpu.core.grid import Grid, axis_of, function_pairs
from wese_gpu.core.settings import PAPER_REPRESENTATIONS, PAPER_STATISTICS, SETTINGS, Stage

# The variants of the regression that the kernels know. Any other goes by the plain equations.
_ON_KERNELS = {"ranks", "compensation"}
_NEVER_NEGATIVE_SIGNALS = ("envelope", "power")
_NEVER_NEGATIVE_STATISTICS = ("std", "var", "rms", "range")
_SIGN_KEEPING_STATISTICS = ("mean", "median")


def is_on_kernels(family: Family) -> bool:
    """The kernels take a Q whose rows are square roots, and fall to a staircase of zeros.

    Descriptors that are never negative are such a Q as they stand: the roots of their squares.
    """
    variant = family.variant
    if variant.changing(Stage.REGRESSION).keys() - _ON_KERNELS:
        return False
    if variant.compensation == "none":
        return _is_never_negative(family)
    return variant.compensation == "quadratic"


def _is_never_negative(family: Family) -> bool:
    if family.statistic in _SIGN_KEEPING_STATISTICS:
        return family.representation in _NEVER_NEGATIVE_SIGNALS
    return family.statistic in _NEVER_NEGATIVE_STATISTICS


def is_one_pass(family: Family) -> bool:
    """Whether the kernels make its descriptors too, from the moments of its windows."""
    is_compensated = family.variant.compensation == "quadratic"
    return family.is_from_moments and is_compensated and is_on_kernels(family)


def is_the_papers(family: Family) -> bool:
    """Whether its representation and its statistic both are."""
    return family.representation in PAPER_REPRESENTATIONS and family.statistic in PAPER_STATISTICS


def plain_share(grid: Grid) -> float:
    """The share of a grid's fits that go by the plain equations."""
    # The ranks may be many, and make no difference.
    deciding = [s for s in SETTINGS.variants if s.stage == Stage.REGRESSION and s.name != "ranks"]
    axes = {setting.name: axis_of(grid, setting) for setting in deciding}
    is_plain = [
        not is_on_kernels(Family(*pair, 1, 1, Variant(**dict(zip(axes, values, strict=True)))))
        for pair in function_pairs(grid)
        for values in itertools.product(*axes.values())
    ]
    return sum(is_plain) / len(is_plain)
