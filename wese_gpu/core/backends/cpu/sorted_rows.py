"""Q from descriptors that are sorted a record to a row, for the fits that are solved iteratively.

``ranked`` is (records, columns / LANES, LANES), each record in descending order and padded with
-inf. One serves every fold, and the next M merges its new descriptors in. Q and S are held
transposed and blocked, (columns / LANES, rows, LANES), with the longest rows first.
"""

from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.cpu.simd import (
    LANES,
    fma,
    larger,
    load,
    prefetch,
    root,
    splat,
    store,
    total,
)
from wese_gpu.core.backends.cpu.workspace import IterationSpace
from wese_gpu.core.equations.conjugate_gradients import GROUP_STEP, SMOOTH_HEAD, groups_of
from wese_gpu.utils.arrays import Floats

_ROWS = 64  # at a time, so that reads and writes both run on through whole cache lines
_AHEAD = 8  # rows
_SORTED_VALUES = 2**16  # at a time, which stay in the cache


class Grouping(NamedTuple):
    """``conjugate_gradients.Groups``, with the units as (2, columns / LANES, LANES)."""

    size: int
    number: int
    units: Floats


def grouping_of(columns: int) -> Grouping:
    """For a Q of so many columns."""
    size, number, units = groups_of(columns)
    return Grouping(size, number, units.reshape(2, -1, LANES))


def take_in(descriptors: Floats, before: int, count: int, most: int, ranked: Floats) -> None:
    """Go from each record's first ``before`` descriptors to ``count``, of which ``most`` stay."""
    rows = ranked.reshape(len(ranked), -1)
    if before == 0:
        rows[:, min(count, most) :] = -np.inf
    at_once = max(_SORTED_VALUES // max(count - before, 1), 1)
    for first in range(0, len(rows), at_once):
        records = slice(first, first + at_once)
        merge(np.sort(descriptors[records, before:count]), min(before, most), most, rows[records])


@entry
def merge(ascending: Floats, held: int, most: int, ranked: Floats) -> None:
    """Take sorted descriptors into flat rows that hold ``held``, and keep the ``most`` largest."""
    new = ascending.shape[1]
    for i in range(len(ranked)):
        row, old = ranked[i], held
        for j in range(new):
            value, above = ascending[i, j], new - 1 - j  # the new ones that are larger
            while old and row[np.uint64(old - 1)] < value:
                old -= 1
                if old + above + 1 < most:
                    row[np.uint64(old + above + 1)] = row[np.uint64(old)]
            if old + above < most:
                row[np.uint64(old + above)] = value


@kernel
def _length(ranked: Floats, record: int, columns: int, level: float) -> int:
    """How many of a record's descriptors are above C."""
    low, high = 0, columns
    while low < high:
        middle = (low + high) // 2
        if ranked[record, middle // LANES, middle % LANES] > level:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def order_rows(fold: Fold, level: float, grouping: Grouping, work: IterationSpace) -> None:
    """Fill ``order`` with the fold's rows by the groups that they reach, and fill ``heights``."""
    size, number, reached = grouping.size, grouping.number, work.reached
    for group in range(number + 2):
        work.starts[group] = 0
    for i in range(len(fold.rows)):
        length = _length(work.ranked, fold.rows[i], SMOOTH_HEAD + number * size, level)
        reached[i] = -(-max(length - SMOOTH_HEAD, 0) // size)
        work.starts[number - reached[i] + 1] += 1
    for place in range(number + 1):
        work.starts[place + 1] += work.starts[place]
    for panel in range((SMOOTH_HEAD + number * size) // GROUP_STEP):
        group = (panel * GROUP_STEP - SMOOTH_HEAD) // size
        work.heights[panel] = work.starts[number - group] if group >= 0 else len(fold.rows)
    for i in range(len(fold.rows)):
        place = number - reached[i]
        work.order[work.starts[place]] = i
        work.starts[place] += 1


@kernel
def fill_q(fold: Fold, level: float, grouping: Grouping, work: IterationSpace) -> float:
    """Fill Q down to its ``heights``, and all of S, and give trace(Q'Q)."""
    ranked, q, smooth, units = work.ranked, work.q, work.smooth, grouping.units
    zero, c, trace = splat(0.0), splat(level), splat(0.0)
    blocks, used = grouping.size // LANES, SMOOTH_HEAD + 2 * grouping.number
    for first in range(0, len(fold.rows), _ROWS):
        stop = min(first + _ROWS, len(fold.rows))
        for i in range(first, stop):
            record, copies = fold.rows[work.order[i]], splat(fold.copies[work.order[i]])
            for b in range(SMOOTH_HEAD // LANES):
                excess = larger(load(ranked, (record, b)) - c, zero) * copies
                trace = trace + excess
                store(q, (b, i), root(excess))
                store(smooth, (b, i), load(q, (b, i)))
            for column in range(used, used + -used % GROUP_STEP):
                smooth[column // LANES, i, column % LANES] = 0.0
        for group in range(grouping.number):
            left, column = SMOOTH_HEAD // LANES + group * blocks, SMOOTH_HEAD + 2 * group
            height = work.heights[left * LANES // GROUP_STEP]
            for i in range(first, stop):
                record, copies = fold.rows[work.order[i]], splat(fold.copies[work.order[i]])
                mean = slope = squares = zero
                for b in range(left, left + blocks if i < height else left):
                    excess = larger(load(ranked, (record, b)) - c, zero) * copies
                    value, squares = root(excess), squares + excess
                    store(q, (b, i), value)
                    # The processor's own prefetching cannot follow so many short runs.
                    prefetch(ranked, (record, b + blocks))
                    prefetch(q, (b, i + _AHEAD))
                    mean = fma(value, load(units, (0, b)), mean)
                    slope = fma(value, load(units, (1, b)), slope)
                trace = trace + squares
                smooth[column // LANES, i, column % LANES] = total(mean)
                smooth[column // LANES, i, column % LANES + 1] = total(slope)
    return total(trace)


@kernel
def predict_rows(
    fold: Fold, level: float, columns: int, work: IterationSpace, estimates: Floats
) -> None:
    """Fill (ridges, selection) on the fold's block, whose rows of Q are never stored."""
    zero, c, row, weights = splat(0.0), splat(level), work.row, work.weights
    for i in range(fold.size):
        record = fold.train + i
        pairs = -(-_length(work.ranked, record, columns, level) // (2 * LANES))
        for b in range(2 * pairs):
            store(row, b, root(larger(load(work.ranked, (record, b)) - c, zero)))
        for k in range(len(estimates)):
            even = odd = zero
            for b in range(0, 2 * pairs, 2):
                even = fma(load(row, b), load(weights, (k, b)), even)
                odd = fma(load(row, b + 1), load(weights, (k, b + 1)), odd)
            estimates[k, fold.offset + i] = total(even + odd)
