"""This module joins .USORT files, which are pieces of about half a minute, into equal runs.

A *stretch* is pieces that follow one another without a gap. Runs are cut from the stretches, so a
missing piece never lies within a run. Each clock hour is cut from its own first piece on, so that
its runs do not depend on which earlier files are there.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wese_gpu.readers.radars.wera import Run, by_hour
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Array, Ints
from wese_gpu.utils.text import listed

_JOIN_COST = 256  # samples: about what Welch's windows waste at the two ends of a run
_MANY = 48  # pieces in an hour, from which one is likely enough to go missing to keep a run spare


class Schedule(NamedTuple):
    """A Schedule gives the pieces in each run, and the runs that are taken from each hour."""

    pieces: int
    runs: int


@dataclass
class Joined(Run):
    """Joined is a run of pieces, with the first one's source and time. Too few are a fault."""

    pieces: list[Run] = field(default_factory=list)

    def cells(self, first: int, count: int) -> Array:
        """Return (count, antennas, chirps) samples, with the chirps of all the pieces."""
        return np.concatenate([piece.cells(first, count) for piece in self.pieces], axis=2)

    def may_be_arriving(self) -> bool:
        """Return True, since any missing piece may still be written."""
        return True


class _Places(NamedTuple):
    """_Places locates each sound piece in its hour, and in its stretch of pieces without a gap."""

    hour: Ints  # its clock hour, counted from 0 among those that have pieces
    before: Ints  # the pieces of its stretch that come before it
    left: Ints  # the pieces from it to the end of its stretch, itself included


def _seconds_of(piece: Run) -> float:
    assert piece.header is not None
    return piece.header.chirps * piece.header.sample_interval


def _places(sound: list[Run]) -> _Places:
    """Locate pieces that are in order of time. A piece over half a chirp off time starts a gap."""
    header = sound[0].header
    assert header is not None
    time = np.array([piece.time for piece in sound], "M8[ms]")
    lateness = np.diff(time) / np.timedelta64(1, "s") - _seconds_of(sound[0])
    begins_stretch = np.append(True, np.abs(lateness) > header.sample_interval / 2)
    bounds = np.append(np.flatnonzero(begins_stretch), len(sound))
    stretch, index = np.cumsum(begins_stretch) - 1, np.arange(len(sound))
    _, hour = np.unique(time.astype("M8[h]"), return_inverse=True)
    return _Places(hour, index - bounds[stretch], bounds[stretch + 1] - index)


def _best_schedule(pieces: list[Run]) -> Schedule:
    """Return the schedule with the most useful samples. An hour with too few runs gives none."""
    sound = [piece for piece in pieces if not piece.fault]
    if not sound:
        return Schedule(1, 1)
    places, header = _places(sound), sound[0].header
    assert header is not None
    full_hour = max(int(3600 / _seconds_of(sound[0])), 1)
    most = min(int(np.bincount(places.hour).max()), full_hour)
    merits = {}
    for size in range(1, min(int(places.left.max()), full_hour) + 1):
        begins_run = (places.before % size == 0) & (places.left >= size)
        runs_by_hour = np.bincount(places.hour[begins_run])
        room = most // size - 1 if most >= _MANY else full_hour // size
        samples = size * header.chirps
        useful = samples - min(_JOIN_COST, samples / 2)
        for runs in range(1, min(room, int(runs_by_hour.max())) + 1):
            hours = int((runs_by_hour >= runs).sum())
            merits[Schedule(size, runs)] = (hours * runs * useful, hours, runs * size, size)
    return max(merits, key=lambda schedule: merits[schedule])


def joined(pieces: list[Run], schedule: Schedule) -> list[Run]:
    """Return each hour's first runs, from pieces in order of time.

    The last run may end in the next hour. An hour with too few whole runs also gets a run with a
    fault, which says what is missing.
    """
    sound = [piece for piece in pieces if not piece.fault]
    left = _places(sound).left if sound else np.array([], int)
    runs: list[Run] = []
    end = reached = 0  # places in ``sound``: past this hour, and past the last run
    for of_hour in by_hour(pieces):
        faulty = [piece for piece in of_hour if piece.fault]
        place, end = end, end + len(of_hour) - len(faulty)
        whole, partial = list[Run](), list[Run]()
        while place < end and len(whole) < schedule.runs:
            size = min(int(left[place]), schedule.pieces)
            run = _run_of(sound[place : place + size], schedule)
            place += size
            if not run.fault:
                whole.append(run)
            elif place > reached:  # or else it is only the end of the last hour's run
                partial.append(run)
            reached = max(reached, place)
        runs += whole
        if len(whole) < schedule.runs:
            runs += (partial + faulty)[-1:]
    return runs


def joined_as_fits(pieces: list[Run], notes: Notes) -> tuple[list[Run], Schedule]:
    """Return the runs by the best schedule, and that schedule. Note the pieces that are unused."""
    schedule = _best_schedule(pieces)
    runs = joined(pieces, schedule)
    sound = [piece for piece in pieces if not piece.fault]
    if sound:
        header = sound[0].header
        assert header is not None
        used = sum(not run.fault for run in runs) * schedule.pieces
        spare = f" The other {len(sound) - used:,} are not used." if used < len(sound) else ""
        notes.add(
            f"Pieces join into runs of {schedule.pieces}, or {schedule.pieces * header.chirps:,} "
            f"samples, with no gap in any; an hour gives {schedule.runs}.{spare}"
        )
    if faults := [f"{piece.source.name} ({piece.fault})" for piece in pieces if piece.fault]:
        notes.warn(f"{len(faults):,} pieces count as missing: {listed(faults, 3)}.")
    return runs, schedule


def _run_of(pieces: list[Run], schedule: Schedule) -> Joined:
    first = pieces[0]
    time = first.time.astype("M8[s]").astype("M8[ms]")  # tables hold whole seconds
    is_whole = len(pieces) == schedule.pieces
    fault = "" if is_whole else f"its run has {len(pieces)} of {schedule.pieces} pieces"
    return Joined(first.source, time, first.local, first.header, fault, pieces)
