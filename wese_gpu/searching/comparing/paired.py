"""Whether one run's saved model really beats another's, on the hours that they share."""

from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.models.estimates import scores
from wese_gpu.searching.comparing.runs import FinishedRun
from wese_gpu.utils.arrays import Floats

_SAME_SEA = 0.9  # of the hours that both have, at which their buoys must agree


def _estimates(run: FinishedRun) -> pd.DataFrame:
    """Each hour's: the saved model's, and the one that took no part in choosing it, if any."""
    rows = run.predictions
    held_out = rows.smoothed.where(rows.split == "holdout")
    independent = held_out.fillna(rows.forward) if "forward" in rows else held_out
    kinds = {"holdout": held_out, "independent": independent, "selection": rows.smoothed}
    return pd.DataFrame({"hs": rows.buoy_hs, **kinds})


def difference(one: FinishedRun, other: FinishedRun) -> dict[str, Any] | None:
    """The first one's RMSE less the other's; None unless they estimate the same sea's hours."""
    key = "time" if "time" in one.predictions and "time" in other.predictions else "record"
    first, second = (_estimates(run).set_index(run.predictions[key]) for run in (one, other))
    first, second = first.align(second, join="inner", axis=0)
    is_same = np.isclose(first.hs, second.hs, rtol=0, atol=1e-6)
    if not len(first) or is_same.mean() < _SAME_SEA:
        return None
    for kind in ("holdout", "independent", "selection"):  # the most telling that both have
        shared = is_same & first[kind].notna() & second[kind].notna()
        if shared.sum() >= scores.FEWEST_TO_RESAMPLE:
            break
    else:
        return None
    hs = first.hs[shared].to_numpy()
    errors = np.array([each[kind][shared].to_numpy() - hs for each in (first, second)])
    by_class = [
        {"class": name, **_paired(errors[:, rows])} for name, rows in scores.classes_of(hs).items()
    ]
    return {"runs": [one.name, other.name], "hours": kind, **_paired(errors), "by_class": by_class}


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
