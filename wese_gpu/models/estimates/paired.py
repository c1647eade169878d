"""This module tests whether one series of estimates beats another, on the hours they share."""

from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.models.estimates import scores
from wese_gpu.utils.arrays import Floats, Mask


class RunEstimates(NamedTuple):
    """A RunEstimates holds one search's estimates of each kind, the most trustworthy first.

    Each array is (records,), and NaN where the search has no estimate of that kind.
    """

    holdout: Floats
    independent: Floats  # estimates of records that took no part in choosing the model
    selection: Floats

    @classmethod
    def of(cls, smoothed: Floats, forward: Floats | None, is_held_out: Mask) -> Self:
        """Sort the saved model's estimates, and any forward estimates, into the three kinds."""
        holdout = np.where(is_held_out, smoothed, np.nan)
        independent = holdout if forward is None else np.where(is_held_out, smoothed, forward)
        return cls(holdout, independent, smoothed)


def difference(
    one: RunEstimates, other: RunEstimates, hs: Floats, by_class: bool = True
) -> dict[str, Any] | None:
    """Return the RMSE of ``one`` minus that of ``other``, with a paired 95% interval.

    The comparison uses the most trustworthy kind of estimate that both have enough of. If there is
    none, the result is None.
    """
    for kind, first, second in zip(RunEstimates._fields, one, other, strict=True):
        shared = ~np.isnan(first) & ~np.isnan(second)
        if shared.sum() >= scores.FEWEST_TO_RESAMPLE:
            errors = np.array([first[shared], second[shared]]) - hs[shared]
            found = {"hours": kind, **_paired(errors)}
            if by_class:
                classes = scores.classes_of(hs[shared]).items()
                found["by_class"] = [
                    {"class": k, **_paired(errors[:, rows])} for k, rows in classes
                ]
            return found
    return None


def is_clearly_lower(errors: Floats, others: Floats) -> bool:
    """Return whether the RMSE of ``errors`` is below that of ``others`` by more than chance.

    With too few errors for a bootstrap, any lower RMSE counts.
    """
    if len(errors) < scores.FEWEST_TO_RESAMPLE:
        return bool(errors @ errors < others @ others)
    _, highest = _paired(np.array([errors, others]))["interval"]
    return bool(highest < 0)


def _paired(errors: Floats) -> dict[str, Any]:
    """Return the difference in RMSE between the two rows of ``errors``, with a 95% interval.

    Both rows get the same bootstrap resamples, so luck that comes from the sea itself cancels.
    """
    rmse, interval = np.sqrt(np.mean(errors**2, axis=1)), None
    if errors.shape[1] >= scores.FEWEST_TO_RESAMPLE:
        first, second = np.sqrt(scores.resampled(errors**2, max(map(scores.block_length, errors))))
        interval = np.percentile(first - second, (2.5, 97.5))
    return {
        "records": errors.shape[1],
        "rmse": rmse,
        "difference": rmse[0] - rmse[1],
        "interval": interval,
    }
