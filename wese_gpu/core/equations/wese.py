"""This module goes from descriptors to weights, by the paper's steps or their variants."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations.conjugate_gradients import regress_sorted
from wese_gpu.core.equations.regression import regress
from wese_gpu.core.family import PAPER, Variant
from wese_gpu.utils.arrays import Floats, cached_rows, unit_of

SMALLEST_A = 1e-12
Regression = Callable[[Floats, Floats, float], Floats]  # from Q, Hs and the ridge to the weights


class Curve(NamedTuple):
    """A Curve gives a descriptor as s = A Hs^2 + B Hs + C.

    A fit whose A is at most ``SMALLEST_A`` is rejected. A coefficient that a compensation does not
    fit keeps its default.
    """

    a: float = 1.0
    b: float = 0.0
    c: float = 0.0


def _least_squares(descriptors: Floats, terms: list[Floats]) -> list[float]:
    """Regress the descriptors on ``terms``, and return each term's factor and then the constant.

    A record's descriptors share one Hs, so regressing each record's mean gives the same answer.
    """
    level = descriptors[0].mean()  # subtracted first, so that a DC offset costs A no digits
    design = np.column_stack([*terms, np.ones(len(descriptors))])
    means = np.concatenate(
        [(descriptors[some] - level).mean(axis=1) for some in cached_rows(descriptors)]
    )
    *factors, constant = np.linalg.pinv(design) @ (means - means[0])
    return [*map(float, factors), float(constant + means[0] + level)]


def calibrate(descriptors: Floats, hs: Floats) -> tuple[float, float]:
    """Return A and C of the paper's s = A Hs^2 + C, fitted to all the training descriptors."""
    a, c = _least_squares(descriptors, [hs**2])
    return a, c


def _fit_quadratic(descriptors: Floats, hs: Floats) -> Curve:
    a, c = calibrate(descriptors, hs)
    return Curve(a, 0.0, c)


def _invert_quadratic(descriptors: Floats, curve: Curve) -> Floats:
    """Return the Hs that each descriptor s implies: sqrt(max((s - C) / A, 0))."""
    q = (descriptors - curve.c) / curve.a
    return np.sqrt(np.maximum(q, 0, out=q), out=q)


def _fit_full(descriptors: Floats, hs: Floats) -> Curve:
    return Curve(*_least_squares(descriptors, [hs**2, hs]))


def _invert_full(descriptors: Floats, curve: Curve) -> Floats:
    """Return the Hs that each descriptor s implies under the full curve, clamped at 0.

    The formula is (-B + sqrt(max(B^2 + 4 A (s - C), 0))) / 2A.
    """
    half, excess = curve.b / (2 * curve.a), (descriptors - curve.c) / curve.a
    root = np.sqrt(np.maximum(half**2 + excess, 0))
    if half > 0:  # This form of the formula loses no digits where A is small.
        return np.asarray(np.maximum(excess / (root + half), 0))
    return np.asarray(root - half)


class Compensation(NamedTuple):
    """A Compensation fits a curve of the descriptors against Hs, and inverts that curve."""

    fit: Callable[[Floats, Floats], Curve]
    invert: Callable[[Floats, Curve], Floats]
    numbers: str  # the letters of the coefficients that are fitted


COMPENSATIONS = {
    "quadratic": Compensation(_fit_quadratic, _invert_quadratic, "AC"),
    "full": Compensation(_fit_full, _invert_full, "ABC"),
    "none": Compensation(lambda s, hs: Curve(), lambda s, curve: s.copy(), ""),
}


def _descending(q: Floats) -> Floats:
    q.sort(axis=1)
    return q[:, ::-1]


ORDERINGS: dict[str, Callable[[Floats], Floats]] = {"sorted": _descending, "none": lambda q: q}


def matrix_q(descriptors: Floats, curve: Curve, variant: Variant = PAPER) -> Floats:
    """Return Q: each record's descriptors compensated, ordered, and cut to the variant's ranks."""
    invert, order = COMPENSATIONS[variant.compensation].invert, ORDERINGS[variant.ordering]
    count = descriptors.shape[1]
    q = np.empty((len(descriptors), min(variant.ranks or count, count)))
    for some in cached_rows(descriptors):
        q[some] = order(invert(descriptors[some], curve))[:, : q.shape[1]]
    return q


def compensate(descriptors: Floats, a: float, c: float) -> Floats:
    """Return the paper's Q: sqrt(max((s - C) / A, 0)), with each row in descending order."""
    return matrix_q(descriptors, Curve(a, 0.0, c))


def quickest_regression(variant: Variant) -> Regression:
    """Return the quickest solver for a variant: ``regress_sorted`` if rows are sorted."""
    return regress_sorted if variant.ordering == "sorted" else regress


def fit_weights(
    q: Floats,
    hs: Floats,
    ridge: float,
    variant: Variant,
    solve: Regression = regress,
) -> tuple[Floats, float]:
    """Return the weights w and the offset in Hs = Q w + offset. No intercept gives offset 0."""
    if variant.compensation == "none":  # Q is then in the voltage's unit, however large or small
        unit = unit_of(q)
        weights, offset = _regress(q * unit, hs, ridge, variant.intercept, solve)
        return weights * unit, offset
    return _regress(q, hs, ridge, variant.intercept, solve)


def _regress(
    q: Floats, hs: Floats, ridge: float, has_intercept: bool, solve: Regression
) -> tuple[Floats, float]:
    if not has_intercept:
        return solve(q, hs, ridge), 0.0
    centres = q.mean(axis=0)
    centred = q - centres
    # Centre again, or the rounding left from a large mean would act as one more direction of Q.
    centred -= centred.mean(axis=0)
    weights = solve(centred, hs - hs.mean(), ridge)
    return weights, float(hs.mean() - centres @ weights)
