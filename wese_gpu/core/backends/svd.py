"""This module solves fits by the plain equations, as every backend's fallback and reference."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import (
    DOUBTFUL,
    LARGEST_SENSITIVITY,
    REJECTED,
    REJECTED_SMALL_A,
    SOLVED,
    Batch,
    Problem,
    Scores,
    deviation,
)
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.family import Variant
from wese_gpu.utils.arrays import Array, Floats, Ints


def score_fit(problem: Problem, descriptors: Floats, ridge: float, batch: Batch) -> tuple[Any, ...]:
    """Return one fit's value for each field of ``Scores``, from its (records, R) descriptors."""
    status, variant = DOUBTFUL, batch.family.variant
    raw = np.full(len(problem.hs), np.nan)
    for start, stop in problem.blocks:
        a, raw[start:stop] = estimate_block(descriptors[:stop], problem.hs[:start], ridge, variant)
        if a <= equations.SMALLEST_A:
            status = REJECTED if a <= 0 else REJECTED_SMALL_A
            break
    raw, refit_a = raw[problem.train :], np.nan
    if batch.estimates:
        refit_a = equations.COMPENSATIONS[variant.compensation].fit(descriptors, problem.hs).a
    return status, *score_estimates(problem, raw, batch.smoothings), raw, refit_a


def estimate_block(
    descriptors: Floats,
    hs: Floats,
    ridge: float,
    variant: Variant,
    solve: equations.Regression = equations.regress,
) -> tuple[float, Floats]:
    """Fit the first ``len(hs)`` records, and return A and the later records' raw estimates.

    The estimates are NaN if A is too small, which rejects the fit.
    """
    train = len(hs)
    curve = equations.COMPENSATIONS[variant.compensation].fit(descriptors[:train], hs)
    if curve.a <= equations.SMALLEST_A:
        return curve.a, np.full(len(descriptors) - train, np.nan)
    q = equations.matrix_q(descriptors, curve, variant)
    weights, offset = equations.fit_weights(q[:train], hs, ridge, variant, solve)
    return curve.a, q[train:] @ weights + offset


def score_estimates(problem: Problem, raw: Floats, smoothings: Smoothings) -> tuple[Any, Any, Any]:
    """Return a fit's ``rmse``, ``r`` and ``earlier``, from its raw estimates of the selection."""
    if np.isnan(raw[0]):
        return np.nan, np.nan, np.nan
    hs = problem.hs[problem.train :]
    smoothed = equations.smooth_each(raw, smoothings, problem.fresh)
    ends = np.array(problem.edges[1:]) - problem.train
    rmse = np.sqrt(np.cumsum((smoothed - hs) ** 2, axis=1)[:, ends - 1] / ends)
    earlier = np.where(np.isnan(raw[ends[:-1]]), np.nan, rmse[:, :-1].min(axis=0))
    return rmse[:, -1], equations.standardise(smoothed) @ equations.standardise(hs), earlier


def fit_status(statuses: Ints, sensitivity: Floats) -> Array:
    """Return each fit's status, given its status in each fold along the first axis.

    ``sensitivity`` is the kernels' estimate of the relative error in w. A fit is doubtful if
    rounding could move a score by more than ``AGREEMENT``, in any fold before one that rejects the
    fit.
    """
    alive = np.logical_and.accumulate(statuses < REJECTED)
    trusted = (statuses == SOLVED) & (sensitivity <= LARGEST_SENSITIVITY)
    rejection = np.take_along_axis(statuses, alive.argmin(axis=0)[None], axis=0)[0]
    return np.where((alive & ~trusted).any(axis=0), DOUBTFUL, rejection).astype(np.int8)


def rescore_doubtful(
    problem: Problem,
    batch: Batch,
    scores: Scores,
    describe: Callable[[Batch, int], Floats],
    stopping: threading.Event | None = None,
    each: Callable[..., Iterable[None]] = map,
) -> None:
    """Score a batch's doubtful fits again by the plain equations, and update ``scores``.

    Args:
        describe: returns the batch's descriptors up to some M, by the plain equations. A fit can
            be so ill-conditioned that the last bit of a descriptor shows in its score.
        each: the built-in ``map``, or a thread pool's.
    """
    doubtful = np.argwhere(scores.status == DOUBTFUL)
    if not doubtful.size or (stopping and stopping.is_set()):
        return
    longest = max(batch.samples[i] for i in doubtful[:, 0])
    descriptors, counts = describe(batch, longest), batch.counts()

    def redo(i: int, k: int) -> None:
        if not (stopping and stopping.is_set()):
            first = descriptors[:, : counts[i]]
            result = score_fit(problem, first, batch.ridges[k], batch)
            for part, value in zip(scores, result, strict=True):
                if part.size:
                    part[i, k] = value

    list(each(redo, *doubtful.T))


def reference_scores(problem: Problem, batch: Batch) -> Scores:
    """Return a batch's scores, computed by the plain equations alone."""

    def describe(batch: Batch, samples: int) -> Floats:
        family, (representation, statistic) = batch.family, batch.functions()
        start = family.variant.start
        x = equations.represent(problem.iq, representation, start, start + samples)
        return equations.describe_family(x, family, statistic)

    scores = Scores.blank(problem, batch)
    rescore_doubtful(problem, batch, scores, describe)
    return scores


def disagreement(ours: Sequence[Scores], reference: Sequence[Scores]) -> float:
    """Return the largest ``deviation`` in RMSE or r between two lists of scores.

    The result is infinite if the lists differ in which fits are rejected, or in which scores are
    NaN.
    """
    largest = 0.0
    for one, other in zip(ours, reference, strict=True):
        if not np.array_equal(one.status >= REJECTED, other.status >= REJECTED):
            return np.inf
        for a, b, rmse in zip(
            one[1:4], other[1:4], (other.rmse, other.rmse, other.earlier), strict=True
        ):
            if not np.array_equal(np.isnan(a), np.isnan(b)):
                return np.inf
            largest = max(largest, float(np.nanmax(deviation(a, b, rmse), initial=0)))
    return largest
