"""The front function: check the request, run the search, and write what it found."""

import hashlib
import json
import logging
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from wese_gpu import environment
from wese_gpu.analysis import barrick, methods
from wese_gpu.analysis.report import write_report
from wese_gpu.analysis.winner import Protocol, Winner
from wese_gpu.backends.contract import DOUBTFUL, FAINT, FALLING, Problem
from wese_gpu.campaign import Campaign, Split
from wese_gpu.engine import folder as layout
from wese_gpu.engine.placement import place
from wese_gpu.engine.progress import Progress
from wese_gpu.engine.results import fingerprint, write_results
from wese_gpu.engine.strategy import Strategy
from wese_gpu.engine.tally import Tally
from wese_gpu.equations import MAX_GAP_HOURS
from wese_gpu.errors import WeseError
from wese_gpu.estimator import WESE, check_protocol
from wese_gpu.files import FORMAT_VERSION, to_json, write_json
from wese_gpu.grid import Grid, check_grid, spelled
from wese_gpu.process import one_blas_thread
from wese_gpu.tables import write_csv

log = logging.getLogger("wese_gpu")


@dataclass(repr=False, eq=False)
class SearchResult:
    """What a search found.

    Attributes:
        summary: the content of ``summary.json``.
        model: the winner, fitted on the training records.
        predictions: a row per record, as in ``predictions.csv``.
        folder: where the files are; None if ``out`` was not given.
    """

    summary: dict[str, Any]
    model: WESE
    predictions: pd.DataFrame
    folder: Path | None

    def __post_init__(self) -> None:
        self._fingerprint = None
        if self.folder is not None:
            with suppress(OSError), (self.folder / layout.RESULTS).open("rb") as file:
                self._fingerprint = fingerprint(file)

    @property
    def best(self) -> dict[str, Any]:
        """The winning row of ``table``."""
        return dict(self.summary["best"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per configuration, in grid order. It is read from the folder on first use."""
        assert self.folder is not None
        with suppress(FileNotFoundError), (self.folder / layout.RESULTS).open("rb") as file:
            if fingerprint(file) == self._fingerprint:
                return pq.ParquetFile(file).read().to_pandas()
        raise WeseError(
            f"{self.folder} no longer holds this search's table: it was removed, or replaced by "
            "another search's. Use the table before that, or give each search its own folder."
        )

    def __repr__(self) -> str:
        return f"SearchResult(best={self.best})"


def search(
    iq: Campaign | ArrayLike,
    hs: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    grid: Grid | None = None,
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
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> SearchResult:
    """Find the configuration of least RMSE. The defaults are the paper's grid and protocol.

    Notes and warnings go to the logger ``wese_gpu``. Unusable input raises ``WeseError``.

    Args:
        iq: (records, samples) complex voltages in chronological order, or a whole ``Campaign``.
        hs: (records,) buoy Hs in metres.
        time: (records,) UTC times, if known.
        grid: the configurations to score.
        train: how many of the first records fit the model; 219/335 of those not held out.
        holdout: how many of the last records take no part in fitting or selection.
        scale: multiplies every voltage.
        max_gap: the hours between records past which smoothing starts afresh.
        strategy: score the whole grid, or let Optuna spend ``budget`` fits, drawn from ``seed``.
        sampler: any Optuna sampler, in place of the default TPE.
        backend: ``"auto"`` takes a GPU if one is usable.
        threads: CPU threads; by default, every core granted.
        devices: GPU ids of this node, a worker for each.
        scheduler: a Dask ``Client``, or a scheduler's address.
        compare: whether to score the paper's other methods too.
        radar_frequency: in MHz; with ``sample_interval`` in seconds, it adds Barrick's method.
        out: the run folder. One that holds this same search is continued.
        overwrite: start afresh in ``out``, replacing an earlier search's files.
        report: whether to write ``report.html`` and its figures into ``out``.
        progress: called with the finished and the total number of fits.
    """
    started = perf_counter()
    campaign, grid = _campaign(iq, hs, time), grid or Grid()
    length = campaign.iq.shape[1]
    check_grid(grid, length)
    check_protocol(scale, max_gap)
    barrick.check_radar(radar_frequency, sample_interval)
    split = Split.of(campaign, train, holdout)
    plan = Strategy(strategy, budget, seed, sampler)
    plan.check(grid, length)
    problem = Problem.of(campaign, split, grid, scale, max_gap)
    log.info(
        "Grid: {:,} fits, {:,} configurations. ".format(*grid.size(length))
        + f"Records: {split.train} for training, {split.selection} for selection, "
        f"{split.holdout} held out."
    )
    digests = campaign.digests()
    identity = {
        **{f"the {name} data": digest for name, digest in digests.items()},
        **spelled(grid),
        **{
            "--train": split.train,
            "--holdout": split.holdout,
            "--scale": scale,
            "--max-gap": max_gap,
        },
        **plan.identity(),
    }

    with ExitStack() as stack:
        path = Path(stack.enter_context(nullcontext(out) if out else tempfile.TemporaryDirectory()))
        counter, tally = Progress(progress), Tally(problem.smoothings, length)
        with place(problem, backend, threads, devices, scheduler) as executor:
            folder = stack.enter_context(layout.claim(path, identity, overwrite))
            publishing = stack.enter_context(ExitStack())
            stage = publishing.enter_context(folder.staging())
            with write_results(stage / layout.RESULTS, problem.smoothings) as results:
                for batch, scores in plan.run(grid, problem, folder, executor, counter):
                    results.add(batch, scores)
                    tally.add(batch, scores)
        if tally.best is None:
            folder.clear()  # so that the corrected command can use the same folder
            raise WeseError(f"Every one of the {tally.total():,} fits was rejected. {_cure(tally)}")

        with one_blas_thread:
            winner = Winner(tally.best, Protocol(campaign, split, max_gap), scale)
            radar = (radar_frequency, sample_interval)
            comparison = methods.compare(winner, problem.smoothings, *radar) if compare else None
        warnings = winner.warnings(grid)
        if tally.total(FAINT):
            warnings.append(
                f"{tally.total(FAINT):,} fits were rejected for a tiny A. {_cure(tally)}"
            )
        content = {
            "format_version": FORMAT_VERSION,
            "best": tally.best,
            "selection": winner.scores["selection"],
            "holdout": winner.scores.get("holdout"),
            "warnings": warnings,
            **_counts(tally, counter, problem),
            "comparison": comparison,
            "backend": executor.backend,
            "seconds": perf_counter() - started,
            **plan.summary(tally.total()),
            "grid": asdict(grid),
            "split": asdict(split),
            "scale": scale,
            "max_gap": max_gap,
            "data": _provenance(campaign, digests),
            "versions": environment.versions(),
        }
        summary, predictions = json.loads(to_json(content)), winner.predictions()
        winner.model.save(stage / layout.MODEL)
        write_csv(predictions, stage / layout.PREDICTIONS)
        write_json(stage / layout.SUMMARY, summary)
        publishing.close()
        result = SearchResult(summary, winner.model, predictions, path.absolute())
        for warning in warnings:
            log.warning(warning)
        if not out:
            result.table, result.folder = result.table, None  # read it before its folder goes
            return result
        if report:
            curves = tally.curves(tally.best["representation"], tally.best["statistic"])
            write_report(
                path / layout.REPORT, path / layout.FIGURES, result.summary, winner, grid, curves
            )
        return result


def _campaign(iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None) -> Campaign:
    if isinstance(iq, Campaign) and hs is None and time is None:
        return iq
    if isinstance(iq, Campaign) or hs is None:
        raise WeseError("Give either a Campaign alone, or the arrays iq and hs.")
    return Campaign(iq, hs, time)


def _cure(tally: Tally) -> str:
    if tally.total(FAINT):
        return (
            "A must exceed 1e-12, a threshold that depends on the voltage's unit, and here it is "
            "positive but smaller: the data is in small units. Multiply it with --scale, such as "
            "--scale 1e6."
        )
    return (
        "A must exceed 1e-12, but no descriptor rises with Hs (A <= 0). Check that the radar and "
        "buoy records belong together, or search other --statistics and --representations. "
        "--scale cannot change the sign of A."
    )


def _counts(tally: Tally, counter: Progress, problem: Problem) -> dict[str, Any]:
    return {
        "fits": tally.total(),
        "configurations": tally.total() * len(problem.smoothings),
        "rejected_fits": tally.total(FALLING, FAINT),
        "svd_fits": tally.total(DOUBTFUL),
        "resumed_fits": counter.resumed,
        "pairs": tally.by_pair(),
    }


def _provenance(campaign: Campaign, digests: dict[str, str]) -> dict[str, Any]:
    return {
        "source": campaign.source,
        "records": len(campaign),
        "samples": campaign.iq.shape[1],
        "digest": hashlib.sha256("".join(digests.values()).encode()).hexdigest(),
    }
