"""The hot loop: consecutive fits of one family, from ranked descriptors to scores."""

from typing import NamedTuple

from wese_gpu.arrays import Floats, Ints
from wese_gpu.backends.contract import DOUBTFUL, LARGEST_GAIN, SOLVED, KernelInputs, Scores
from wese_gpu.backends.cpu.algebra import PANEL, clear, gram
from wese_gpu.backends.cpu.clock import COMPENSATE, GRAM, ORDERING, PREDICT, SCORE, SOLVE, lap
from wese_gpu.backends.cpu.jit import entry, kernel
from wese_gpu.backends.cpu.ordering import (
    compensate,
    count_nonzero,
    insert,
    predict,
    sink,
    staircase,
)
from wese_gpu.backends.cpu.scores import score
from wese_gpu.backends.cpu.simd import load, store
from wese_gpu.backends.cpu.solve import gather_tall, solve_tall, solve_wide
from wese_gpu.backends.cpu.workspace import Workspace


class Ranking(NamedTuple):
    """A family's records as the sweep holds them: the training blocks, then the evaluation ones."""

    ranked: Floats  # blocked: the descriptors so far, in descending order
    incoming: Floats  # blocked: those still to be inserted, in chronological order
    carried: Floats  # (blocks, LANES) those being inserted
    reach: Ints  # (blocks,) ranks past this are under C in every fit, and are not kept
    nonzero: Ints  # (blocks, LANES)
    depth: Ints  # (blocks,)
    hs: Floats  # (training blocks, LANES)
    probe: Floats  # the same


@kernel
def _blocks_past(depth: Ints, blocks: int, column: int) -> int:
    while blocks and depth[blocks - 1] <= column:
        blocks -= 1
    return blocks


@kernel
def _gain_is_safe(weights: Floats, columns: int, trace: float, inputs: KernelInputs) -> bool:
    squares = 0.0
    for column in range(columns):
        squares += weights[column] ** 2
    return squares * trace <= LARGEST_GAIN * inputs.mean_square * len(inputs.leverage)


@entry
def sweep(
    ranking: Ranking,
    fits: Ints,
    counts: Ints,
    levels: Floats,
    ridges: Floats,
    inputs: KernelInputs,
    work: Workspace,
    out: Scores,
    clock: Ints,
) -> None:
    """Score the rows ``fits`` of a batch, whose R are ``counts`` and whose C are ``levels``.

    ``ranking`` must hold the descriptors of the first of them.
    """
    ranked, incoming, carried, reach, nonzero, depth, hs, probe = ranking
    train, blocks = len(inputs.leverage), len(work.q)
    first = held = counts[fits[0]]
    for fit in fits:
        lap(clock, SCORE)
        level = levels[fit]
        if held < counts[fit]:
            insert(ranked, incoming, reach, first, held, counts[fit] - 1)
            held = counts[fit]
            for b in range(len(ranked)):
                store(carried, b, load(incoming, (b, held - 1 - first)))
        count_nonzero(ranked, carried, level, nonzero, depth)
        for b in range(blocks - 2, -1, -1):
            depth[b] = max(depth[b], depth[b + 1])
        split, widest = staircase(nonzero, train, work.tally)
        lap(clock, ORDERING)

        # Each panel of the wide block goes into its Gram matrix while it is still in the cache.
        wide_blocks = _blocks_past(depth, blocks, split)
        clear(work.wide_gram, 0, wide_blocks)
        trace = compensate(ranked, carried, level, depth, 0, split, work.q)
        for left in range(split, widest, PANEL):
            right = min(left + PANEL, widest)
            trace += compensate(ranked, carried, level, depth, left, right, work.q)
            lap(clock, COMPENSATE)
            if ridges[0] == 0 or widest > train:
                gram(work.q, depth, wide_blocks, left, right, work.wide_gram)
            lap(clock, GRAM)
        lap(clock, COMPENSATE)

        gathered = rows = 0
        for k in range(len(ridges)):
            if ridges[k] > 0 and widest <= train:
                split = widest
            elif ridges[k] > 0 and split:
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
            sound = split == 0 or solve_tall(rows, split, shift, trace, probe, work, clock)
            if sound and split < widest:
                sound = solve_wide(nonzero, depth, hs, split, shift, trace, probe, work, clock)
            sound = sound and _gain_is_safe(work.weights, widest, trace, inputs)
            out.status[fit, k] = SOLVED if sound else DOUBTFUL
            lap(clock, SOLVE)
            predict(
                ranked[blocks:], carried[blocks:], level, depth[blocks:], work.weights, work.raw
            )
            lap(clock, PREDICT)
            if k == 0:
                sink(ranked, carried, depth, reach, held)
                lap(clock, ORDERING)
            score(work.raw, inputs, out.rmse[fit, k], out.r[fit, k])
            lap(clock, SCORE)
