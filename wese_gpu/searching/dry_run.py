"""A search's fits, time, memory and disk, before anything is written."""

from pathlib import Path
from typing import Any

from wese_gpu.core.executors.base import Executor
from wese_gpu.core.fit_scores import fit_score_type
from wese_gpu.core.score_table import SCORE_BYTES
from wese_gpu.searching import pace
from wese_gpu.searching.job import Job
from wese_gpu.searching.reuse import Paths, Reuse, open_sources
from wese_gpu.searching.store import manifest, run_folder
from wese_gpu.searching.store.results_table import GROUP_ROWS
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.searching.strategies import Load
from wese_gpu.utils.environment import peak_memory

# What is not timed, as measured on two cores. It counts only in a short search.
_CHOOSING_SECONDS = 6e-7  # for each sample of the campaign
_REPORT_SECONDS = 2.5

_RECORD_BYTES = 110  # in predictions.csv
_WEIGHT_BYTES = 25  # in model.json
_ENTRY_BYTES = 400  # of a fit's stored estimates, besides the numbers
_SMALL_FILES_BYTES, _REPORT_BYTES = 30_000, 1_400_000
_ROW_IN_MEMORY = 400  # bytes for each row of a group, with the groups on their way to the disk


def dry_run(
    job: Job,
    executor: Executor,
    out: Path | None,
    overwrite: bool,
    from_runs: Paths,
    report: bool,
    is_the_backend: bool,
) -> dict[str, Any]:
    """Return the plan of a job, with ``seconds`` that leave out the start-up and the reading.

    Args:
        is_the_backend: whether the executor is what the search would run on.
    """
    load = job.strategy.load(job.work, _reuse(job, out, overwrite, from_runs))
    configurations = load.fits * len(job.smoothings)
    rows = configurations if job.keep == "all" else load.fits

    measured = pace.Pace(0.0, 0.0)
    if load.timed:
        measured = pace.measure(executor, job.work.workload, load.timed)
    if load.timed and is_the_backend:
        job.strategy.advise(job.work, load, measured, job.keep)
    seconds = pace.scoring_seconds(measured, load.work, configurations, job.keep)
    # The peak so far is that of scoring some of the fits.
    memory = peak_memory() + _ROW_IN_MEMORY * min(rows, GROUP_ROWS) + load.own_memory
    if job.shard is None:
        seconds += _CHOOSING_SECONDS * job.campaign.iq.size + (_REPORT_SECONDS if report else 0.0)
        memory += job.campaign.iq.nbytes  # for the other methods and the saved model's fits

    disk = _final_disk(job, load, rows, report)
    return {
        "fits": load.fits,
        "configurations": configurations,
        "rejected_fits": round(load.rejected_share * load.fits),
        "resumed_fits": load.stored,
        "backend": executor.backend,
        "seconds": seconds + load.own_seconds,
        "memory_bytes": memory,
        "disk_bytes": disk + load.passing_disk,
        "final_disk_bytes": disk,
    }


def _reuse(job: Job, out: Path | None, overwrite: bool, from_runs: Paths) -> Reuse:
    """Refuse what the search would, and find what it would not have to score."""
    wanted, own, rows = job.manifest(with_fits=False), None, job.keep == "all"
    others = open_sources(from_runs, wanted, out, overwrite)
    if out:
        run_folder.check_usable(out, overwrite)
        if (out / manifest.FILE).exists() and not overwrite:
            run_folder.continued(out, wanted)
            own = StoredRun.open(out, run_folder.REMEDY)
    return Reuse(own, others, job.split.folds, rows)


def _final_disk(job: Job, load: Load, rows: int, report: bool) -> int:
    """Return the bytes of the finished run folder. A rejected fit's rows take no room."""
    table = round(SCORE_BYTES * rows * (1 - load.rejected_share))
    units = load.fits * fit_score_type(job.split.folds).itemsize + load.lasting_disk
    total = table + units + _SMALL_FILES_BYTES
    if job.needs_estimates:  # the shortlists of the folds have about half their fits in common
        shortlisted = min(job.protocol.ensemble * (job.split.folds + 1) // 2, load.fits)
        total += shortlisted * (8 * job.split.selection + _ENTRY_BYTES)
    if job.shard is None:
        weights = job.protocol.ensemble * job.length // job.grid.steps[0]
        total += _RECORD_BYTES * len(job.campaign) + _WEIGHT_BYTES * weights
        total += _REPORT_BYTES if report else 0
    return total
