"""This module builds Q for the iterative solver, from descriptors sorted one record to a row.

``ranked`` is (records, columns / LANES, LANES), with each record in descending order and padded
with -inf. All folds share it, and each larger M merges its new descriptors in. Q and the smooth
matrix S are transposed and blocked, as (columns / LANES, rows, LANES), with the longest rows first.
"""

from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cpu.contrasts import (
    COSINE,
    SINE,
    TARGET,
    MeanRow,
    finish_mean_row,
    plan_rotations,
)
from wese_gpu.core.backends.cpu.curves import Curve, entries_of, is_square_root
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

_ROWS = 64  # Rows are filled this many at a time, so that reads and writes use whole cache lines.
_AHEAD = 8  # how many rows ahead to prefetch
# Values are sorted this many at a time, so that they stay in the CPU's cache.
_SORTED_VALUES = 2**16


class Grouping(NamedTuple):
    """A Grouping is a ``conjugate_gradients.Groups`` with its units as (2, blocks, LANES)."""

    size: int
    number: int
    units: Floats
    width: int  # the columns of Q


def grouping_of(columns: int) -> Grouping:
    """Return the grouping of Q's columns in blocked form, given the number of columns."""
    size, number, units = groups_of(columns)
    return Grouping(size, number, units.reshape(2, -1, LANES), columns)


def add_descriptors(
    descriptors: Floats, before: int, count: int, most: int, ranked: Floats
) -> None:
    """Merge descriptors ``before:count`` into each sorted record, keeping the ``most`` largest."""
    rows = ranked.reshape(len(ranked), -1)
    if before == 0:
        rows[:, min(count, most) :] = -np.inf
    at_once = max(_SORTED_VALUES // max(count - before, 1), 1)
    for first in range(0, len(rows), at_once):
        records = slice(first, first + at_once)
        merge(np.sort(descriptors[records, before:count]), min(before, most), most, rows[records])


@entry
def merge(ascending: Floats, held: int, most: int, ranked: Floats) -> None:
    """Merge ascending values into descending rows of ``held`` values; keep the ``most`` largest."""
    new = ascending.shape[1]
    for i in range(len(ranked)):
        row, old = ranked[i], held
        for j in range(new):
            # ``above`` counts the new values that are larger than this one.
            value, above = ascending[i, j], new - 1 - j
            while old and row[np.uint64(old - 1)] < value:
                old -= 1
                if old + above + 1 < most:
                    row[np.uint64(old + above + 1)] = row[np.uint64(old)]
            if old + above < most:
                row[np.uint64(old + above)] = value


@kernel
def _length(ranked: Floats, record: int, columns: int, level: float) -> int:
    """Return how many of a record's sorted descriptors are above the level C."""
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
    """Order a fold's rows by how many groups of columns they reach, the longest first.

    This fills ``order`` and ``heights`` in ``work``. ``rotations`` gets each row's copies and
    target, in the new order.
    """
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
        row = work.starts[place]
        work.order[row] = i
        work.rotations[row, SINE], work.rotations[row, TARGET] = fold.copies[i], fold.target[i]
        work.starts[place] += 1


@kernel
def _weighted_entries(descriptors: Any, curve: Curve, copies: Any) -> tuple[Any, Any]:
    """Return a row's entries of Q, weighted for ``copies`` equal records, and their squares."""
    if is_square_root(curve):
        squares = larger(descriptors - splat(curve.level), splat(0.0)) * copies
        return root(squares), squares
    entries = entries_of(descriptors, curve) * root(copies)
    return entries, entries * entries


@kernel
def fill_q(fold: Fold, curve: Curve, grouping: Grouping, work: IterationSpace) -> float:
    """Fill the non-zero part of Q and all of the smooth matrix S, and return trace(Q'Q)."""
    ranked, q, smooth, units = work.ranked, work.q, work.smooth, grouping.units
    zero = trace = splat(0.0)
    blocks, used = grouping.size // LANES, SMOOTH_HEAD + 2 * grouping.number
    for first in range(0, len(fold.rows), _ROWS):
        stop = min(first + _ROWS, len(fold.rows))
        for i in range(first, stop):
            record, copies = fold.rows[work.order[i]], splat(fold.copies[work.order[i]])
            for b in range(SMOOTH_HEAD // LANES):
                value, square = _weighted_entries(load(ranked, (record, b)), curve, copies)
                trace = trace + square
                store(q, (b, i), value)
                store(smooth, (b, i), value)
            for column in range(used, used + -used % GROUP_STEP):
                smooth[column // LANES, i, column % LANES] = 0.0
        for group in range(grouping.number):
            left, column = SMOOTH_HEAD // LANES + group * blocks, SMOOTH_HEAD + 2 * group
            height = work.heights[left * LANES // GROUP_STEP]
            for i in range(first, stop):
                record, copies = fold.rows[work.order[i]], splat(fold.copies[work.order[i]])
                mean = slope = squares = zero
                for b in range(left, left + blocks if i < height else left):
                    value, square = _weighted_entries(load(ranked, (record, b)), curve, copies)
                    squares = squares + square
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
def _rotate_block(x: Floats, b: int, height: int, rotations: Floats) -> float:
    """Turn one block of Q's or S's columns into contrasts, and return their sum of squares.

    Each of the first ``height`` rows moves down by one, and the mean row becomes row 0.
    """
    mean = squares = splat(0.0)
    for i in range(height - 1, -1, -1):
        row, cosine, sine = load(x, (b, i)), splat(rotations[i, COSINE]), splat(rotations[i, SINE])
        if i + 1 < len(rotations):
            contrast = cosine * row - sine * mean
            store(x, (b, i + 1), contrast)
            squares = fma(contrast, contrast, squares)
        mean = fma(cosine, mean, sine * row)
    store(x, (b, 0), mean)
    return total(squares)


@kernel
def take_contrasts(
    rows: int, curve: Curve, has_intercept: bool, grouping: Grouping, work: IterationSpace
) -> tuple[MeanRow, float]:
    """Turn the filled Q and S into Helmert contrasts, and return the mean row and trace(Q'Q)."""
    q, smooth, units, rotations = work.q, work.smooth, grouping.units, work.rotations[:rows]
    columns, used = SMOOTH_HEAD + grouping.number * grouping.size, SMOOTH_HEAD + 2 * grouping.number
    root_of_records, squares = plan_rotations(rotations, rows), 0.0
    for b in range(columns // LANES):
        squares += _rotate_block(q, b, work.heights[b * LANES // GROUP_STEP], rotations)
    for panel in range(columns // GROUP_STEP):
        work.heights[panel] = min(work.heights[panel] + 1, rows)
    for b in range(-(-used // LANES)):
        _rotate_block(smooth, b, rows, rotations)

    row, centres = work.mean_row[: grouping.width], work.centres[: grouping.width]
    for column in range(len(row)):
        row[column] = q[column // LANES, 0, column % LANES]
    settled = finish_mean_row(
        row, centres, rotations, root_of_records, curve, has_intercept, squares
    )
    for column in range(used):
        smooth[column // LANES, 0, column % LANES] = 0.0
    for column in range(len(row)):
        b, lane = column // LANES, column % LANES
        q[b, 0, lane] = row[column]
        if column < SMOOTH_HEAD:
            smooth[b, 0, lane] = row[column]
        else:
            first = SMOOTH_HEAD + 2 * ((column - SMOOTH_HEAD) // grouping.size)
            for term in range(2):  # the group's mean, and its slope
                smooth[first // LANES, 0, first % LANES + term] += (
                    row[column] * units[term, b, lane]
                )
    return settled


@kernel
def predict_rows(
    fold: Fold, curve: Curve, columns: int, work: IterationSpace, estimates: Floats
) -> None:
    """Write a fold's block of ``estimates`` (ridges, selection), without storing its rows of Q."""
    zero, row, weights = splat(0.0), work.row, work.weights
    for i in range(fold.size):
        record = fold.train + i
        pairs = -(-_length(work.ranked, record, columns, curve.level) // (2 * LANES))
        for b in range(2 * pairs):
            store(row, b, entries_of(load(work.ranked, (record, b)), curve))
        for k in range(len(estimates)):
            even = odd = zero
            for b in range(0, 2 * pairs, 2):
                even = fma(load(row, b), load(weights, (k, b)), even)
                odd = fma(load(row, b + 1), load(weights, (k, b + 1)), odd)
            estimates[k, fold.offset + i] = work.offsets[k] + total(even + odd)
