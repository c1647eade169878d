"""Fits solved by SVD with the plain equations: every backend's fallback and reference."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import (
    DOUBTFUL,
    FAINT,
    FALLING,
    LARGEST_SENSITIVITY,
    SOLVED,
    Batch,
    Problem,
    Scores,
    deviation,
)
from wese_gpu.utils.arrays import Array, Floats, Ints


def score_fit(
    problem: Problem, descriptors: Floats, ridge: float, smoothings: equations.Smoothings
) -> tuple[Any, ...]:
    """One fit's part of ``Scores``, from its (records, R) descriptors."""
    hs, status = problem.hs, DOUBTFUL
    raw = np.full(len(hs), np.nan)
    for start, stop in problem.blocks:
        a, c = equations.calibrate(descriptors[:start], hs[:start])
        if a <= equations.SMALLEST_A:
            status = FALLING if a <= 0 else FAINT
            break
        q = equations.compensate(descriptors[:stop], a, c)
        raw[start:stop] = q[start:] @ equations.regress(q[:start], hs[:start], ridge)
    raw, hs = raw[problem.train :], hs[problem.train :]
    if np.isnan(raw[0]):
        return status, np.nan, np.nan, np.nan, raw
    smoothed = [equations.smooth(raw, *choice, problem.fresh) for choice in smoothings]
    earlier = [
        np.nan if np.isnan(raw[end]) else min(equations.rmse(e[:end], hs[:end]) for e in smoothed)
        for end in (edge - problem.train for edge in problem.edges[1:-1])
    ]
    rmse = [equations.rmse(estimate, hs) for estimate in smoothed]
    return (
        status,
        rmse,
        [equations.correlation(estimate, hs) for estimate in smoothed],
        earlier,
        raw,
    )


def fit_status(statuses: Ints, sensitivity: Floats) -> Array:
    """Each fit's status, from those of its folds, which run along the first axis.

    ``sensitivity`` is the kernels' estimate of the relative error in w. A fit is doubtful if
    rounding alone could move a score past the promise, in any fold before one that rejects it.
    """
    alive = np.logical_and.accumulate(statuses < FALLING)
    trusted = (statuses == SOLVED) & (sensitivity <= LARGEST_SENSITIVITY)
    rejection = np.take_along_axis(statuses, alive.argmin(axis=0)[None], axis=0)[0]
    return np.where((alive & ~trusted).any(axis=0), DOUBTFUL, rejection).astype(np.int8)


def rescore_doubtful(
    problem: Problem,
    batch: Batch,
    scores: Scores,
    stopping: threading.Event | None = None,
    each: Callable[..., Iterable[None]] = map,
) -> None:
    """Score the doubtful fits of a batch again, in place. ``each`` may be a pool's ``map``.

    They start from the samples: such a fit can be so ill-conditioned that the last bit of a
    descriptor shows in its score, and it must still get the plain estimator's answer.
    """
    doubtful = np.argwhere(scores.status == DOUBTFUL)
    if not doubtful.size or (stopping and stopping.is_set()):
        return
    representation, statistic, window, step = batch.family
    longest = max(batch.samples[i] for i in doubtful[:, 0])
    x = equations.represent(problem.iq[:, :longest], representation)
    descriptors, counts = equations.describe(x, statistic, window, step), batch.counts()

    def redo(i: int, k: int) -> None:
        if not (stopping and stopping.is_set()):
            first = descriptors[:, : counts[i]]
            result = score_fit(problem, first, batch.ridges[k], batch.smoothings)
            for part, value in zip(scores, result, strict=True):
                if part.size:
                    part[i, k] = value

    list(each(redo, *doubtful.T))


def reference_scores(problem: Problem, batch: Batch) -> Scores:
    """A batch scored by the plain equations alone."""
    scores = Scores.blank(problem, batch)
    rescore_doubtful(problem, batch, scores)
    return scores


def disagreement(ours: Sequence[Scores], reference: Sequence[Scores]) -> float:
    """The largest ``deviation`` in RMSE or r; infinite if a status or a missing score differs."""
    largest = 0.0
    for one, other in zip(ours, reference, strict=True):
        if not np.array_equal(one.status >= FALLING, other.status >= FALLING):
            return np.inf
        for a, b, rmse in zip(
            one[1:4], other[1:4], (other.rmse, other.rmse, other.earlier), strict=True
        ):
            if not np.array_equal(np.isnan(a), np.isnan(b)):
                return np.inf
            largest = max(largest, float(np.nanmax(deviation(a, b, rmse), initial=0)))
    return largest
