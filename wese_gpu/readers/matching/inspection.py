"""This module describes how a radar file and a buoy file are read, and how they pair up."""

from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.core.campaign import usable_records
from wese_gpu.echo import doppler, quality
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import WeseError
from wese_gpu.readers.buoys.load import load_buoy
from wese_gpu.readers.clocks import times
from wese_gpu.readers.matching.pairing import chronological, match
from wese_gpu.readers.radars import wera, wera_pieces
from wese_gpu.readers.radars.load import NotBeamformedError, load_radar
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.terms import for_command_line
from wese_gpu.utils.arrays import Times


def inspect(radar: Path | None, buoy: Any, **options: Any) -> dict[str, Any]:
    """Return what ``wese inspect --json`` prints. Either file may be absent."""
    if radar is None and buoy is None:
        raise WeseError("There is nothing to inspect. Give a radar file, --buoy FILE, or both.")
    settings, notes = Options(**options), Notes()
    account: dict[str, Any] = dict.fromkeys(("radar", "buoy", "matched", "dropped"))
    heights = load_buoy(buoy, settings, notes) if buoy else None
    if radar is not None:
        try:
            records = load_radar(radar, settings, notes, heights)
        except NotBeamformedError:
            account["radar"] = _wera(radar, settings, notes)
        else:
            heights, account["radar"] = heights or records.buoy, _records(records, notes)
            if heights is not None:
                matched = len(match(records, heights, settings, notes))
                account.update(matched=matched, dropped=len(records.iq) - matched)
    if heights is not None:
        used = chronological(heights, notes).hs  # of two readings at one time, the first
        valid = used if used.size else heights.valid
        account["buoy"] = {
            "source": heights.source,
            "rows": len(heights.hs),
            "count": len(valid),
            "mean": float(np.mean(valid)),
            "min": float(valid.min()),
            "max": float(valid.max()),
            "period": _period(heights.time),
        }
    settings.warn_of_idle(notes)
    return {**account, "notes": list(notes)}


def _records(records: Radar, notes: Notes) -> dict[str, Any]:
    usable = usable_records(records.iq)
    rows, time = np.flatnonzero(usable), records.time
    if time is not None:
        rows = rows[~np.isnat(time[rows])]
        rows = rows[np.argsort(time[rows], kind="stable")]
    ordered = RecordSet(records.iq[rows], records.known)
    has_line = doppler.lines_in(ordered)
    faults = quality.faults_of(ordered.iq, None if time is None else time[rows], has_line)
    if misplaced := doppler.misplaced_lines(ordered):
        notes.warn(for_command_line(misplaced))
    for sentence in quality.describe(faults, records.numbers[rows]):
        notes.warn(sentence)
    return {
        "source": records.source,
        "records": len(records.iq),
        "samples": records.iq.shape[1],
        "unusable": int((~usable).sum()),
        "bad_records": records.numbers[rows][faults != ""],
        "period": _period(records.time),
    }


def _wera(path: Path, options: Options, notes: Notes) -> dict[str, Any]:
    with wera.opened(path, options.files, notes) as (settings, runs):
        period = times.span(np.array([run.time for run in runs]))
    if wera.are_pieces(runs):
        sound_last = sorted(runs, key=lambda run: not run.fault)
        by_time = {run.time: run for run in sound_last if not np.isnat(run.time)}  # copies go
        pieces = [by_time[time] for time in sorted(by_time)]
        wera_pieces.joined_as_fits(pieces, notes)  # for its notes
    local = any(run.local for run in runs)
    return {
        "source": str(path),
        "records": len(runs),
        "samples": settings.chirps,
        "unusable": sum(bool(run.fault) for run in runs),
        "period": f"{period.replace('Z', '')}, local time" if local else period,
        "kind": wera.kind_name(wera.are_pieces(runs)),
        "header": vars(settings),
    }


def _period(time: Times | None) -> str | None:
    return None if time is None else times.span(time)
