"""This module computes windows' means and variances in a time that hardly grows with L."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from wese_gpu.utils.arrays import Floats

# For a run of samples at each position: the mean, the sum of squared deviations M2, and the length.
Span = tuple[Floats, Floats, int]


# How each of ``MOMENT_STATISTICS`` follows from a window's mean and variance.
_FROM_MOMENTS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean": lambda mean, variance: mean,
    "std": lambda mean, variance: np.sqrt(variance),
    "var": lambda mean, variance: variance,
    "rms": lambda mean, variance: np.sqrt(variance + mean**2),
}


def _merge(first: Span, second: Span, offset: int) -> Span:
    """Join each span of ``first`` to the span of ``second`` that starts ``offset`` places later."""
    (mean, m2, size), (later_mean, later_m2, later_size) = first, second
    places = later_mean.shape[1] - offset
    delta, share = later_mean[:, offset:] - mean[:, :places], later_size / (size + later_size)
    merged = m2[:, :places] + later_m2[:, offset:]
    moved = share * delta
    delta *= moved
    delta *= size
    merged += delta
    moved += mean[:, :places]
    return moved, merged, size + later_size


def describe_by_merging(x: Floats, statistic: str, window: int, step: int) -> Floats:
    """Return (records, R) descriptors by merging the moments of short spans pairwise.

    The CPU's kernels work in the same way. The result differs from ``describe`` only by rounding.
    """
    unit, level = math.gcd(window, step), x[:, :1]
    pieces = [x[:, i : x.shape[1] // unit * unit : unit] - level for i in range(unit)]
    mean = reduce(np.add, pieces) / unit
    span: Span = mean, reduce(np.add, [(piece - mean) ** 2 for piece in pieces]), unit
    whole, left = None, window // unit
    while left:  # Each binary digit of the window's length adds one span.
        if left % 2:
            whole = span if whole is None else _merge(whole, span, whole[2] // unit)
        if left := left // 2:
            span = _merge(span, span, span[2] // unit)
    assert whole is not None
    mean, m2 = (part[:, :: step // unit] for part in whole[:2])
    return _FROM_MOMENTS[statistic](mean + level, m2 / window)
