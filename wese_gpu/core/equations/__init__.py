"""The mathematics in plain NumPy, a function per step. Every backend is held to these."""

from wese_gpu.core.equations.merged_moments import describe_by_merging
from wese_gpu.core.equations.metrics import FLAT, correlation, rmse, standardise
from wese_gpu.core.equations.regression import FIRM_RIDGE, regress, regress_quickly, weighted_sum
from wese_gpu.core.equations.smoothing import (
    MAX_GAP_HOURS,
    SMOOTHERS,
    Smoothing,
    Smoothings,
    restarts,
    smooth,
    smoothed_rmse,
    stretch_starts,
)
from wese_gpu.core.equations.wese import (
    REPRESENTATIONS,
    SMALLEST_A,
    STATISTICS,
    calibrate,
    compensate,
    describe,
    represent,
)

__all__ = [
    "FIRM_RIDGE", "FLAT", "MAX_GAP_HOURS", "REPRESENTATIONS", "SMALLEST_A", "SMOOTHERS",
    "STATISTICS", "Smoothing", "Smoothings", "calibrate", "compensate", "correlation", "describe",
    "describe_by_merging", "regress", "regress_quickly", "represent", "restarts", "rmse", "smooth",
    "smoothed_rmse", "standardise", "stretch_starts", "weighted_sum",
]  # fmt: skip
