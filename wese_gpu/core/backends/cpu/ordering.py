"""This module keeps descriptors sorted by insertion, compensates them, and finds Q's staircase.

``ranked`` is blocked, with one record in each lane. Each record is in descending order, and padded
with -inf. A variant without ordering keeps the descriptors in time order, and inserts nothing.

A record's newest descriptor is not inserted in a pass of its own. The pass that takes the square
roots *carries* it down the ranks, and swaps it with each smaller value at no extra cost. Carrying
-inf changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.cpu.curves import Curve, entries_of, is_square_root
from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.cpu.simd import LANES, fma, larger, load, root, smaller, splat, store
from wese_gpu.utils.arrays import Floats, Ints


class Ranking(NamedTuple):
    """A Ranking holds a family's descriptors for a sweep: training blocks, then estimated ones."""

    ranked: Floats  # blocked: the descriptors so far, in descending order
    incoming: Floats  # blocked: the descriptors still to be inserted, in time order
    carried: Floats  # (blocks, LANES) the descriptors being inserted
    reach: Ints  # (blocks,) later ranks are under C in every fit, and are not kept
    nonzero: Ints  # (blocks, LANES) each row's count of non-zeros
    depth: Ints  # (blocks,) the column from which each block is zero
    squares: Floats  # (training blocks, LANES) each row's sum of squares in Q
    hs: Floats  # (training blocks, LANES) as ``Fold.target``
    copies: Floats  # (training blocks, LANES) as ``Fold.copies``
    probe: Floats  # (training blocks, LANES) as ``Fold.probe``
    most: int  # later ranks are not columns of Q, and are not kept


class Rows(NamedTuple):
    """Rows describes the training rows of one fit's Q, for the solvers."""

    nonzero: Ints  # (blocks, LANES) each row's length, from which column the row is zero
    depth: Ints  # (blocks,) the longest row in each block or a later one
    hs: Floats  # (blocks, LANES) each row's target
    probe: Floats
    is_filled: bool  # whether the workspace holds Q already, or ``compensate`` must fill it


@entry
def lay_out(ascending: Floats, records: Ints, ranked: Floats) -> None:
    """Copy each record's ascending descriptors into the blocked ``ranked``, in descending order.

    ``records`` (blocks, LANES) names the record of each lane, or -1 for padding.
    """
    held = ascending.shape[1]
    for b in range(len(records)):
        for lane in range(LANES):
            row, out = ascending[max(records[b, lane], 0), ::-1], ranked[b, :, lane]
            for r in range(held):
                out[r] = row[r]


@entry
def compact(descending: Floats, places: Ints, held: int, records: Ints, ranked: Floats) -> None:
    """Copy each record's first ``held`` descriptors into the blocked ``ranked``, already sorted.

    ``descending`` has all of each record's descriptors, and ``places`` has their positions in time.
    ``records`` (blocks, LANES) names the record of each lane, or -1 for padding.
    """
    limit = np.uint32(held)  # Unsigned indexes save a test of each index's sign.
    for b in range(len(records)):
        for lane in range(LANES):
            i, kept = max(records[b, lane], 0), np.uint64(0)
            row, place, out = descending[i], places[i], ranked[b, :, lane]
            for r in range(np.uint64(len(row))):
                out[kept] = row[r]
                kept += np.uint64(place[r] < limit)


@entry
def rank_order(descriptors: Floats, held: int, records: Ints, lowest: float, out: Ranking) -> None:
    """Fill in the rest of a ranking whose first ``held`` descriptors are already laid out."""
    ranked, incoming = out.ranked, out.incoming
    columns = held + incoming.shape[1]
    for b in range(len(records)):
        for lane in range(LANES):
            i, above, limit = records[b, lane], 0, held
            for r in range(held if i < 0 else 0):
                ranked[b, r, lane] = -np.inf
            while above < limit:
                middle = (above + limit) // 2
                over = ranked[b, middle, lane] > lowest
                above, limit = (middle + 1, limit) if over else (above, middle)
            out.nonzero[b, lane] = min(above, out.most)
            for r in range(held, columns):
                value = descriptors[i, r] if i >= 0 else -np.inf
                incoming[b, r - held, lane] = value
                above += value > lowest
            out.reach[b] = max(out.reach[b], min(above, out.most))
        for r in range(held, columns + 1):
            store(ranked, (b, r), splat(-np.inf))


@kernel
def insert(
    ranked: Floats, incoming: Floats, reach: Ints, first: int, start: int, stop: int
) -> None:
    """Insert descriptors ``start:stop`` of each record into its sorted row in ``ranked``.

    Column 0 of ``incoming`` is descriptor number ``first``.
    """
    for b in range(len(ranked)):
        for held in range(start, stop):
            new = load(incoming, (b, held - first))
            above = splat(np.inf)
            for r in range(min(held + 1, reach[b])):
                old = load(ranked, (b, r))
                store(ranked, (b, r), larger(old, smaller(above, new)))
                above = old


@kernel
def _pass_down(ranked: Floats, b: int, r: int, carry: Any) -> tuple[Any, Any]:
    """Store the larger of ``carry`` and the value at rank r, and return the larger and smaller."""
    old = load(ranked, (b, r))
    value = larger(old, carry)
    store(ranked, (b, r), value)
    return value, smaller(old, carry)


@kernel
def finish_insertion(ranked: Floats, carried: Floats, depth: Ints, reach: Ints, held: int) -> None:
    """Finish inserting the carried descriptors, which earlier passes took as far as ``depth``."""
    for b in range(len(ranked)):
        carry = load(carried, b)
        for r in range(depth[b], min(held, reach[b])):
            _, carry = _pass_down(ranked, b, r, carry)
        store(carried, b, splat(-np.inf))


@kernel
def count_nonzero(
    ranked: Floats, carried: Floats, level: float, most: int, nonzero: Ints, depth: Ints
) -> None:
    """Update each record's count of descriptors above C, and each block's largest count.

    No count exceeds ``most``. C moves little from one M to the next, so the search starts at the
    old count.
    """
    for b in range(len(ranked)):
        depth[b] = 0
        for lane in range(LANES):
            k = nonzero[b, lane]
            while k < most and ranked[b, k, lane] > level:
                k += 1
            while k > 0 and ranked[b, k - 1, lane] <= level:
                k -= 1
            nonzero[b, lane] = min(k + (carried[b, lane] > level), most)
            depth[b] = max(depth[b], nonzero[b, lane])


@kernel
def _gives_nonzero(descriptor: float, curve: Curve) -> bool:
    return descriptor > curve.level and (descriptor != 0 or not curve.is_identity)


@kernel
def mark_dense(ranking: Ranking, curve: Curve, width: int) -> None:
    """Set row lengths where Q's zeros form no staircase: ``width``, or 0 for an all-zero row."""
    for b in range(len(ranking.ranked)):
        ranking.depth[b] = 0
        for lane in range(LANES):
            is_found, column = _gives_nonzero(ranking.carried[b, lane], curve), 0
            while column < width and not is_found:
                is_found = _gives_nonzero(ranking.ranked[b, column, lane], curve)
                column += 1
            ranking.nonzero[b, lane] = width if is_found else 0
            ranking.depth[b] = max(ranking.depth[b], ranking.nonzero[b, lane])


@kernel
def staircase(nonzero: Ints, train: int, histogram: Ints) -> tuple[int, int]:
    """Return the number of columns m in Q's tall block, and the length of Q's longest row.

    Sort the rows by their count k of non-zeros. The tall block ends at the last position j where j
    - k is largest and positive. Its rows are those with k <= m.
    """
    widest = 0
    for k in range(train + 1):
        histogram[k] = 0
    for i in range(train):
        k = nonzero[i // LANES, i % LANES]
        widest = max(widest, k)
        histogram[min(k, train)] += 1
    split, excess, position = 0, 1, 0
    for k in range(train):
        position += histogram[k]
        if histogram[k] and position - k >= excess:
            split, excess = k, position - k
    return split, widest


@kernel
def compensate(
    ranking: Ranking, curve: Curve, b: int, start: int, stop: int, q: Floats, origin: int
) -> None:
    """Fill columns ``start:stop`` of block b of Q, and add to its rows' sums of squares.

    Columns past the block's depth are skipped. Column 0 of ``q`` is Q's column ``origin``.
    """
    ranked, zero, c = ranking.ranked, splat(0.0), splat(curve.level)
    carry, copies = load(ranking.carried, b), load(ranking.copies, b)
    squares = load(ranking.squares, b) if start else zero
    if is_square_root(curve):
        for r in range(start, min(stop, ranking.depth[b])):
            value, carry = _pass_down(ranked, b, r, carry)
            excess = larger(value - c, zero) * copies
            squares = squares + excess
            store(q, (b, r - origin), root(excess))
    else:
        weight = root(copies)
        for r in range(start, min(stop, ranking.depth[b])):
            value, carry = _pass_down(ranked, b, r, carry)
            entries = entries_of(value, curve) * weight
            squares = fma(entries, entries, squares)
            store(q, (b, r - origin), entries)
    store(ranking.carried, b, carry)
    store(ranking.squares, b, squares)


@kernel
def predict(
    ranked: Floats, carried: Floats, curve: Curve, depth: Ints, weights: Floats, raw: Floats
) -> None:
    """Write the raw estimates of the records after training, without storing their rows of Q."""
    for b in range(len(raw)):
        estimate, carry = splat(0.0), load(carried, b)
        for r in range(depth[b]):
            value, carry = _pass_down(ranked, b, r, carry)
            estimate = fma(entries_of(value, curve), splat(weights[r]), estimate)
        store(carried, b, carry)
        store(raw, b, estimate)
