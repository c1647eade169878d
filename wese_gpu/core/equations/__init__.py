"""The mathematics in plain NumPy, a function per step. Every backend is held to these."""

from wese_gpu.core.equations.conjugate_gradients import regress_sorted
from wese_gpu.core.equations.descriptors import describe, represent
from wese_gpu.core.equations.functions import (
    PAPER_REPRESENTATIONS,
    PAPER_STATISTICS,
    REPRESENTATIONS,
    STATISTICS,
    Definition,
)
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
    COMPENSATIONS,
    ORDERINGS,
    PAPER,
    SMALLEST_A,
    Curve,
    Variant,
    calibrate,
    compensate,
    fit_weights,
    matrix_q,
)

__all__ = [
    "COMPENSATIONS", "FIRM_RIDGE", "FLAT", "MAX_GAP_HOURS", "ORDERINGS", "PAPER",
    "PAPER_REPRESENTATIONS", "PAPER_STATISTICS", "REPRESENTATIONS", "SMALLEST_A", "SMOOTHERS",
    "STATISTICS", "Curve", "Definition", "Smoothing", "Smoothings", "Variant", "calibrate",
    "compensate", "correlation", "describe", "describe_by_merging", "fit_weights", "matrix_q",
    "regress", "regress_quickly", "regress_sorted", "represent", "restarts", "rmse", "smooth",
    "smoothed_rmse", "standardise", "stretch_starts", "weighted_sum",
]  # fmt: skip
