"""The hot loop: consecutive fits of one family, from ranked descriptors to raw estimates.

A fit's Q is filled once. The pseudoinverse and the ridge are then two algorithms on it:

- The pseudoinverse cuts Q at its staircase of zeros, into a tall block and a wide one.
- A ridge takes Q whole, through the smaller of Q'Q and QQ', which all its values share.
"""

import math
from typing import NamedTuple

from wese_gpu.core.backends.contract import ROUGH_COLUMNS, ROUGH_COLUMNS_PER_ROW, Fold
from wese_gpu.core.backends.cpu.algebra import clear, gram, panel_for
from wese_gpu.core.backends.cpu.clock import COMPENSATE, GRAM, ORDERING, PREDICT, SOLVE, lap
from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.cpu.ordering import (
    Ranking,
    compensate,
    count_nonzero,
    insert,
    predict,
    sink,
    staircase,
)
from wese_gpu.core.backends.cpu.rough_gram import rough_gram
from wese_gpu.core.backends.cpu.simd import LANES, load, splat, store, total
from wese_gpu.core.backends.cpu.solve import gather_tall, sensitivity, solve_tall, solve_wide
from wese_gpu.core.backends.cpu.workspace import WIDE_ROWS, Workspace
from wese_gpu.utils.arrays import Floats, Ints

# Which Gram matrix of the wide block is formed while Q is filled.
_NO_GRAM, _EXACT_GRAM, _ROUGH_GRAM = range(3)
_NO_BLOCK = (0.0, 0.0)  # the condition number and the residual term of a block that is empty


class _Shape(NamedTuple):
    """Where a fit's Q is not zero."""

    rows: int
    split: int  # the tall block's columns; the wide block has the rest
    widest: int  # the columns that are not zero
    wide_blocks: int  # the blocks of rows that reach past the split


@kernel
def _blocks_past(depth: Ints, blocks: int, column: int) -> int:
    while blocks and depth[blocks - 1] <= column:
        blocks -= 1
    return blocks


@kernel
def _take_in(ranking: Ranking, first: int, held: int, count: int) -> None:
    """Go from ``held`` descriptors to ``count``. The newest is carried, not yet inserted."""
    insert(ranking.ranked, ranking.incoming, ranking.reach, first, held, count - 1)
    for b in range(len(ranking.ranked)):
        store(ranking.carried, b, load(ranking.incoming, (b, count - 1 - first)))


@kernel
def _shape_of(ranking: Ranking, level: float, rows: int, work: Workspace) -> _Shape:
    depth, blocks = ranking.depth, len(work.q)
    count_nonzero(ranking.ranked, ranking.carried, level, ranking.most, ranking.nonzero, depth)
    for b in range(blocks - 2, -1, -1):
        depth[b] = max(depth[b], depth[b + 1])
    split, widest = staircase(ranking.nonzero, rows, work.histogram)
    return _Shape(rows, split, widest, _blocks_past(depth, blocks, split))


@kernel
def _gram_to_form(shape: _Shape, smallest_ridge: float) -> int:
    if smallest_ridge > 0:
        return _EXACT_GRAM if shape.widest > shape.rows else _NO_GRAM
    if shape.wide_blocks * LANES > max(2 * shape.widest, WIDE_ROWS):
        return _NO_GRAM
    worthwhile = max(ROUGH_COLUMNS_PER_ROW * shape.wide_blocks * LANES, ROUGH_COLUMNS)
    return _ROUGH_GRAM if shape.widest - shape.split >= worthwhile else _EXACT_GRAM


@kernel
def _fill_wide_block(
    ranking: Ranking, level: float, shape: _Shape, work: Workspace, clock: Ints
) -> None:
    """Each panel goes into the exact Gram matrix while it is still in the cache."""
    panel = panel_for(shape.wide_blocks)
    for left in range(shape.split, shape.widest, panel):
        right = min(left + panel, shape.widest)
        for b in range(shape.wide_blocks):
            compensate(ranking, level, b, left, right, work.q)
        lap(clock, COMPENSATE)
        gram(work.q, ranking.depth, shape.wide_blocks, left, right, work.wide_gram)
        lap(clock, GRAM)


@kernel
def _fill_q(
    ranking: Ranking, level: float, shape: _Shape, gram_kind: int, work: Workspace, clock: Ints
) -> float:
    """Fill Q, form that kind of Gram matrix of its wide block, and give trace(Q'Q)."""
    plain_columns = shape.widest if gram_kind == _NO_GRAM else shape.split
    for b in range(len(work.q)):
        compensate(ranking, level, b, 0, plain_columns, work.q)
    if gram_kind == _ROUGH_GRAM:
        clear(work.wide_gram, 0, shape.wide_blocks)
        rough_gram(ranking, level, shape.wide_blocks, shape.split, work, clock)
    elif gram_kind == _EXACT_GRAM:
        clear(work.wide_gram, 0, shape.wide_blocks)
        _fill_wide_block(ranking, level, shape, work, clock)
    squares = splat(0.0)
    for b in range(len(work.q)):
        squares = squares + load(ranking.squares, b)
    lap(clock, COMPENSATE)
    return total(squares)


@kernel
def _replace_rough_gram(depth: Ints, shape: _Shape, work: Workspace, clock: Ints) -> None:
    clear(work.wide_gram, 0, shape.wide_blocks)
    gram(work.q, depth, shape.wide_blocks, shape.split, shape.widest, work.wide_gram)
    lap(clock, GRAM)


@kernel
def _zero(weights: Floats, start: int, stop: int) -> None:
    for column in range(start, stop):
        weights[column] = 0.0


@kernel
def _solve_pseudoinverse(
    ranking: Ranking,
    shape: _Shape,
    rough: bool,
    trace: float,
    hs_length: float,
    work: Workspace,
    clock: Ints,
) -> float:
    """Fill the zeroed weights, the tall block's first, and give their sensitivity."""
    tall = wide = _NO_BLOCK
    if shape.split:
        tall_rows = gather_tall(ranking.nonzero, ranking.hs, shape.rows, shape.split, work)
        lap(clock, GRAM)
        tall = solve_tall(tall_rows, shape.split, 0.0, trace, ranking.probe, work, clock)
    if shape.split < shape.widest:
        wide = solve_wide(ranking, shape.split, 0.0, trace, rough, work, clock)
        if rough and wide[0] == math.inf:  # float32 did not serve
            _replace_rough_gram(ranking.depth, shape, work, clock)
            _zero(work.weights, shape.split, shape.widest)
            wide = solve_wide(ranking, shape.split, 0.0, trace, False, work, clock)
    return sensitivity(tall, wide, trace, work.weights[: shape.widest], hs_length)


@kernel
def _form_ridge_gram(
    ranking: Ranking, shape: _Shape, rough: bool, work: Workspace, clock: Ints
) -> int:
    """Form the smaller Gram matrix of the whole of Q. If that is Q'Q, give the rows behind it."""
    tall_rows = 0
    if shape.widest > shape.rows:
        if rough:
            _replace_rough_gram(ranking.depth, shape, work, clock)
        # The wide block's part is there already, so only the tall block's columns are added.
        blocks = _blocks_past(ranking.depth, len(work.q), 0)
        clear(work.wide_gram, shape.wide_blocks, blocks)
        gram(work.q, ranking.depth, blocks, 0, shape.split, work.wide_gram)
    elif shape.widest:
        tall_rows = gather_tall(ranking.nonzero, ranking.hs, shape.rows, shape.widest, work)
    lap(clock, GRAM)
    return tall_rows


@kernel
def _solve_ridge(
    ranking: Ranking,
    shape: _Shape,
    tall_rows: int,
    ridge: float,
    trace: float,
    hs_length: float,
    work: Workspace,
    clock: Ints,
) -> float:
    """Fill the zeroed weights from what ``_form_ridge_gram`` left, and give their sensitivity."""
    tall = wide = _NO_BLOCK
    shift = ridge * trace
    if shape.widest > shape.rows:
        wide = solve_wide(ranking, 0, shift, trace, False, work, clock)
    elif shape.widest:
        tall = solve_tall(tall_rows, shape.widest, shift, trace, ranking.probe, work, clock)
    return sensitivity(tall, wide, trace, work.weights[: shape.widest], hs_length)


@kernel
def _estimate_block(
    ranking: Ranking, level: float, fold: Fold, work: Workspace, raw: Floats, row: int, clock: Ints
) -> None:
    """Apply the weights to the fold's block, and put the estimates in one row of ``raw``."""
    lap(clock, SOLVE)
    first = len(work.q)  # the evaluation records' blocks follow the training ones
    ranked, carried, depth = ranking.ranked[first:], ranking.carried[first:], ranking.depth[first:]
    predict(ranked, carried, level, depth, work.weights, work.raw)
    for i in range(fold.size):
        raw[row // LANES, fold.offset + i, row % LANES] = work.raw[i // LANES, i % LANES]
    lap(clock, PREDICT)


@entry
def sweep(
    ranking: Ranking,
    fits: Ints,
    counts: Ints,
    levels: Floats,
    ridges: Floats,
    fold: Fold,
    work: Workspace,
    raw: Floats,
    errors: Floats,
    clock: Ints,
) -> None:
    """Estimate a fold's block with each of ``fits``, which index the R ``counts`` and C ``levels``.

    ``ranking`` must hold ``counts[0]`` descriptors, and ``ridges`` ascend. ``raw`` is blocked, with
    a row for each count and ridge, and ``errors`` (counts, ridges) gets each sensitivity.
    """
    hs_length = fold.hs_length
    first_ridge = 1 if ridges[0] == 0 else 0  # the place of the first that is above 0
    held = counts[0]
    lap(clock, ORDERING)
    for fit in fits:
        level, row = levels[fit], fit * len(ridges)
        if held < counts[fit]:
            _take_in(ranking, counts[0], held, counts[fit])
            held = counts[fit]
        shape = _shape_of(ranking, level, len(fold.rows), work)
        lap(clock, ORDERING)

        gram_kind = _gram_to_form(shape, ridges[0])
        rough = gram_kind == _ROUGH_GRAM
        trace = _fill_q(ranking, level, shape, gram_kind, work, clock)

        if ridges[0] == 0:
            _zero(work.weights, 0, held)
            errors[fit, 0] = math.inf  # with no Gram matrix it is left to the SVD
            if gram_kind != _NO_GRAM:
                errors[fit, 0] = _solve_pseudoinverse(
                    ranking, shape, rough, trace, hs_length, work, clock
                )
            _estimate_block(ranking, level, fold, work, raw, row, clock)

        if ridges[-1] > 0:
            tall_rows = _form_ridge_gram(ranking, shape, rough, work, clock)
            for k in range(first_ridge, len(ridges)):
                _zero(work.weights, 0, held)
                errors[fit, k] = _solve_ridge(
                    ranking, shape, tall_rows, ridges[k], trace, hs_length, work, clock
                )
                _estimate_block(ranking, level, fold, work, raw, row + k, clock)

        sink(ranking.ranked, ranking.carried, ranking.depth, ranking.reach, held)
        lap(clock, ORDERING)
