"""From samples to the matrix Q, as the paper writes it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.utils.arrays import Floats, Records

REPRESENTATIONS = ("I", "Q", "envelope")
STATISTICS = ("mean", "std", "var")
SMALLEST_A = 1e-12


def represent(iq: Records, representation: str) -> Floats:
    """The real sequence x: I, Q or |I + jQ|."""
    if representation == "envelope":
        return np.abs(iq)
    return iq.real if representation == "I" else iq.imag


def describe(x: Floats, statistic: str, window: int, step: int) -> Floats:
    """The statistic s of each window of L samples, D apart; the variance is divided by L.

    (records, M) in, (records, R) out, with R = (M - L) // D + 1.
    """
    reduce = getattr(np, statistic)
    return np.array([reduce(sliding_window_view(row, window)[::step], axis=1) for row in x])


def calibrate(descriptors: Floats, hs: Floats) -> tuple[float, float]:
    """A and C of s = A Hs^2 + C, by least squares over all training descriptors.

    A record's descriptors share one Hs, so regressing their mean gives the same answer.
    """
    level = descriptors[0].mean()  # taken out first, so that a DC offset costs A no digits
    design = np.column_stack([hs**2, np.ones_like(hs)])
    means = (descriptors - level).mean(axis=1)
    a, c = np.linalg.pinv(design) @ (means - means[0])
    return float(a), float(c + means[0] + level)


def compensate(descriptors: Floats, a: float, c: float) -> Floats:
    """The matrix Q: sqrt(max((s - C) / A, 0)), each record in descending order."""
    q = (c - descriptors) / a  # negated, so that it sorts in place into descending order
    q.sort(axis=1)
    return np.sqrt(np.maximum(np.negative(q, out=q), 0, out=q), out=q)
