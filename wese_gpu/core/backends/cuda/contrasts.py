"""The launches for an intercept, and for the constant of the full compensation.

kernels/contrasts.cu explains the method.
"""

from typing import Any, NamedTuple

from wese_gpu.core.backends.contract import Fold
from wese_gpu.core.backends.cuda.launcher import Compensated, Launcher, Weights
from wese_gpu.utils.arrays import Ints


class MeanRows(NamedTuple):
    """What the estimates need of each fit's mean row, on the device."""

    centres: Any  # the columns of all the fits
    numbers: Any  # (fits, 2): the base of the estimates, and the factor on their sensitivity


def doubles_per_fit(widths: Ints, train: int) -> Ints:
    """Return the float64 that the contrasts of each fit take beside Q."""
    return widths + 4 * train + 3


def take(on: Launcher, q: Compensated, fold: Fold, intercepts: Any) -> tuple[Compensated, MeanRows]:
    """Turn Q into contrasts in place, and return it with its new targets and its mean rows.

    Args:
        intercepts: (fits,) on the device, 1 for each fit that has one.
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
    """Complete a fold's estimates and sensitivities, for the ridges that have these weights."""
    ridges, all_columns = weights.values.shape
    on.launch(
        "add_offsets", (len(q.widths), ridges),
        statuses[weights.ridges], q.counts, q.q_offsets, q.train, *mean_rows, weights.values,
        all_columns, fold.offset, fold.size, raw.shape[2], raw[weights.ridges],
        errors[weights.ridges],
    )  # fmt: skip
