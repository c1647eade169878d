"""Fits solved by SVD with the plain equations: the fallback of every backend, and the baseline."""

import threading

import numpy as np

from wese_gpu import equations
from wese_gpu.arrays import Floats
from wese_gpu.backends.contract import DOUBTFUL, FAINT, FALLING, Batch, Problem, Scores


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


def settle(
    problem: Problem,
    batch: Batch,
    descriptors: Floats,
    scores: Scores,
    stopping: threading.Event | None = None,
) -> None:
    """Score the doubtful fits of a batch again, in place, from their family's descriptors."""
    counts = batch.counts()
    for i, k in np.argwhere(scores.status == DOUBTFUL):
        if stopping is not None and stopping.is_set():
            return
        result = score_fit(problem, descriptors[:, : counts[i]], batch.ridges[k])
        scores.status[i, k], scores.rmse[i, k], scores.r[i, k] = result


def reference_scores(problem: Problem, batch: Batch) -> Scores:
    """A batch scored by the plain equations alone."""
    representation, statistic, window, step = batch.family
    x = equations.represent(problem.iq[:, : batch.samples[-1]], representation)
    shape = (len(batch.samples), len(batch.ridges), len(problem.smoothings))
    scores = Scores(np.full(shape[:2], DOUBTFUL, np.int8), np.empty(shape), np.empty(shape))
    settle(problem, batch, equations.describe(x, statistic, window, step), scores)
    return scores
