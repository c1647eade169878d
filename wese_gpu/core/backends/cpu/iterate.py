"""This module is the CPU's iterative solver, which follows ``equations.conjugate_gradients``.

Each lane of a vector has its own ridge. The ridges share every pass over Q, yet no ridge's
arithmetic depends on another's. A lane that has converged takes steps of zero.
"""

import math

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cpu.algebra import backward, cholesky, clear, forward, gram
from wese_gpu.core.backends.cpu.clock import CHOLESKY, COMPENSATE, GRAM, PREDICT, SOLVE, lap
from wese_gpu.core.backends.cpu.contrasts import NO_MEAN_ROW, TARGET, needs_contrasts, offset_of
from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.cpu.simd import LANES, fma, load, splat, store
from wese_gpu.core.backends.cpu.solve import sensitivity
from wese_gpu.core.backends.cpu.sorted_rows import (
    Grouping,
    fill_q,
    order_rows,
    predict_rows,
    take_contrasts,
)
from wese_gpu.core.backends.cpu.workspace import IterationSpace
from wese_gpu.core.equations.conjugate_gradients import (
    GROUP_STEP,
    ITERATION_TOLERANCE,
    SMOOTH_HEAD,
)
from wese_gpu.utils.arrays import Floats, Ints

# A panel is GROUP_STEP = 8 columns. A pass holds their sums in registers, in two halves of four.
_BLOCKS = GROUP_STEP // LANES  # the blocks in a panel
_SECOND_BLOCK, _SECOND_LANE = divmod(4, LANES)  # where a panel's second half begins


@kernel
def _project(x: Floats, panel: int, height: int, v: Floats, out: Floats) -> None:
    """Write one panel's entries of X'v to ``out``. v is (rows, LANES), a lane for each ridge."""
    one, two, lane = x[panel * _BLOCKS], x[panel * _BLOCKS + _SECOND_BLOCK], _SECOND_LANE
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
    for i in range(height):
        factor = load(v, i)
        s0 = fma(splat(one[i, 0]), factor, s0)
        s1 = fma(splat(one[i, 1]), factor, s1)
        s2 = fma(splat(one[i, 2]), factor, s2)
        s3 = fma(splat(one[i, 3]), factor, s3)
        s4 = fma(splat(two[i, lane]), factor, s4)
        s5 = fma(splat(two[i, lane + 1]), factor, s5)
        s6 = fma(splat(two[i, lane + 2]), factor, s6)
        s7 = fma(splat(two[i, lane + 3]), factor, s7)
    for column, sums in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store(out, panel * GROUP_STEP + column, sums)


@kernel
def _add_product(x: Floats, panel: int, height: int, w: Floats, out: Floats) -> None:
    """Add one panel's part of Xw to ``out``. w is (columns, LANES), a lane for each ridge."""
    one, two, lane = x[panel * _BLOCKS], x[panel * _BLOCKS + _SECOND_BLOCK], _SECOND_LANE
    left = panel * GROUP_STEP
    w0, w1, w2, w3 = load(w, left), load(w, left + 1), load(w, left + 2), load(w, left + 3)
    w4, w5, w6, w7 = load(w, left + 4), load(w, left + 5), load(w, left + 6), load(w, left + 7)
    for i in range(height):
        first = fma(splat(one[i, 0]), w0, load(out, i))
        first = fma(splat(one[i, 1]), w1, first)
        first = fma(splat(one[i, 2]), w2, first)
        first = fma(splat(one[i, 3]), w3, first)
        second = splat(two[i, lane]) * w4
        second = fma(splat(two[i, lane + 1]), w5, second)
        second = fma(splat(two[i, lane + 2]), w6, second)
        second = fma(splat(two[i, lane + 3]), w7, second)
        store(out, i, first + second)


@kernel
def _dot(a: Floats, b: Floats, count: int, out: Floats) -> None:
    """Write each lane's dot product of a and b, over ``count`` rows, to ``out`` (1, LANES)."""
    sums = splat(0.0)
    for i in range(count):
        sums = fma(load(a, i), load(b, i), sums)
    store(out, 0, sums)


@kernel
def _precondition(rows: int, panels: int, work: IterationSpace) -> None:
    """Set ``step`` to shift x inverse(SS' + shift) times the residual, by Woodbury's identity."""
    blocks, small, one = panels * _BLOCKS, work.small, work.one_ridge
    for panel in range(panels):
        _project(work.smooth, panel, rows, work.residual, small)
    for lane in range(LANES):
        for column in range(blocks * LANES):
            one[column // LANES, column % LANES] = small[column, lane] * work.is_active[0, lane]
        if work.is_active[0, lane]:
            forward(work.factors[lane], blocks, one)
            backward(work.factors[lane], blocks, one)
        for column in range(blocks * LANES):
            small[column, lane] = -one[column // LANES, column % LANES]
    for i in range(rows):
        store(work.step, i, load(work.residual, i))
    for panel in range(panels):
        _add_product(work.smooth, panel, rows, small, work.step)


@kernel
def _update_direction(
    rows: int, columns: int, allowed: float, is_first: bool, work: IterationSpace
) -> bool:
    """Stop the lanes that have converged, and update the other lanes' search direction.

    Return whether any lane is still active. ``allowed`` is the squared error in w at which an
    estimate could be wrong by the size of Hs.
    """
    is_active, bounds, factors, any_active = work.is_active[0], work.bounds[0], work.scalars, False
    _dot(work.residual, work.step, rows, factors[0:1])
    _dot(work.solution, work.solution, columns, factors[1:2])
    for lane in range(LANES):
        bound, size = factors[0, lane] / work.shifts[0, lane], min(factors[1, lane], allowed)
        if abs(bound) <= ITERATION_TOLERANCE**2 * size:
            is_active[lane] = 0.0
        any_active |= is_active[lane] > 0
        factors[0, lane] = is_active[lane] / work.shifts[0, lane]
        factors[1, lane] = bound / bounds[lane] if is_active[lane] and not is_first else 0.0
        bounds[lane] = bound
    of_step, of_last = load(factors, 0), load(factors, 1)
    for i in range(rows):
        store(
            work.direction, i, fma(load(work.step, i), of_step, load(work.direction, i) * of_last)
        )
    return any_active


@kernel
def _advance(rows: int, columns: int, work: IterationSpace) -> None:
    """Take one conjugate-gradient step, in one pass over Q that uses each panel twice."""
    direction, change, product, lengths = work.direction, work.change, work.step, work.scalars
    for i in range(rows):
        store(product, i, load(direction, i) * load(work.shifts, 0))
    _dot(direction, product, rows, lengths[0:1])
    for panel in range(columns // GROUP_STEP):
        _project(work.q, panel, work.heights[panel], direction, change)
        _add_product(work.q, panel, work.heights[panel], change, product)
    _dot(change, change, columns, lengths[1:2])
    for lane in range(LANES):
        curvature = lengths[0, lane] + lengths[1, lane]
        lengths[0, lane] = work.bounds[0, lane] / curvature if work.is_active[0, lane] else 0.0
    length = load(lengths, 0)
    for column in range(columns):
        store(work.solution, column, fma(load(change, column), length, load(work.solution, column)))
    for i in range(rows):
        store(work.dual, i, fma(load(direction, i), length, load(work.dual, i)))
        store(work.residual, i, load(work.residual, i) - load(product, i) * length)


@kernel
def _begin(fold: Fold, ridges: Floats, trace: float, panels: int, work: IterationSpace) -> bool:
    """Start the iteration with one ridge in each lane, and factor each lane's preconditioner.

    Return False if a factorisation fails.
    """
    for lane in range(LANES):
        shift = trace * ridges[min(lane, len(ridges) - 1)]
        work.shifts[0, lane], work.is_active[0, lane] = shift, lane < len(ridges)
        if lane < len(ridges) and not cholesky(
            work.smooth_gram, panels * _BLOCKS, shift, work.live, work.factors[lane]
        ):
            return False
    for i in range(len(fold.rows)):
        store(work.residual, i, splat(work.rotations[i, TARGET]))
        store(work.direction, i, splat(0.0))
        store(work.dual, i, splat(0.0))
    for column in range(len(work.solution)):
        store(work.solution, column, splat(0.0))
    return True


@kernel
def _form_smooth_gram(rows: int, panels: int, work: IterationSpace) -> None:
    blocks = panels * _BLOCKS
    for b in range(blocks):
        work.smooth_depth[b] = rows
        store(work.live, b, splat(1.0))
    clear(work.smooth_gram, 0, blocks)
    gram(work.smooth, work.smooth_depth, blocks, 0, rows, work.smooth_gram)


@entry
def iterate(
    fold: Fold,
    curve: Curve,
    has_intercept: bool,
    grouping: Grouping,
    ridges: Floats,
    most_passes: int,
    work: IterationSpace,
    estimates: Floats,
    errors: Floats,
    clock: Ints,
) -> None:
    """Estimate a fold's block with each ridge, by conjugate gradients on ``work.ranked``.

    ``estimates`` is (ridges, selection). ``errors`` (ridges,) gets each sensitivity, which is
    infinite for a ridge that has not converged.
    """
    rows, columns = len(fold.rows), SMOOTH_HEAD + grouping.number * grouping.size
    # the panels of the smooth matrix S
    panels = -(-(SMOOTH_HEAD + 2 * grouping.number) // GROUP_STEP)
    hs_length = fold.hs_length
    lap(clock, COMPENSATE)
    order_rows(fold, curve.level, grouping, work)
    mean_row, centres, trace = NO_MEAN_ROW, work.centres[:0], fill_q(fold, curve, grouping, work)
    if needs_contrasts(curve, has_intercept):
        mean_row, trace = take_contrasts(rows, curve, has_intercept, grouping, work)
        centres = work.centres[: grouping.width]
    lap(clock, COMPENSATE)
    _form_smooth_gram(rows, panels, work)
    lap(clock, GRAM)

    for first in range(0, len(ridges), LANES):
        some = ridges[first : first + LANES]
        has_factors = _begin(fold, some, trace, panels, work)
        lap(clock, CHOLESKY)
        for passes in range(most_passes + 1 if has_factors else 0):
            _precondition(rows, panels, work)
            goes_on = _update_direction(rows, columns, hs_length**2 / trace, passes == 0, work)
            if not goes_on or passes == most_passes:
                break
            _advance(rows, columns, work)
        _dot(work.dual, work.dual, rows, work.scalars[0:1])
        for lane in range(len(some)):
            weights = work.flat_weights[first + lane]
            for column in range(len(weights)):
                weights[column] = work.solution[column, lane]
            wide = (1 / some[lane], trace * math.sqrt(work.scalars[0, lane]))
            error = sensitivity((0.0, 0.0), wide, trace, weights, hs_length)
            errors[first + lane] = error * mean_row.magnification
            work.offsets[first + lane] = offset_of(mean_row, centres, weights)
            if not has_factors or work.is_active[0, lane]:
                errors[first + lane] = math.inf
        lap(clock, SOLVE)
    predict_rows(fold, curve, columns, work, estimates)
    lap(clock, PREDICT)
