"""The main scoring loop: one pass over a job's fits, into the table and the leaderboard."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from wese_gpu.core.backends.contract import FAINT, FALLING
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.gpu_check import GpuMismatchError, Run, checked_run
from wese_gpu.core.family import Fit, Variant
from wese_gpu.core.grid import optional_columns
from wese_gpu.core.listed import batches_of
from wese_gpu.errors import WeseError
from wese_gpu.searching.choosing.ablation import Ablations
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.rejections import explain_rejections, falling_statistics
from wese_gpu.searching.score_source import ScoreSource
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
            table = write_results(folder.stage / RESULTS, optional_columns(job.grid))
            results = stack.enter_context(table)
        rows = results is not None and job.keep == "all"
        reuse = job.strategy.reuse(folder, sources, job.split.folds, rows)
        stack.enter_context(_dropping_wrong_scores(folder))
        run = stack.enter_context(checked_run(executor, job.problem, job.planned_fits))
        stack.callback(lambda: folder.timesheet.extend(reuse.stints_taken()))

        source = ScoreSource(executor, run, reuse, folder.timesheet, progress)
        for scored in job.strategy.run(job.work, folder, source, rows, estimates):
            leaderboard.add(scored)
            ablations.add(scored)
            if results:
                results.add(scored)
        leaderboard.close()
        by_variant = ablations.close()
        if estimates:
            for each in (leaderboard, *by_variant.values()):
                _complete_estimates(each, job.smoothings, run, progress)
    if not job.shard:
        _check_leaders(job, leaderboard, folder)
    effort = timesheet.totals(timesheet.read_stints(folder.path))
    effort["backend"] = effort["backend"] or executor.backend
    return Leaders(leaderboard, by_variant, leaderboard.total() - source.fits, effort)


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
def _dropping_wrong_scores(folder: RunFolder) -> Iterator[None]:
    """Remove all that this run has stored, if the GPU turns out to disagree with the equations."""
    try:
        yield
    except GpuMismatchError:
        folder.drop_written()
        raise


def _complete_estimates(
    leaderboard: Leaderboard, smoothings: Smoothings, run: Run, progress: Progress
) -> None:
    """Ask the backend for those of the shortlisted fits that came from the disk or a sampler."""
    wanted = {fit for shortlist in leaderboard.shortlists for fit in shortlist.fits()}
    lacking = batches_of(wanted - set(leaderboard.estimates), lambda _: smoothings)
    batches = [batch._replace(estimates=True) for batch in lacking]
    for done, (batch, scores) in enumerate(run(batches, lambda *scored: scored), 1):
        for (i, m), (k, ridge) in product(enumerate(batch.samples), enumerate(batch.ridges)):
            leaderboard.estimates[Fit(batch.family, m, ridge)] = scores.raw[i, k]
        progress.note(f"Estimating with the chosen fits: {done} of {len(batches)}.")
