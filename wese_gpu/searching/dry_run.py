"""This module forecasts a search's fits, time, memory and disk, without writing anything."""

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
from wese_gpu.searching.strategies import Forecast
from wese_gpu.utils.environment import peak_memory

# The times of the steps that a dry run does not time, as measured on two cores. They matter only in
# a short search.
_CHOOSING_SECONDS = 6e-7  # for each sample of the campaign
_REPORT_SECONDS = 2.5

_RECORD_BYTES = 110  # for each record in predictions.csv
_WEIGHT_BYTES = 25  # for each weight in model.json
_ENTRY_BYTES = 400  # for each fit's stored estimates, besides the numbers
_SMALL_FILES_BYTES, _REPORT_BYTES = 30_000, 1_400_000
# bytes for each row of a row group, allowing for the groups queued for writing
_ROW_IN_MEMORY = 400


def dry_run(
    job: Job,
    executor: Executor,
    out: Path | None,
    overwrite: bool,
    from_runs: Paths,
    report: bool,
    is_the_backend: bool,
) -> dict[str, Any]:
    """Return a job's plan. Its ``seconds`` leave out starting up and reading the data.

    Args:
        is_the_backend: whether ``executor`` is what the search itself would run on.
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
    # The peak so far includes scoring a sample of the fits.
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
        "disk_bytes": disk + load.temporary_disk,
        "final_disk_bytes": disk,
    }


def _reuse(job: Job, out: Path | None, overwrite: bool, from_runs: Paths) -> Reuse:
    """Return the stored scores that the search could reuse, or refuse a folder as it would."""
    wanted, own, rows = job.manifest(with_fits=False), None, job.keep == "all"
    others = open_sources(from_runs, wanted, out, overwrite)
    if out:
        run_folder.check_usable(out, overwrite)
        if (out / manifest.FILE).exists() and not overwrite:
            run_folder.continued(out, wanted)
            own = StoredRun.open(out, run_folder.REMEDY)
    return Reuse(own, others, job.split.folds, rows)


def _final_disk(job: Job, load: Forecast, rows: int, report: bool) -> int:
    """Return the bytes of the finished run folder. A rejected fit's rows take no room."""
    table = round(SCORE_BYTES * rows * (1 - load.rejected_share))
    units = load.fits * fit_score_type(job.split.folds).itemsize + load.final_disk
    total = table + units + _SMALL_FILES_BYTES
    if job.needs_estimates:  # the shortlists of the folds have about half their fits in common
        shortlisted = min(job.protocol.ensemble * (job.split.folds + 1) // 2, load.fits)
        total += shortlisted * (8 * job.split.selection + _ENTRY_BYTES)
    if job.shard is None:
        weights = job.protocol.ensemble * job.length // job.grid.steps[0]
        total += _RECORD_BYTES * len(job.campaign) + _WEIGHT_BYTES * weights
        total += _REPORT_BYTES if report else 0
    return total
