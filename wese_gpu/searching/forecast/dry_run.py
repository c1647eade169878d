"""``--dry-run``: a search's fits, time, memory and disk, before anything is written."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.executors.base import Executor
from wese_gpu.searching.forecast import footprint, pace
from wese_gpu.searching.forecast.workload import Work
from wese_gpu.searching.job import Job
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.sources import Paths, open_sources
from wese_gpu.searching.store import manifest, run_folder
from wese_gpu.searching.store.rounds import MOST_TRIALS
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.utils.environment import peak_memory

# What is not timed, in seconds, as measured on two cores. It counts only in a short search.
_STORING = {"all": 1.4e-7, "best": 5e-8}  # for each configuration
_TRIAL = 3e-3  # of Optuna's sampler
_CHOOSING = 6e-7  # for each sample of the campaign
_REPORT = 2.5


class _Load(NamedTuple):
    """What is to be scored."""

    fits: int
    stored: int  # of those, already
    rejected_share: float
    work: Work  # for those that are not stored
    timed: list[Batch]  # some of them


def dry_run(
    job: Job, executor: Executor, out: Path | None, overwrite: bool, from_runs: Paths, report: bool
) -> dict[str, Any]:
    """What ``--json`` prints, but with ``seconds`` that leave out the start-up and the reading."""
    reuse = _reuse(job, out, overwrite, from_runs)
    is_sampled = job.strategy.name == "optuna"
    load = _sampled_load(job) if is_sampled else _exhaustive_load(job, reuse)
    configurations = load.fits * len(job.smoothings)

    scoring = _STORING[job.keep] * configurations
    if load.timed:
        measured = pace.measure(executor, job.schedule.workload, load.timed)
        scoring = max(scoring, measured.seconds(load.work))  # the driver works beside the backend
    if is_sampled:
        scoring += _TRIAL * min(load.fits, MOST_TRIALS)
    afterwards = 0.0
    if job.shard is None:
        afterwards = _CHOOSING * job.campaign.iq.size + (_REPORT if report else 0.0)

    disk = footprint.disk(job, load.fits, load.rejected_share, report)
    return {
        "fits": load.fits,
        "configurations": configurations,
        "rejected_fits": round(load.rejected_share * load.fits),
        "resumed_fits": load.stored,
        "backend": executor.backend,
        "seconds": scoring + afterwards,
        "memory_bytes": footprint.memory(job, load.fits, peak_memory()),
        "disk_bytes": disk.most,
        "final_disk_bytes": disk.final,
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


def _exhaustive_load(job: Job, reuse: Reuse) -> _Load:
    schedule, (units, weight) = job.schedule, job.schedule.sample()
    lacking = [part for unit in units for part in reuse.lacking(unit)]
    sampled_fits = max(sum(unit.fits for unit in units), 1)
    if job.shard and weight != 1:  # the exact number would take a pass over the whole grid
        fits = round(job.grid.size(job.length)[0] / job.shard.parts)
    else:
        fits = schedule.fits
    stored = reuse.count(units)
    return _Load(
        fits=fits,
        stored=round(fits * (stored.own + stored.taken) / sampled_fits),
        rejected_share=_rejected_fits(job, units) / sampled_fits,
        work=Work().plus(schedule.workload.of(lacking), times=weight),
        timed=lacking,
    )


def _sampled_load(job: Job) -> _Load:
    """Optuna soon leaves the rejected fits alone, and scores a few neighbouring M at a time."""
    workload, fits = job.schedule.workload, job.planned_fits
    units, weight = job.schedule.sample()
    width, random = math.ceil(fits / MOST_TRIALS), np.random.default_rng(0)
    sizes = np.array([unit.fits for unit in units])
    trials = []
    for number in sorted(random.choice(len(units), 200, p=sizes / sizes.sum())):
        unit = units[number]
        first = random.integers(len(unit.samples))
        samples = unit.samples[first : first + width]
        trials.append(unit._replace(samples=samples, ridges=unit.ridges[-1:], siblings=()))
    trials = [trial for trial in trials if not _rejected_fits(job, [trial])] or trials

    solving = workload.of(trials).solving * fits / sum(trial.fits for trial in trials)
    families = len({unit.family for unit in units})
    describing = workload.of(units).describing * min(weight, fits / width / families)
    return _Load(fits, 0, 0.0, Work(describing, solving), trials)


def _rejected_fits(job: Job, units: list[Batch]) -> int:
    survey = job.schedule.workload.survey
    return sum(int((~survey.prospect(u).is_solved[-1]).sum()) * len(u.ridges) for u in units)
