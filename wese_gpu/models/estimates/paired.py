"""Whether one series of estimates really beats another, on the hours that they share."""

from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.models.estimates import scores
from wese_gpu.utils.arrays import Floats, Mask


class Contender(NamedTuple):
    """A search's estimates of each kind, the most telling first. They are NaN where it has none."""

    holdout: Floats
    independent: Floats  # those that took no part in choosing the model
    selection: Floats

    @classmethod
    def of(cls, smoothed: Floats, forward: Floats | None, is_held_out: Mask) -> Self:
        """From the saved model's estimates, and any forward ones."""
        holdout = np.where(is_held_out, smoothed, np.nan)
        independent = holdout if forward is None else np.where(is_held_out, smoothed, forward)
        return cls(holdout, independent, smoothed)


def difference(
    one: Contender, other: Contender, hs: Floats, by_class: bool = True
) -> dict[str, Any] | None:
    """The first one's RMSE less the other's, on the most telling hours that both have."""
    for kind, first, second in zip(Contender._fields, one, other, strict=True):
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
    """Whether their RMSE is under the others' beyond chance; for too few to tell, at all."""
    if len(errors) < scores.FEWEST_TO_RESAMPLE:
        return bool(errors @ errors < others @ others)
    _, highest = _paired(np.array([errors, others]))["interval"]
    return bool(highest < 0)


def _paired(errors: Floats) -> dict[str, Any]:
    """From (2, hours). Both take the same resamples, so the sea's own luck cancels."""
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
