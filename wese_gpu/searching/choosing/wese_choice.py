"""This module chooses WESE's model from the search's shortlists of fits.

WESE has too many candidates to fit on the host. The backend supplies each shortlisted fit's
estimates on the folds, and says whether a refit would reject it. The host fits a model only to save
it, or to estimate a holdout.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations import SMALLEST_A, STABLE_RIDGE
from wese_gpu.core.family import Fit
from wese_gpu.core.parameters import with_nested_parameters
from wese_gpu.echo.records import first_samples
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.models.wese import WESE
from wese_gpu.searching.choosing.choice import (
    Candidate,
    Choice,
    Outcome,
    choose_before_each_fold,
    fit_before_each_fold,
    outcome_of,
    refit,
)
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.rejections import explain_rejections
from wese_gpu.terms import either, option

Members = dict[Fit, Candidate]
_NO_REFIT = either("Leave out --refit (--no-refit)", "Pass refit=False")


class WeseChoice(NamedTuple):
    """A WeseChoice is WESE's outcome, with the fits that its final model averages."""

    outcome: Outcome
    members: list[Fit]  # the fits in the last choice, best first
    dropped: list[Fit]  # the shortlisted fits that the refit rejected
    best_rmse: float | None  # the best configuration's RMSE by the plain equations, if checked


def choose_wese(
    job: Job, leaderboard: Leaderboard, pool: Executor, progress: Progress, to_save: bool = False
) -> WeseChoice:
    """Choose WESE's model and smoothing from the fits on a leaderboard's shortlists.

    Unless ``to_save`` is True, the outcome's model may be left unfitted.
    """
    folds, finalists = job.folds, leaderboard.shortlists[-1].fits()
    members = _members_from_backend(job, leaderboard)
    needs_models = to_save or "holdout" in folds.parts
    to_fit = [fit for fit in finalists if needs_models or fit not in members]
    members |= _refit_finalists(to_fit, members, job, pool, progress)
    choices = _choose_means(members, job, leaderboard)
    outcome = outcome_of(choices, folds, _failure(job, leaderboard))
    outcome = outcome._replace(candidates=leaderboard.total())

    kept = _admissible(finalists, members, folds, len(folds.blocks))
    dropped = [fit for fit in finalists if fit not in kept]
    return WeseChoice(outcome, kept, dropped, _plain_rmse(members, leaderboard, folds))


def _model(fit: Fit, job: Job) -> WESE:
    return WESE(**with_nested_parameters(fit.settings()), scale=job.protocol.scale)


def _fit_to_check(leaderboard: Leaderboard) -> Fit | None:
    """Return the best fit, to check by the plain equations, or None if it needs no check.

    A fit needs no check if it is one member of an ensemble, and its ridge makes it well
    conditioned.
    """
    finalists = leaderboard.shortlists[-1].fits()
    if finalists and (len(finalists) == 1 or finalists[0].ridge < STABLE_RIDGE):
        return finalists[0]
    return None


def _members_from_backend(job: Job, leaderboard: Leaderboard) -> Members:
    """Return each shortlisted fit with its estimates from the backend, but for the one to check."""
    members, to_check = {}, _fit_to_check(leaderboard)
    for fit, (raw, refit_a) in leaderboard.estimates.items():
        if fit != to_check:
            lacks_refit = job.protocol.refit and refit_a.item() <= SMALLEST_A
            members[fit] = Candidate(
                _model(fit, job), job.folds.placed(raw), lacks_refit=lacks_refit
            )
    return members


def _refit_finalists(
    finalists: list[Fit], members: Members, job: Job, pool: Executor, progress: Progress
) -> Members:
    """Fit the final shortlist on the host, with one thread for each family of fits."""

    def refit_family(fits: list[Fit]) -> Members:
        extent = fits[0].family.variant.start + max(fit.samples for fit in fits)
        records, folds = first_samples(job.campaign.iq, extent), job.folds
        refitted = {}
        for fit in fits:
            candidate = members.get(fit) or fit_before_each_fold(_model(fit, job), records, folds)
            refitted[fit] = refit(candidate, records, folds)
        return refitted

    families = dict.fromkeys(fit.family for fit in finalists)
    groups = [[fit for fit in finalists if fit.family == family] for family in families]
    largest_first = sorted(groups, key=len, reverse=True)
    found: Members = {}
    for done, family in enumerate(pool.map(refit_family, largest_first), 1):
        found |= family
        progress.note(f"Fitting WESE's model: {done} of its families of fits are done.")
    return found


def _choose_means(members: Members, job: Job, leaderboard: Leaderboard) -> list[Choice | None]:
    """Return the mean of each shortlist with its best smoothing, on the first 1, 2, ... blocks."""
    folds, choices = job.folds, list[Choice | None]()
    for blocks, shortlist in enumerate(leaderboard.shortlists, 1):
        fits = _admissible(shortlist.fits(), members, folds, blocks)
        if not fits:
            choices.append(None)
            continue
        smoothings, best = job.smoothings, leaderboard.best
        if best and blocks == len(folds.blocks) and len(shortlist.fits()) == 1:
            # Use the table's best smoothing, so that a tie is broken in the same way.
            smoothings = ((best["smoother"], best["smoothing"]),)
        mean = _mean([members[fit] for fit in fits])
        choices.append(choose_before_each_fold([mean], folds, smoothings)[blocks - 1])
    return choices


def _admissible(fits: list[Fit], members: Members, folds: Folds, blocks: int) -> list[Fit]:
    return [fit for fit in fits if members[fit].is_admissible(folds, blocks)]


def _mean(members: list[Candidate]) -> Candidate:
    if len(members) == 1:
        return members[0]
    models = [member.model for member in members if isinstance(member.model, WESE)]
    mean = Candidate(Ensemble(models), np.mean([member.raw for member in members], axis=0))
    own = [member.own_raw for member in members if member.own_raw is not None]
    return mean._replace(own_raw=np.mean(own, axis=0)) if len(own) == len(members) else mean


def _plain_rmse(members: Members, leaderboard: Leaderboard, folds: Folds) -> float | None:
    checked, best = _fit_to_check(leaderboard), leaderboard.best
    if checked is None or best is None:
        return None
    by_blocks = folds.rmse([members[checked].raw], [(best["smoother"], best["smoothing"])])
    return float(by_blocks[-1].item())


def _failure(job: Job, leaderboard: Leaderboard) -> str:
    """Return the message to show if WESE turns out to have no model."""
    if leaderboard.best is None:
        return explain_rejections(leaderboard, job.protocol)
    return (
        f"{option('refit')}: fitted to the first {job.folds.final} records, every chosen fit is "
        "rejected, since its descriptors no longer rise with Hs. The radar's gain or the sea's "
        f"echo has changed. {_NO_REFIT}, or use a larger {option('ensemble')}; the stored work is "
        "kept."
    )
