"""The hot loop: consecutive fits of one family, from ranked descriptors to raw estimates."""

import math

from wese_gpu.backends.contract import Fold
from wese_gpu.backends.cpu.algebra import clear, gram, panel_for
from wese_gpu.backends.cpu.clock import COMPENSATE, GRAM, ORDERING, PREDICT, SOLVE, lap
from wese_gpu.backends.cpu.jit import entry, kernel
from wese_gpu.backends.cpu.ordering import (
    Ranking,
    compensate,
    count_nonzero,
    insert,
    predict,
    sink,
    staircase,
)
from wese_gpu.backends.cpu.rough_gram import rough_gram
from wese_gpu.backends.cpu.simd import LANES, load, splat, store, total
from wese_gpu.backends.cpu.solve import gather_tall, sensitivity, solve_tall, solve_wide
from wese_gpu.backends.cpu.workspace import Workspace
from wese_gpu.utils.arrays import Floats, Ints

# A wide block is worth a rough Gram matrix from this many columns to a row, and this many in all.
_ROUGH, _SHORTEST = 1.3, 64


@kernel
def _blocks_past(depth: Ints, blocks: int, column: int) -> int:
    while blocks and depth[blocks - 1] <= column:
        blocks -= 1
    return blocks


@kernel
def _form(
    ranking: Ranking,
    level: float,
    split: int,
    wide_blocks: int,
    rough: bool,
    exact: bool,
    work: Workspace,
    clock: Ints,
) -> float:
    """Fill Q, with a ``rough`` or an ``exact`` Gram matrix of its wide block; give its trace."""
    depth, panel = ranking.depth, panel_for(wide_blocks)
    for b in range(len(work.q)):
        compensate(ranking, level, b, 0, split if rough or exact else depth[0], work.q)
    if rough or exact:
        clear(work.wide_gram, 0, wide_blocks)
    if rough:
        rough_gram(ranking, level, wide_blocks, split, work, clock)
    # Each panel goes into the Gram matrix while it is still in the cache.
    for left in range(split, depth[0] if exact else 0, panel):
        right = min(left + panel, depth[0])
        for b in range(wide_blocks):
            compensate(ranking, level, b, left, right, work.q)
        lap(clock, COMPENSATE)
        gram(work.q, depth, wide_blocks, left, right, work.wide_gram)
        lap(clock, GRAM)
    squares = splat(0.0)
    for b in range(len(work.q)):
        squares = squares + load(ranking.squares, b)
    lap(clock, COMPENSATE)
    return total(squares)


@kernel
def _start_again(depth: Ints, wide_blocks: int, split: int, work: Workspace) -> bool:
    """Replace a rough Gram matrix by the exact one; give whether it is now rough."""
    clear(work.wide_gram, 0, wide_blocks)
    gram(work.q, depth, wide_blocks, split, depth[0], work.wide_gram)
    return False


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

    ``ranking`` must hold ``counts[0]`` descriptors. ``raw`` is blocked, with a row for each count
    and ridge, and ``errors`` (counts, ridges) gets each sensitivity.
    """
    ranked, incoming, carried, reach, nonzero, depth, _, hs, _, probe = ranking
    train, blocks = len(fold.rows), len(work.q)
    hs_length = math.sqrt(fold.mean_square * fold.train)
    first = held = counts[0]
    for fit in fits:
        lap(clock, PREDICT)
        level = levels[fit]
        if held < counts[fit]:
            insert(ranked, incoming, reach, first, held, counts[fit] - 1)
            held = counts[fit]
            for b in range(len(ranked)):
                store(carried, b, load(incoming, (b, held - 1 - first)))
        count_nonzero(ranked, carried, level, nonzero, depth)
        for b in range(blocks - 2, -1, -1):
            depth[b] = max(depth[b], depth[b + 1])
        split, widest = staircase(nonzero, train, work.histogram)
        lap(clock, ORDERING)

        wide_blocks = _blocks_past(depth, blocks, split)
        rough = ridges[0] == 0 and widest - split >= max(_ROUGH * wide_blocks * LANES, _SHORTEST)
        exact = not rough and (ridges[0] == 0 or widest > train)
        trace = _form(ranking, level, split, wide_blocks, rough, exact, work, clock)

        gathered = rows = 0
        for k in range(len(ridges)):
            if ridges[k] > 0 and widest <= train:
                split = widest
            elif ridges[k] > 0 and rough:
                rough = _start_again(depth, wide_blocks, split, work)
            if ridges[k] > 0 and widest > train and split:
                wider = _blocks_past(depth, blocks, 0)
                clear(work.wide_gram, wide_blocks, wider)
                gram(work.q, depth, wider, 0, split, work.wide_gram)
                split = 0
            if split and split != gathered:
                gathered, rows = split, gather_tall(nonzero, hs, train, split, work)
            lap(clock, GRAM)

            shift = ridges[k] * trace
            for column in range(held):
                work.weights[column] = 0.0
            tall = wide = (0.0, 0.0)
            if split:
                tall = solve_tall(rows, split, shift, trace, probe, work, clock)
            if split < widest:
                wide = solve_wide(ranking, split, shift, trace, rough, work, clock)
                if rough and wide[0] == math.inf:
                    rough = _start_again(depth, wide_blocks, split, work)
                    lap(clock, GRAM)
                    for column in range(split, widest):
                        work.weights[column] = 0.0
                    wide = solve_wide(ranking, split, shift, trace, rough, work, clock)
            errors[fit, k] = sensitivity(tall, wide, trace, work.weights[:widest], hs_length)
            lap(clock, SOLVE)
            predict(
                ranked[blocks:], carried[blocks:], level, depth[blocks:], work.weights, work.raw
            )
            lap(clock, PREDICT)
            if k == 0:
                sink(ranked, carried, depth, reach, held)
                lap(clock, ORDERING)
            row = fit * len(ridges) + k
            for i in range(fold.size):
                raw[row // LANES, fold.offset + i, row % LANES] = work.raw[i // LANES, i % LANES]
