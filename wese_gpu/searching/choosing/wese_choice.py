"""WESE's candidates are too many to fit on the host, so the search's shortlists stand for them.

Their estimates on the folds come from the backend, which also says whether a refit would reject
them. They are fitted here only to be saved, or to estimate a holdout.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations import FIRM_RIDGE, SMALLEST_A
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
    """The mean of each shortlist, with its best smoothing."""

    outcome: Outcome
    members: list[Fit]  # of the last choice, best first
    dropped: list[Fit]  # those of its shortlist that the refit rejected
    best_rmse: float | None  # the best configuration's by the plain equations, if it was checked


def choose_wese(
    job: Job, leaderboard: Leaderboard, pool: Executor, progress: Progress, to_save: bool = False
) -> WeseChoice:
    """Take the steps of ``choosing.choice``, for the fits on the shortlists.

    Unless it is ``to_save``, the outcome's model may be unfitted.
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
    """The best fit is checked by the plain equations, unless it is one firm member of many."""
    finalists = leaderboard.shortlists[-1].fits()
    if finalists and (len(finalists) == 1 or finalists[0].ridge < FIRM_RIDGE):
        return finalists[0]
    return None


def _members_from_backend(job: Job, leaderboard: Leaderboard) -> Members:
    """Each shortlisted fit with its estimates on the folds; but not the one to be checked."""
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
    """A family to a thread, since its fits share their descriptors."""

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
    """For the first 1, 2, ... blocks: their shortlist's mean, with its best smoothing on them."""
    folds, choices = job.folds, list[Choice | None]()
    for blocks, shortlist in enumerate(leaderboard.shortlists, 1):
        fits = _admissible(shortlist.fits(), members, folds, blocks)
        if not fits:
            choices.append(None)
            continue
        smoothings, best = job.smoothings, leaderboard.best
        if best and blocks == len(folds.blocks) and len(shortlist.fits()) == 1:
            smoothings = ((best["smoother"], best["smoothing"]),)  # of two that tie, the table's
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
    """Why WESE has no model, should it have none."""
    if leaderboard.best is None:
        return explain_rejections(leaderboard, job.protocol)
    return (
        f"{option('refit')}: fitted to the first {job.folds.final} records, every chosen fit is "
        "rejected, since its descriptors no longer rise with Hs. The radar's gain or the sea's "
        f"echo has changed. {_NO_REFIT}, or use a larger {option('ensemble')}; the stored work is "
        "kept."
    )
