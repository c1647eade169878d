"""This module groups runs into records."""

import itertools
from collections import Counter

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.beamforming import repeated_hour
from wese_gpu.readers.clocks import times
from wese_gpu.readers.clocks.strays import strays
from wese_gpu.readers.radars.wera import Run, by_hour
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Times
from wese_gpu.utils.text import listed


def in_utc(runs: list[Run], zone: str | None, notes: Notes, strict: bool = True) -> list[Run]:
    """Return the runs in order of time, converted to UTC, with one run for each time.

    Two different runs at one time are refused if ``strict``, and otherwise give a run with a fault.
    """
    if local := [run for run in runs if run.local]:
        if zone is None:
            raise WeseError(
                f"{local[0].source.name} is in local time (LOC). Give the zone with --timezone, "
                "such as America/St_Johns or UTC-02:30."
            )
        local += [run for run in runs if run.header is None]
        clock = np.array([run.time for run in local])
        converted = times.to_utc(clock, zone, "--timezone").copy()
        twice = np.flatnonzero(np.isnat(converted) & ~np.isnat(clock))
        if twice.size:
            converted[twice] = repeated_hour.settle([local[i] for i in twice], zone, notes)
        for run, time in zip(local, converted, strict=True):
            run.time = time
        notes.add(f"Times are converted from {zone} to UTC.")
    elif zone is not None and strict:
        notes.warn("--timezone has nothing to act on: the headers are in UTC.")
    if undated := [run.source.name for run in runs if np.isnat(run.time)]:
        notes.warn(f"Passed over {len(undated):,} files with no usable time: {listed(undated, 3)}.")
    kept: dict[np.datetime64, Run] = {}
    dated = (run for run in runs if not np.isnat(run.time))
    for run in sorted(dated, key=lambda run: (run.time, bool(run.fault))):
        if (twin := kept.setdefault(run.time, run)) is run or run.fault or twin.fault:
            continue
        if run.is_copy_of(twin):
            notes.add("Some files are there twice, and are used once.")
        elif strict:
            raise WeseError(
                f"{twin.source.name} and {run.source.name} start at the same time, and differ. "
                "Remove one, or choose with --files."
            )
        else:
            twin.fault = f"{run.source.name} starts at the same time, and differs"
    return list(kept.values())


def without_strays(runs: list[Run], held: Times, notes: Notes) -> list[Run]:
    """Return the runs whose time is plausible. ``held`` are times that were accepted before."""
    reasons = strays(np.array([run.time for run in runs], "M8[ms]"), held)
    for reason in sorted(set(reasons) - {""}):
        aside = [run for run, why in zip(runs, reasons, strict=True) if why == reason]
        names = listed((f"{run.source.name} ({times.show(run.time)})" for run in aside), 3)
        notes.warn(
            f"Set aside {len(aside):,} files whose time is {reason}: {names}. Check the radar's "
            "clock, and this computer's."
        )
    return list(itertools.compress(runs, reasons == ""))


def usual_runs(runs: list[Run]) -> int:
    """Return the number of runs that a whole clock hour usually has."""
    counts = [len(hour) for hour in by_hour(runs)]
    # A campaign seldom starts or ends on the hour, so a short first or last hour is not counted.
    votes = Counter([*counts[1:-1], *(n for n in (counts[0], counts[-1]) if n == max(counts))])
    return max(votes, key=lambda count: (votes[count], count))


def split_hours(runs: list[Run], usual: int, join: int) -> tuple[list[list[Run]], list[list[Run]]]:
    """Return the whole hours' records of ``join`` runs each, and the hours that lack a run."""
    if join == 1:
        return [[run] for run in runs], []
    hours, starts = by_hour(runs), range(0, usual // join * join, join)
    records = [hour[i : i + join] for hour in hours if len(hour) >= usual for i in starts]
    return records, [hour for hour in hours if len(hour) < usual]


def records_of(runs: list[Run], usual: int, join: int, notes: Notes) -> list[list[Run]]:
    """Return the whole hours' records, and warn of the hours and runs that are left out."""
    records, short = split_hours(runs, usual, join)
    if short:
        notes.warn(
            f"Dropped {len(short):,} of {len(by_hour(runs)):,} hours for having fewer than the "
            f"usual {usual} runs: {listed((times.show(hour[0].time) for hour in short), 4)}."
        )
    if over := len(runs) - sum(map(len, records + short)):
        used = usual // join * join
        notes.warn(f"Passed over {over:,} runs that come after the first {used} of their hour.")
    return records
