"""The saved model's interval, from the errors of its search."""

import numpy as np

from wese_gpu.models.base import Model
from wese_gpu.models.estimates import intervals
from wese_gpu.models.estimates.intervals import Interval
from wese_gpu.models.estimates.scores import block_length
from wese_gpu.searching.choosing.choice import Outcome
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats


def interval_from(outcome: Outcome, model: Model, snr: Floats, folds: Folds) -> Interval | None:
    """From the errors on the folds of the model's own method. Those of one block are too lucky.

    The first block has no forward estimate, so there the selection's stands in.
    """
    if len(folds.blocks) == 1:
        return None
    selection = outcome.series["selection"]
    forward = outcome.series.get("forward", selection).smoothed
    estimates = np.where(np.isnan(forward), selection.smoothed, forward)
    smoother = folds.smoother(~np.isnan(selection.raw))
    weak = smoother(intervals.weakness(snr), (model.smoother, model.smoothing))
    rows = folds.with_estimates(folds.parts["selection"], selection.smoothed)
    estimates, hs = estimates[rows], folds.campaign.hs[rows]
    independent = len(rows) / block_length(estimates - hs)
    return Interval.fit(estimates, hs, weak[rows], independent)
