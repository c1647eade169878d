"""Fits solved by SVD with the plain equations: every backend's fallback and reference."""

import threading

import numpy as np

from wese_gpu import equations
from wese_gpu.arrays import Floats
from wese_gpu.backends.contract import (
    DOUBTFUL,
    FAINT,
    FALLING,
    LARGEST_SENSITIVITY,
    SOLVED,
    Batch,
    Problem,
    Scores,
)


def score_fit(problem: Problem, descriptors: Floats, ridge: float) -> tuple[int, Floats, Floats]:
    """Status, RMSE and r for every smoothing, from (records, R) descriptors."""
    train, hs = problem.train, problem.hs
    a, c = equations.calibrate(descriptors[:train], hs[:train])
    if a <= equations.SMALLEST_A:
        nothing = np.full(len(problem.smoothings), np.nan)
        return FALLING if a <= 0 else FAINT, nothing, nothing
    q = equations.compensate(descriptors, a, c)
    raw = q[train:] @ equations.regress(q[:train], hs[:train], ridge)
    smoothed = [equations.smooth(raw, *choice, problem.fresh) for choice in problem.smoothings]
    rmse = [equations.rmse(estimate, hs[train:]) for estimate in smoothed]
    r = [equations.correlation(estimate, hs[train:]) for estimate in smoothed]
    return DOUBTFUL, np.array(rmse), np.array(r)


def doubt(scores: Scores, sensitivity: Floats) -> None:
    """Mark the solved fits in which rounding alone could move a score past the promised agreement.

    ``sensitivity`` (samples, ridges) is the kernels' estimate of the relative error in w.
    """
    scores.status[(scores.status == SOLVED) & ~(sensitivity <= LARGEST_SENSITIVITY)] = DOUBTFUL


def settle(
    problem: Problem, batch: Batch, scores: Scores, stopping: threading.Event | None = None
) -> None:
    """Score the doubtful fits of a batch again, in place.

    They start from the samples: such a fit can be so ill-conditioned that the last bit of a
    descriptor shows in its score, and it must still get the plain estimator's answer.
    """
    doubtful = np.argwhere(scores.status == DOUBTFUL)
    if not doubtful.size:
        return
    representation, statistic, window, step = batch.family
    longest = max(batch.samples[i] for i in doubtful[:, 0])
    x = equations.represent(problem.iq[:, :longest], representation)
    descriptors, counts = equations.describe(x, statistic, window, step), batch.counts()
    for i, k in doubtful:
        if stopping is not None and stopping.is_set():
            return
        result = score_fit(problem, descriptors[:, : counts[i]], batch.ridges[k])
        scores.status[i, k], scores.rmse[i, k], scores.r[i, k] = result


def reference_scores(problem: Problem, batch: Batch) -> Scores:
    """A batch scored by the plain equations alone."""
    shape = (len(batch.samples), len(batch.ridges), len(problem.smoothings))
    scores = Scores(np.full(shape[:2], DOUBTFUL, np.int8), np.empty(shape), np.empty(shape))
    settle(problem, batch, scores)
    return scores
