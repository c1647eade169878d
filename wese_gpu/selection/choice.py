"""The one way in which every method is validated, chosen and scored.

1. ``cross_validate`` fits a model before each block, and once more to be saved.
2. ``choose`` takes the model and smoothing of least RMSE: on the first block, the first two, and so
   on. The last choice is the one to save.
3. ``Outcome`` strings the earlier choices together, each on the block after its own, into the
   forward estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wese_gpu.equations import Smoothing
from wese_gpu.models.base import FitError, Model, RecordSet, clone
from wese_gpu.selection.folds import Folds
from wese_gpu.utils.arrays import Floats


class Candidate(NamedTuple):
    """A model and its raw estimates, which are NaN where a fit failed.

    ``model`` is fitted to ``Folds.final`` records, unless that failed or was not asked for.
    """

    model: Model
    raw: Floats
    failure: str = ""

    def is_admissible(self, folds: Folds, blocks: int) -> bool:
        """Whether it has estimates for the first blocks, and a fit for what comes after them."""
        known = not np.isnan(
            self.raw[folds.split.train : folds.blocks[: blocks + 1][-1].stop]
        ).any()
        return known and (blocks < len(folds.blocks) or self.model.__sklearn_is_fitted__())


class Choice(NamedTuple):
    """What did best on the first blocks, and its RMSE on them."""

    candidate: Candidate
    smoothing: Smoothing
    rmse: float


class Series(NamedTuple):
    """Estimates for every record; NaN where there is none."""

    raw: Floats
    smoothed: Floats


def cross_validate(
    model: Model, records: RecordSet, folds: Folds, known: Floats | None = None
) -> Candidate:
    """Estimate each block from the records before it, and the other records from the final fit.

    The blocks' estimates may be ``known`` from a backend.
    """
    features, hs = model._features(records), folds.campaign.hs
    raw, failure, fits = folds.placed(known), "", dict[int, Model]()
    spans = [(block.start, block) for block in folds.blocks if known is None]
    spans += [(folds.final, slice(folds.split.train))]
    spans += [(folds.final, folds.parts["holdout"])] if folds.split.holdout else []
    for count, span in spans:
        try:
            if count not in fits:
                fits[count] = clone(model)._fit_features(
                    features[:count], hs[:count], records.iq.shape[1]
                )
            raw[span] = fits[count]._estimate(features[span])
        except FitError as error:
            failure = failure or f"{str(error).rstrip('.')}, over the first {count} records."
    return Candidate(fits.get(folds.final, model), raw, failure)


def choose(
    candidates: Sequence[Candidate], folds: Folds, smoothings: Sequence[Smoothing]
) -> list[Choice | None]:
    """The first candidate and smoothing of least RMSE on the first 1, 2, ... blocks."""
    choices: list[Choice | None] = []
    scores = folds.rmse([candidate.raw for candidate in candidates], list(smoothings))
    for blocks, rmse in enumerate(scores, 1):
        rmse[[not candidate.is_admissible(folds, blocks) for candidate in candidates]] = np.inf
        i, k = np.unravel_index(np.nan_to_num(rmse, nan=np.inf).argmin(), rmse.shape)
        found = np.isfinite(rmse[i, k])
        choices.append(Choice(candidates[i], smoothings[k], float(rmse[i, k])) if found else None)
    return choices


class Outcome:
    """What a way of choosing gave.

    Attributes:
        choices: on the first 1, 2, ... blocks; None where nothing was admissible.
        model: the last choice, fitted and with its smoother; or None, for the ``failure``.
        series: the estimates to score on each of ``Folds.parts``, where there are any.
    """

    def __init__(self, choices: Sequence[Choice | None], folds: Folds, failure: str = "") -> None:
        self.choices, self.model, self.failure = choices, None, failure

        def series(choice: Choice) -> Series:
            return Series(raw := choice.candidate.raw, folds.smooth(raw, choice.smoothing))

        *earlier, last = choices
        found = dict.fromkeys(("selection", "holdout"), series(last)) if last else {}
        if last:
            smoother, smoothing = last.smoothing
            self.failure, self.model = "", last.candidate.model
            for model in (self.model, *getattr(self.model, "members", ())):
                model.set_params(smoother=smoother, smoothing=smoothing, max_gap=folds.max_gap)
        if all(earlier):
            forward = found["forward"] = Series(*np.full((2, len(folds.campaign)), np.nan))
            for choice, block in zip(filter(None, earlier), folds.blocks[1:], strict=True):
                forward.raw[block], forward.smoothed[block] = (x[block] for x in series(choice))
        self.series = {name: found[name] for name in folds.parts if name in found}


def best_of(outcomes: Sequence[Outcome], folds: Folds) -> Outcome:
    """Choose among methods as among a method's settings: afresh before each block."""
    rounds = zip(*(outcome.choices for outcome in outcomes), strict=True)
    choices = [min(filter(None, each), key=lambda c: c.rmse, default=None) for each in rounds]
    return Outcome(choices, folds, " ".join(outcome.failure for outcome in outcomes))
