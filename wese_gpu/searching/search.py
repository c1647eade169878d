"""The front function: check the request, run the search, and write what it found."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from numpy.typing import ArrayLike

from wese_gpu.core.campaign import Campaign
from wese_gpu.core.executors.placement import place
from wese_gpu.core.grid import Grid
from wese_gpu.report import painter
from wese_gpu.report.python_terms import in_python
from wese_gpu.searching.choosing.findings import find
from wese_gpu.searching.choosing.other_methods import OtherMethods
from wese_gpu.searching.leaders import drop_stored_rows, score_fits
from wese_gpu.searching.outputs.predictions import predictions_of
from wese_gpu.searching.outputs.publishing import (
    Outputs,
    draw_figures,
    publish,
    start_landscape,
    write_report,
)
from wese_gpu.searching.outputs.result import SearchResult, note_warned
from wese_gpu.searching.outputs.summary import summarise
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.protocol import Protocol
from wese_gpu.searching.request import amended, campaign_of, job_for
from wese_gpu.searching.sources import Paths, open_sources
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.store.run_folder import RunFolder, claim
from wese_gpu.searching.strategies import Strategy
from wese_gpu.utils import environment
from wese_gpu.utils.environment import available_cores
from wese_gpu.utils.process import one_blas_thread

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
    folds: int | None = None,
    ensemble: int | None = None,
    refit: bool | None = None,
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
    from_runs: Paths = (),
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
        method, folds, ensemble, refit, train, holdout, scale, max_gap: where given, they replace
            the protocol's.
        strategy: score the whole grid, or let Optuna spend ``budget`` fits, drawn from ``seed``.
        sampler: any Optuna sampler, in place of the default TPE.
        backend: ``"auto"`` takes a GPU if one is usable.
        threads: CPU threads; by default, every core granted.
        devices: GPU ids of this node, a worker for each.
        scheduler: a Dask ``Client``, or a scheduler's address.
        compare: whether to score the other methods too.
        amplitude: if False, the saved model must ignore the gain, as one for ``wese map`` does.
        radar_frequency: in MHz; with ``sample_interval`` in seconds, it adds the methods that
            read a Doppler spectrum, and for every method the tests of that spectrum. By default
            they are the campaign's, if it has them.
        keep: a row of the table for every configuration, or for each fit at its best smoothing.
        out: the run folder. One that holds this same search is continued.
        from_runs: run folders, or folders of them, on the same data and split. The fits that they
            have scored are taken, and they are left as they are.
        overwrite: start afresh in ``out``, replacing an earlier search's files.
        overwrite_iq: let the search move the samples within their own array when it leaves bad
            records out. That spares a copy of them, and spoils the array.
        report: whether to write ``report.html`` and its figures into ``out``.
        progress: called with the finished and the total number of fits.
        found: called with the result as soon as it is stored, before the report is drawn.
    """
    counter, has_report = Progress(progress), bool(out) and report
    with _host_threads(threads, has_report) as host, ExitStack() as workers:
        # Check the request. Whatever can be refused is, before anything is written.
        protocol = amended(
            protocol, method=method, folds=folds, ensemble=ensemble, refit=refit,
            train=train, holdout=holdout, scale=scale, max_gap=max_gap,
        )  # fmt: skip
        job = job_for(
            campaign_of(iq, hs, time), grid, protocol, Strategy(strategy, budget, seed, sampler),
            keep=keep, compare=compare, amplitude=amplitude, overwrite_iq=overwrite_iq,
            radar_frequency=radar_frequency, sample_interval=sample_interval,
        )  # fmt: skip
        manifest = host.submit(job.manifest)  # hashing the samples leaves Python's lock free
        executor = workers.enter_context(place(job.problem, backend, threads, devices, scheduler))
        others = OtherMethods(job, host, counter)
        others.check(protocol.method)
        sources = open_sources(from_runs, manifest.result(), Path(out) if out else None, overwrite)

        with _run_folder(out, manifest.result(), overwrite) as folder:
            # Score WESE's fits. A host that would idle meanwhile begins on the other methods.
            if compare and (executor.backend != "cpu" or folder.has_table()):
                others.start_all()
            host.submit(environment.versions)
            leaders = score_fits(job, executor, folder, counter, sources)
            workers.close()

            # Choose the model, and publish it while the report's figures are drawn.
            landscape = start_landscape(folder, host) if has_report else None
            findings = find(job, leaders, others, host, counter)
            outputs = Outputs(findings, summarise(findings, leaders), predictions_of(findings))
            figures = host.submit(draw_figures, outputs, landscape) if landscape else None
            result = publish(outputs, folder)
            if not out:
                result.table, result.folder = result.table, None  # read it before its folder goes
            _announce(result, found)
            if out:
                drop_stored_rows(job, folder)
            if figures and landscape:
                write_report(outputs, figures.result(), landscape.result(), folder)
            return result


@contextmanager
def _host_threads(threads: int | None, has_report: bool) -> Iterator[Executor]:
    """A pool for the work beside the backend's; and for a report, its painter."""
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread)
        if has_report:
            stack.enter_context(painter.standing_by)
        cores = max(threads or available_cores(), 1)
        pool = ThreadPoolExecutor(min(cores, _MOST_THREADS), "wese-host")
        stack.callback(pool.shutdown, cancel_futures=True)
        yield pool


@contextmanager
def _run_folder(out: str | Path | None, manifest: Manifest, overwrite: bool) -> Iterator[RunFolder]:
    """The user's, or else a temporary one."""
    with ExitStack() as stack:
        path = Path(out or stack.enter_context(TemporaryDirectory()))
        yield stack.enter_context(claim(path, manifest, overwrite))


def _announce(result: SearchResult, found: Callable[[SearchResult], None] | None) -> None:
    """The result comes first. A warning's ``finding`` is its text for the command line."""
    if found:
        found(result)
    for warning in result.summary["warnings"]:
        log.warning(in_python(warning, result.folder), extra={"finding": warning})
    note_warned(result)
