"""This module computes the two scores: the RMSE and the correlation r."""

import numpy as np

from wese_gpu.utils.arrays import Floats

FLAT = 1e-9  # a series whose spread is under this share of its level has no correlation


def rmse(estimate: Floats, hs: Floats) -> float:
    """Return the root mean square error of estimates of Hs, in metres."""
    return float(np.sqrt(np.mean((estimate - hs) ** 2)))


def standardise(series: Floats) -> Floats:
    """Return a series, or each row of several, centred and of unit length.

    A series that is constant to within rounding gives NaN.
    """
    level = series.mean(axis=-1, keepdims=True)
    centred = series - level
    spread = np.sqrt(np.vecdot(centred, centred))[..., None]
    is_flat = spread <= FLAT * np.abs(level) * np.sqrt(series.shape[-1])
    return np.asarray(centred / np.where(is_flat, np.nan, spread))


def correlation(estimate: Floats, hs: Floats) -> float:
    """Return Pearson's r between the estimates and Hs, or NaN if either series is constant."""
    return float(standardise(estimate) @ standardise(hs))
