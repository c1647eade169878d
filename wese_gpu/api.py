"""The front function: check the request, run the search, and write what it found."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, Literal

from numpy.typing import ArrayLike

from wese_gpu.data.campaign import Campaign
from wese_gpu.data.grid import Grid
from wese_gpu.data.protocol import Protocol, amended
from wese_gpu.engine.executors.placement import place
from wese_gpu.engine.job import Job
from wese_gpu.engine.store.run_folder import claim
from wese_gpu.engine.strategies import Strategy
from wese_gpu.equations import MAX_GAP_HOURS
from wese_gpu.errors import WeseError
from wese_gpu.models import barrick
from wese_gpu.report.page import write_report
from wese_gpu.selection.result import SearchResult
from wese_gpu.selection.summary import Findings

log = logging.getLogger("wese_gpu")


def search(
    iq: Campaign | ArrayLike,
    hs: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    grid: Grid | None = None,
    protocol: Protocol | Literal["paper", "robust"] = "paper",
    train: int | None = None,
    holdout: int = 0,
    scale: float = 1.0,
    max_gap: float = MAX_GAP_HOURS,
    strategy: Literal["exhaustive", "optuna"] = "exhaustive",
    budget: int | None = None,
    seed: int = 0,
    sampler: Any = None,
    backend: Literal["auto", "cpu", "cuda"] = "auto",
    threads: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: Any = None,
    compare: bool = True,
    radar_frequency: float | None = None,
    sample_interval: float | None = None,
    keep: Literal["all", "best"] = "all",
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
    found: Callable[[SearchResult], None] | None = None,
) -> SearchResult:
    """Find the configuration of least RMSE. The defaults are the paper's grid and protocol.

    Notes and warnings go to the logger ``wese_gpu``. Unusable input raises ``WeseError``.

    Args:
        iq: (records, samples) complex voltages in chronological order, or a whole ``Campaign``.
        hs: (records,) buoy Hs in metres.
        time: (records,) UTC times, if known.
        grid: the configurations to score; by default, the protocol's.
        protocol: how to choose and score the model, or the name of a way.
        train, holdout, scale, max_gap: where given, they replace the protocol's.
        strategy: score the whole grid, or let Optuna spend ``budget`` fits, drawn from ``seed``.
        sampler: any Optuna sampler, in place of the default TPE.
        backend: ``"auto"`` takes a GPU if one is usable.
        threads: CPU threads; by default, every core granted.
        devices: GPU ids of this node, a worker for each.
        scheduler: a Dask ``Client``, or a scheduler's address.
        compare: whether to score the paper's other methods too.
        radar_frequency: in MHz; with ``sample_interval`` in seconds, it adds Barrick's method.
            By default they are the campaign's, if it has them.
        keep: a row of the table for every configuration, or for each fit at its best smoothing.
        out: the run folder. One that holds this same search is continued.
        overwrite: start afresh in ``out``, replacing an earlier search's files.
        report: whether to write ``report.html`` and its figures into ``out``.
        progress: called with the finished and the total number of fits.
        found: called with the result as soon as it is stored, before the report is drawn.
    """
    started = perf_counter()
    campaign = _campaign(iq, hs, time)
    protocol = amended(protocol, train=train, holdout=holdout, scale=scale, max_gap=max_gap)
    radar = barrick.radar_settings(campaign, radar_frequency, sample_interval)
    job = Job(campaign, grid, protocol, Strategy(strategy, budget, seed, sampler), keep)

    with ExitStack() as stack, ExitStack() as working:
        executor = working.enter_context(place(job.problem, backend, threads, devices, scheduler))
        path = Path(out or stack.enter_context(TemporaryDirectory()))
        folder = stack.enter_context(claim(path, job.identity(), overwrite))
        with folder.staging() as stage:
            leaderboard, resumed = job.score(executor, folder, stage, progress)
            working.close()
            findings = Findings(job, leaderboard, compare, radar, threads)
            summary = findings.summary(executor.backend, resumed, perf_counter() - started)
            findings.write(stage, summary)

        result = SearchResult(summary, findings.winner.model, findings.predictions, path.absolute())
        if not out:
            result.table, result.folder = result.table, None  # read it before its folder goes
        for warning in summary["warnings"]:
            log.warning(warning)
        if found:
            found(result)
        if out and report:
            write_report(path, summary, findings)
        if out:
            job.tidy(folder)
        return result


def _campaign(iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None) -> Campaign:
    if isinstance(iq, Campaign) and hs is None and time is None:
        return iq
    if isinstance(iq, Campaign) or hs is None:
        raise WeseError("Give either a Campaign alone, or the arrays iq and hs.")
    return Campaign(iq, hs, time)
