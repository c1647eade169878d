"""This module says which variants the kernels can solve, and which need Helmert contrasts."""

from wese_gpu.core.family import Family, Variant
from wese_gpu.core.settings import Stage

_ON_KERNELS = {"ranks", "compensation", "ordering", "intercept"}


def is_on_kernels(family: Family) -> bool:
    """Return whether the kernels can solve a family's variant, as they can every built-in one.

    A variant that is newly added to the equations is solved by SVD until ``_ON_KERNELS`` lists it.
    """
    return family.variant.changing(Stage.REGRESSION).keys() <= _ON_KERNELS


def may_need_contrasts(variant: Variant) -> bool:
    """Return whether a variant may need Helmert contrasts to centre Q.

    An intercept always needs contrasts. The full compensation needs them if B < 0.
    """
    return bool(variant.intercept or variant.compensation == "full")
