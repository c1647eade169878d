"""This module implements ``wese status``, which reads a search's progress without a lock."""

import heapq
import json
import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wese_gpu.core.backends.contract import REJECTED, Batch
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import Row, ScoreCollector, ScoredBatch
from wese_gpu.core.grid import axes_used, grid_order, optional_columns, smoothings_of
from wese_gpu.errors import WeseError
from wese_gpu.searching.store import manifest, run_folder, timing_log
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.utils import locks
from wese_gpu.utils.shards import Shard

log = logging.getLogger("wese_gpu")
_LEADERS = 10
_SILENT_SECONDS = 15 * 60  # a shard that stores nothing for this long counts as stalled
_REMEDY = "Give the --out folder of a search that has started."


def status_of(folder: Path) -> dict[str, Any]:
    """Return the status of a run folder, or of a folder of shards, as ``--json`` prints it.

    The key ``leaders`` lists the best fits, each at its best smoothing.
    """
    if (folder / manifest.FILE).is_file():
        return _status_of_run(StoredRun.open(folder, _REMEDY))
    return _status_of_shards(_shards_in(folder))


def _status_of_run(run: StoredRun) -> dict[str, Any]:
    done = rejected = 0
    leaders: list[Row] = []
    optional = optional_columns(run.grid)
    for family in sorted(run.families(), key=lambda family: grid_order(run.grid, family)):
        for scored in _stored_fits(run, family):
            done += scored.batch.fits
            rejected += int((scored.best["status"] >= REJECTED).sum())
            leaders = _best_of(leaders + scored.leading_rows(_LEADERS, optional))
    stored = run.units.last_stored()
    return {
        "fits": max(_planned_fits(run), done),
        "done": done,
        "best": leaders[0] if leaders else None,
        "leaders": leaders,
        "rejected_fits": rejected,
        "shard": run.manifest.setting("--shard"),
        "last_stored": stored and f"{datetime.fromtimestamp(stored, UTC):%Y-%m-%dT%H:%M:%SZ}",
        **timing_log.totals(run.timings()),
        "grid": axes_used(run.grid),
    }


def _best_of(rows: list[Row]) -> list[Row]:
    return heapq.nsmallest(_LEADERS, rows, key=lambda row: row["rmse"])


def _shards_in(folder: Path) -> list[StoredRun]:
    """Return the shards in a folder, or refuse a folder with none or with several searches'."""
    inside = [file.parent for file in sorted(folder.glob(f"*/{manifest.FILE}"))]
    shards = []
    for path in inside:
        try:
            run = StoredRun.open(path, "It is left out here.")
        except WeseError as damaged:
            log.warning(damaged)
            continue
        if run.manifest.setting("--shard"):
            shards.append(run)
    if not inside:
        cause = f"it has no {manifest.FILE}" if folder.exists() else "it does not exist"
        raise WeseError(f"{folder} is no run folder: {cause}. {_REMEDY}")
    if not shards:
        raise WeseError(f"{folder} is a folder of runs. Give one of them, such as {inside[0]}.")
    for other in shards[1:]:
        if differences := _as_a_whole(shards[0]).differences(_as_a_whole(other)):
            raise WeseError(
                f"{shards[0].path} and {other.path} are shards of different searches, which differ "
                f"in {'; '.join(differences)}. Give one shard, or a folder for each search."
            )
    return shards


def _shard_of(run: StoredRun) -> Shard:
    return Shard.of(run.manifest.setting("--shard"))


def _as_a_whole(run: StoredRun) -> Manifest:
    """Return a shard's manifest without its own number."""
    settings = run.manifest.settings | {"--shard": f"I/{_shard_of(run).parts}"}
    return run.manifest._replace(settings=settings)


def _status_of_shards(runs: list[StoredRun]) -> dict[str, Any]:
    """Return the whole search's status, with the state of each of its ``shards``."""
    # If two folders hold the same shard, the one that is further on counts.
    by_progress = sorted(((run, _status_of_run(run)) for run in runs), key=lambda e: e[1]["done"])
    found = dict(sorted({_shard_of(each[0]).number: each for each in by_progress}.items()))
    statuses, parts = [status for _, status in found.values()], _shard_of(runs[0]).parts
    states: dict[str, list[int]] = {"finished": [], "running": [], "stalled": [], "missing": []}
    for number in range(1, parts + 1):
        states[_state_of(*found[number]) if number in found else "missing"].append(number)
    leaders = _best_of([row for status in statuses for row in status["leaders"]])
    fits = sum(status["fits"] for status in statuses)
    return {
        "fits": max(_fits_of_grid(runs), fits) if states["missing"] else fits,
        **{key: sum(status[key] for status in statuses) for key in ("done", "rejected_fits")},
        "best": leaders[0] if leaders else None,
        "leaders": leaders,
        "shard": None,
        "shards": {"parts": parts, **states},
        "last_stored": max(filter(None, (each["last_stored"] for each in statuses)), default=None),
        **timing_log.totals([timing for run, _ in found.values() for timing in run.timings()]),
        "grid": statuses[0]["grid"],
    }


def _state_of(run: StoredRun, status: dict[str, Any]) -> str:
    """Return "finished", "running" or "stalled" for a shard.

    A process on another node cannot be seen, so it counts as running until it has long stored
    nothing.
    """
    if status["done"] >= status["fits"]:
        return "finished"
    holders = locks.holders_of(run.path / run_folder.LOCK)
    last_change = max(run.units.last_stored() or 0, run.path.stat().st_mtime)
    is_held = not all(holder.has_ended_here() for holder in holders)
    return "running" if is_held and time.time() - last_change < _SILENT_SECONDS else "stalled"


def _fits_of_grid(shards: list[StoredRun]) -> int:
    """Return the whole search's number of fits, estimating it for an earlier release's shards."""
    stated = (run.manifest.grid_fits for run in shards)
    return next(filter(None, stated), 0) or max(map(_fits_as_far_as_stored, shards))


def _stored_fits(run: StoredRun, family: Family) -> Iterator[ScoredBatch]:
    """Yield each of a family's stored fits once, skipping copies and damaged ones."""
    stored_batches = list(run.stored_batches(family))
    samples = sorted(set().union(*(stored.batch.samples for stored in stored_batches)))
    whole = Batch(family, samples, run.grid.ridge, smoothings_of(run.grid))
    gathered = ScoreCollector(whole, run.manifest.setting("--folds"), rows=False)
    for stored in stored_batches:
        if scored := stored.load(False):
            gathered.add(scored)
    for part in whole.parts(gathered.is_known):
        yield gathered.scored().part(part)


def _planned_fits(run: StoredRun) -> int:
    """Return how many fits a run is to score.

    Formats 6 and earlier store that number only in the summary, and do not store the records'
    length. For an unfinished run of those formats, the records are assumed to end at the furthest
    sample reached.
    """
    if run.manifest.fits is not None:
        return run.manifest.fits
    if run.manifest.is_sampled:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return int(json.loads((run.path / run_folder.SUMMARY).read_bytes())["budget"])
        return 0
    return _fits_as_far_as_stored(run)


def _fits_as_far_as_stored(run: StoredRun) -> int:
    """Return the grid's fits, if its records end at the furthest sample that a run has reached."""
    ends = [
        family.variant.start + stored.batch.samples[-1]
        for family in run.families()
        for stored in run.stored_batches(family)
    ]
    return run.grid.size(max([*ends, *(run.grid.samples or run.grid.windows)]))[0]
