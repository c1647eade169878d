"""This module launches the kernels for an intercept, and for the full compensation's constant.

kernels/contrasts.cu explains the method.
"""

from typing import Any, NamedTuple

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cuda.launcher import Compensated, Launcher, Weights
from wese_gpu.utils.arrays import Ints


class MeanRows(NamedTuple):
    """MeanRows holds, on the device, what each fit's mean row contributes to its estimates."""

    centres: Any  # each column's centre, for all the fits
    numbers: Any  # (fits, 2): the base of the estimates, and the factor on their sensitivity


def doubles_per_fit(widths: Ints, train: int) -> Ints:
    """Return how many float64 values each fit's contrasts need, beside Q."""
    return widths + 4 * train + 3


def take(on: Launcher, q: Compensated, fold: Fold, intercepts: Any) -> tuple[Compensated, MeanRows]:
    """Turn Q into Helmert contrasts in place, and return Q with new targets and the mean rows.

    Args:
        intercepts: (fits,) on the device, 1 for each fit that has an intercept.
    """
    fits = len(q.widths)
    targets = on.doubles(fits, q.train)
    mean_rows = MeanRows(on.doubles(q.widths.sum()), on.doubles(fits, 2))
    with on.stage("compensate"):
        on.launch(
            "take_contrasts", (fits,),
            q.admission, intercepts, q.constants, q.counts, q.q_offsets, q.q, q.train, q.nonzero,
            q.squares, fold.copies, fold.train, fold.target, on.ints(fits, 2, q.train),
            on.doubles(fits, 2, q.train), targets, *mean_rows,
        )  # fmt: skip
    return q._replace(targets=targets), mean_rows


def add_offsets(
    on: Launcher,
    q: Compensated,
    fold: Fold,
    mean_rows: MeanRows,
    weights: Weights,
    statuses: Any,
    errors: Any,
    raw: Any,
) -> None:
    """Add the mean rows' offsets to a fold's estimates, and scale the fold's sensitivities."""
    ridges, all_columns = weights.values.shape
    on.launch(
        "add_offsets", (len(q.widths), ridges),
        statuses[weights.ridges], q.counts, q.q_offsets, q.train, *mean_rows, weights.values,
        all_columns, fold.offset, fold.size, raw.shape[2], raw[weights.ridges],
        errors[weights.ridges],
    )  # fmt: skip
