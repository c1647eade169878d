"""Two runs' saved models on the hours that they share."""

from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.models.estimates import paired
from wese_gpu.searching.comparing.runs import FinishedRun

_SAME_SEA = 0.9  # of the hours that both have, at which their buoys must agree


def _contender(rows: pd.DataFrame) -> paired.Contender:
    forward = rows.forward.to_numpy() if "forward" in rows else None
    is_held_out = (rows.split == "holdout").to_numpy()
    return paired.Contender.of(rows.smoothed.to_numpy(), forward, is_held_out)


def difference(one: FinishedRun, other: FinishedRun) -> dict[str, Any] | None:
    """The first one's RMSE less the other's; None unless they estimate the same sea's hours."""
    key = "time" if "time" in one.predictions and "time" in other.predictions else "record"
    first, second = (run.predictions.set_index(key) for run in (one, other))
    first, second = first.align(second, join="inner", axis=0)
    is_same = np.isclose(first.buoy_hs, second.buoy_hs, rtol=0, atol=1e-6)
    if not len(first) or is_same.mean() < _SAME_SEA:
        return None
    first, second = first[is_same], second[is_same]
    found = paired.difference(_contender(first), _contender(second), first.buoy_hs.to_numpy())
    return found and {"runs": [one.name, other.name], **found}
