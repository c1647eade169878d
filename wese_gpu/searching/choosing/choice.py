"""The four steps by which every method is validated, chosen and scored.

1. ``fit_before_each_fold`` estimates each block from the records before it.
2. ``choose_before_each_fold`` takes the model and smoothing of least RMSE: on the first block, the
   first two, and so on. The last choice is the one to save.
3. ``refit`` makes that into the model to save, which estimates the training and the held-out
   records. If it fails, the choice is made again without that candidate.
4. ``outcome_of`` gives the estimates to score. The forward estimate strings the earlier choices
   together, each on the block after its own.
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
from wese_gpu.models.estimates.paired import Contender
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats, Mask


class Candidate(NamedTuple):
    """A model and its raw estimates of every record, which are NaN where there is no fit.

    If ``model`` is fitted, that is to the first ``Folds.final`` records.
    """

    model: Model
    raw: Floats
    failure: str = ""
    readable: Mask | None = None  # for a spectral method, the records that show a Bragg line
    own_raw: Floats | None = None  # if there is a holdout, ``model``'s own estimate of each record
    lacks_refit: bool = (
        False  # whether its fit to the first ``Folds.final`` records is known to fail
    )

    def is_admissible(self, folds: Folds, blocks: int) -> bool:
        """Whether it has estimates for the first blocks, and may have a fit for what follows."""
        is_last = blocks == len(folds.blocks)
        needed = folds.split.searched if is_last else folds.blocks[blocks].stop
        if np.isnan(self.raw[folds.split.train : needed]).any():
            return False
        return not (is_last and self.lacks_refit)


class Choice(NamedTuple):
    """What did best on the first blocks, and its RMSE on them."""

    candidate: Candidate
    smoothing: Smoothing
    rmse: float


class Estimates(NamedTuple):
    """Estimates for every record; NaN where there is none."""

    raw: Floats
    smoothed: Floats


class Outcome(NamedTuple):
    """What a way of choosing gave."""

    choices: Sequence[Choice | None]  # on the first 1, 2, ... blocks; None if none was admissible
    model: Model | None  # the last choice, fitted and with its smoother
    series: dict[str, Estimates]  # the estimates to score on each of ``Folds.parts`` that has any
    failure: str  # why there is no model
    candidates: int = 1  # that it chose among, besides their smoothings

    def after(self, blocks: int) -> Choice | None:
        """The choice on the first so many blocks."""
        return self.choices[blocks - 1]


def fit_before_each_fold(model: Model, records: RecordSet, folds: Folds) -> Candidate:
    """Estimate each block of the selection from the records before it."""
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
    """The candidate with the model to save, and that model's estimates outside the selection."""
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
    handicaps: Floats | None = None,
) -> list[Choice | None]:
    """Of one method: the first candidate and smoothing of least RMSE on the first 1, 2, ... blocks.

    ``handicaps`` (blocks, candidates) multiply the RMSE, for this choice alone.
    """
    choices: list[Choice | None] = []
    raws = [candidate.raw for candidate in candidates]
    for blocks, rmse in enumerate(folds.rmse(raws, list(smoothings), candidates[0].readable), 1):
        admissible = np.array([candidate.is_admissible(folds, blocks) for candidate in candidates])
        rmse[~admissible[:, None] | np.isnan(rmse)] = np.inf
        judged = rmse
        if handicaps is not None:
            judged = np.maximum(rmse, np.finfo(float).tiny) * handicaps[blocks - 1, :, None]
        i, k = np.unravel_index(judged.argmin(), rmse.shape)
        found = np.isfinite(rmse[i, k])
        choices.append(Choice(candidates[i], smoothings[k], float(rmse[i, k])) if found else None)
    return choices


def outcome_of(choices: Sequence[Choice | None], folds: Folds, failure: str) -> Outcome:
    """The estimates that these choices make. ``failure`` is kept if the last one is None."""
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
    """One choice's estimates of every record."""
    candidate, readable = choice.candidate, choice.candidate.readable
    raw = candidate.raw if readable is None else np.where(readable, candidate.raw, np.nan)
    smoothed = folds.smoother(readable)(raw, choice.smoothing)
    if candidate.own_raw is not None:
        as_predicted = folds.holdout_smoother(readable)(candidate.own_raw, choice.smoothing)
        smoothed = np.where(folds.is_held_out, as_predicted, smoothed)
    return Estimates(raw, smoothed)


def forward_series(choices: Sequence[Choice | None], folds: Folds) -> Estimates:
    """The estimates of the choices on the first 1, 2, ... blocks, each on the block after those."""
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


def contender_of(outcome: Outcome, folds: Folds) -> Contender | None:
    """Its estimates, to compare with another's hour by hour; None if it has no model."""
    if outcome.model is None:
        return None
    forward = outcome.series["forward"].smoothed if "forward" in outcome.series else None
    return Contender.of(outcome.series["selection"].smoothed, forward, folds.is_held_out)
