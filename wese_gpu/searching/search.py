"""This module defines ``Search``, which drives every search, and the function ``search``."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from wese_gpu.core.campaign import Campaign, as_campaign
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.placement import place, why_not_here
from wese_gpu.core.grid import Grid, check_grid
from wese_gpu.core.labels import times_of
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.core.split import Split
from wese_gpu.echo.doppler import check_radar
from wese_gpu.errors import WeseError
from wese_gpu.report import drawing_process
from wese_gpu.searching.choosing.findings import find
from wese_gpu.searching.choosing.other_methods import OtherMethods
from wese_gpu.searching.dry_run import dry_run
from wese_gpu.searching.job import Job
from wese_gpu.searching.outputs.publishing import publish, publish_shard
from wese_gpu.searching.outputs.reporting import Report
from wese_gpu.searching.outputs.result import SearchResult
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.protocol import Protocol
from wese_gpu.searching.reuse import Paths, open_sources
from wese_gpu.searching.scoring_loop import checked_scoring, score_fits
from wese_gpu.searching.screening import Screened, screen
from wese_gpu.searching.store.run_folder import claim
from wese_gpu.searching.strategies import Strategy
from wese_gpu.searching.strategies.exhaustive import Exhaustive
from wese_gpu.searching.strategies.sampled import Sampled
from wese_gpu.terms import note, option
from wese_gpu.utils import environment
from wese_gpu.utils.checks import check_choice
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.shards import Shard
from wese_gpu.utils.threads import ALONE, Helpers

_MOST_THREADS = 16  # the most threads for the host's fits, since each holds a family's descriptors


class _Started(NamedTuple):
    """A _Started holds a checked job, and the workers that are ready to run it."""

    job: Job
    executor: Executor
    stop_executor: Callable[[], None]  # frees the backend's memory early
    host: ThreadPoolExecutor  # the threads for work other than the backend's
    others: OtherMethods


class Search:
    """A Search looks for the configuration of least RMSE, and makes a model of it.

    The defaults are the paper's grid and protocol. The arguments here decide the results, and those
    of :meth:`plan`, :meth:`run` and :meth:`run_shard` say where the search runs. Each method may be
    called any number of times.

    The arrays are not copied. Each call uses the arrays and the registered functions as they are at
    that moment. Notes and warnings go to the logger ``wese_gpu``.

    Args:
        iq: (records, samples) complex voltages in order of time, or a whole :class:`Campaign`.
        hs: (records,) the buoy's Hs in metres. If both ``hs`` and the records have times, as pandas
            and xarray objects do, they are matched by time.
        time: (records,) times in UTC, if known.
        grid: the configurations to score. The default is the protocol's grid.
        protocol: a :class:`Protocol`, or the name of one.
        method, folds, ensemble, refit, train, holdout, scale, max_gap: if given, these replace the
            protocol's settings.
        strategy: ``"exhaustive"`` scores the whole grid, and ``"optuna"`` a sample of it.
        budget: the number of fits that Optuna may score.
        seed: the seed of Optuna's default sampler.
        sampler: any Optuna sampler, in place of the default TPE.
        compare: whether to score the other methods too.
        amplitude: if False, the saved model must ignore the gain, as one for ``wese map`` must.
        radar_frequency: the radar's frequency in MHz. The default is the campaign's.
        sample_interval: the time between samples in seconds. The default is the campaign's. With
            both of these known, the spectral methods are tried and each record's spectrum tested.
        keep: ``"all"`` keeps a row of the table for every configuration, and ``"best"`` for each
            fit at its best smoothing.
        overwrite_iq: let the search move the samples within ``iq`` when it leaves bad records out.
            That saves a copy, and spoils the array for any other use.

    Raises:
        WeseError: if the data or a setting is invalid, or the grid does not suit the records.

    Examples:
        >>> import wese_gpu as wese
        >>> wese.Search(wese.simulate(60, 256), grid=wese.Grid(windows=16))
        Search(1,089 fits on 60 records, protocol 'paper')
    """

    def __init__(
        self,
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
        compare: bool = True,
        amplitude: bool = True,
        radar_frequency: float | None = None,
        sample_interval: float | None = None,
        keep: Literal["all", "best"] = "all",
        overwrite_iq: bool = False,
    ) -> None:
        self._protocol = protocol = _amended(
            protocol, method=method, folds=folds, ensemble=ensemble, refit=refit,
            train=train, holdout=holdout, scale=scale, max_gap=max_gap,
        )  # fmt: skip
        self._strategy = _strategy_of(strategy, budget, seed, sampler)
        check_choice(option("keep"), keep, ("all", "best"))
        self._keep, self._compare, self._amplitude = keep, compare, amplitude

        given = _campaign_of(iq, hs, time)
        self._campaign = _with_radar(given, radar_frequency, sample_interval)
        self._in_files, self._overwrite_iq = RadarSettings.of(given), overwrite_iq
        self._screened_in_place: Screened | None = None
        Split.of(given, protocol.train, protocol.holdout, protocol.folds)

        length = given.iq.shape[1]
        self._grid = grid or protocol.grid(length)
        check_grid(self._grid, length)
        self._strategy.check(self._grid, length, shard=None)

    def __repr__(self) -> str:
        records, length = self._campaign.iq.shape
        fits = self._strategy.most_fits(self._grid.size(length)[0])
        return f"Search({fits:,} fits on {records:,} records, protocol {self._protocol.name!r})"

    def plan(
        self,
        *,
        shard: tuple[int, int] | None = None,
        out: str | Path | None = None,
        from_runs: Paths = (),
        overwrite: bool = False,
        report: bool = True,
        backend: Literal["auto", "cpu", "cuda"] = "auto",
        threads: int | None = None,
        devices: str | Sequence[int] | None = None,
        scheduler: Any = None,
    ) -> dict[str, Any]:
        """Forecast what :meth:`run` would take, as ``wese search --dry-run`` does.

        A few fits are timed on the backend. Nothing is written.

        Args:
            shard: (I, N), to plan ``run_shard(I, N)`` instead.
            out, from_runs, overwrite, report, backend, threads, devices, scheduler: as for
                :meth:`run`.

        Returns:
            A dict whose keys include ``fits``, ``configurations``, ``seconds``, ``memory_bytes``
            and ``disk_bytes``. If a GPU is asked for and this node has none, ``seconds`` is None.

        Raises:
            WeseError: if :meth:`run` would refuse ``out`` or ``from_runs``.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Grid(windows=16, samples=256, smoothing="1:5")
            >>> plan = wese.Search(wese.simulate(60, 256), grid=grid).plan()
            >>> plan["fits"], plan["configurations"]
            (9, 45)
        """
        began, part = perf_counter(), None if shard is None else Shard.of(shard)
        if lacking := why_not_here(backend, devices, scheduler):
            backend, devices = "auto", None  # Some fits are still scored, to measure their memory.
        with self._start(part, backend, threads, devices, scheduler) as started:
            start_up, folder = perf_counter() - began, Path(out) if out else None
            where = (folder, overwrite, from_runs, report)
            plan = dry_run(started.job, started.executor, *where, is_the_backend=not lacking)
        if lacking:
            note(
                f"The plan has no time, since {lacking}. To get one, make it on a GPU node, as "
                "under SLURM's srun. Its memory leaves out what CuPy and CUDA take."
            )
            return plan | {"backend": "cuda", "seconds": None}
        return plan | {"seconds": plan["seconds"] + start_up}

    def run(
        self,
        *,
        out: str | Path | None = None,
        from_runs: Paths = (),
        overwrite: bool = False,
        report: bool = True,
        backend: Literal["auto", "cpu", "cuda"] = "auto",
        threads: int | None = None,
        devices: str | Sequence[int] | None = None,
        scheduler: Any = None,
        progress: Callable[[int, int], None] | None = None,
        found: Callable[[SearchResult], None] | None = None,
    ) -> SearchResult:
        """Score the fits, choose the model, and return what was found.

        Args:
            out: the run folder to write. If it holds this same search, the search is continued.
                By default no file is kept.
            from_runs: run folders, or folders of them, on the same data and split. Their scored
                fits are reused, and the folders are left unchanged.
            overwrite: start afresh in ``out``, replacing an earlier search's files.
            report: whether to write ``report.html`` and its figures into ``out``.
            backend: ``"cpu"``, ``"cuda"``, or ``"auto"`` for a GPU if one is usable.
            threads: the number of CPU threads. The default is every core that the process may use.
            devices: the ids of this node's GPUs to use, with a worker for each.
            scheduler: a Dask ``Client``, or the address of a Dask scheduler.
            progress: is called with the numbers of finished fits and of all fits.
            found: is called with the result as soon as it is stored, before the report is drawn.

        Returns:
            The scores, the saved model and its estimates.

        Raises:
            WeseError: if ``out`` holds another search or other files, the backend cannot run, or no
                model can be fitted.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Grid(windows=16, samples=256)
            >>> search = wese.Search(wese.simulate(60, 256), grid=grid)
            >>> search.run(out="run", report=False).summary["resumed_fits"]
            0
            >>> search.run(out="run", report=False).summary["resumed_fits"]
            9
        """
        counter, path = Progress(progress), Path(out) if out else None
        has_report = bool(path) and report
        with ExitStack() as stack:
            if has_report:
                stack.enter_context(drawing_process.helper_ready)
            job, executor, stop_executor, host, others = stack.enter_context(
                self._start(None, backend, threads, devices, scheduler, counter)
            )
            manifest = job.manifest()
            sources = open_sources(from_runs, manifest, path, overwrite)
            used = path or Path(stack.enter_context(TemporaryDirectory()))
            folder = stack.enter_context(claim(used, manifest, overwrite))

            # If the host would be idle during scoring, it starts on the other methods now.
            if job.tries_every_method and (executor.uses_gpu or folder.has_table()):
                others.start_all()
            host.submit(environment.versions)
            page = stack.enter_context(closing(Report(job, folder, host))) if has_report else None
            if page:
                page.add_methods(others)

            with checked_scoring(job, executor, folder, host) as run:
                leaders = score_fits(job, executor, run, folder, counter, sources, has_report)
                stop_executor()
                if job.tries_every_method:
                    others.start_all()  # The other methods share the pool with WESE's final fits.
                if page:
                    page.add_scores(leaders)
                    page.add_methods(others)
                findings = find(job, leaders, others, host, counter)

            result = publish(findings, leaders, folder, bool(path), page, found)
            if path:
                job.strategy.tidy(folder)
            if page:
                page.write()
            return result

    def run_shard(
        self,
        number: int,
        parts: int,
        *,
        out: str | Path,
        from_runs: Paths = (),
        overwrite: bool = False,
        backend: Literal["auto", "cpu", "cuda"] = "auto",
        threads: int | None = None,
        devices: str | Sequence[int] | None = None,
        scheduler: Any = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> dict[str, Any]:
        """Score one part of the grid into ``out``, without fitting a model.

        Each part can run in its own job. To join the parts, call :meth:`run` with their folders as
        ``from_runs``.

        Args:
            number: which part to score, counted from 1.
            parts: how many parts the grid is cut into, of about equal cost.
            out, from_runs, overwrite, backend, threads, devices, scheduler, progress: as for
                :meth:`run`.

        Returns:
            The part's summary, with its ``fits`` and its ``best`` row.

        Raises:
            WeseError: if the strategy is Optuna, which cannot be split, or as :meth:`run` does.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Grid(windows=16, samples=256)
            >>> search = wese.Search(wese.simulate(60, 256), grid=grid)
            >>> for number in (1, 2):
            ...     summary = search.run_shard(number, 2, out=f"shards/{number}")
            >>> search.run(from_runs="shards").summary["resumed_fits"]
            9
        """
        with self._start(
            Shard.of((number, parts)), backend, threads, devices, scheduler
        ) as started:
            job, executor, manifest = started.job, started.executor, started.job.manifest()
            sources = open_sources(from_runs, manifest, Path(out), overwrite)
            with claim(Path(out), manifest, overwrite) as folder:
                with checked_scoring(job, executor, folder, started.host) as run:
                    leaders = score_fits(job, executor, run, folder, Progress(progress), sources)
                summary = publish_shard(job, leaders, folder)
                job.strategy.tidy(folder)
        return summary

    @contextmanager
    def _start(
        self,
        shard: Shard | None,
        backend: str,
        threads: int | None,
        devices: str | Sequence[int] | None,
        scheduler: Any,
        progress: Progress | None = None,
    ) -> Iterator[_Started]:
        """Check the job and start its workers. Any refusal comes before a file is written."""
        cores = min(max(threads or environment.available_cores(), 1), _MOST_THREADS)
        host = ThreadPoolExecutor(cores, "wese-host")
        with one_blas_thread, ExitStack() as stack, ExitStack() as workers:
            stack.callback(host.shutdown, cancel_futures=True)
            job = self._job(shard, Helpers(host, cores - 1))
            # Hashing releases the GIL, and so overlaps with starting the backend.
            hashing = host.submit(lambda: job.digests)
            placed = place(job.problem, backend, threads, devices, scheduler)
            executor = workers.enter_context(placed)
            others = OtherMethods(job, host, progress or Progress())
            others.check(job.protocol.method)
            hashing.result()
            yield _Started(job, executor, workers.close, host, others)

    def _job(self, shard: Shard | None, helpers: Helpers = ALONE) -> Job:
        """Screen the records, try the user's functions, and say what is about to be searched."""
        if shard:
            self._strategy.check(self._grid, self._campaign.iq.shape[1], shard)
        screened = self._screened_in_place
        if screened is None:
            screened = screen(self._campaign, self._protocol, self._overwrite_iq, helpers)
        screened.records.helpers = helpers  # An earlier call's pool has been shut down.
        if self._overwrite_iq:  # The records may have been moved, so they cannot be screened again.
            self._screened_in_place = screened
        job = Job(
            screened, self._grid, self._protocol, self._strategy,
            self._keep, self._compare, self._amplitude, self._in_files, shard,
        )  # fmt: skip
        job.check()
        job.announce()
        return job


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
    """Find the configuration of least RMSE, and make a model of it.

    This is ``Search(...).run(...)`` in one call. The defaults are the paper's grid and protocol.
    For a model that holds on new hours, pass ``protocol="auto"``.

    Args:
        iq: (records, samples) complex voltages in order of time, or a whole :class:`Campaign`.
        hs: (records,) the buoy's Hs in metres.
        time: (records,) times in UTC, if known.
        grid: the configurations to score. The default is the protocol's grid.
        protocol: a :class:`Protocol`, or ``"paper"``, ``"robust"`` or ``"auto"``.
        method, folds, ensemble, refit, train, holdout, scale, max_gap: if given, these replace the
            settings of the :class:`Protocol`.
        strategy, budget, seed, sampler, compare, amplitude, radar_frequency, sample_interval, keep:
            as for :class:`Search`.
        overwrite_iq: as for :class:`Search`.
        out: the run folder to write. By default no file is kept.
        from_runs, overwrite, report, backend, threads, devices, scheduler, progress, found: as for
            :meth:`Search.run`.

    Returns:
        The scores, the saved model and its estimates.

    Raises:
        WeseError: if the input is invalid, the backend cannot run, or no model can be fitted. The
            message names the cause and the remedy.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 256)
        >>> grid = wese.Grid(windows=[16, 32], samples="128:256:64")
        >>> result = wese.search(sea, grid=grid, holdout=10)
        >>> result.summary["fits"], result.summary["headline"]["score"]
        (54, 'holdout')
        >>> result.model.predict(sea).shape
        (60,)
    """
    what, how = split_arguments(locals())
    return Search(**what).run(**how)


def split_arguments(arguments: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split arguments into those that ``Search`` takes, and those that its methods take."""
    of_search = inspect.signature(Search).parameters
    what = {name: value for name, value in arguments.items() if name in of_search}
    return what, {name: value for name, value in arguments.items() if name not in of_search}


def _amended(protocol: Protocol | str, **keywords: Any) -> Protocol:
    """Return a protocol, or the one of a name, changed by the keywords that are not None."""
    given = {name: value for name, value in keywords.items() if value is not None}
    base = protocol if isinstance(protocol, Protocol) else Protocol(protocol)
    return dataclasses.replace(base, **given)


def _strategy_of(name: str, budget: int | None, seed: int, sampler: Any) -> Strategy:
    check_choice(option("strategy"), name, ("exhaustive", "optuna"))
    if name == "optuna":
        return Sampled(budget, seed, sampler)
    if budget is not None or sampler is not None:
        raise WeseError(
            f"{option('budget')} and a sampler belong to {option('strategy', 'optuna')}. Add it, "
            "or drop them."
        )
    return Exhaustive()


def _campaign_of(
    iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None
) -> Campaign:
    """Return the campaign. Records and heights that both have times are matched, as files are."""
    has_times = time is not None or times_of(iq) is not None
    if has_times and times_of(hs) is not None and not isinstance(iq, Campaign):
        from wese_gpu.readers import match_by_time

        return match_by_time(iq, hs, time)
    return as_campaign(iq, hs, time)


def _with_radar(campaign: Campaign, frequency: float | None, interval: float | None) -> Campaign:
    """Return the campaign, with any of the radar's settings that were given in place of its own."""
    if frequency is None and interval is None:
        return campaign
    used = RadarSettings(frequency, interval).or_else(RadarSettings.of(campaign))
    campaign = copy.copy(campaign)
    campaign.radar_frequency, campaign.sample_interval = check_radar(used)
    return campaign
