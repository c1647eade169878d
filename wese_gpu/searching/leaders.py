"""The pass over a job's fits, which writes their table and remembers the leaders."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import groupby, product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import FAINT, FALLING, Batch
from wese_gpu.core.equations import Smoothings, Variant
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.gpu_check import GpuCheck, GpuMismatchError
from wese_gpu.core.grid import (
    Fit,
    variants_used,
)
from wese_gpu.errors import WeseError
from wese_gpu.searching.ablations import Ablations
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.rejections import explain_rejections, falling_statistics
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.scoring import Scoring
from wese_gpu.searching.store import timesheet
from wese_gpu.searching.store.results_table import write_results
from wese_gpu.searching.store.run_folder import RESULTS, RunFolder
from wese_gpu.searching.store.stored_run import StoredRun


class Leaders(NamedTuple):
    """What is remembered of the scores."""

    overall: Leaderboard
    by_variant: dict[Variant, Leaderboard]  # of those in the ablation, with the baseline first
    resumed: int  # the fits that this run found stored, or took from other runs
    effort: dict[str, Any]  # the backends and their time, as the summary has them


def score_fits(
    job: Job,
    executor: Executor,
    folder: RunFolder,
    progress: Progress,
    sources: Sequence[StoredRun] = (),
) -> Leaders:
    """Score what the folder and the ``sources`` lack, and stage the table."""
    blank = partial(Leaderboard, job.grid, job.length, job.split.folds, job.protocol.ensemble)
    leaderboard, ablations = blank(), Ablations(job.grid, blank)
    # The paper's lone winner is fitted on the host anyway.
    estimates = not job.shard and (job.split.folds > 1 or job.protocol.ensemble > 1)
    with ExitStack() as stack:
        results = None
        if not folder.has_table():
            table = write_results(folder.stage / RESULTS, variants_used(job.grid))
            results = stack.enter_context(table)
        rows = results is not None and job.keep == "all"
        reuse = _reuse(job, folder, sources, rows)
        stack.enter_context(_gpu_checked(job, executor, folder))
        stack.callback(lambda: folder.timesheet.extend(reuse.stints_taken()))

        scoring = Scoring(executor, reuse, folder.timesheet, progress)
        for scored in job.strategy.run(job.schedule, folder, scoring, rows, estimates):
            leaderboard.add(scored)
            ablations.add(scored)
            if results:
                results.add(scored)
        leaderboard.close()
        by_variant = ablations.close()
        if estimates:
            for each in (leaderboard, *by_variant.values()):
                _complete_estimates(each, job.smoothings, executor, progress)
    if not job.shard:
        _check_leaders(job, leaderboard, folder)
    effort = timesheet.totals(timesheet.read_stints(folder.path))
    effort["backend"] = effort["backend"] or executor.backend
    return Leaders(leaderboard, by_variant, leaderboard.total() - scoring.fits, effort)


def drop_stored_rows(job: Job, folder: RunFolder) -> None:
    """Once the outputs are in place, store no score twice. Optuna's table may yet grow."""
    if job.strategy.name == "exhaustive":
        folder.rely_on_table()


def _reuse(job: Job, folder: RunFolder, sources: Sequence[StoredRun], rows: bool) -> Reuse:
    if job.strategy.name == "optuna":  # which reads its own rounds, and stores every score
        return Reuse(None, sources, job.split.folds, rows=True)
    own = StoredRun(folder.path, folder.manifest, folder.units)
    return Reuse(own, sources, job.split.folds, rows)


def _check_leaders(job: Job, leaderboard: Leaderboard, folder: RunFolder) -> None:
    if leaderboard.best is not None:
        admissible = leaderboard.total() - leaderboard.total(FALLING, FAINT)
        job.check_members(admissible, "are admissible")
    elif job.protocol.method == "wese":
        folder.clear()  # so that the corrected command can use the same folder
        causes = (
            explain_rejections(leaderboard, job.protocol),
            *falling_statistics(leaderboard),
        )
        raise WeseError(
            f"Every one of the {leaderboard.total():,} fits was rejected. {' '.join(causes)}"
        )


@contextmanager
def _gpu_checked(job: Job, executor: Executor, folder: RunFolder) -> Iterator[None]:
    if "cuda" not in executor.backend:
        yield
        return
    check = GpuCheck(job.problem, job.planned_fits, executor.hardware)
    executor.on_scores = check.add
    try:
        yield
        check.finish()
    except GpuMismatchError:
        folder.drop_written()
        raise
    finally:
        check.close()


def _complete_estimates(
    leaderboard: Leaderboard, smoothings: Smoothings, executor: Executor, progress: Progress
) -> None:
    """Ask the backend for those of the shortlisted fits that came from the disk or a sampler."""
    wanted = {fit for shortlist in leaderboard.shortlists for fit in shortlist.fits()}
    batches = _batches_of(wanted - set(leaderboard.estimates), smoothings)
    for done, (batch, scores) in enumerate(zip(batches, executor.run(batches), strict=True), 1):
        for (i, m), (k, ridge) in product(enumerate(batch.samples), enumerate(batch.ridges)):
            leaderboard.estimates[Fit(batch.family, m, ridge)] = scores.raw[i, k]
        progress.note(f"Estimating with the chosen fits: {done} of {len(batches)}.")


def _batches_of(fits: set[Fit], smoothings: Smoothings) -> list[Batch]:
    """A family's values of M go together where they can, so that they share a sort."""
    batches = []
    for family, group in groupby(sorted(fits), attrgetter("family")):
        pairs = {(fit.samples, fit.ridge) for fit in group}
        samples, ridges = (sorted(set(axis)) for axis in zip(*pairs, strict=True))
        whole = Batch(family, samples, tuple(ridges), smoothings, estimates=True)
        batches += whole.parts(np.array([[(m, r) in pairs for r in ridges] for m in samples]))
    return batches
