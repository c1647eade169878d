"""The front function: check the request, run the search, and write what it found."""

import copy
import dataclasses
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, Literal

from numpy.typing import ArrayLike

from wese_gpu.core.campaign import Campaign
from wese_gpu.core.executors.placement import place
from wese_gpu.core.grid import Grid
from wese_gpu.core.labels import times_of
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.doppler import check_radar
from wese_gpu.errors import WeseError
from wese_gpu.head_start import head_start
from wese_gpu.searching.choosing.findings import find
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.choosing.other_methods import OtherMethods
from wese_gpu.searching.job import Job
from wese_gpu.searching.outputs.page import draw_figures, write_report
from wese_gpu.searching.outputs.predictions import predictions_of
from wese_gpu.searching.outputs.result import SearchResult
from wese_gpu.searching.outputs.summary import SUMMARY_VERSION, score_to_keep, summarise
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.protocol import Protocol
from wese_gpu.searching.screening import screen
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.strategies import Strategy
from wese_gpu.utils import environment
from wese_gpu.utils.environment import available_cores
from wese_gpu.utils.files import write_json
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.record_tables import write_csv

log = logging.getLogger("wese_gpu")
_MOST_THREADS = 16  # of the host's fits, each of which holds a family's descriptors


def search(
    iq: Campaign | ArrayLike,
    hs: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    grid: Grid | None = None,
    protocol: Protocol | Literal["paper", "robust", "auto"] = "paper",
    method: str | None = None,
    train: int | None = None,
    holdout: int | None = None,
    scale: float | None = None,
    max_gap: float | None = None,
    strategy: Literal["exhaustive", "optuna"] = "exhaustive",
    budget: int | None = None,
    seed: int = 0,
    sampler: Any = None,
    backend: Literal["auto", "cpu", "cuda"] = "auto",
    threads: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: Any = None,
    compare: bool = True,
    amplitude: bool = True,
    radar_frequency: float | None = None,
    sample_interval: float | None = None,
    keep: Literal["all", "best"] = "all",
    out: str | Path | None = None,
    overwrite: bool = False,
    overwrite_iq: bool = False,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
    found: Callable[[SearchResult], None] | None = None,
) -> SearchResult:
    """Find the configuration of least RMSE. The defaults are the paper's grid and protocol.

    Notes and warnings go to the logger ``wese_gpu``. Unusable input raises ``WeseError``.

    Args:
        iq: (records, samples) complex voltages in chronological order, or a whole ``Campaign``.
        hs: (records,) buoy Hs in metres. Where it and the records both have times, as pandas and
            xarray objects do, they are matched by time.
        time: (records,) UTC times, if known.
        grid: the configurations to score; by default, the protocol's.
        protocol: how to choose and score the model, or the name of a way.
        method, train, holdout, scale, max_gap: where given, they replace the protocol's.
        strategy: score the whole grid, or let Optuna spend ``budget`` fits, drawn from ``seed``.
        sampler: any Optuna sampler, in place of the default TPE.
        backend: ``"auto"`` takes a GPU if one is usable.
        threads: CPU threads; by default, every core granted.
        devices: GPU ids of this node, a worker for each.
        scheduler: a Dask ``Client``, or a scheduler's address.
        compare: whether to score the other methods too.
        amplitude: if False, the saved model must ignore the gain, as one for ``wese map`` does.
        radar_frequency: in MHz; with ``sample_interval`` in seconds, it adds the methods that
            read a Doppler spectrum. By default they are the campaign's, if it has them.
        keep: a row of the table for every configuration, or for each fit at its best smoothing.
        out: the run folder. One that holds this same search is continued.
        overwrite: start afresh in ``out``, replacing an earlier search's files.
        overwrite_iq: let the search move the samples within their own array when it leaves bad
            records out. That spares a copy of them, and spoils the array.
        report: whether to write ``report.html`` and its figures into ``out``.
        progress: called with the finished and the total number of fits.
        found: called with the result as soon as it is stored, before the report is drawn.
    """
    started = perf_counter()
    with ExitStack() as stack, ExitStack() as working:
        stack.enter_context(one_blas_thread)  # first, since it would wait for the compiler
        stack.enter_context(head_start(out, report, backend, devices, scheduler))
        cores = max(threads or available_cores(), 1)
        host = ThreadPoolExecutor(min(cores, _MOST_THREADS), "wese-host")
        stack.callback(host.shutdown, cancel_futures=True)

        given = _campaign(iq, hs, time)
        campaign = _with_radar(given, radar_frequency, sample_interval)
        protocol = _amended(
            protocol, method=method, train=train, holdout=holdout, scale=scale, max_gap=max_gap
        )
        screened = screen(campaign, protocol, overwrite_iq)
        plan = Strategy(strategy, budget, seed, sampler)
        job = Job(screened, grid, protocol, plan, keep, in_files=RadarSettings.of(given))
        identity = host.submit(job.identity)  # hashing the samples leaves Python's lock free

        executor = working.enter_context(place(job.problem, backend, threads, devices, scheduler))
        counter = Progress(progress)
        folds = Folds(job.campaign, job.split, protocol.max_gap, protocol.refit)
        others = OtherMethods(job, folds, host, counter, amplitude)
        others.check(protocol.method)
        path = Path(out or stack.enter_context(TemporaryDirectory()))
        folder = stack.enter_context(run_folder.claim(path, identity.result(), overwrite))
        if compare and (executor.backend != "cpu" or folder.has_table()):  # the host would idle
            others.start_all()
        host.submit(environment.versions)
        with folder.staging() as stage:
            leaderboard = job.score(executor, folder, stage, counter)
            working.close()
            findings = find(job, leaderboard, folds, others, compare, host, counter)
            summary = summarise(findings, executor, counter.resumed, perf_counter() - started)
            figures = None
            if out and report:
                figures = host.submit(draw_figures, copy.deepcopy(summary), findings)
            findings.model.score_ = score_to_keep(findings, summary)
            findings.model.save(stage / run_folder.MODEL)
            predictions = predictions_of(findings)
            write_csv(predictions, stage / run_folder.PREDICTIONS)
            write_json(stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)

        result = SearchResult(summary, findings.model, predictions, path.absolute())
        if not out:
            result.table, result.folder = result.table, None  # read it before its folder goes
        for warning in summary["warnings"]:
            log.warning(warning, extra={"finding": True})
        if found:
            found(result)
        if out:
            job.drop_stored_rows(folder)
        if figures:
            write_report(path, summary, findings, figures.result())
        return result


def _campaign(iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None) -> Campaign:
    if isinstance(iq, Campaign) and hs is None and time is None:
        return iq
    if isinstance(iq, Campaign) or hs is None:
        raise WeseError("Give either a Campaign alone, or the arrays iq and hs.")
    if times_of(hs) is not None and (time is not None or times_of(iq) is not None):
        from wese_gpu.readers import match_by_time

        return match_by_time(iq, hs, time)
    return Campaign(iq, hs, time)


def _with_radar(campaign: Campaign, frequency: float | None, interval: float | None) -> Campaign:
    """The campaign, with any of the radar's settings that were given in place of its own."""
    if frequency is None and interval is None:
        return campaign
    used = RadarSettings(frequency, interval).or_else(RadarSettings.of(campaign))
    campaign = copy.copy(campaign)
    campaign.radar_frequency, campaign.sample_interval = check_radar(used)
    return campaign


def _amended(protocol: Protocol | str, **keywords: Any) -> Protocol:
    """A protocol or its name, with those of the keywords that were given."""
    given = {name: value for name, value in keywords.items() if value is not None}
    base = protocol if isinstance(protocol, Protocol) else Protocol(protocol)
    return dataclasses.replace(base, **given)
