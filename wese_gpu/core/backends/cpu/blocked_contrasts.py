"""The direct solver's Q as ``contrasts`` describes it, in the blocked layout of the sweep."""

from wese_gpu.core.backends.cpu.algebra import PANEL
from wese_gpu.core.backends.cpu.contrasts import (
    COSINE,
    SINE,
    TARGET,
    MeanRow,
    plan_rotations,
    settle_mean_row,
)
from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.core.backends.cpu.ordering import Ranking, compensate
from wese_gpu.core.backends.cpu.simd import LANES, fma, load, splat, store, total
from wese_gpu.core.backends.cpu.workspace import Workspace
from wese_gpu.utils.arrays import Ints


@kernel
def _order_by_length(nonzero: Ints, rows: int, width: int, starts: Ints, order: Ints) -> None:
    """Fill ``order`` with the rows, longest first. ``starts`` (width + 2,) is scratch."""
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
    """Give each contrast the length of the row that it comes from, and each block its depth."""
    lengths = work.contrast_lengths
    lengths[0, 0] = mean_row_length
    for place in range(1, lengths.size):
        i = work.order[place - 1] if place < rows else -1
        lengths[place // LANES, place % LANES] = nonzero[i // LANES, i % LANES] if i >= 0 else 0
    for b in range(len(lengths)):
        work.contrast_depth[b] = max(lengths[b, 0], lengths[b, 1])  # a dropped mean row is short


@kernel
def _rotate_panel(nonzero: Ints, rows: int, left: int, right: int, work: Workspace) -> float:
    """Turn ``work.panel`` into these columns of the contrasts, and return their sum of squares."""
    q, means, squares = work.q, work.mean_row[left:right], splat(0.0)
    for column in range(right - left):
        means[column] = 0.0
    for b in range(len(q) - 1, -1, -1):
        end = min(right, work.contrast_depth[b])
        for column in range(left, end):
            store(q, (b, column), splat(0.0))
        # The shortest row only starts the means, and the first place is the mean row's.
        stop = rows + 1 if b == len(q) - 1 else (b + 1) * LANES
        for place in range(stop - 1, max(b * LANES, 1) - 1, -1):
            i = work.order[place - 1]
            cosine, sine = work.rotations[place - 1, COSINE], work.rotations[place - 1, SINE]
            row, length = work.panel[i // LANES, :, i % LANES], nonzero[i // LANES, i % LANES]
            if place == rows:
                for column in range(min(right, length) - left):
                    means[column] = row[column]
                continue
            contrast = q[b, left:, place % LANES]
            for column in range(min(right, length) - left):
                entry, mean = row[column], means[column]
                contrast[column] = cosine * entry - sine * mean
                means[column] = sine * entry + cosine * mean
        for column in range(left, end):
            squares = fma(load(q, (b, column)), load(q, (b, column)), squares)
    return total(squares)


@kernel
def fill_contrasts(
    ranking: Ranking, curve: Curve, has_intercept: bool, rows: int, width: int, work: Workspace
) -> tuple[MeanRow, float]:
    """Fill Q, of so many ``rows`` and ``width`` columns, and return its mean row and trace(Q'Q).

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
        for b in range(len(work.q)):
            compensate(ranking, curve, b, left, right, work.panel, left)
        squares += _rotate_panel(nonzero, rows, left, right, work)

    row, centres = work.mean_row[:width], work.centres[:width]
    settled = settle_mean_row(
        row, centres, rotations, root_of_records, curve, has_intercept, squares
    )
    for column in range(work.contrast_lengths[0, 0]):
        work.q[0, column, 0] = row[column]
    for place in range(work.contrast_hs.size):
        target = rotations[place, TARGET] if place < rows else 0.0
        work.contrast_hs[place // LANES, place % LANES] = target
    return settled
