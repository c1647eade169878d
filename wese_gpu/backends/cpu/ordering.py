"""Rank ordering by insertion, compensation, and the staircase of zeros that the clamp leaves.

``ranked`` is blocked, a record to a lane, each record in descending order and padded with -inf.
The division by A cancels in the predictions, so Q here is sqrt(max(s - C, 0)).
"""

import numpy as np

from wese_gpu.arrays import Floats, Ints
from wese_gpu.backends.cpu.jit import kernel
from wese_gpu.backends.cpu.simd import LANES, fma, larger, load, root, smaller, splat, store, total


@kernel
def insert(ranked: Floats, incoming: Floats, column: int, reach: Ints, held: int) -> None:
    """Add a column of ``incoming`` to the ``held`` values of each record, without a branch."""
    for b in range(len(ranked)):
        new = load(incoming, (b, column))
        above = splat(np.inf)
        for r in range(min(held + 1, reach[b])):
            old = load(ranked, (b, r))
            store(ranked, (b, r), larger(old, smaller(above, new)))
            above = old


@kernel
def count_nonzero(ranked: Floats, level: float, nonzero: Ints, depth: Ints) -> None:
    """Update each record's count of values above C, and each block's largest count.

    C moves little from one M to the next, so the old count is walked to the new one.
    """
    for b in range(len(ranked)):
        depth[b] = 0
        for lane in range(LANES):
            k = nonzero[b, lane]
            while ranked[b, k, lane] > level:
                k += 1
            while k > 0 and ranked[b, k - 1, lane] <= level:
                k -= 1
            nonzero[b, lane] = k
            depth[b] = max(depth[b], k)


@kernel
def staircase(nonzero: Ints, train: int, tally: Ints) -> tuple[int, int]:
    """The columns m of the tall block, and the columns in which Q is not zero.

    With the rows sorted by their count k of non-zeros, the tall block ends at the last position j
    where j - k is largest and positive. Its rows are those with k <= m.
    """
    widest = 0
    for k in range(train + 1):
        tally[k] = 0
    for i in range(train):
        k = nonzero[i // LANES, i % LANES]
        widest = max(widest, k)
        tally[min(k, train)] += 1
    split, excess, position = 0, 1, 0
    for k in range(train):
        position += tally[k]
        if tally[k] and position - k >= excess:
            split, excess = k, position - k
    return split, widest


@kernel
def compensate(
    ranked: Floats, level: float, depth: Ints, start: int, stop: int, q: Floats
) -> float:
    """Fill columns ``start:stop`` of Q, down to each block's depth; give their sum of squares."""
    zero = squares = splat(0.0)
    c = splat(level)
    for b in range(len(q)):
        for r in range(start, min(stop, depth[b])):
            excess = larger(load(ranked, (b, r)) - c, zero)
            squares = squares + excess
            store(q, (b, r), root(excess))
    return total(squares)


@kernel
def predict(ranked: Floats, level: float, depth: Ints, weights: Floats, raw: Floats) -> None:
    """Raw estimates of the evaluation records, whose rows of Q are never stored."""
    zero, c = splat(0.0), splat(level)
    for b in range(len(raw)):
        estimate = zero
        for r in range(depth[b]):
            estimate = fma(
                root(larger(load(ranked, (b, r)) - c, zero)), splat(weights[r]), estimate
            )
        store(raw, b, estimate)
