"""This module has the main scoring loop, which feeds the results table and the leaderboards."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor as Pool
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from wese_gpu.core.backends.contract import REJECTED, REJECTED_SMALL_A
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.gpu_check import GpuMismatchError, Run, checked_run
from wese_gpu.core.family import PAPER, Family, Variant
from wese_gpu.core.grid import Grid, function_pairs, optional_columns
from wese_gpu.errors import WeseError
from wese_gpu.searching import shortlist_estimates
from wese_gpu.searching.choosing.ablation import Ablations
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.outputs.landscape import LandscapeBuilder
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.rejections import explain_rejections, falling_statistics
from wese_gpu.searching.score_source import ScoreSource
from wese_gpu.searching.store import timing_log
from wese_gpu.searching.store.results_table import write_results
from wese_gpu.searching.store.run_folder import RESULTS, RunFolder
from wese_gpu.searching.store.stored_run import StoredRun


class ScoringResults(NamedTuple):
    """ScoringResults holds what a search keeps in memory from its pass over the fits."""

    overall: Leaderboard
    by_variant: dict[Variant, Leaderboard]  # for each variant in the ablation, the baseline first
    resumed: int  # how many fits this run found stored, or took from other runs
    effort: dict[str, Any]  # the backends and their time, as the summary has them
    landscape: LandscapeBuilder | None  # if one was asked for, and the table was written just now
    # The paper's own functions and steps alone, if the grid has other functions too.
    papers: Leaderboard | None = None


@contextmanager
def checked_scoring(job: Job, executor: Executor, folder: RunFolder, pool: Pool) -> Iterator[Run]:
    """Yield the executor's ``run`` method, and wait for any check of a GPU when the block ends.

    If the GPU disagrees with the equations, everything that this run has stored is removed.
    """
    try:
        with checked_run(executor, job.problem, job.planned_fits, pool) as run:
            yield run
    except GpuMismatchError:
        folder.drop_written()
        raise


def score_fits(
    job: Job,
    executor: Executor,
    run: Run,
    folder: RunFolder,
    progress: Progress,
    sources: Sequence[StoredRun] = (),
    with_landscape: bool = False,
) -> ScoringResults:
    """Score the fits that the folder and the ``sources`` lack, and stage the results table."""
    blank = partial(Leaderboard, job.grid, job.length, job.split.folds, job.protocol.ensemble)
    leaderboard, ablations = blank(), Ablations(job.grid, blank)
    papers = blank() if _has_other_functions(job.grid) and not job.shard else None
    estimates, optional = job.needs_estimates, optional_columns(job.grid)
    with ExitStack() as stack:
        results = landscape = None
        if not folder.has_table():
            results = stack.enter_context(write_results(folder.stage / RESULTS, optional))
            landscape = LandscapeBuilder(optional) if with_landscape else None
        rows = results is not None and job.keep == "all"
        reuse = job.strategy.reuse(folder, sources, job.split.folds, rows)
        stack.callback(lambda: folder.timing_log.extend(reuse.timings_taken()))

        source = ScoreSource(executor, run, reuse, folder.timing_log, progress)
        for scored in job.strategy.run(job.work, folder, source, rows, estimates):
            leaderboard.add(scored)
            ablations.add(scored)
            if papers and _is_the_papers(scored.batch.family):
                papers.add(scored)
            if results:
                results.add(scored)
            if landscape:
                landscape.add(scored)
        folder.units.wait()
        leaderboard.close()
        by_variant = ablations.close()
        if papers:
            papers.close()
        if papers and papers.best is None:
            papers = None
        for each in filter(None, (leaderboard, *by_variant.values(), papers)) if estimates else ():
            shortlist_estimates.take_stored(each, folder, sources)
            # Most of a shard's shortlist will not be on the whole search's shortlist.
            if not job.shard:
                shortlist_estimates.compute_lacking(each, job.smoothings, run, progress)
            shortlist_estimates.store(each, folder)
    if not job.shard:
        _check_leaders(job, leaderboard, folder)
    effort = timing_log.totals(timing_log.read_timings(folder.path))
    effort["backend"] = effort["backend"] or executor.backend
    resumed = leaderboard.total() - source.fits
    return ScoringResults(leaderboard, by_variant, resumed, effort, landscape, papers)


def _has_other_functions(grid: Grid) -> bool:
    return not all(Family(*pair, 1, 1).has_papers_functions for pair in function_pairs(grid))


def _is_the_papers(family: Family) -> bool:
    return family.has_papers_functions and family.variant == PAPER


def _check_leaders(job: Job, leaderboard: Leaderboard, folder: RunFolder) -> None:
    if leaderboard.best is not None:
        admissible = leaderboard.total() - leaderboard.total(REJECTED, REJECTED_SMALL_A)
        job.check_members(admissible, "are admissible")
    elif job.protocol.method == "wese":
        folder.clear()  # Clearing the folder lets the corrected command use it.
        causes = (
            explain_rejections(leaderboard, job.protocol),
            *falling_statistics(leaderboard),
        )
        raise WeseError(
            f"Every one of the {leaderboard.total():,} fits was rejected. {' '.join(causes)}"
        )
