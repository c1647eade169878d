"""This module implements ``--method best``, which chooses among the methods before each block.

The more candidates a method has, the luckier its selection RMSE is. So methods are compared by
their forward errors, which took no part in choosing their settings.
"""

import math
from collections.abc import Mapping

import numpy as np

from wese_gpu.echo.records import RecordSet
from wese_gpu.models.estimates.paired import is_clearly_lower
from wese_gpu.searching.choosing.amplitude import follows_by_blocks, reads_amplitude
from wese_gpu.searching.choosing.choice import (
    Choice,
    Outcome,
    forward_series,
    outcome_of,
    series_of,
)
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats

# A few days' errors rank close rivals by luck. So the first of these methods that the leader does
# not clearly beat is chosen. They are listed by how well they have held on later hours.
_PREFERRED = ("bands", "barrick", "line", "wese")
# One bad day can widen a paired interval until it shows nothing, so this ratio of RMSE also counts
# as a clear win.
_FAR_WORSE = 1.5


def best_of(outcomes: Mapping[str, Outcome], records: RecordSet, folds: Folds) -> Outcome:
    """Return the outcome of choosing the best method on the first 1, 2, ... blocks."""
    choices: list[Choice | None] = []
    for blocks, follows in enumerate(follows_by_blocks(records, folds), 1):
        rivals = {name: found for name, each in outcomes.items() if (found := each.after(blocks))}
        models = {name: choice.candidate.model for name, choice in rivals.items()}
        if not follows and any(model.reads_spectrum for model in models.values()):
            rivals = {k: v for k, v in rivals.items() if not reads_amplitude(models[k], records)}
        errors = _fair_errors({name: outcomes[name] for name in rivals}, blocks, folds)
        choices.append(rivals[_chosen(errors)] if rivals else None)
    failures = " ".join(outcome.failure for outcome in outcomes.values())
    return outcome_of(choices, folds, f"No method can be fitted. {failures}")


def _fair_errors(outcomes: dict[str, Outcome], blocks: int, folds: Folds) -> dict[str, Floats]:
    """Return each method's forward errors on the first ``blocks``, at the hours that all have.

    One block gives no forward errors. Each method's own errors are then used, enlarged to undo the
    luck of choosing among its candidates.
    """
    hs, stop = folds.campaign.hs, folds.blocks[blocks - 1].stop
    forward = {
        name: (forward_series(outcome.choices[: blocks - 1], folds).smoothed - hs)[:stop]
        for name, outcome in outcomes.items()
    }
    forward = _where_all_known(forward)
    if all(len(errors) for errors in forward.values()):
        return forward
    own = {
        name: (series_of(choice, folds).smoothed - hs)[:stop]
        for name, outcome in outcomes.items()
        if (choice := outcome.after(blocks))
    }
    return {
        name: errors * _selection_bias(outcomes[name].candidates, len(errors))
        for name, errors in _where_all_known(own).items()
    }


def _where_all_known(errors: dict[str, Floats]) -> dict[str, Floats]:
    is_known = ~np.isnan(list(errors.values())).any(axis=0)
    return {name: each[is_known] for name, each in errors.items()}


def _selection_bias(candidates: int, records: int) -> float:
    """Return the expected factor by which the best of equally good candidates seems too good.

    An RMSE's logarithm has a standard deviation of 1 / sqrt(2 records). The least of n draws is
    about sqrt(2 ln n) standard deviations under their mean.
    """
    return math.exp(math.sqrt(math.log(max(candidates, 1)) / max(records, 1)))


def _chosen(errors: dict[str, Floats]) -> str:
    """Return the first preferred method that the leader does not clearly beat, or the leader."""
    sizes = {name: math.sqrt(each @ each) for name, each in errors.items()}
    leader = min(sizes, key=sizes.__getitem__)
    for name in (name for name in _PREFERRED if name in errors):
        is_close = sizes[name] <= _FAR_WORSE * sizes[leader]
        if is_close and not is_clearly_lower(errors[leader], errors[name]):
            return name
    return leader
