"""Which runs make up each record."""

import itertools
from collections import Counter

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.series import Notes
from wese_gpu.utils.text import listed


def in_utc(runs: list[Run], zone: str | None, notes: Notes) -> list[Run]:
    """The runs that have a time, one for each, in UTC and in order."""
    if local := [run for run in runs if run.local]:
        if zone is None:
            raise WeseError(
                f"{local[0].source.name} is in local time (LOC). Give the zone with --timezone, "
                "such as America/St_Johns or UTC-02:30."
            )
        local += [run for run in runs if run.settings is None]
        converted = times.to_utc(np.array([run.time for run in local]), zone, "--timezone")
        for run, time in zip(local, converted, strict=True):
            run.time = time
        notes.add(f"Times are converted from {zone} to UTC.")
    elif zone is not None:
        notes.warn("--timezone has nothing to act on: the headers are in UTC.")
    if undated := [run.source.name for run in runs if np.isnat(run.time)]:
        notes.warn(f"Passed over {len(undated):,} files with no usable time: {listed(undated, 3)}.")
    kept: dict[np.datetime64, Run] = {}
    dated = (run for run in runs if not np.isnat(run.time))
    for run in sorted(dated, key=lambda run: (run.time, bool(run.fault))):
        if (twin := kept.setdefault(run.time, run)) is run or run.fault:
            continue
        if run.cells(0, 1).tobytes() != twin.cells(0, 1).tobytes():
            raise WeseError(
                f"{twin.source.name} and {run.source.name} start at the same time, and differ. "
                "Remove one, or choose with --files."
            )
        notes.add("Some files are there twice, and are used once.")
    if not kept:
        raise WeseError("No .SORT file has a usable time. Check --timezone.")
    return list(kept.values())


def records_of(runs: list[Run], join: int | None, notes: Notes) -> list[list[Run]]:
    """The runs of each complete clock hour, together or ``join`` at a time."""
    if join == 1:
        return [[run] for run in runs]
    hours = [
        list(group) for _, group in itertools.groupby(runs, lambda run: run.time.astype("M8[h]"))
    ]
    counts = [len(hour) for hour in hours]
    # A campaign seldom starts or ends on the hour, so a short first or last one has no say.
    votes = Counter([*counts[1:-1], *(n for n in (counts[0], counts[-1]) if n == max(counts))])
    usual = max(votes, key=lambda count: (votes[count], count))
    size = join or usual
    if size > usual:
        raise WeseError(f"--join {join}: an hour usually has only {usual} runs. Lower it.")
    if short := [times.show(hour[0].time) for hour in hours if len(hour) < usual]:
        notes.warn(
            f"Dropped {len(short):,} of {len(hours):,} hours for having fewer than the usual "
            f"{usual} runs: {listed(short, 4)}."
        )
    used = usual // size * size
    if over := sum(count - used for count in counts if count >= usual):
        notes.warn(f"Passed over {over:,} runs that come after the first {used} of their hour.")
    whole = (hour for hour in hours if len(hour) >= usual)
    return [hour[start : start + size] for hour in whole for start in range(0, used, size)]
