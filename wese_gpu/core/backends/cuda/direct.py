"""This module launches the kernels that solve a chunk's fits through their Gram matrices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cuda.gram import GramPath, Matrices, smooth_size
from wese_gpu.core.backends.cuda.launcher import Compensated, Launcher, Weights, cover
from wese_gpu.core.backends.cuda.source import SHAPE_FIELDS, THREADS
from wese_gpu.utils.arrays import Ints


class _Work(NamedTuple):
    """A _Work holds the device arrays that the direct solver writes for a chunk."""

    factors: Any
    scratch: Any
    weights: Any


class _Ridge(NamedTuple):
    """A _Ridge is one of a chunk's ridge values, with its rows of the device arrays."""

    value: float
    penalty: Any  # (1,) the same value, on the device
    status: Any  # (fits,)
    sensitivity: Any  # (fits,)


def doubles_per_fit(widths: Ints, train: int, gram: GramPath) -> Ints:
    """Return how many float64 values the direct solver needs for each fit, beside Q."""
    doubles = widths + 2 * np.minimum(widths, train) ** 2
    if gram.is_mixed:
        doubles += train * widths // 2 + smooth_size(train, widths)
    return doubles


def solve(
    on: Launcher, q: Compensated, fold: Fold, ridges: tuple[float, ...], statuses: Any, errors: Any
) -> Iterator[Weights]:
    """Yield each ridge's weights in turn, and fill its row of ``statuses`` and ``errors``."""
    fits, side = len(q.widths), min(int(q.widths.max()), q.train)
    m = _matrices(on, q, rough=on.gram.is_mixed and ridges[0] == 0)
    work = _Work(
        factors=on.doubles(*m.grams.shape),
        scratch=on.doubles(fits, 3, q.train),
        weights=on.doubles(1, q.widths.sum()),
    )
    penalties = on.cupy.asarray(np.array(ridges, float))
    # fmt: off
    for k, ridge in enumerate(ridges):
        own = _Ridge(float(ridge), penalties[k : k + 1], statuses[k], errors[k])
        rough = on.gram.is_mixed and ridge == 0
        if k == 0 or ridges[k - 1] == 0:  # all ridges above 0 share one Gram matrix
            with on.stage("gram"):
                on.launch(
                    "staircase", (fits,),
                    m.admission, q.nonzero, q.squares, q.train, int(ridge > 0), int(rough), m.order,
                    m.lengths, m.shapes, m.traces,
                )
                on.gram.form(on.kernels, m, side, rough)
        _solve(on, q, m, work, fold, own)
        if rough:  # Fits for which float32 was too inexact are solved again in float64.
            again = m._replace(admission=on.ints(fits))
            with on.stage("gram"):
                on.launch(
                    "readmit", (cover(fits, THREADS),),
                    fits, own.status, own.sensitivity, m.shapes, again.admission,
                )
                on.gram.form(on.kernels, again, side, rough=False)
            _solve(on, q, again, work, fold, own)
        yield Weights(slice(k, k + 1), work.weights)
    # fmt: on


def factorise(on: Launcher, m: Matrices, penalties: Any, factors: Any, statuses: Any) -> None:
    """Factor each fit's Gram blocks with each ridge, into a row of ``factors`` for each ridge."""
    (fits,), (ridges,) = m.counts.shape, penalties.shape
    # A single row needs no stride, and its length may not fit in 32 bits.
    ridge_stride = factors.shape[1] if ridges > 1 else 0
    with on.stage("cholesky"):
        on.launch(
            "cholesky", (fits, ridges),
            m.admission, m.counts, m.train, m.shapes, m.traces, penalties, m.gram_offsets, m.grams,
            ridge_stride, factors, statuses,
        )  # fmt: skip


def _matrices(on: Launcher, q: Compensated, rough: bool) -> Matrices:
    fits, train, sides = len(q.widths), q.train, np.minimum(q.widths, q.train)
    return Matrices(
        admission=q.admission,
        counts=q.counts,
        q_offsets=q.q_offsets,
        q=q.q,
        train=train,
        order=on.ints(fits, train),
        lengths=on.ints(fits, train),
        shapes=on.ints(fits, SHAPE_FIELDS),
        traces=on.doubles(fits),
        gram_offsets=on.offsets(sides**2),
        grams=on.doubles((sides**2).sum()),
        smooth=on.doubles(smooth_size(train, q.widths).sum() if rough else 1),
        rough=on.cupy.empty(q.q.shape if rough else 1, np.float32),
        noise=on.doubles(fits, train),
    )


def _solve(
    on: Launcher, q: Compensated, m: Matrices, work: _Work, fold: Fold, ridge: _Ridge
) -> None:
    """Factor the Gram matrices with one ridge, and solve for the weights."""
    factorise(on, m, ridge.penalty, work.factors, ridge.status)
    with on.stage("solve"):
        on.launch(
            "solve", m.counts.shape,
            m.admission, m.counts, m.q_offsets, m.noise, m.q, m.train, m.order, m.lengths,
            m.shapes, m.traces, ridge.value, m.gram_offsets, work.factors, q.targets,
            q.target_stride, fold.hs_length, fold.probe, work.scratch, work.weights, ridge.status,
            ridge.sensitivity,
        )  # fmt: skip
