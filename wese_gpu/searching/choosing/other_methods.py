"""This module validates the methods other than WESE, on the same folds as WESE."""

from collections.abc import Sequence
from concurrent.futures import Executor, Future
from typing import Any

from wese_gpu.core.equations import Smoothing
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import FitError, WeseError
from wese_gpu.models.base import KeywordModel, Model
from wese_gpu.models.contract import parameter_names, stated_settings
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.models.methods import METHODS
from wese_gpu.models.registry import model_class
from wese_gpu.models.steps import candidates_of
from wese_gpu.searching.choosing.amplitude import rmse_factors
from wese_gpu.searching.choosing.choice import (
    Outcome,
    choose_before_each_fold,
    fit_before_each_fold,
    outcome_of,
    refit,
)
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.job import Job
from wese_gpu.searching.progress import Progress
from wese_gpu.terms import option


def validate(
    models: Sequence[Model], records: RecordSet, folds: Folds, smoothings: Sequence[Smoothing]
) -> Outcome:
    """Return the outcome of putting one method's candidates through ``choosing.choice``."""
    candidates = [fit_before_each_fold(model, records, folds) for model in models]
    factors = rmse_factors(models, records, folds)
    choices = choose_before_each_fold(candidates, folds, smoothings, factors)
    while last := choices[-1]:
        refitted = refit(last.candidate, records, folds)
        if not refitted.lacks_refit:
            choices[-1] = last._replace(candidate=refitted)
            break
        candidates = [refitted if each is last.candidate else each for each in candidates]
        choices = choose_before_each_fold(candidates, folds, smoothings, factors)
    failure = candidates[0].failure or "No record of the selection shows a Bragg line."
    return outcome_of(choices, folds, failure)._replace(candidates=len(models))


class OtherMethods:
    """OtherMethods validates each method other than WESE on a thread pool, once, on demand.

    Attributes:
        untried: for each method that lacks the radar's settings, a message on what it needs.
    """

    def __init__(self, job: Job, pool: Executor, progress: Progress) -> None:
        self._amplitude = job.amplitude
        self.records = job.screened.records
        self.untried: dict[str, str] = {}
        self._folds, self._smoothings = job.folds, job.smoothings
        self._pool, self._progress = pool, progress
        self._models: dict[str, list[Model]] = {}
        self._outcomes: dict[str, Future[Outcome]] = {}
        for method in (method for method in METHODS if method != "wese"):
            try:
                models = candidates_of(method, job.campaign)
            except FitError as error:
                self.untried[method] = error.message
                continue
            gain_free = [model for model in models if model.ignores_gain]
            self._models[method] = models if job.amplitude or not gain_free else gain_free

    def may_be_saved(self, method: str) -> bool:
        """Return whether a method may be saved. ``--no-amplitude`` allows only spectral ones."""
        return self._amplitude or bool(model_class(method).reads_spectrum)

    def check(self, method: str) -> None:
        """Refuse a ``--method`` that cannot be fitted, before any time is spent on WESE."""
        if method == "best" and not self._amplitude and self.untried:
            raise WeseError(f"{option('amplitude', False)}: {next(iter(self.untried.values()))}")
        if method != "best" and not self.may_be_saved(method):
            raise WeseError(
                f"{option('amplitude', False)}: the method {method} reads nothing else. Add "
                f"{option('method', 'bands')}."
            )
        if method in self.untried:
            raise WeseError(f"{option('method', method)}: {self.untried[method]}")
        if method in self._models and (failure := self.outcome(method).failure):
            raise WeseError(
                f"{option('method', method)} cannot be fitted. {failure} Check that the radar and "
                f"buoy records belong together, raise {option('train')}, or take "
                f"{option('method', 'best')}."
            )

    def start_all(self) -> None:
        """Start validating every method that can be tried, without waiting for the results."""
        for method in self._models:
            self._start(method)

    def outcome(self, method: str) -> Outcome:
        """Return one method's outcome, waiting for its validation if necessary."""
        outcome = self._start(method).result()
        self._progress.note(f"Tried the method {method}.")
        return outcome

    def started(self, method: str) -> Future[Outcome] | None:
        """Return the future of a method's outcome, or None if its validation has not started."""
        return self._outcomes.get(method)

    def outcomes(self) -> dict[str, Outcome]:
        """Return the outcome of every method that can be tried, by the method's name."""
        self.start_all()
        return {method: self.outcome(method) for method in self._models}

    def _start(self, method: str) -> Future[Outcome]:
        if method not in self._outcomes:
            self._outcomes[method] = self._pool.submit(
                validate, self._models[method], self.records, self._folds, self._smoothings
            )
        return self._outcomes[method]


def own_settings(model: Model) -> dict[str, Any]:
    """Return the settings that a search chose for a model, other than its smoothing.

    For an ensemble, the settings are those of its first member.
    """
    params = stated_settings(model.members[0] if isinstance(model, Ensemble) else model)
    shared = {*parameter_names(KeywordModel), "scale"} - {"samples"}
    return {key: value for key, value in params.items() if key not in shared and value is not None}
