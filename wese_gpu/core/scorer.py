"""This module defines ``Scorer``, which scores configurations in memory and writes no file."""

import dataclasses
import math
import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu.core import listed, score_table
from wese_gpu.core.backends.contract import REJECTED, Batch, Problem, Scores
from wese_gpu.core.campaign import Campaign, as_campaign
from wese_gpu.core.configuration import Configuration
from wese_gpu.core.equations import MAX_GAP_HOURS, restarts, smooth_each
from wese_gpu.core.equations.functions import REGISTRIES
from wese_gpu.core.equations.record_probes import FunctionProber, Use, try_functions
from wese_gpu.core.executors.gpu_check import checked_run
from wese_gpu.core.executors.placement import place
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid, check_grid, optional_columns, uses_of
from wese_gpu.core.parameters import settings_by_name
from wese_gpu.core.planning import check_size, in_pieces, plan
from wese_gpu.core.split import Split
from wese_gpu.errors import WeseError
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats, cached_rows
from wese_gpu.utils.checks import check_positive
from wese_gpu.utils.process import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

# A call is cut into at least this many pieces for each worker, so that the workers finish together.
_PIECES = 4
_ROW_BYTES = 200  # the memory that a row takes while the table is being built
_FEWER_ESTIMATES = "Ask for fewer at a time, such as the best rows of the table that score gives."


class Scorer:
    """A Scorer scores WESE's configurations on one campaign, and writes no file.

    The scores are those of :func:`search`. Use a Scorer to drive the engine from your own loop or
    optimiser. The records stay on the device between calls, and so do the descriptors of the latest
    families. Use a ``with`` block, or call :meth:`close`, to free that memory.

    Threads may share a Scorer. A forked child process may use its parent's Scorer on the CPU, but
    not on a GPU or a cluster.

    Args:
        iq: (records, samples) complex voltages in order of time, or a whole :class:`Campaign`.
        hs: (records,) the buoy's Hs in metres, unless ``iq`` is a campaign.
        time: (records,) times in UTC, if known.
        train: how many of the first records fit the model. The default is 219/335 of the records
            that are not held out, or 1/3 of them with folds.
        folds: the number of blocks that the scored records are cut into. Each block is estimated
            by a fit to all the records before it.
        holdout: how many of the last records take no part.
        scale: a factor for every voltage.
        max_gap: smoothing restarts after a gap of more than this many hours.
        backend: ``"cpu"``, ``"cuda"``, or ``"auto"`` for a GPU if one is usable.
        threads: the number of CPU threads. The default is every core that the process may use.
        devices: the ids of this node's GPUs to use, with a worker for each.
        scheduler: a Dask ``Client``, or the address of a Dask scheduler.

    Raises:
        WeseError: if the data is invalid, the split leaves too few records, or the backend that
            is asked for cannot run.

    Examples:
        >>> import wese_gpu as wese
        >>> with wese.Scorer(wese.simulate(60, 256), train=40, backend="cpu") as scorer:
        ...     print(scorer)
        Scorer(40 records to fit and 20 to score, on cpu)
    """

    def __init__(
        self,
        iq: Campaign | ArrayLike,
        hs: ArrayLike | None = None,
        *,
        time: ArrayLike | None = None,
        train: int | None = None,
        folds: int = 1,
        holdout: int = 0,
        scale: float = 1.0,
        max_gap: float = MAX_GAP_HOURS,
        backend: Literal["auto", "cpu", "cuda"] = "auto",
        threads: int | None = None,
        devices: str | Sequence[int] | None = None,
        scheduler: Any = None,
    ) -> None:
        check_positive("scale", scale)
        check_positive("max_gap", max_gap)
        campaign = as_campaign(iq, hs, time)
        split = Split.of(campaign, train, holdout, folds)
        problem = Problem.of(campaign, split, scale, max_gap)
        self._of_campaign = {"scale": float(scale), "max_gap": float(max_gap)}
        self._time = None if campaign.time is None else campaign.time[split.train : split.searched]
        # Copy the arrays. If the caller changed one later, cached families would be of other data.
        self._problem = dataclasses.replace(problem, iq=problem.iq.copy(), hs=problem.hs.copy())
        self._length = problem.iq.shape[1]
        self._fits = self._fits_at_last_check = 0
        self._prober = FunctionProber(self._problem.iq, self._problem.hs)
        self._probes: dict[tuple[Any, ...], Any] = {}  # the latest probe of each key
        self._threads, self._locks = threads, dict[int, threading.Lock]()
        self._start_workers(backend, devices, scheduler)
        self._is_on_own_cpu = scheduler is None and not self._executor.uses_gpu

    @property
    def backend(self) -> str:
        """Return the name of the backend that scores, ``"cpu"`` or ``"cuda"``.

        Examples:
            >>> import wese_gpu as wese
            >>> with wese.Scorer(wese.simulate(60, 256), backend="cpu") as scorer:
            ...     scorer.backend
            'cpu'
        """
        return self._executor.backend

    @property
    def observed(self) -> Floats:
        """Return the buoy's Hs at the scored records, as (scored records,) metres.

        The scored records come after the training records, and before the holdout.

        Examples:
            >>> import wese_gpu as wese
            >>> with wese.Scorer(wese.simulate(60, 256), train=40, holdout=5) as scorer:
            ...     scorer.observed.shape
            (15,)
        """
        return self._problem.hs[self._problem.train :].copy()

    def score(
        self, configurations: "Grid | Iterable[Mapping[str, Any]] | pd.DataFrame"
    ) -> "pd.DataFrame":
        """Score configurations, and return a table with a row for each.

        Args:
            configurations: a :class:`Grid`, whose rows come in grid order. Or a list of dicts or a
                DataFrame, whose rows keep their order. The keys are the table's columns. A setting
                that is left out, or whose cell is empty, has the default of :class:`WESE`.

        Returns:
            A DataFrame with the columns of ``results.parquet``: the settings, ``status`` (``"ok"``
            or ``"rejected"``), ``rmse`` in metres, and ``r``. A rejected row's scores are NaN.

        Raises:
            WeseError: if a configuration is invalid, the table would not fit in memory, or the
                Scorer is closed.

        Examples:
            >>> import wese_gpu as wese
            >>> with wese.Scorer(wese.simulate(60, 256)) as scorer:
            ...     table = scorer.score([{"window": 16}, {"window": 32, "smoothing": 5}])
            >>> table[["window", "smoothing", "status"]]
               window  smoothing status
            0      16          1     ok
            1      32          5     ok
        """
        with self._call():
            if isinstance(configurations, Grid):
                return score_table.as_frame(self._score_grid(configurations))
            return score_table.as_frame(self._score_list(configurations))

    def estimates(
        self, configurations: "Grid | Iterable[Mapping[str, Any]] | pd.DataFrame"
    ) -> Floats:
        """Return the smoothed estimates of Hs that :meth:`score` compares with :attr:`observed`.

        Args:
            configurations: a :class:`Grid`, a list of dicts or a DataFrame, as for :meth:`score`.

        Returns:
            (configurations, scored records) metres, in the order of the rows that :meth:`score`
            gives. The row of a rejected configuration is all NaN.

        Raises:
            WeseError: before any work, if a configuration is invalid or the result would not fit
                in memory.

        Examples:
            Compute a loss of your own, here the mean absolute error of each configuration:

            >>> import wese_gpu as wese
            >>> with wese.Scorer(wese.simulate(60, 256)) as scorer:
            ...     errors = scorer.estimates([{"window": 16}, {"window": 32}]) - scorer.observed
            >>> abs(errors).mean(axis=1).shape
            (2,)
        """
        with self._call():
            if isinstance(configurations, Grid):
                return self._estimate_grid(configurations)
            return self._estimate_list(configurations)

    def close(self) -> None:
        """Stop the workers, and free their memory. A closed Scorer cannot score again.

        Leaving a ``with`` block calls this method. Closing twice does no harm.

        Examples:
            >>> import wese_gpu as wese
            >>> scorer = wese.Scorer(wese.simulate(60, 256))
            >>> table = scorer.score([{"window": 16}])
            >>> scorer.close()
        """
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        records, train = len(self._problem.hs), self._problem.train
        return f"Scorer({train} records to fit and {records - train} to score, on {self.backend})"

    def _start_workers(
        self, backend: str, devices: str | Sequence[int] | None, scheduler: Any
    ) -> None:
        with ExitStack() as stack:
            workers = place(self._problem, backend, self._threads, devices, scheduler)
            self._executor = stack.enter_context(workers)
            self._executor.warm_up()
            self._release = weakref.finalize(self, _close_in, os.getpid(), stack.pop_all())
        self._process = os.getpid()

    def _restart_if_forked(self) -> None:
        """Give a forked child its own workers, since the parent's threads do not run there."""
        # Each process has its own lock, since the parent's lock may have been held at the fork.
        with self._locks.setdefault(os.getpid(), threading.Lock()):
            if self._process == os.getpid():
                return
            if not self._is_on_own_cpu:
                raise WeseError(
                    "This Scorer was made in another process, and a forked child cannot use its "
                    "parent's GPU or Dask client. Share it between threads instead. Or start the "
                    "processes with multiprocessing.get_context('spawn'), and make one in each."
                )
            self._start_workers("cpu", None, None)

    @contextmanager
    def _call(self) -> Iterator[None]:
        """Prepare for a public call, and give a clear error if the Scorer is closed meanwhile."""
        self._check_open()
        self._restart_if_forked()
        try:
            with one_blas_thread:
                yield
        except Exception:
            self._check_open()  # If another thread called ``close``, that is the true cause.
            raise

    def _check_open(self) -> None:
        if not self._release.alive:
            raise WeseError(
                "This Scorer is closed. Let every call end within its with block, or make another."
            ) from None

    def _score_grid(self, grid: Grid) -> Any:
        """Return an Arrow table of a grid's scores."""
        remedy = "Thin it, or let search write it to a run folder."
        fits, rows = self._checked_size(grid, remedy)
        limits.check_memory(_ROW_BYTES * rows, f"A table of {rows:,} rows", remedy)
        batches = self._run(self._units_of(grid, estimates=False), fits)
        scored = [ScoredBatch.of(batch, scores, rows=True) for batch, scores in batches]
        return score_table.table_of(scored, optional_columns(grid))

    def _estimate_grid(self, grid: Grid) -> Floats:
        fits, rows = self._checked_size(grid, _FEWER_ESTIMATES)
        self._check_room_for_estimates(rows)
        fresh, done = self._problem.fresh, 0
        estimates = np.empty((fits, rows // fits * len(fresh)))
        for batch, scores in self._run(self._units_of(grid, estimates=True), fits):
            raw = np.where(scores.status[..., None] >= REJECTED, np.nan, scores.raw)
            raw, own = raw.reshape(batch.fits, -1), estimates[done : done + batch.fits]
            for some in cached_rows(own):
                own[some] = smooth_each(raw[some], batch.smoothings, fresh).reshape(
                    -1, own.shape[1]
                )
            done += batch.fits
        return estimates.reshape(rows, len(fresh))

    def _checked_size(self, grid: Grid, remedy: str) -> tuple[int, int]:
        """Return a grid's numbers of fits and configurations, or refuse the grid."""
        check_grid(grid, self._length)
        check_size(grid, self._length, remedy)
        return grid.size(self._length)

    def _units_of(self, grid: Grid, estimates: bool) -> Iterator[Batch]:
        self._examine(uses_of(grid, self._length), grid.steps[0])
        # Without siblings, the backend keeps each family for the next call.
        units = plan(grid, self._problem)
        return (unit._replace(siblings=(), estimates=estimates) for unit in units)

    def _score_list(self, entries: Any) -> Any:
        """Return an Arrow table of the scores of a list's entries."""
        configurations = listed.configurations_in(entries, self._length, self._check_same_campaign)
        optional = settings_by_name(
            item for each in configurations for item in each.optional.items()
        )
        scored = self._run_listed(configurations, estimates=False)
        return score_table.table_from(listed.rows_for(configurations, scored), optional)

    def _estimate_list(self, entries: Any) -> Floats:
        configurations = listed.configurations_in(entries, self._length, self._check_same_campaign)
        self._check_room_for_estimates(len(configurations), copies=2)  # the raw ones are held too
        scored = self._run_listed(configurations, estimates=True)
        return listed.estimates_for(configurations, scored, self._problem.fresh)

    def _run_listed(
        self, configurations: Sequence[Configuration], estimates: bool
    ) -> list[tuple[Batch, Scores]]:
        batches = [
            each._replace(estimates=estimates) for each in listed.batches_for(configurations)
        ]
        uses = dict.fromkeys(Use.of(batch.family) for batch in batches)
        self._examine(list(uses), math.lcm(*(batch.family.step for batch in batches)))
        return list(self._run(batches, sum(batch.fits for batch in batches)))

    def _check_room_for_estimates(self, rows: int, copies: int = 1) -> None:
        records = len(self._problem.fresh)
        subject = f"An array of estimates for {rows:,} configurations and {records:,} records"
        limits.check_memory(8 * copies * rows * records, subject, _FEWER_ESTIMATES)

    def _check_same_campaign(self, configuration: Configuration) -> None:
        """Refuse a row whose own ``scale`` or ``max_gap`` could give it another score."""
        for key, stated in configuration.of_campaign.items():
            check_positive(key, stated)
            used, fresh = self._of_campaign[key], self._problem.fresh
            is_alike = stated == used
            if key == "max_gap":
                is_alike = (restarts(self._time, len(fresh), stated) == fresh).all()
            if not is_alike:
                raise WeseError(
                    f"{key} is {stated:g}, and this Scorer's, which holds for every row, is "
                    f"{used:g}. Make a Scorer with {key}={stated}, or leave {key} out of the row."
                )

    def _examine(self, uses: Sequence[Use], step: int) -> None:
        """Probe the user's functions, to refuse a faulty one and to notice one that has changed.

        A function that reads a global can change without being registered again. Such a function
        gets a new token here, so that no backend reuses descriptors that it cached earlier.
        """
        probes: list[Any] = [*self._prober.on_noise(uses)]
        try_functions(self._problem.iq[:1], [use for use in uses if use.parameters], step)
        for probe in (*probes, *self._prober.on_records(uses)):
            registry, before = REGISTRIES[probe.kind], self._probes.get(probe.key)
            if before and not before.agrees_with(probe):
                registry.renew(registry.get(probe.name))
            self._probes[probe.key] = probe

    def _run(self, batches: Iterable[Batch], fits: int) -> Iterator[tuple[Batch, Scores]]:
        """Score batches of ``fits`` fits in all, and yield each batch with its scores in order."""
        executor = self._executor
        if (slots := executor.slots()) > 1:
            batches = in_pieces(batches, math.ceil(fits / (_PIECES * slots)))
        # Checking a GPU takes longer than a small call, so check only when the total of fits has
        # doubled.
        self._fits += fits
        if self._fits < 2 * self._fits_at_last_check:
            yield from executor.run(batches, _paired)
        else:
            with checked_run(executor, self._problem, fits) as run:
                yield from run(batches, _paired)
            self._fits_at_last_check = self._fits
        self._check_open()  # If another thread called ``close``, the scores are incomplete.


def _paired(batch: Batch, scores: Scores) -> tuple[Batch, Scores]:
    return batch, scores


def _close_in(process: int, workers: ExitStack) -> None:
    """Stop the workers, unless this is a forked child of the process that owns them."""
    if os.getpid() == process:
        workers.close()
