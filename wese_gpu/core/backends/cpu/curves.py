"""This module turns a descriptor s into an entry of Q, for each compensation.

The kernels' Q is the equations' times sqrt(A), a factor that cancels in the estimates. In that
unit the fitted parabola has its vertex at an Hs of v = -B / (2 sqrt(A)), and an entry is

- sqrt(max(s - C, 0)) for the paper's curve, whose v is 0;
- sqrt(max(s - C, 0) + v^2) + v where v < 0, which is also zero up to C;
- sqrt(max(s - C + v^2, 0)) + v where v > 0. The last v is left out here: see ``contrasts``.
"""

from typing import Any, NamedTuple

from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.core.backends.cpu.simd import above, larger, root, splat


class Curve(NamedTuple):
    """A Curve is one fit's compensation in one fold, in the form that the kernels use."""

    level: float  # descriptors up to this level give 0; -inf if entries may be negative
    vertex: float  # the Hs at the parabola's vertex, v = -B / (2 sqrt(A))
    is_identity: bool  # whether there is no compensation, so that an entry is s itself


@kernel
def is_square_root(curve: Curve) -> bool:
    """Return whether each entry is sqrt(max(s - level, 0)), for which the loops are quickest."""
    return curve.vertex >= 0 and not curve.is_identity


@kernel
def entries_of(descriptors: Any, curve: Curve) -> Any:
    """Return the entries of Q for a vector of descriptors. The padding, -inf, gives 0."""
    if curve.is_identity:
        return above(descriptors, splat(curve.level))
    excess = larger(descriptors - splat(curve.level), splat(0.0))
    if curve.vertex >= 0:
        return root(excess)
    # This form of the formula loses no digits where A is small.
    return excess / (root(excess + splat(curve.vertex**2)) - splat(curve.vertex))
