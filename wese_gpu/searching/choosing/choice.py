"""This module has the four steps by which every method is validated, chosen and scored.

1. ``fit_before_each_fold`` estimates each block from the records before the block.
2. ``choose_before_each_fold`` takes the model and smoothing of least RMSE on the first block, on
   the first two, and so on. The last choice is the one to save.
3. ``refit`` fits that choice as the model to save, which estimates the training and the held-out
   records. If the refit fails, the choice is made again without that candidate.
4. ``outcome_of`` gives the estimates to score. The forward estimate joins the earlier choices,
   each applied to the block after those that chose it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations import Smoothing
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import FitError
from wese_gpu.models import steps
from wese_gpu.models.base import Model
from wese_gpu.models.contract import is_fitted
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.models.estimates.paired import RunEstimates
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats, Mask


class Candidate(NamedTuple):
    """A Candidate is a model with its raw estimate of every record, or NaN where it has no fit.

    If ``model`` is fitted, it was fitted to the first ``Folds.final`` records.
    """

    model: Model
    raw: Floats
    failure: str = ""
    readable: Mask | None = None  # for a spectral method, the records that show a Bragg line
    own_raw: Floats | None = None  # if there is a holdout, ``model``'s own estimate of each record
    lacks_refit: bool = (
        False  # whether the fit to the first ``Folds.final`` records is known to fail
    )

    def is_admissible(self, folds: Folds, blocks: int) -> bool:
        """Return whether the candidate may be chosen after ``blocks`` blocks.

        The candidate needs estimates for those blocks and for the next. After the last block, its
        refit must not have failed.
        """
        is_last = blocks == len(folds.blocks)
        needed = folds.split.searched if is_last else folds.blocks[blocks].stop
        if np.isnan(self.raw[folds.split.train : needed]).any():
            return False
        return not (is_last and self.lacks_refit)


class Choice(NamedTuple):
    """A Choice is the candidate and smoothing that did best on the first blocks, with its RMSE."""

    candidate: Candidate
    smoothing: Smoothing
    rmse: float


class Estimates(NamedTuple):
    """Estimates holds a raw and a smoothed Hs for every record, with NaN where there is none."""

    raw: Floats
    smoothed: Floats


class Outcome(NamedTuple):
    """An Outcome is the result of validating one method: its choices, model and estimates."""

    # made on the first 1, 2, ... blocks; None where no candidate was admissible
    choices: Sequence[Choice | None]
    model: Model | None  # the last choice, fitted and with its smoother
    series: dict[str, Estimates]  # the estimates to score, for each of ``Folds.parts`` that has any
    failure: str  # why there is no model
    candidates: int = 1  # how many candidates there were, not counting smoothings

    def after(self, blocks: int) -> Choice | None:
        """Return the choice that was made on the first ``blocks`` blocks, or None."""
        return self.choices[blocks - 1]


def fit_before_each_fold(model: Model, records: RecordSet, folds: Folds) -> Candidate:
    """Return a model as a candidate, with each block estimated from the records before it."""
    features, raw = steps.features_of(model, records), folds.placed(None)
    final, failure = model, ""
    for block in folds.blocks:
        hs, length = folds.campaign.hs[: block.start], records.whole.shape[1]
        try:
            fitted = steps.fitted_copy(model, features[: block.start], hs, length)
        except FitError as error:
            failure = failure or _failure_of(error, block.start)
            continue
        raw[block] = steps.estimates_from(fitted, features[block])
        if block.start == folds.final:  # without --refit, this is the model to save
            final = fitted
    readable = steps.echoes_of(model, records).has_line if model.reads_spectrum else None
    return Candidate(final, raw, failure, readable)


def refit(candidate: Candidate, records: RecordSet, folds: Folds) -> Candidate:
    """Return a candidate with its final model fitted, and estimates outside the selection too."""
    model, features = candidate.model, steps.features_of(candidate.model, records)
    if is_fitted(model):
        own_raw = steps.estimates_from(model, features)
    else:
        hs, length = folds.campaign.hs[: folds.final], records.whole.shape[1]
        try:
            model, own_raw = steps.fitted_with_estimates(model, features, hs, length)
        except FitError as error:
            failure = candidate.failure or _failure_of(error, folds.final)
            return candidate._replace(failure=failure, lacks_refit=True)
    raw, selection = own_raw.copy(), folds.parts["selection"]
    raw[selection] = candidate.raw[selection]
    refitted = candidate._replace(model=model, raw=raw, lacks_refit=False)
    if "holdout" not in folds.parts:
        return refitted
    return refitted._replace(own_raw=raw if folds.is_one_fit else own_raw)


def _failure_of(error: FitError, records: int) -> str:
    return f"{error.message.rstrip('.')}, over the first {records} records."


def choose_before_each_fold(
    candidates: Sequence[Candidate],
    folds: Folds,
    smoothings: Sequence[Smoothing],
    rmse_factors: Floats | None = None,
) -> list[Choice | None]:
    """Return one method's best candidate and smoothing on the first 1, 2, ... blocks.

    The first wins a tie. ``rmse_factors`` (blocks, candidates) multiply the RMSE for the choice,
    but not in the result.
    """
    choices: list[Choice | None] = []
    raws = [candidate.raw for candidate in candidates]
    for blocks, rmse in enumerate(folds.rmse(raws, list(smoothings), candidates[0].readable), 1):
        admissible = np.array([candidate.is_admissible(folds, blocks) for candidate in candidates])
        rmse[~admissible[:, None] | np.isnan(rmse)] = np.inf
        judged = rmse
        if rmse_factors is not None:
            judged = np.maximum(rmse, np.finfo(float).tiny) * rmse_factors[blocks - 1, :, None]
        i, k = np.unravel_index(judged.argmin(), rmse.shape)
        found = np.isfinite(rmse[i, k])
        choices.append(Choice(candidates[i], smoothings[k], float(rmse[i, k])) if found else None)
    return choices


def outcome_of(choices: Sequence[Choice | None], folds: Folds, failure: str) -> Outcome:
    """Return the outcome of a series of choices. ``failure`` is kept if the last choice is None."""
    *earlier, last = choices
    series = {}
    if last:
        series["selection"] = series["holdout"] = series_of(last, folds)
    if all(earlier):
        series["forward"] = forward_series(earlier, folds)
    scored = {
        name: series[name]
        for name, part in folds.parts.items()
        if name in series and len(folds.with_estimates(part, series[name].smoothed))
    }
    if last is None:
        return Outcome(choices, None, scored, failure)
    return Outcome(choices, _with_smoother(last, folds), scored, failure="")


def series_of(choice: Choice, folds: Folds) -> Estimates:
    """Return one choice's raw and smoothed estimates of every record."""
    candidate, readable = choice.candidate, choice.candidate.readable
    raw = candidate.raw if readable is None else np.where(readable, candidate.raw, np.nan)
    smoothed = folds.smoother(readable)(raw, choice.smoothing)
    if candidate.own_raw is not None:
        as_predicted = folds.holdout_smoother(readable)(candidate.own_raw, choice.smoothing)
        smoothed = np.where(folds.is_held_out, as_predicted, smoothed)
    return Estimates(raw, smoothed)


def forward_series(choices: Sequence[Choice | None], folds: Folds) -> Estimates:
    """Return forward estimates: each block is estimated by the choice made on earlier blocks."""
    forward = Estimates(folds.placed(None), folds.placed(None))
    for choice, block in zip(choices, folds.blocks[1:], strict=False):
        if choice:
            series = series_of(choice, folds)
            forward.raw[block] = series.raw[block]
            forward.smoothed[block] = series.smoothed[block]
    return forward


def _with_smoother(choice: Choice, folds: Folds) -> Model:
    model, (smoother, length) = choice.candidate.model, choice.smoothing
    members = model.members if isinstance(model, Ensemble) else []
    for each in (model, *members):
        each.set_params(smoother=smoother, smoothing=length, max_gap=folds.max_gap)
    return model


def run_estimates_of(outcome: Outcome, folds: Folds) -> RunEstimates | None:
    """Return an outcome's estimates for an hour-by-hour comparison, or None if it has no model."""
    if outcome.model is None:
        return None
    forward = outcome.series["forward"].smoothed if "forward" in outcome.series else None
    return RunEstimates.of(outcome.series["selection"].smoothed, forward, folds.is_held_out)
