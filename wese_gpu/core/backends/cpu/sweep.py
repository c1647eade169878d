"""This module is the direct solver's main loop, over consecutive fits of one family.

A fit's Q is filled once. The pseudoinverse and the ridge are then two algorithms on it:

- The pseudoinverse cuts Q at its staircase of zeros, into a tall block and a wide one.
- A ridge takes Q whole, through the smaller of Q'Q and QQ', which all its values share.
"""

import math
from typing import NamedTuple

from wese_gpu.core.backends.contract import ROUGH_COLUMNS, ROUGH_COLUMNS_PER_ROW, Fold
from wese_gpu.core.backends.cpu.algebra import clear, gram, panel_for
from wese_gpu.core.backends.cpu.blocked_contrasts import fill_contrasts
from wese_gpu.core.backends.cpu.clock import COMPENSATE, GRAM, ORDERING, PREDICT, SOLVE, lap
from wese_gpu.core.backends.cpu.contrasts import NO_MEAN_ROW, needs_contrasts, offset_of
from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.cpu.ordering import (
    Ranking,
    Rows,
    compensate,
    count_nonzero,
    finish_insertion,
    insert,
    mark_dense,
    predict,
    staircase,
)
from wese_gpu.core.backends.cpu.rough_gram import rough_gram
from wese_gpu.core.backends.cpu.simd import LANES, load, splat, store, total
from wese_gpu.core.backends.cpu.solve import gather_tall, sensitivity, solve_tall, solve_wide
from wese_gpu.core.backends.cpu.workspace import WIDE_ROWS, Workspace
from wese_gpu.utils.arrays import Floats, Ints

# Which Gram matrix of the wide block is formed while Q is filled.
_NO_GRAM, _EXACT_GRAM, _ROUGH_GRAM = range(3)
_NO_BLOCK = (0.0, 0.0)  # the condition number and the residual term of an empty block


class Run(NamedTuple):
    """A Run is a series of one family's fits in one fold, in ascending order of R."""

    counts: Ints  # (fits,) R
    levels: Floats  # (fits,) this field and the next two are as in ``Curve``
    vertices: Floats
    is_identity: bool
    is_sorted: bool
    has_intercept: bool


class _Shape(NamedTuple):
    """A _Shape gives the size of a fit's Q, and where its staircase splits it into two blocks."""

    rows: int
    split: int  # the tall block's columns; the wide block has the rest
    widest: int  # the length of the longest row
    wide_blocks: int  # the blocks of rows that reach past the split


@kernel
def _blocks_past(depth: Ints, blocks: int, column: int) -> int:
    while blocks and depth[blocks - 1] <= column:
        blocks -= 1
    return blocks


@kernel
def _add_descriptors(ranking: Ranking, first: int, held: int, count: int) -> None:
    """Grow each record from ``held`` descriptors to ``count``, leaving the newest one carried."""
    insert(ranking.ranked, ranking.incoming, ranking.reach, first, held, count - 1)
    for b in range(len(ranking.ranked)):
        store(ranking.carried, b, load(ranking.incoming, (b, count - 1 - first)))


@kernel
def _find_lengths(ranking: Ranking, curve: Curve, is_sorted: bool, width: int, blocks: int) -> None:
    """Set each row's length and each block's depth. The first ``blocks`` hold training rows."""
    depth = ranking.depth
    if is_sorted and curve.level > -math.inf:
        count_nonzero(
            ranking.ranked, ranking.carried, curve.level, ranking.most, ranking.nonzero, depth
        )
    else:
        mark_dense(ranking, curve, width)
    for b in range(blocks - 2, -1, -1):
        depth[b] = max(depth[b], depth[b + 1])


@kernel
def _shape_of(rows: Rows, count: int, work: Workspace) -> _Shape:
    split, widest = staircase(rows.nonzero, count, work.histogram)
    return _Shape(count, split, widest, _blocks_past(rows.depth, len(work.q), split))


@kernel
def _gram_to_form(shape: _Shape, smallest_ridge: float) -> int:
    if smallest_ridge > 0:
        return _EXACT_GRAM if shape.widest > shape.rows else _NO_GRAM
    if shape.wide_blocks * LANES > max(2 * shape.widest, WIDE_ROWS):
        return _NO_GRAM
    worthwhile = max(ROUGH_COLUMNS_PER_ROW * shape.wide_blocks * LANES, ROUGH_COLUMNS)
    return _ROUGH_GRAM if shape.widest - shape.split >= worthwhile else _EXACT_GRAM


@kernel
def _form_exact_gram(
    ranking: Ranking, curve: Curve, rows: Rows, shape: _Shape, work: Workspace, clock: Ints
) -> None:
    """Form the wide block's Gram matrix in float64, filling each panel of Q just before use."""
    panel = panel_for(shape.wide_blocks)
    for left in range(shape.split, shape.widest, panel):
        right = min(left + panel, shape.widest)
        for b in range(0 if rows.is_filled else shape.wide_blocks):
            compensate(ranking, curve, b, left, right, work.q, 0)
        lap(clock, COMPENSATE)
        gram(work.q, rows.depth, shape.wide_blocks, left, right, work.wide_gram)
        lap(clock, GRAM)


@kernel
def _fill_q(
    ranking: Ranking,
    curve: Curve,
    rows: Rows,
    shape: _Shape,
    gram_kind: int,
    work: Workspace,
    clock: Ints,
) -> None:
    """Fill Q unless it is filled already, and form the wide block's Gram matrix."""
    plain_columns = shape.widest if gram_kind == _NO_GRAM else shape.split
    for b in range(0 if rows.is_filled else len(work.q)):
        compensate(ranking, curve, b, 0, plain_columns, work.q, 0)
    if gram_kind == _ROUGH_GRAM:
        clear(work.wide_gram, 0, shape.wide_blocks)
        rough_gram(ranking, curve, rows, shape.wide_blocks, shape.split, work, clock)
    elif gram_kind == _EXACT_GRAM:
        clear(work.wide_gram, 0, shape.wide_blocks)
        _form_exact_gram(ranking, curve, rows, shape, work, clock)
    lap(clock, COMPENSATE)


@kernel
def _sum_of(squares: Floats) -> float:
    sums = splat(0.0)
    for b in range(len(squares)):
        sums = sums + load(squares, b)
    return total(sums)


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
    rows: Rows,
    shape: _Shape,
    rough: bool,
    trace: float,
    hs_length: float,
    work: Workspace,
    clock: Ints,
) -> float:
    """Solve the tall block and then the wide block into the weights; return their sensitivity."""
    tall = wide = _NO_BLOCK
    if shape.split:
        tall_rows = gather_tall(rows.nonzero, rows.hs, shape.rows, shape.split, work)
        lap(clock, GRAM)
        is_all_of_q = shape.split == shape.widest
        tall = solve_tall(tall_rows, shape.split, is_all_of_q, 0.0, trace, rows.probe, work, clock)
    if shape.split < shape.widest:
        wide = solve_wide(rows, shape.split, 0.0, trace, rough, work, clock)
        if rough and wide[0] == math.inf:  # The float32 Gram matrix was too inexact.
            _replace_rough_gram(rows.depth, shape, work, clock)
            _zero(work.weights, shape.split, shape.widest)
            wide = solve_wide(rows, shape.split, 0.0, trace, False, work, clock)
    return sensitivity(tall, wide, trace, work.weights[: shape.widest], hs_length)


@kernel
def _form_ridge_gram(rows: Rows, shape: _Shape, rough: bool, work: Workspace, clock: Ints) -> int:
    """Form the smaller of Q'Q and QQ'. Return the number of non-zero rows for Q'Q, or else 0."""
    tall_rows = 0
    if shape.widest > shape.rows:
        if rough:
            _replace_rough_gram(rows.depth, shape, work, clock)
        # The wide block's part is there already, so only the tall block's columns are added.
        blocks = _blocks_past(rows.depth, len(work.q), 0)
        clear(work.wide_gram, shape.wide_blocks, blocks)
        gram(work.q, rows.depth, blocks, 0, shape.split, work.wide_gram)
    elif shape.widest:
        tall_rows = gather_tall(rows.nonzero, rows.hs, shape.rows, shape.widest, work)
    lap(clock, GRAM)
    return tall_rows


@kernel
def _solve_ridge(
    rows: Rows,
    shape: _Shape,
    tall_rows: int,
    ridge: float,
    trace: float,
    hs_length: float,
    work: Workspace,
    clock: Ints,
) -> float:
    """Solve one ridge from the Gram matrix of ``_form_ridge_gram``, and return the sensitivity."""
    tall = wide = _NO_BLOCK
    shift = ridge * trace
    if shape.widest > shape.rows:
        wide = solve_wide(rows, 0, shift, trace, False, work, clock)
    elif shape.widest:
        tall = solve_tall(tall_rows, shape.widest, True, shift, trace, rows.probe, work, clock)
    return sensitivity(tall, wide, trace, work.weights[: shape.widest], hs_length)


@kernel
def _estimate_block(
    ranking: Ranking,
    curve: Curve,
    offset: float,
    fold: Fold,
    work: Workspace,
    raw: Floats,
    row: int,
    clock: Ints,
) -> None:
    """Apply the weights to the fold's block, and put the estimates in one row of ``raw``."""
    lap(clock, SOLVE)
    first = len(work.q)  # the estimated records' blocks follow the training ones
    ranked, carried, depth = ranking.ranked[first:], ranking.carried[first:], ranking.depth[first:]
    predict(ranked, carried, curve, depth, work.weights, work.raw)
    for i in range(fold.size):
        raw[row // LANES, fold.offset + i, row % LANES] = offset + work.raw[i // LANES, i % LANES]
    lap(clock, PREDICT)


@entry
def sweep(
    ranking: Ranking,
    run: Run,
    fits: Ints,
    ridges: Floats,
    fold: Fold,
    work: Workspace,
    raw: Floats,
    errors: Floats,
    clock: Ints,
) -> None:
    """Estimate a fold's block with each fit of ``run`` whose index is in ``fits``.

    ``ranking`` must hold the descriptors of the run's first fit, sorted. With no ordering, it must
    hold every descriptor that the run needs. ``ridges`` must ascend. ``raw`` is blocked, with a row
    for each fit and ridge. ``errors`` (fits, ridges) gets each sensitivity.
    """
    hs_length, train = fold.hs_length, len(fold.rows)
    held = run.counts[0]
    lap(clock, ORDERING)
    for fit in fits:
        curve = Curve(run.levels[fit], run.vertices[fit], run.is_identity)
        if run.is_sorted and held < run.counts[fit]:
            _add_descriptors(ranking, run.counts[0], held, run.counts[fit])
        held = run.counts[fit]
        width = min(held, ranking.most)
        _find_lengths(ranking, curve, run.is_sorted, width, len(work.q))
        lap(clock, ORDERING)

        rows = Rows(ranking.nonzero, ranking.depth, ranking.hs, ranking.probe, False)
        mean_row, centres, trace = NO_MEAN_ROW, work.centres[:0], 0.0
        if needs_contrasts(curve, run.has_intercept):
            mean_row, trace = fill_contrasts(ranking, curve, run.has_intercept, train, width, work)
            lengths, depth = work.contrast_lengths, work.contrast_depth
            rows = Rows(lengths, depth, work.contrast_hs, ranking.probe, True)
            centres = work.centres[:width]
        shape = _shape_of(rows, train, work)
        gram_kind = _gram_to_form(shape, ridges[0])
        rough, tall_rows = gram_kind == _ROUGH_GRAM, 0
        _fill_q(ranking, curve, rows, shape, gram_kind, work, clock)
        if not rows.is_filled:
            trace = _sum_of(ranking.squares)

        for k in range(len(ridges)):
            _zero(work.weights, 0, width)
            if ridges[k] > 0:
                if k == 0 or ridges[k - 1] == 0:
                    tall_rows = _form_ridge_gram(rows, shape, rough, work, clock)
                error = _solve_ridge(
                    rows, shape, tall_rows, ridges[k], trace, hs_length, work, clock
                )
            elif gram_kind == _NO_GRAM:
                error = math.inf  # An infinite error sends the fit to the SVD.
            else:
                error = _solve_pseudoinverse(rows, shape, rough, trace, hs_length, work, clock)
            errors[fit, k] = error * mean_row.magnification
            offset = offset_of(mean_row, centres, work.weights)
            _estimate_block(ranking, curve, offset, fold, work, raw, fit * len(ridges) + k, clock)

        if run.is_sorted:
            finish_insertion(ranking.ranked, ranking.carried, ranking.depth, ranking.reach, held)
        lap(clock, ORDERING)
