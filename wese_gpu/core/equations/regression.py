"""This module solves least squares, with or without a ridge, for every method and fold."""

from contextlib import suppress

import numpy as np

from wese_gpu.utils.arrays import Floats, cached_rows

STABLE_RIDGE = 1e-6  # from here up, a Gram matrix's condition number is a million at most
_WORST_GRAM = 1e12


def regress(q: Floats, hs: Floats, ridge: float = 0.0) -> Floats:
    """Return the w that minimises |Qw - h|^2 + ridge * trace(Q'Q) * |w|^2.

    With a ridge of 0, the result is pinv(Q) h.
    """
    cutoff = max(q.shape) * np.finfo(float).eps
    if ridge == 0:
        return np.linalg.lstsq(q, hs, rcond=cutoff)[0].astype(float)
    if ridge >= STABLE_RIDGE and q.any():
        return _by_normal_equations(np.ascontiguousarray(q), hs, ridge)
    u, singular, vt = np.linalg.svd(q, full_matrices=False)
    # A tiny ridge would magnify the singular values that are only rounding noise.
    kept = singular > cutoff * singular[0]
    gain = singular[kept] / (singular[kept] ** 2 + ridge * np.sum(singular**2))
    return vt[kept].T @ (gain * (u[:, kept].T @ hs))


def _by_normal_equations(q: Floats, hs: Floats, ridge: float) -> Floats:
    """Return a ridge fit's weights from the smaller of Q'Q and QQ', in a tenth of an SVD's time."""
    tall = len(q) > q.shape[1]
    gram = q.T @ q if tall else q @ q.T
    gram[np.diag_indices_from(gram)] += ridge * gram.trace()
    return np.asarray(np.linalg.solve(gram, hs @ q) if tall else np.linalg.solve(gram, hs) @ q)


def regress_quickly(q: Floats, hs: Floats) -> Floats:
    """Return pinv(Q) h to within rounding, avoiding the SVD where Q has full rank."""
    tall = len(q) > q.shape[1]
    gram = q.T @ q if tall else q @ q.T
    with suppress(np.linalg.LinAlgError), np.errstate(over="ignore", invalid="ignore"):
        inverse = np.linalg.inv(gram)
        if np.linalg.norm(gram) * np.linalg.norm(inverse) < _WORST_GRAM:
            weights = np.zeros(q.shape[1])
            for _ in range(4):  # Each round multiplies the error by at most eps x ``_WORST_GRAM``.
                residual = hs - q @ weights
                weights += inverse @ (residual @ q) if tall else (inverse @ residual) @ q
            return weights
    return regress(q, hs)


def weighted_sum(q: Floats, weights: Floats) -> Floats:
    """Return Q w without BLAS, whose rounding would make a record's estimate depend on others."""
    sums = np.empty(len(q))
    for some in cached_rows(q):
        sums[some] = np.multiply(q[some], weights, order="C").sum(axis=1)
    return sums
