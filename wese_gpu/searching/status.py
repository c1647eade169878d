"""``wese status``: how far a search is, and its best so far. It takes no lock, and only reads."""

import heapq
import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wese_gpu.core.backends.contract import FALLING, Batch
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import Gathered, Row, Scored
from wese_gpu.core.grid import axes_used, grid_order, optional_columns, smoothings_of
from wese_gpu.errors import WeseError
from wese_gpu.searching.store import manifest, run_folder, timesheet
from wese_gpu.searching.store.stored_run import StoredRun

_LEADERS = 10
_REMEDY = "Give the --out folder of a search that has started."


def status_of(folder: Path) -> dict[str, Any]:
    """What ``--json`` prints. ``leaders`` are the best fits, each at its best smoothing."""
    if not (folder / manifest.FILE).is_file():
        raise WeseError(_not_a_run(folder))
    run = StoredRun.open(folder, _REMEDY)
    done = rejected = 0
    leaders: list[Row] = []
    for family in sorted(run.families(), key=lambda family: grid_order(run.grid, family)):
        for scored in _stored_fits(run, family):
            done += scored.batch.fits
            rejected += int((scored.best["status"] >= FALLING).sum())
            rows = scored.leading_rows(_LEADERS, optional_columns(run.grid))
            leaders = heapq.nsmallest(_LEADERS, leaders + rows, key=lambda row: row["rmse"])
    stored = run.units.last_stored()
    return {
        "fits": max(_planned_fits(run), done),
        "done": done,
        "best": leaders[0] if leaders else None,
        "leaders": leaders,
        "rejected_fits": rejected,
        "shard": run.manifest.setting("--shard"),
        "last_stored": stored and f"{datetime.fromtimestamp(stored, UTC):%Y-%m-%dT%H:%M:%SZ}",
        **timesheet.totals(run.stints()),
        "grid": axes_used(run.grid),
    }


def _not_a_run(folder: Path) -> str:
    if inside := sorted(folder.glob(f"*/{manifest.FILE}")):
        return f"{folder} is a folder of runs. Give one of them, such as {inside[0].parent}."
    cause = f"it has no {manifest.FILE}" if folder.exists() else "it does not exist"
    return f"{folder} is no run folder: {cause}. {_REMEDY}"


def _stored_fits(run: StoredRun, family: Family) -> Iterator[Scored]:
    """Each of a family's once, though it may have been stored twice, and none that is damaged."""
    holdings = list(run.holdings(family))
    samples = sorted(set().union(*(holding.batch.samples for holding in holdings)))
    whole = Batch(family, samples, run.grid.ridge, smoothings_of(run.grid))
    gathered = Gathered(whole, run.manifest.setting("--folds"), rows=False)
    for holding in holdings:
        if scored := holding.load(False):
            gathered.add(scored)
    for part in whole.parts(gathered.is_known):
        yield gathered.scored().part(part)


def _planned_fits(run: StoredRun) -> int:
    """Format 6 and earlier give it in the summary alone, and do not store the records' length.

    So an unfinished search of theirs is taken to end at the furthest sample that it has reached.
    """
    if run.manifest.fits is not None:
        return run.manifest.fits
    if run.manifest.is_sampled:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return int(json.loads((run.path / run_folder.SUMMARY).read_bytes())["budget"])
        return 0
    ends = [
        family.variant.start + holding.batch.samples[-1]
        for family in run.families()
        for holding in run.holdings(family)
    ]
    return run.grid.size(max([*ends, *(run.grid.samples or run.grid.windows)]))[0]
