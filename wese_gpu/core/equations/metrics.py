"""RMSE and r."""

import numpy as np

from wese_gpu.utils.arrays import Floats

FLAT = 1e-9  # a series whose spread is under this share of its level has no correlation


def rmse(estimate: Floats, hs: Floats) -> float:
    """Root mean square error, in metres."""
    return float(np.sqrt(np.mean((estimate - hs) ** 2)))


def standardise(series: Floats) -> Floats:
    """The series centred and of unit length; NaN if it is constant to within rounding."""
    centred = series - series.mean()
    spread = np.sqrt(centred @ centred)
    flat = spread <= FLAT * abs(series.mean()) * np.sqrt(len(series))
    return np.full(len(series), np.nan) if flat else centred / spread


def correlation(estimate: Floats, hs: Floats) -> float:
    """Pearson's r; NaN if either series is constant."""
    return float(standardise(estimate) @ standardise(hs))
