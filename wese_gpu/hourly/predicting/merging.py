"""This module finds which records a table already holds, and where the new ones go."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.readers.clocks.times import show
from wese_gpu.utils.arrays import Ints, Mask
from wese_gpu.utils.text import listed

AFRESH = "Or choose another --out, which begins a new table and leaves this one as it is."
_TIMES = "Give the records times, in their names or with --start, and write a new table."


class Merged(NamedTuple):
    """Merged is a table with the new records in their places, not yet judged or smoothed."""

    table: HourTable
    rows: Ints  # the place of each of the new records, held or not
    added: Mask  # of each row: whether it is new
    unchanged: int  # how many of the first rows are as they were


def merge(old: HourTable, new: HourTable, path: Path) -> Merged:
    """Merge new records into a table.

    A record that the table already holds keeps its row. A bad record's row is replaced if the new
    samples differ.
    """
    if (old.time is None) != (new.time is None):
        lacking = "the new records have none" if new.time is None else "the table has none"
        raise WeseError(
            f"--append: either both {path} and the new records have times, or neither; "
            f"{lacking}. Give --start where it is missing. {AFRESH}"
        )
    places = _by_content(old, new, path) if old.time is None else _by_time(old, new, path)
    held, stays = places >= 0, np.ones(len(old), bool)
    mended = held & (old.fault[places] != "") & (old.digest[places] != new.digest)
    stays[places[mended]], held = False, held & ~mended

    unmeasured = held & (old.digest[places] == "")  # as release 0.2 left them
    for column in ("level", "digest"):
        getattr(old, column)[places[unmeasured]] = getattr(new, column)[unmeasured]
    table = HourTable.joined([old.take(stays), new.take(~held)])
    order = np.arange(len(table)) if table.time is None else np.argsort(table.time, kind="stable")
    table, moved, kept = table.take(order), np.argsort(order), stays.sum()
    rows = np.where(held, np.cumsum(stays)[places] - 1, kept + np.cumsum(~held) - 1)
    merged = Merged(table, moved[rows], order >= kept, len(table))
    if not merged.added.any():
        return merged
    _number(merged, new.record)
    return merged._replace(unchanged=int(places[unmeasured].min(initial=merged.added.argmax())))


def _number(merged: Merged, numbers: Ints) -> None:
    """Number the new rows with the steps of their source, and raise later numbers if need be."""
    record, steps = merged.table.record, np.ones(len(merged.table), int)
    steps[merged.rows] = np.diff(numbers, prepend=0)
    steps[merged.rows[1:][np.diff(merged.rows) > 1]] = 1
    for row in range(int(merged.added.argmax()), len(record)):
        before = record[row - 1] if row else 0
        step = max(steps[row], 1)
        record[row] = before + step if merged.added[row] else max(record[row], before + 1)


def _alike(old: HourTable, rows: Ints, new: HourTable, records: Ints) -> Mask:
    """Return a mask of the rows that hold the same record as the matching new ones.

    The samples' digests are compared. Without a digest, the same model's raw estimates are.
    """
    by_raw = np.isclose(old.raw[rows], new.raw[records], rtol=1e-7, atol=0)
    by_raw |= old.model[rows] != new.model[records]
    digest = old.digest[rows]
    return np.where(digest == "", by_raw, digest == new.digest[records])


def _restore_seconds(old: HourTable, new: HourTable) -> None:
    """Restore the seconds that a spreadsheet dropped, so that no record gets a second row."""
    assert old.time is not None
    assert new.time is not None
    minute = np.timedelta64(1, "m")
    near = np.searchsorted(old.time, new.time - minute, "right").clip(max=len(old) - 1)
    same = (old.digest[near] == new.digest) & (np.abs(old.time[near] - new.time) < minute)
    same &= ~np.isin(new.time, old.time) & ~np.isin(old.time[near], new.time)
    old.time[near[same]] = new.time[same]


def _by_time(old: HourTable, new: HourTable, path: Path) -> Ints:
    assert old.time is not None
    assert new.time is not None
    _restore_seconds(old, new)
    places = np.searchsorted(old.time, new.time).clip(max=len(old) - 1)
    held, records = old.time[places] == new.time, np.arange(len(new))
    # Another machine's beam may differ in its last digits.
    same = _alike(old, places, new, records) | (np.abs(old.level[places] - new.level) < 1e-4)
    other = held & ~same & (old.fault[places] == "")
    if other.any():
        raise WeseError(
            f"--append: {path} holds other records at the same times: "
            f"{listed(map(show, new.time[other]), 3)}. Check --start and the files; to replace "
            f"an hour, delete its row. {AFRESH}"
        )
    return np.where(held, places, -1)


def _by_content(old: HourTable, new: HourTable, path: Path) -> Ints:
    """Return each new record's row in a table without times, or -1 if it has none.

    The new records may only repeat a stretch of the table, and then continue it.
    """
    rows, records = np.arange(len(old)), np.arange(len(new))
    # Every dead record is like every other, and so is every raw estimate of 0.
    measured = old.digest != ""
    telling = np.where(measured, old.fault != "dead", (old.model == new.model[0]) & (old.raw != 0))
    starts = np.flatnonzero(_alike(old, rows, new, 0 * rows))
    overlaps = [rows[start : start + len(new)] for start in starts]
    overlaps = [each for each in overlaps if _alike(old, each, new, records[: len(each)]).all()]
    sure = [each for each in overlaps if telling[each].any()]
    if len({len(each) for each in sure}) > 1 and len(sure[0]) == len(old):
        sure = sure[:1]  # a folder that grows
    # A doubtful overlap matters only at the table's end, where the last run may have written it.
    doubtful = not sure and any(each[-1] == rows[-1] for each in overlaps)
    if doubtful or len({len(each) for each in sure}) > 1:
        raise WeseError(
            f"--append: without times, it cannot be told whether the first records are new or are "
            f"the last rows of {path}. {_TIMES}"
        )
    places = np.full(len(new), -1)
    if sure:
        places[: len(sure[0])] = sure[0]
    # A stuck receiver repeats the record before, but no earlier one.
    rest = new.take((places < 0) & (new.fault != "dead"))
    repeats = set(rest.digest) & set(old.digest[old.digest != old.digest[-1]])
    if repeats or np.isin(rest.raw, old.raw[telling & ~measured]).sum() > 1:
        raise WeseError(
            f"--append: the records are out of order: some that {path} holds come after others "
            f"that it lacks, and without times those have no place. {_TIMES}"
        )
    return places
