"""This module has Gram products, Cholesky and substitution for blocked matrices.

``simd`` describes the blocked layout. ``depth[b]`` is the column from which block b is zero, and
nothing past that column is read or written. A vector with an entry for each of a matrix's rows is
(blocks, LANES). A vector with an entry for each column is flat.
"""

import math

from wese_gpu.core.backends.contract import SMALLEST_PIVOT
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.core.backends.cpu.simd import LANES, TILE, fma, load, splat, store, tile, total
from wese_gpu.utils.arrays import Floats, Ints

# Columns are taken this many at a time, so that a tile's rows stay in L1 and the panel in L2.
PANEL = 128
# A matrix of over _SMALL blocks does not fit in the caches. It gets longer panels, which need fewer
# passes, and is cut into strips that do fit.
_SMALL, _LONG_PANEL = 320 // LANES, 1024 // LANES
_STRIP, _FACTOR_STRIP = 30, 12  # the blocks in a strip of a Gram product, and of a Cholesky factor


@kernel
def _update(
    out: Floats, x: Floats, i: int, height: int, j: int, start: int, stop: int, sign: float
) -> None:
    """Call ``tile`` with a height of 1, 2 or 3 blocks, which ``tile`` needs as a constant."""
    if height == 3:
        tile(3, out, x, i, j, start, stop, sign)
    elif height == 2:
        tile(2, out, x, i, j, start, stop, sign)
    else:
        tile(1, out, x, i, j, start, stop, sign)


@kernel
def clear(matrix: Floats, first: int, blocks: int) -> None:
    """Zero the lower triangle of a square matrix in blocks ``first:blocks``."""
    for b in range(first, blocks):
        for column in range((b + 1) * LANES):
            store(matrix, (b, column), splat(0.0))


@kernel
def add_panel(
    x: Floats, depth: Ints, blocks: int, left: int, right: int, scale: float, out: Floats
) -> None:
    """Add ``scale`` times the part of X X' from columns ``left:right`` to ``out``'s lower triangle.

    If X is of float32, ``depth`` has an entry for each pair of blocks.
    """
    parts = x.ndim - 2
    rows, strip = -(-blocks // parts), _SMALL if blocks <= _SMALL else _STRIP
    for first in range(0, blocks, strip):
        for i in range(first // parts, rows, TILE):
            end = min(i + TILE, rows)
            while end > i and depth[end - 1] <= left:
                end -= 1
            done = left
            # A tile loses its lowest block as the columns pass that block's depth.
            while end > i and done < right:
                until = min(right, depth[end - 1])
                if until > done:
                    for j in range(first, min(end * parts, first + strip, blocks)):
                        top = max(i, j // parts)
                        _update(out, x, top, end - top, j, done, until, scale)
                    done = until
                end -= 1


@kernel
def panel_for(blocks: int) -> int:
    """Return how many columns ``gram`` takes at a time, for a matrix of ``blocks`` blocks."""
    return PANEL if blocks <= _SMALL else _LONG_PANEL


@kernel
def gram(x: Floats, depth: Ints, blocks: int, start: int, stop: int, out: Floats) -> None:
    """Add columns ``start:stop`` of X X' to the lower triangle of ``out``, skipping zero tiles.

    ``depth`` must not rise from one block to the next.
    """
    panel = panel_for(blocks)
    for left in range(start, stop, panel):
        add_panel(x, depth, blocks, left, min(left + panel, stop), 1.0, out)


@kernel
def _begin_strip(matrix: Floats, blocks: int, first: int, factor: Floats) -> None:
    """Copy a strip of columns into ``factor``, and subtract the earlier columns' contribution."""
    last = min(first + _FACTOR_STRIP, blocks)
    for b in range(first, blocks):
        for column in range(first * LANES, min(last, b + 1) * LANES):
            store(factor, (b, column), load(matrix, (b, column)))
    for left in range(0, first * LANES, _LONG_PANEL):
        right = min(left + _LONG_PANEL, first * LANES)
        for i in range(first, blocks, TILE):
            end = min(i + TILE, blocks)
            for j in range(first, min(end, last)):
                _update(factor, factor, max(i, j), end - max(i, j), j, left, right, -1.0)


@kernel
def cholesky(matrix: Floats, blocks: int, shift: float, live: Floats, factor: Floats) -> bool:
    """Factor ``matrix + shift * I`` as L L', or return False if a pivot is lost to rounding.

    A row whose ``live`` is 0 must be zero, and becomes a row of the identity. The factor's diagonal
    holds reciprocals, and the entries above the diagonal are zero.
    """
    for j in range(blocks):
        first, begun = j * LANES, (j - j % _FACTOR_STRIP) * LANES
        if first == begun:
            _begin_strip(matrix, blocks, j, factor)
        for i in range(j, blocks, TILE):
            _update(factor, factor, i, min(TILE, blocks - i), j, begun, first, -1.0)
        for lane in range(LANES):
            column = first + lane
            added = shift if live[j, lane] else 1.0
            pivot = factor[j, column, lane] + added
            if not pivot > SMALLEST_PIVOT * (matrix[j, column, lane] + added):
                return False
            inverse = 1.0 / math.sqrt(pivot)
            for row in range(lane + 1):
                factor[j, column, row] = 0.0
            scaled = load(factor, (j, column)) * splat(inverse)
            store(factor, (j, column), scaled)
            for later in range(lane + 1, LANES):
                place = (j, first + later)
                store(
                    factor,
                    place,
                    fma(scaled, splat(-factor[j, column, later]), load(factor, place)),
                )
            factor[j, column, lane] = inverse
        for lane in range(LANES):
            column = first + lane
            for b in range(j + 1, blocks):
                value = load(factor, (b, column))
                for earlier in range(first, column):
                    value = fma(load(factor, (b, earlier)), splat(-factor[j, earlier, lane]), value)
                store(factor, (b, column), value * splat(factor[j, column, lane]))
    return True


@kernel
def forward(factor: Floats, blocks: int, v: Floats) -> float:
    """Replace v by inverse(L) v, for a Cholesky factor L, and return the result's squared norm."""
    squares = 0.0
    for b in range(blocks):
        even = odd = splat(0.0)
        for j in range(b):
            for lane in range(0, LANES, 2):
                column = j * LANES + lane
                even = fma(load(factor, (b, column)), splat(v[j, lane]), even)
                odd = fma(load(factor, (b, column + 1)), splat(v[j, lane + 1]), odd)
        store(v, b, load(v, b) - even - odd)
        for lane in range(LANES):
            column = b * LANES + lane
            value = v[b, lane] * factor[b, column, lane]
            v[b, lane] = value
            squares += value * value
            for later in range(lane + 1, LANES):
                v[b, later] -= factor[b, column, later] * value
    return squares


@kernel
def backward(factor: Floats, blocks: int, v: Floats) -> None:
    """Replace v by inverse(L') v, for a Cholesky factor L."""
    for j in range(blocks - 1, -1, -1):
        for lane in range(LANES - 1, -1, -1):
            column = j * LANES + lane
            below = splat(0.0)
            for b in range(j + 1, blocks):
                below = fma(load(factor, (b, column)), load(v, b), below)
            value = v[j, lane] - total(below)
            for later in range(lane + 1, LANES):
                value -= factor[j, column, later] * v[j, later]
            v[j, lane] = value * factor[j, column, lane]


@kernel
def project(
    x: Floats, depth: Ints, blocks: int, start: int, stop: int, v: Floats, sums: Floats, out: Floats
) -> None:
    """Add X' v to ``out[start:stop]``, which is at most one panel. ``sums`` is scratch."""
    for column in range(stop - start):
        store(sums, column, splat(0.0))
    for b in range(blocks):
        factor = load(v, b)
        for column in range(start, min(stop, depth[b])):
            place = column - start
            store(sums, place, fma(load(x, (b, column)), factor, load(sums, place)))
    for column in range(start, stop):
        out[column] += total(load(sums, column - start))


@kernel
def subtract(
    x: Floats, depth: Ints, blocks: int, start: int, stop: int, w: Floats, out: Floats
) -> None:
    """Subtract ``X[:, start:stop] @ w[start:stop]`` from ``out``."""
    for b in range(blocks):
        end = min(stop, depth[b])
        even = odd = splat(0.0)
        for column in range(start, end - 1, 2):
            even = fma(load(x, (b, column)), splat(w[column]), even)
            odd = fma(load(x, (b, column + 1)), splat(w[column + 1]), odd)
        if end > start and (end - start) % 2:
            even = fma(load(x, (b, end - 1)), splat(w[end - 1]), even)
        store(out, b, load(out, b) - even - odd)
