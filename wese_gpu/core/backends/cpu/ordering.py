"""Rank ordering by insertion, compensation, and the staircase of zeros that the clamp leaves.

``ranked`` is blocked, a record to a lane, each record in descending order and padded with -inf.
A variant without ordering keeps each record in time instead, and inserts nothing.

The newest descriptor of each record is not inserted beforehand: it is ``carried`` down the ranks by
the pass that takes the square roots, swapping with each smaller value, which costs that pass
nothing. Carrying -inf changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.cpu.curves import Curve, entries_of, is_square_root
from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.cpu.simd import LANES, fma, larger, load, root, smaller, splat, store
from wese_gpu.utils.arrays import Floats, Ints


class Ranking(NamedTuple):
    """A family's records as the sweep holds them: the training blocks, then the evaluation ones."""

    ranked: Floats  # blocked: the descriptors so far, in descending order
    incoming: Floats  # blocked: those still to be inserted, in chronological order
    carried: Floats  # (blocks, LANES) those being inserted
    reach: Ints  # (blocks,) ranks past this are under C in every fit, and are not kept
    nonzero: Ints  # (blocks, LANES)
    depth: Ints  # (blocks,)
    squares: Floats  # (training blocks, LANES) the sum of each row of Q's
    hs: Floats  # the same shape
    copies: Floats  # the same: see ``Fold``
    probe: Floats  # the same
    most: int  # ranks past this are no part of Q, and are not kept either


class Rows(NamedTuple):
    """The training rows of one fit's Q, as the solvers see them."""

    nonzero: Ints  # (blocks, LANES) each row's length: it is zero from that column on
    depth: Ints  # (blocks,) the longest row in each block or a later one
    hs: Floats  # (blocks, LANES) what each row is fitted to
    probe: Floats
    is_filled: bool  # whether the workspace holds Q already, or ``compensate`` is yet to fill it


@entry
def lay_out(ascending: Floats, records: Ints, ranked: Floats) -> None:
    """Put sorted descriptors into blocks. ``records`` (blocks, LANES) has each lane's, or -1."""
    held = ascending.shape[1]
    for b in range(len(records)):
        for lane in range(LANES):
            row, out = ascending[max(records[b, lane], 0), ::-1], ranked[b, :, lane]
            for r in range(held):
                out[r] = row[r]


@entry
def compact(descending: Floats, places: Ints, held: int, records: Ints, ranked: Floats) -> None:
    """The same for the first ``held``, from all of them sorted, with their ``places`` in time."""
    limit = np.uint32(held)  # unsigned numbers spare a test of each index's sign
    for b in range(len(records)):
        for lane in range(LANES):
            i, kept = max(records[b, lane], 0), np.uint64(0)
            row, place, out = descending[i], places[i], ranked[b, :, lane]
            for r in range(np.uint64(len(row))):
                out[kept] = row[r]
                kept += np.uint64(place[r] < limit)


@entry
def rank_order(descriptors: Floats, held: int, records: Ints, lowest: float, out: Ranking) -> None:
    """Complete a ranking whose first ``held`` descriptors are laid out, with those to come."""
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
    """Go from ``start`` descriptors a record to ``stop``; ``incoming`` begins at ``first``."""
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
    """Leave the larger of rank r and ``carry`` at that rank, and return it with the smaller."""
    old = load(ranked, (b, r))
    value = larger(old, carry)
    store(ranked, (b, r), value)
    return value, smaller(old, carry)


@kernel
def sink(ranked: Floats, carried: Floats, depth: Ints, reach: Ints, held: int) -> None:
    """Finish the insertion that ``compensate`` and ``predict`` took as far as ``depth``."""
    for b in range(len(ranked)):
        carry = load(carried, b)
        for r in range(depth[b], min(held, reach[b])):
            _, carry = _pass_down(ranked, b, r, carry)
        store(carried, b, splat(-np.inf))


@kernel
def count_nonzero(
    ranked: Floats, carried: Floats, level: float, most: int, nonzero: Ints, depth: Ints
) -> None:
    """Update each record's count of values above C, up to ``most``, and each block's largest.

    C moves little from one M to the next, so the old count is walked to the new one.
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
    """Set the lengths of rows whose zeros form no staircase: ``width``, or 0 for an empty row."""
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
    """The columns m of the tall block, and the columns in which Q is not zero.

    With the rows sorted by their count k of non-zeros, the tall block ends at the last position j
    where j - k is largest and positive. Its rows are those with k <= m.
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
    """Fill a block's columns ``start:stop`` of Q, down to its depth, and add to its squares.

    ``q`` holds Q's columns from ``origin`` on.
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
    """Raw estimates of the evaluation records, whose rows of Q are never stored."""
    for b in range(len(raw)):
        estimate, carry = splat(0.0), load(carried, b)
        for r in range(depth[b]):
            value, carry = _pass_down(ranked, b, r, carry)
            estimate = fma(entries_of(value, curve), splat(weights[r]), estimate)
        store(carried, b, carry)
        store(raw, b, estimate)
