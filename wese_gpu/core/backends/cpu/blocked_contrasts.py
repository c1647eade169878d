"""This module turns the direct solver's Q into the Helmert contrasts of ``contrasts``.

The blocked layout has one row in each lane, but each row's rotation depends on the last. So a panel
is cut into squares of ``LANES`` rows and columns, and each square is transposed. A vector then runs
along a row.
"""

from wese_gpu.core.backends.cpu.algebra import PANEL
from wese_gpu.core.backends.cpu.contrasts import (
    COSINE,
    SINE,
    TARGET,
    MeanRow,
    finish_mean_row,
    plan_rotations,
)
from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.core.backends.cpu.ordering import Ranking, compensate
from wese_gpu.core.backends.cpu.simd import LANES, fma, load, splat, store, total, transpose
from wese_gpu.core.backends.cpu.workspace import Workspace
from wese_gpu.utils.arrays import Ints


@kernel
def _order_by_length(nonzero: Ints, rows: int, width: int, starts: Ints, order: Ints) -> None:
    """Fill ``order`` with the rows' indexes, longest row first. ``starts`` is scratch."""
    for shortfall in range(width + 2):
        starts[shortfall] = 0
    for i in range(rows):
        starts[width - nonzero[i // LANES, i % LANES] + 1] += 1
    for shortfall in range(width):
        starts[shortfall + 1] += starts[shortfall]
    for i in range(rows):
        shortfall = width - nonzero[i // LANES, i % LANES]
        order[starts[shortfall]] = i
        starts[shortfall] += 1


@kernel
def _set_lengths(nonzero: Ints, rows: int, mean_row_length: int, work: Workspace) -> None:
    """Give each contrast the length of its source row, and each block its longest row's."""
    lengths = work.contrast_lengths
    lengths[0, 0] = mean_row_length
    for place in range(1, lengths.size):
        i = work.order[place - 1] if place < rows else -1
        lengths[place // LANES, place % LANES] = nonzero[i // LANES, i % LANES] if i >= 0 else 0
    for b in range(len(lengths)):
        # Lane 0 may hold a dropped mean row, which is shorter than the row after it.
        work.contrast_depth[b] = max(lengths[b, 0], lengths[b, 1])


@kernel
def _columns_within(length: int, left: int, right: int) -> int:
    """Return how many of columns ``left:right`` a row reaches, rounded up to whole squares."""
    return -(-max(min(length, right) - left, 0) // LANES) * LANES


@kernel
def _fill_panel(ranking: Ranking, curve: Curve, left: int, right: int, work: Workspace) -> None:
    """Fill ``work.panel`` with columns ``left:right`` of Q, as transposed squares."""
    for b in range(len(work.q)):
        compensate(ranking, curve, b, left, right, work.panel, left)
        reach = _columns_within(ranking.depth[b], left, right)
        for column in range(max(min(ranking.depth[b], right) - left, 0), reach):
            store(work.panel, (b, column), splat(0.0))
        for column in range(0, reach, LANES):
            transpose(work.panel, (b, column))


@kernel
def _rotate_row(nonzero: Ints, place: int, left: int, right: int, work: Workspace) -> float:
    """Fill columns ``left:right`` of the contrast in row ``place``; return their sum of squares."""
    i, squares = work.order[place - 1], splat(0.0)
    cosine, sine = splat(work.rotations[place - 1, COSINE]), splat(work.rotations[place - 1, SINE])
    for column in range(0, _columns_within(nonzero[i // LANES, i % LANES], left, right), LANES):
        entries = load(work.panel, (i // LANES, column + i % LANES))
        mean = load(work.means, column // LANES)
        contrast = cosine * entries - sine * mean
        store(work.q, (place // LANES, left + column + place % LANES), contrast)
        store(work.means, column // LANES, fma(cosine, mean, sine * entries))
        squares = fma(contrast, contrast, squares)
    return total(squares)


@kernel
def _rotate_panel(nonzero: Ints, rows: int, left: int, right: int, work: Workspace) -> float:
    """Rotate ``work.panel`` into columns ``left:right`` of the contrasts in ``work.q``.

    Return the contrasts' sum of squares in those columns.
    """
    shortest, squares = work.order[rows - 1], 0.0
    b, lane = shortest // LANES, shortest % LANES
    # The shortest row has no contrast, and only starts the running means.
    for column in range(0, PANEL, LANES):
        is_within = column < _columns_within(nonzero[b, lane], left, right)
        first = load(work.panel, (b, column + lane)) if is_within else splat(0.0)
        store(work.means, column // LANES, first)

    for b in range(len(work.q) - 1, -1, -1):
        end = left + _columns_within(work.contrast_depth[b], left, right)
        for column in range(left, end):
            store(work.q, (b, column), splat(0.0))
        for place in range(min((b + 1) * LANES, rows) - 1, max(b * LANES, 1) - 1, -1):
            squares += _rotate_row(nonzero, place, left, right, work)
        for column in range(left, end, LANES):
            transpose(work.q, (b, column))
    for column in range(right - left):
        work.mean_row[left + column] = work.means[column // LANES, column % LANES]
    return squares


@kernel
def fill_contrasts(
    ranking: Ranking, curve: Curve, has_intercept: bool, rows: int, width: int, work: Workspace
) -> tuple[MeanRow, float]:
    """Fill a (rows, width) Q with Helmert contrasts, and return its mean row and trace(Q'Q).

    The rows' lengths, depths and targets go to the workspace's arrays named ``contrast_...``.
    """
    nonzero, rotations = ranking.nonzero, work.rotations
    _order_by_length(nonzero, rows, width, work.starts, work.order)
    _set_lengths(nonzero, rows, 0 if has_intercept else width, work)
    for p in range(rows):
        b, lane = work.order[p] // LANES, work.order[p] % LANES
        rotations[p, SINE], rotations[p, TARGET] = ranking.copies[b, lane], ranking.hs[b, lane]
    root_of_records = plan_rotations(rotations, rows)

    squares = 0.0
    for left in range(0, width, PANEL):
        right = min(left + PANEL, width)
        _fill_panel(ranking, curve, left, right, work)
        squares += _rotate_panel(nonzero, rows, left, right, work)

    row, centres = work.mean_row[:width], work.centres[:width]
    settled = finish_mean_row(
        row, centres, rotations, root_of_records, curve, has_intercept, squares
    )
    for column in range(work.contrast_lengths[0, 0]):
        work.q[0, column, 0] = row[column]
    for place in range(work.contrast_hs.size):
        target = rotations[place, TARGET] if place < rows else 0.0
        work.contrast_hs[place // LANES, place % LANES] = target
    return settled
