"""This package has the equations in plain NumPy. Every backend must agree with them."""

from wese_gpu.core.equations.conjugate_gradients import regress_sorted
from wese_gpu.core.equations.descriptors import (
    describe,
    describe_family,
    describe_quickly,
    describe_records,
    represent,
)
from wese_gpu.core.equations.functions import REPRESENTATIONS, STATISTICS, Definition
from wese_gpu.core.equations.merged_moments import describe_by_merging
from wese_gpu.core.equations.metrics import FLAT, correlation, rmse, standardise
from wese_gpu.core.equations.pairs import Functions
from wese_gpu.core.equations.regression import STABLE_RIDGE, regress, regress_quickly, weighted_sum
from wese_gpu.core.equations.smoothing import (
    Smoothing,
    Smoothings,
    lengths_and_decays,
    restarts,
    smooth,
    smooth_each,
    smoothed_rmse,
    stretch_starts,
)
from wese_gpu.core.equations.wese import (
    COMPENSATIONS,
    ORDERINGS,
    SMALLEST_A,
    Curve,
    Regression,
    calibrate,
    compensate,
    fit_weights,
    matrix_q,
    quickest_regression,
)
from wese_gpu.core.settings import MAX_GAP_HOURS

__all__ = [
    "COMPENSATIONS",
    "FLAT",
    "MAX_GAP_HOURS",
    "ORDERINGS",
    "REPRESENTATIONS",
    "SMALLEST_A",
    "STABLE_RIDGE",
    "STATISTICS",
    "Curve",
    "Definition",
    "Functions",
    "Regression",
    "Smoothing",
    "Smoothings",
    "calibrate",
    "compensate",
    "correlation",
    "describe",
    "describe_by_merging",
    "describe_family",
    "describe_quickly",
    "describe_records",
    "fit_weights",
    "lengths_and_decays",
    "matrix_q",
    "quickest_regression",
    "regress",
    "regress_quickly",
    "regress_sorted",
    "represent",
    "restarts",
    "rmse",
    "smooth",
    "smooth_each",
    "smoothed_rmse",
    "standardise",
    "stretch_starts",
    "weighted_sum",
]  # fmt: skip
