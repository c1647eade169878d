"""This module gets the shortlisted fits' raw estimates, for an ensemble and a forward score.

The estimates normally come with a fit's scores. A run folder stores those of its own shortlists, so
that neither a rerun nor a join of shards computes them again.
"""

from collections.abc import Sequence
from itertools import product

from wese_gpu.core.equations import Smoothings
from wese_gpu.core.executors.gpu_check import Run
from wese_gpu.core.family import Fit
from wese_gpu.core.fit_scores import FitEstimates
from wese_gpu.core.listed import batches_of
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.searching.store.unit_keys import name_of_fit


def take_stored(leaderboard: Leaderboard, folder: RunFolder, sources: Sequence[StoredRun]) -> None:
    """Give a leaderboard the estimates that it lacks, from any run folder that has them."""
    for fit in _lacking(leaderboard):
        for units in (folder.units, *(run.units for run in sources)):
            if stored := units.load_estimates(_name(fit, leaderboard)):
                leaderboard.estimates[fit] = FitEstimates(**stored)
                break


def compute_lacking(
    leaderboard: Leaderboard, smoothings: Smoothings, run: Run, progress: Progress
) -> None:
    """Ask the backend for the estimates that a leaderboard still lacks."""
    lacking = batches_of(_lacking(leaderboard), lambda _: smoothings)
    batches = [batch._replace(estimates=True) for batch in lacking]
    for done, (batch, scores) in enumerate(run(batches, lambda *scored: scored), 1):
        for (i, m), (k, ridge) in product(enumerate(batch.samples), enumerate(batch.ridges)):
            estimates = FitEstimates(scores.raw[i, k], scores.refit_a[i, k])
            leaderboard.estimates[Fit(batch.family, m, ridge)] = estimates
        progress.note(f"Estimating with the chosen fits: {done} of {len(batches)}.")


def store(leaderboard: Leaderboard, folder: RunFolder) -> None:
    """Store the estimates of a leaderboard's shortlisted fits, unless the folder has them."""
    for fit in sorted(_shortlisted(leaderboard) & leaderboard.estimates.keys()):
        if not folder.units.load_estimates(name := _name(fit, leaderboard)):
            folder.units.store_estimates(name, leaderboard.estimates[fit]._asdict())


def _shortlisted(leaderboard: Leaderboard) -> set[Fit]:
    return {fit for shortlist in leaderboard.shortlists for fit in shortlist.fits()}


def _lacking(leaderboard: Leaderboard) -> set[Fit]:
    return _shortlisted(leaderboard) - leaderboard.estimates.keys()


def _name(fit: Fit, leaderboard: Leaderboard) -> str:
    """Return the name for a fit's stored estimates, which includes all the fit's scores.

    The scores tie the estimates to this data and these functions. That matters because an earlier
    release's ``--overwrite`` leaves old estimates behind. The last score alone would not do, since
    it is NaN if a later fold rejects the fit.
    """
    return f"{name_of_fit(fit)}-rmse={leaderboard.scores[fit]}"
