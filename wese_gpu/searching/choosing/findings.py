"""From a finished pass over WESE's fits to the model to save, and its scores."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import WeseError
from wese_gpu.models.base import Model, echoes_of, rules_of
from wese_gpu.models.estimates.scores import assess
from wese_gpu.models.estimates.series import Finished, finish, has_shallow_lines
from wese_gpu.models.line import amplitudes
from wese_gpu.models.radar import radar_to_keep
from wese_gpu.searching.choosing.choice import Outcome, best_of
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.choosing.interval import interval_from
from wese_gpu.searching.choosing.other_methods import OtherMethods, comparison_rows
from wese_gpu.searching.choosing.wese_choice import WeseChoice, choose_wese
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.utils.arrays import Floats


@dataclass(frozen=True)
class Findings:
    """All that the summary, the warnings and the report are made from."""

    job: Job
    leaderboard: Leaderboard
    folds: Folds
    records: RecordSet
    wese: WeseChoice  # WESE's own choice, whichever method is saved
    outcomes: dict[str, Outcome]  # of every method that was tried
    untried: dict[str, str]  # what each of the others needs
    saved: Outcome  # that of the protocol's method
    model: Model  # its model
    estimates: Finished  # its estimates of the records after training, as ``predict`` makes them
    scores: dict[str, dict[str, Any]]  # its scores, on each part that it has estimates for
    amplitudes: Floats  # of the records that are not held out
    rows: list[dict[str, Any]] | None  # the methods side by side, if they were to be compared


def find(
    job: Job,
    leaderboard: Leaderboard,
    folds: Folds,
    others: OtherMethods,
    compare: bool,
    pool: Executor,
    progress: Progress,
) -> Findings:
    """Choose within each method that is wanted, then among them, and score the one to save."""
    method = job.protocol.method
    wants_all = compare or method == "best"
    if wants_all:
        others.start_all()  # they share the pool with WESE's fits
    wese = choose_wese(job, leaderboard, folds, pool, progress)
    outcomes = {"wese": wese.outcome}
    if wants_all:
        outcomes |= others.outcomes()
    elif method != "wese":
        outcomes[method] = others.outcome(method)

    eligible = [outcome for name, outcome in outcomes.items() if others.may_be_saved(name)]
    saved = best_of(eligible, folds) if method == "best" else outcomes[method]
    if saved.model is None:
        raise WeseError(saved.failure)
    model = saved.model
    used = RadarSettings.of(job.campaign)
    model.radar_ = radar_to_keep(job.in_files, used, job.campaign.iq).as_dict()
    _, snr, line_depth = echoes_of(model, others.records)
    raw = saved.series["selection"].raw
    model.interval_ = interval_from(outcomes[model.method], model, snr, folds)
    spread = has_shallow_lines(line_depth)
    estimates = finish(raw, snr, spread, folds.smoother(~np.isnan(raw)), rules_of(model))
    return Findings(
        job=job,
        leaderboard=leaderboard,
        folds=folds,
        records=others.records,
        wese=wese,
        outcomes=outcomes,
        untried=others.untried,
        saved=saved,
        model=model,
        estimates=estimates,
        scores=_scores(saved, estimates, folds),
        amplitudes=others.records.cached(amplitudes)[: job.split.searched],
        rows=comparison_rows(outcomes, folds) if compare else None,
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
