"""This module solves Q's tall and wide blocks by Cholesky, with refinement against Q itself.

A tall block is solved by least squares, and a wide block for the minimum norm. A ridge fit is one
such block with a shift on the diagonal. Each solver returns two numbers for ``sensitivity``: its
Gram block's condition number, which is infinite if solving failed, and a term for its residual.
"""

import math

from wese_gpu.core.backends.contract import (
    CHECKED_ENTRIES,
    LARGEST_CONDITION,
    ROUGH_TOLERANCE,
    ROUNDS,
    SINGLE_EPSILON,
    SLOWEST_CONTRACTION,
    TOLERANCE,
)
from wese_gpu.core.backends.cpu.algebra import (
    PANEL,
    backward,
    cholesky,
    clear,
    forward,
    gram,
    project,
    subtract,
)
from wese_gpu.core.backends.cpu.clock import CHOLESKY, SOLVE, lap
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.core.backends.cpu.ordering import Rows
from wese_gpu.core.backends.cpu.simd import LANES, fma, load, splat, store, total
from wese_gpu.core.backends.cpu.workspace import Workspace
from wese_gpu.utils.arrays import Floats, Ints

_EPSILON = 2.0**-52
# Rows are copied this many at a time, so that reads and writes use whole cache lines.
_GATHERED = 32
_FAILED = (math.inf, 0.0)


@kernel
def _factorise(
    matrix: Floats,
    factor: Floats,
    blocks: int,
    shift: float,
    trace: float,
    probe: Floats,
    work: Workspace,
    clock: Ints,
) -> float:
    """Factor a Gram block, and return its estimated condition number, or infinity on failure."""
    lap(clock, SOLVE)
    found = cholesky(matrix, blocks, shift, work.live, factor)
    lap(clock, CHOLESKY)
    if not found:
        return math.inf
    for b in range(blocks):
        store(work.step, b, load(probe, b) * load(work.live, b))
    return trace * forward(factor, blocks, work.step)


@kernel
def _converged(change: float, size: float, condition: float) -> bool:
    """Return whether refinement has converged, given the squared norms of its step and of w."""
    relative = math.sqrt(change / size) if change else 0.0
    return relative * min(1.0, max(relative, _EPSILON * condition)) <= TOLERANCE


@kernel
def _length(vector: Floats, count: int) -> float:
    squares = 0.0
    for i in range(count):
        squares += vector[i] ** 2
    return math.sqrt(squares)


@kernel
def sensitivity(
    tall: tuple[float, float],
    wide: tuple[float, float],
    trace: float,
    weights: Floats,
    hs_length: float,
) -> float:
    """Return the relative error in w that rounding Q can cause, as docs/method.md derives it."""
    (tall_condition, tall_residual), (wide_condition, wide_residual) = tall, wide
    size = math.sqrt(trace) * _length(weights, len(weights))
    residual_term = (tall_residual + wide_residual) / size if size else 0.0
    condition_term = math.sqrt(tall_condition + wide_condition)
    return _EPSILON * (condition_term + residual_term + size / hs_length)


@kernel
def gather_tall(nonzero: Ints, hs: Floats, train: int, split: int, work: Workspace) -> int:
    """Copy Q's tall block into ``work.tall``, form its Gram matrix, and return its row count.

    The tall block is the rows that have from 1 to ``split`` non-zeros.
    """
    blocks, rows = -(-split // LANES), 0
    for block in range(blocks):
        work.tall_depth[block] = 0
    for i in range(train):
        b, lane = i // LANES, i % LANES
        if 0 < nonzero[b, lane] <= split:
            work.places[rows], work.tall_hs[rows] = i, hs[b, lane]
            rows += 1
            work.tall_depth[(nonzero[b, lane] - 1) // LANES] = rows
    for block in range(blocks - 2, -1, -1):
        work.tall_depth[block] = max(work.tall_depth[block], work.tall_depth[block + 1])
    for first in range(0, rows, _GATHERED):
        for block in range(blocks):
            for row in range(first, min(first + _GATHERED, work.tall_depth[block])):
                b, lane = work.places[row] // LANES, work.places[row] % LANES
                for k in range(LANES):
                    column = block * LANES + k
                    inside = column < nonzero[b, lane]
                    work.tall[block, row, k] = work.q[b, column, lane] if inside else 0.0
    clear(work.tall_gram, 0, blocks)
    gram(work.tall, work.tall_depth, blocks, 0, rows, work.tall_gram)
    return rows


@kernel
def solve_tall(
    rows: int,
    split: int,
    is_all_of_q: bool,
    shift: float,
    trace: float,
    probe: Floats,
    work: Workspace,
    clock: Ints,
) -> tuple[float, float]:
    """Solve the tall block from ``gather_tall`` by least squares, into ``weights[:split]``.

    Return the block's condition number and residual term. A column that is zero in all of Q, as one
    can be without ordering, keeps a weight of 0.
    """
    blocks = -(-split // LANES)
    for column in range(blocks * LANES):
        b, lane = column // LANES, column % LANES
        is_empty = is_all_of_q and trace > 0 and work.tall_gram[b, column, lane] == 0
        work.live[b, lane] = column < split and not is_empty
        work.solution[b, lane] = 0.0
    condition = _factorise(
        work.tall_gram, work.tall_factor, blocks, shift, trace, probe, work, clock
    )
    if not condition < LARGEST_CONDITION:
        return _FAILED
    for round_ in range(ROUNDS):
        for b in range(blocks):
            store(work.step, b, load(work.solution, b) * splat(-shift))
        for left in range(0, rows, PANEL):
            right = min(left + PANEL, rows)
            for row in range(left, right):
                work.errors[row] = -work.tall_hs[row]
            project(
                work.tall,
                work.tall_depth,
                blocks,
                left,
                right,
                work.solution,
                work.sums,
                work.errors,
            )
            subtract(work.tall, work.tall_depth, blocks, left, right, work.errors, work.step)
        forward(work.tall_factor, blocks, work.step)
        backward(work.tall_factor, blocks, work.step)
        change = size = splat(0.0)
        for b in range(blocks):
            step = load(work.step, b)
            solution = load(work.solution, b) + step
            store(work.solution, b, solution)
            change, size = fma(step, step, change), fma(solution, solution, size)
        if round_ and _converged(total(change), total(size), condition):
            for column in range(split):
                work.weights[column] = work.solution[column // LANES, column % LANES]
            aligned = min(math.sqrt(CHECKED_ENTRIES / (rows * split)), 1.0)
            return condition, condition * _length(work.errors, rows) * aligned
    return _FAILED


@kernel
def _contraction_bound(blocks: int, probe: Floats, work: Workspace) -> float:
    """Return the share of the error that a round of refinement may leave, with a rough Gram matrix.

    The share is float32's eps times the sum of noise^2 x inverse(G)'s diagonal. The probe estimates
    that sum. The pivots bound it from below, so that an unlucky probe cannot hide a nearly repeated
    row.
    """
    by_pivots = 0.0
    for b in range(blocks):
        store(work.step, b, load(probe, b) * load(work.noise, b))
        for lane in range(LANES):
            by_pivots += (work.noise[b, lane] * work.wide_factor[b, b * LANES + lane, lane]) ** 2
    return SINGLE_EPSILON * max(by_pivots, forward(work.wide_factor, blocks, work.step))


@kernel
def solve_wide(
    rows: Rows,
    split: int,
    shift: float,
    trace: float,
    rough: bool,
    work: Workspace,
    clock: Ints,
) -> tuple[float, float]:
    """Solve the wide block for the minimum-norm w = Q'y, into the zeroed ``weights[split:]``.

    The target is the Hs that the tall block's weights leave unexplained. Return the block's
    condition number and residual term. Fail early if a ``rough`` Gram matrix is too inexact.
    """
    nonzero, depth, hs, probe = rows.nonzero, rows.depth, rows.hs, rows.probe
    blocks, widest = 0, depth[0]
    while blocks < len(work.q) and depth[blocks] > split:
        for lane in range(LANES):
            work.live[blocks, lane] = nonzero[blocks, lane] > split
        store(work.target, blocks, load(hs, blocks))
        blocks += 1
    condition = _factorise(
        work.wide_gram, work.wide_factor, blocks, shift, trace, probe, work, clock
    )
    if not condition < LARGEST_CONDITION:
        return _FAILED
    contraction_bound = _contraction_bound(blocks, probe, work) if rough else 0.0
    if not contraction_bound < SLOWEST_CONTRACTION:
        return _FAILED
    subtract(work.q, depth, blocks, 0, split, work.weights, work.target)
    for b in range(blocks):
        store(work.step, b, load(work.target, b) * load(work.live, b))
    size, change, duals = 0.0, 0.0, splat(0.0)
    for round_ in range(ROUNDS):
        # With G = Q Q', the squared length of the correction Q' inverse(G) r is r' inverse(G) r.
        before, change = change, forward(work.wide_factor, blocks, work.step)
        backward(work.wide_factor, blocks, work.step)
        size = size if round_ else change
        if rough and round_:
            shrinking = max(contraction_bound, math.sqrt(change / before) if change else 0.0)
            if not shrinking < SLOWEST_CONTRACTION:
                return _FAILED
            last = shrinking * math.sqrt(change / size) <= ROUGH_TOLERANCE
        else:
            last = round_ > 0 and _converged(change, size, condition)
        for b in range(blocks):
            step = load(work.step, b)
            store(work.solution, b, step)
            duals = fma(step, step, duals)
            store(work.target, b, fma(step, splat(-shift), load(work.target, b)))
            store(work.step, b, load(work.target, b))
        for left in range(split, widest, PANEL):
            right = min(left + PANEL, widest)
            project(work.q, depth, blocks, left, right, work.solution, work.sums, work.weights)
            if not last:
                subtract(work.q, depth, blocks, left, right, work.weights, work.step)
        if last:
            return condition, trace * math.sqrt(total(duals))
        for b in range(blocks):
            store(work.step, b, load(work.step, b) * load(work.live, b))
    return _FAILED
