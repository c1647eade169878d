"""This module launches the kernels that solve a chunk's ridge fits by conjugate gradients."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cuda.direct import factorise
from wese_gpu.core.backends.cuda.gram import Matrices
from wese_gpu.core.backends.cuda.launcher import Compensated, Launcher, Weights, cover
from wese_gpu.core.backends.cuda.source import (
    RIDGES_AT_ONCE,
    ROW_VECTORS,
    SHAPE_FIELDS,
    THREADS,
    WARP,
)
from wese_gpu.core.equations import conjugate_gradients
from wese_gpu.core.equations.conjugate_gradients import SMOOTH_COLUMNS
from wese_gpu.utils.arrays import Ints


def doubles_per_fit(widths: Ints, train: int, ridges: int) -> Ints:
    """Return how many float64 values the iterative solver needs for each fit, beside Q."""
    each_ridge = SMOOTH_COLUMNS**2 + ROW_VECTORS * train + 2 * widths + 2
    return SMOOTH_COLUMNS * (train + SMOOTH_COLUMNS + 1) + ridges * each_ridge


def solve(
    on: Launcher, q: Compensated, fold: Fold, ridges: tuple[float, ...], statuses: Any, errors: Any
) -> Iterator[Weights]:
    """Yield all the ridges' weights at once, and fill their ``statuses`` and ``errors``."""
    fits, count, all_columns = len(q.widths), len(ridges), int(q.widths.sum())
    s, factors = _smooth_gram(on, q), on.doubles(count, fits * SMOOTH_COLUMNS**2)
    penalties = on.cupy.asarray(np.array(ridges, float))
    factorise(on, s, penalties, factors, statuses)

    active = on.ints(count, fits)
    vectors, bounds = on.doubles(count, fits, ROW_VECTORS, q.train), on.doubles(count, fits)
    weights, changes = on.doubles(count, all_columns), on.doubles(count, all_columns)
    of_q = (active, count, q.counts, q.q_offsets, q.q, q.train, q.nonzero)
    by_columns = (cover(int(q.widths.max()), WARP), fits, cover(count, RIDGES_AT_ONCE))
    by_rows = (cover(q.train, THREADS // WARP), *by_columns[1:])
    with on.stage("solve"):
        for passes in range(conjugate_gradients.MOST_PASSES + 1):
            if passes:
                on.launch("project_rows", by_columns, *of_q, vectors, all_columns, changes)
                on.launch("multiply_rows", by_rows, *of_q, changes, all_columns, vectors)
            on.launch(
                "advance_ridges", (fits, count),
                passes, statuses, q.counts, q.q_offsets, q.train, s.train, s.q, s.order, s.lengths,
                s.shapes, s.traces, penalties, factors, q.targets, q.target_stride, fold.hs_length,
                changes, all_columns, vectors, weights, bounds, active, errors,
            )  # fmt: skip
    yield Weights(slice(0, count), weights)


def _smooth_gram(on: Launcher, q: Compensated) -> Matrices:
    """Form the smooth matrix S and S'S for each fit, treating S as a tall block.

    S is padded with rows, since the Gram kernels need at least as many rows as columns.
    """
    fits, side, unused = len(q.widths), max(q.train, SMOOTH_COLUMNS), on.doubles(1)
    widths = np.full(fits, SMOOTH_COLUMNS)
    s = Matrices(
        admission=q.admission,
        counts=on.upload_ints(widths),
        q_offsets=on.offsets(q.train * widths),
        q=on.doubles(fits, q.train, SMOOTH_COLUMNS),
        train=side,
        order=on.ints(fits, side),
        lengths=on.ints(fits, side),
        shapes=on.ints(fits, SHAPE_FIELDS),
        traces=on.doubles(fits),
        gram_offsets=on.offsets(widths**2),
        grams=on.doubles(fits, SMOOTH_COLUMNS**2),
        smooth=unused,
        rough=unused,
        noise=unused,
    )
    with on.stage("gram"):
        on.launch(
            "fill_smooth", (cover(q.train, THREADS // WARP), fits),
            q.admission, q.counts, q.q_offsets, q.q, q.train, q.nonzero, q.squares, side, s.q,
            s.order, s.lengths, s.shapes, s.traces,
        )  # fmt: skip
        on.gram.form(on.kernels, s, SMOOTH_COLUMNS, rough=False)
    return s
