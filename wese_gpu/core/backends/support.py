"""Which variants of the regression the kernels know, and which of them need contrasts."""

from wese_gpu.core.family import Family, Variant
from wese_gpu.core.settings import Stage

_ON_KERNELS = {"ranks", "compensation", "ordering", "intercept"}


def is_on_kernels(family: Family) -> bool:
    """Return whether the kernels know each of a family's steps, as they do all that are built in.

    A variant that has just been added to the equations is solved by SVD until it is listed here.
    """
    return family.variant.changing(Stage.REGRESSION).keys() <= _ON_KERNELS


def may_need_contrasts(variant: Variant) -> bool:
    """Return whether a variant's fits may need contrasts. The full compensation's do if B < 0."""
    return bool(variant.intercept or variant.compensation == "full")
