"""This module dates the runs of the hour that a local clock repeats in autumn."""

import itertools
import re
from pathlib import Path

import numpy as np

from wese_gpu.readers.clocks import times
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.radars.wera_header import named_times
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Times

_SOON = np.timedelta64(55, "m")  # after its start, by when a run's file has been written


def settle(runs: list[Run], zone: str, notes: Notes) -> Times:
    """Return the UTC times of runs whose local time is ambiguous, or NaT for a skipped hour."""
    clock = np.array([run.time for run in runs], "M8[ms]")
    first, second = (times.to_utc(clock, zone, "--timezone", summer) for summer in (True, False))
    is_second = _by_order(runs)
    named = named_times([Path(run.source.name).name for run in runs])
    for i, run in enumerate(runs):
        written = _written(run)
        name, local, early, late = (t[i].astype("M8[m]") for t in (named, clock, first, second))
        if name != local and name in (early, late):  # the name is in UTC
            is_second[i] = name == late
        elif first[i] <= written <= first[i] + _SOON or second[i] <= written <= second[i] + _SOON:
            is_second[i] = written >= second[i]
    if not np.isnat(first).all():
        notes.add("The hour that the clock repeats is put in the order of its files.")
    return np.where(is_second, second, first)


def _by_order(runs: list[Run]) -> list[bool]:
    """Return whether each run is in the hour's second pass, going by the order of the names."""
    stems = [re.split(r"\.u?sort", run.source.name.lower())[0] for run in runs]
    order = sorted(range(len(runs)), key=lambda i: stems[i])
    is_second = [False] * len(runs)
    for _, places in itertools.groupby(order, lambda i: runs[i].time.astype("M8[D]")):
        before: list[Run] = []
        for i in places:
            is_second[i] = any(_comes_after(runs[i], earlier) for earlier in before)
            before.append(runs[i])
    return is_second


def _comes_after(run: Run, earlier: Run) -> bool:
    """Return whether the clock went back between ``earlier`` and ``run``, ignoring copies."""
    if run.time != earlier.time:
        return bool(run.time < earlier.time)
    return bool(run.fault or earlier.fault) or not run.is_copy_of(earlier)


def _written(run: Run) -> np.datetime64:
    if run.source.path is None:
        return np.datetime64("NaT", "ms")
    return np.datetime64(int(run.source.path.stat().st_mtime), "s")
