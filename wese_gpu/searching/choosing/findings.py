"""This module goes from WESE's scored fits to the model to save, with its interval and scores."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import WeseError
from wese_gpu.models.base import Model
from wese_gpu.models.contract import is_fitted
from wese_gpu.models.estimates import intervals
from wese_gpu.models.estimates.intervals import Interval
from wese_gpu.models.estimates.scores import assess, block_length, parts_without_skill
from wese_gpu.models.estimates.series import Finished, Readings, finish
from wese_gpu.models.own_hours import ends_of
from wese_gpu.models.radar import radar_to_keep
from wese_gpu.models.rows import learn_usual_echo, readings_beside, rules_of
from wese_gpu.searching.choosing.ablation import ablation_rows
from wese_gpu.searching.choosing.amplitude import Growth, searched_amplitudes
from wese_gpu.searching.choosing.best_method import best_of
from wese_gpu.searching.choosing.choice import Candidate, Outcome
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.choosing.other_methods import OtherMethods
from wese_gpu.searching.choosing.side_by_side import (
    PAPERS_TITLE,
    ComparedMethod,
    comparison_rows,
    differences_from,
    errors_on,
    methods_to_compare,
    row_of,
    title_of,
)
from wese_gpu.searching.choosing.wese_choice import WeseChoice, choose_wese
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.scoring_loop import ScoringResults
from wese_gpu.utils.arrays import Floats


@dataclass(frozen=True)
class Findings:
    """Findings holds everything that the summary, the warnings and the report are made from."""

    job: Job
    leaderboard: Leaderboard
    records: RecordSet
    wese: WeseChoice  # WESE's own choice, whichever method is saved
    outcomes: dict[str, Outcome]  # the outcome of every method that was tried
    untried: dict[str, str]  # what each untried method needs
    saved: Outcome  # the outcome of the protocol's method
    model: Model  # the model to save
    estimates: Finished  # the saved model's estimates after training, as ``predict`` makes them
    scores: dict[str, dict[str, Any]]  # the saved model's scores, on each part of the split
    amplitudes: Floats  # of the records that are not held out
    growth: Growth  # how those amplitudes grow with Hs
    rows: list[dict[str, Any]] | None  # the methods side by side, if they were to be compared
    paired: dict[str, Any]  # each method's RMSE minus the saved one's, by title
    errors: dict[str, Any]  # each method's further figures on the score to quote, by title
    papers_best: dict[str, Any] | None  # the row of the paper's WESE, if other functions beat it
    ablation: list[dict[str, Any]] | None  # the variants side by side, if an axis has several

    @property
    def quoted(self) -> str:
        """Return the name of the score to quote: "holdout", "forward" or "selection"."""
        return _quoted(self.scores)

    @property
    def title(self) -> str:
        """Return the saved model's title, which names any function that is not the paper's."""
        return title_of(self.model)

    @property
    def neighbours(self) -> Floats:
        """Return the RMSE of the fits next to WESE's winner in M, or none for an ensemble."""
        return self.leaderboard.neighbours if len(self.wese.members) <= 1 else np.empty(0)


def find(
    job: Job, leaders: ScoringResults, others: OtherMethods, pool: Executor, progress: Progress
) -> Findings:
    """Choose each wanted method's model, then the method to save, and score the saved model."""
    method, folds = job.protocol.method, job.folds
    wese = choose_wese(job, leaders.overall, pool, progress, to_save=method == "wese")
    outcomes = {"wese": wese.outcome}
    if job.tries_every_method:
        outcomes |= others.outcomes()
    elif method != "wese":
        outcomes[method] = others.outcome(method)

    saved = _to_save(method, outcomes, others, folds)
    # WESE has won, and its model has not been fitted yet.
    if saved.model is not None and not is_fitted(saved.model):
        wese = choose_wese(job, leaders.overall, pool, progress, to_save=True)
        outcomes["wese"] = wese.outcome
        saved = _to_save(method, outcomes, others, folds)
    model, last = saved.model, saved.choices[-1]
    if model is None or last is None:
        raise WeseError(saved.failure)

    used = RadarSettings.of(job.campaign)
    model.radar_ = radar_to_keep(job.in_files, used, job.campaign.iq).as_dict()
    learn_usual_echo(model, others.records, folds.final)
    readings = readings_beside(last.candidate.raw, model, others.records, ~job.screened.is_good)
    model.interval_ = _interval_from(outcomes[model.method], model, readings.snr, folds)
    estimates = _finished(model, last.candidate, readings, folds)
    scores = _scores(saved, estimates, folds)
    model.lacks_skill_ = bool(parts_without_skill(scores))
    model.score_ = headline(scores) | _for_predict(job) | {"has_skill": not model.lacks_skill_}
    papers = _papers_outcome(job, leaders, wese, pool)
    compared = methods_to_compare(outcomes, papers)
    papers_best = None
    if papers and leaders.papers:
        papers_best = row_of(ComparedMethod(PAPERS_TITLE, None, papers), folds)
        papers_best["best"] = leaders.papers.best
    sizes, growth = searched_amplitudes(others.records, folds)
    return Findings(
        job=job,
        leaderboard=leaders.overall,
        records=others.records,
        wese=wese,
        outcomes=outcomes,
        untried=others.untried,
        saved=saved,
        model=model,
        estimates=estimates,
        scores=scores,
        amplitudes=sizes,
        growth=growth,
        rows=comparison_rows(compared, folds) if job.compare else None,
        paired=differences_from(model.method, compared, folds) if job.compare or papers else {},
        errors=errors_on(_quoted(scores), compared, folds),
        papers_best=papers_best,
        ablation=ablation_rows(job, leaders.by_variant, leaders.overall.total(), pool, progress)
        or None,
    )


def _papers_outcome(
    job: Job, leaders: ScoringResults, wese: WeseChoice, pool: Executor
) -> Outcome | None:
    """Return the choice among the paper's own fits, if WESE's model has other functions."""
    if leaders.papers is None or all(fit.family.has_papers_functions for fit in wese.members):
        return None
    return choose_wese(job, leaders.papers, pool, Progress()).outcome


def _to_save(
    method: str, outcomes: dict[str, Outcome], others: OtherMethods, folds: Folds
) -> Outcome:
    """Return the outcome of the protocol's method, or of the choice among the methods."""
    if method != "best":
        return outcomes[method]
    eligible = {name: outcome for name, outcome in outcomes.items() if others.may_be_saved(name)}
    return best_of(eligible, others.records, folds)


def _for_predict(job: Job) -> dict[str, Any]:
    """Return the entries of a model's file that ``wese predict --buoy`` needs to score it."""
    campaign, searched = job.campaign, slice(job.split.searched)
    time = None if campaign.time is None else campaign.time[searched]
    return {
        "training_mean": float(campaign.hs[: job.folds.final].mean()),
        "own_hours": ends_of(campaign.iq[searched], time),
    }


def _quoted(scores: dict[str, dict[str, Any]]) -> str:
    return next(name for name in ("holdout", "forward", "selection") if name in scores)


def headline(scores: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Return the score to quote, in the form that the summary and the model's file hold."""
    name = _quoted(scores)
    found = {key: scores[name][key] for key in ("rmse", "rmse_interval", "r", "records")}
    if math.isnan(found["r"]):
        found["r"] = None
    return {"score": name, **found}


def _finished(model: Model, candidate: Candidate, readings: Readings, folds: Folds) -> Finished:
    """Return flagged estimates: the selection's from the folds, the holdout's from the model."""
    rules, readable = rules_of(model), candidate.readable
    scored = finish(readings, folds.smoother(readable), rules)
    if candidate.own_raw is None:
        return scored
    own = readings._replace(raw=candidate.own_raw)
    held_out = finish(own, folds.holdout_smoother(readable), rules)
    return Finished(
        *(np.where(folds.is_held_out, *pair) for pair in zip(held_out, scored, strict=True))
    )


def _scores(outcome: Outcome, estimates: Finished, folds: Folds) -> dict[str, dict[str, Any]]:
    hs, mean = folds.campaign.hs, folds.training_mean()
    scores = {}
    for name, series in outcome.series.items():
        rows = folds.with_estimates(folds.parts[name], series.smoothed)
        # The interval was fitted to the other parts, so only the holdout can test it.
        bounds = (estimates.low[rows], estimates.high[rows]) if name == "holdout" else None
        scores[name] = assess(series.smoothed[rows], series.raw[rows], hs[rows], mean[rows], bounds)
    return scores


def _interval_from(outcome: Outcome, model: Model, snr: Floats, folds: Folds) -> Interval | None:
    """Return a model's interval from its method's forward errors, or None with only one fold.

    The errors of one fold are too lucky, since that fold chose the model. The first block has no
    forward estimate, so its selection estimate is used.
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
