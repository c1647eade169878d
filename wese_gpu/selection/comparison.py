"""The methods beside WESE, each put through the same folds; and the rows that compare them."""

from collections.abc import Iterable
from concurrent.futures import Executor, Future
from typing import Any

from wese_gpu import equations
from wese_gpu.engine.job import Job
from wese_gpu.engine.progress import Progress
from wese_gpu.errors import WeseError
from wese_gpu.models import METHODS, model_class
from wese_gpu.models.base import FitError, KeywordModel, Model, RecordSet, parameter_names
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.selection.choice import Outcome, choose, cross_validate
from wese_gpu.selection.folds import Folds


class Comparison:
    """Validates each of the other methods on the pool's threads, when it is first asked for.

    Making one refuses a ``--method`` that cannot be fitted, before any time is spent on WESE.

    Attributes:
        untried: for each method that the campaign says too little for, what it needs.
    """

    def __init__(self, job: Job, pool: Executor, progress: Progress) -> None:
        self._progress = progress
        protocol, self._smoothings, self._pool = job.protocol, job.problem.smoothings, pool
        self.folds = Folds(job.campaign, job.split, protocol.max_gap, protocol.refit)
        self.records, self._outcomes = RecordSet(job.campaign.iq), dict[str, Future[Outcome]]()
        self._models, self.untried = dict[str, list[Model]](), dict[str, str]()
        for method in (method for method in METHODS if method != "wese"):
            try:
                self._models[method] = model_class(method)._candidates(job.campaign)
            except FitError as error:
                self.untried[method] = str(error)
        if (asked := protocol.method) in self.untried:
            raise WeseError(f"--method {asked}: {self.untried[asked]}")
        if asked in self._models and (failure := self.outcome(asked).failure):
            raise WeseError(
                f"--method {asked} cannot be fitted. {failure} Check that the radar and buoy "
                "records belong together, raise --train, or take --method best."
            )

    def start(self, methods: Iterable[str] | None = None) -> None:
        """Begin on these, or on all that can be tried, and do not wait for them."""
        for method in self._models if methods is None else methods:
            if method not in self._outcomes:
                self._outcomes[method] = self._pool.submit(self._validate, method)

    def outcome(self, method: str) -> Outcome:
        """One method's."""
        self.start([method])
        outcome = self._outcomes[method].result()
        self._progress.note(f"Tried the method {method}.")
        return outcome

    def outcomes(self) -> dict[str, Outcome]:
        """Those of all the methods that can be tried."""
        self.start()
        return {method: self.outcome(method) for method in self._models}

    def _validate(self, method: str) -> Outcome:
        candidates = [
            cross_validate(each, self.records, self.folds) for each in self._models[method]
        ]
        choices = choose(candidates, self.folds, self._smoothings)
        return Outcome(choices, self.folds, candidates[0].failure)


def own_settings(model: Model) -> dict[str, Any]:
    """What a search chose for a model, besides its smoother. For an ensemble, its first fit's."""
    params = (model.members[0] if isinstance(model, Ensemble) else model).get_params()
    shared = {*parameter_names(KeywordModel), "scale"} - {"samples"}
    return {key: value for key, value in params.items() if key not in shared and value is not None}


def comparison_rows(outcomes: dict[str, Outcome], folds: Folds) -> list[dict[str, Any]]:
    """For each method its settings and its scores on each part; the training mean comes last."""

    def scores(estimates: dict[str, Any]) -> dict[str, float | None]:
        found: dict[str, float | None] = {}
        for name, prefix in (("selection", ""), ("forward", "forward_"), ("holdout", "holdout_")):
            for key, score in (("rmse", equations.rmse), ("r", equations.correlation)):
                part = folds.parts[name] if name in estimates else None
                found[prefix + key] = part and score(estimates[name][part], folds.campaign.hs[part])
        return found

    rows = [
        {
            "method": model_class(method).title,
            "name": method,
            **{
                key: getattr(outcome.model, key, None)
                for key in ("largest", "penalty", "smoother", "smoothing")
            },
            **scores({name: series.smoothed for name, series in outcome.series.items()}),
            "failure": outcome.failure or None,
        }
        for method, outcome in outcomes.items()
    ]
    mean = {"method": "Training mean", **dict.fromkeys(("name", "largest", "penalty"))}
    mean_scores = scores(dict.fromkeys(folds.parts, folds.training_mean()))
    return [*rows, {**mean, "smoother": "average", "smoothing": 1, **mean_scores, "failure": None}]
