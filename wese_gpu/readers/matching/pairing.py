"""This module pairs records with buoy readings. A dropped one is counted, and shifts no other."""

import numpy as np

from wese_gpu.core.campaign import Campaign, usable_records
from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.series import Buoy, Notes, Options, Radar
from wese_gpu.utils.arrays import Floats, Ints, Mask, Times
from wese_gpu.utils.text import listed


def match(radar: Radar, buoy: Buoy, options: Options, notes: Notes) -> Campaign:
    """Pair records with readings: by the nearest time if both have times, or else by position."""
    wanted = _without(options.drop_records, len(radar.iq), "--drop-records", radar.source)
    readings = _without(options.use("drop_buoy"), len(buoy.hs), "--drop-buoy", buoy.source)
    time = radar.time
    if time is not None and buoy.time is not None:
        tolerance = options.use("tolerance") or "30min"
        hs = _nearest(
            time, Buoy(buoy.source, buoy.hs[readings], buoy.time[readings]), tolerance, notes
        )
        lacking = f"no valid Hs within {tolerance} (--tolerance)"
        if np.isnan(hs).all():
            raise WeseError(
                f"No radar record has a buoy reading within {tolerance}. The radar covers "
                f"{times.span(time)}, and the buoy {times.span(buoy.time)}. Check the files, "
                "--start, --buoy-timezone and --tolerance."
            )
    else:
        if not options.by_position and buoy is not radar.buoy:
            _check_unread(radar, buoy)
        hs, lacking = np.full(len(wanted), np.nan), "a missing Hs"
        records, places = _by_position(radar, buoy, wanted, readings, notes)
        hs[records] = np.where(readings[places], buoy.hs[places], np.nan)
        if buoy.time is not None:
            time = np.full(len(wanted), np.datetime64("NaT", "ms"))
            time[records] = buoy.time[places]
    kept, dropped = _survivors(radar, time, wanted, {lacking: np.isnan(hs)}, notes)
    source = radar.source if buoy.source == radar.source else f"{radar.source} with {buoy.source}"
    campaign = Campaign(
        radar.iq[kept],
        hs[kept],
        None if time is None else time[kept],
        numbers=radar.numbers[kept],
        source=source,
        **radar.stated(),
    )
    campaign.dropped = dropped
    return campaign


def keep_usable(radar: Radar, options: Options, notes: Notes) -> Radar:
    """Return the records that an estimate can be made for, in chronological order."""
    wanted = _without(options.drop_records, len(radar.iq), "--drop-records", radar.source)
    kept, _ = _survivors(radar, radar.time, wanted, {}, notes)
    usable = Radar(radar.source, radar.iq[kept], None if radar.time is None else radar.time[kept])
    usable.numbers, usable.known = radar.numbers[kept], radar.known
    return usable


def chronological(buoy: Buoy, notes: Notes) -> Buoy:
    """Return the valid readings in order of time, with one for each time."""
    valid = ~np.isnan(buoy.hs)
    if buoy.time is None:
        return Buoy(buoy.source, buoy.hs[valid])
    if undated := np.sum(valid & np.isnat(buoy.time)):
        notes.warn(f"{buoy.source}: {undated:,} readings have no valid time, and are not used.")
    valid &= ~np.isnat(buoy.time)
    time, first, group = np.unique(buoy.time[valid], return_index=True, return_inverse=True)
    hs = buoy.hs[valid]
    if conflicts := np.sum(hs != hs[first][group]):
        notes.warn(
            f"{buoy.source}: {conflicts:,} readings repeat a time with another Hs; the first is "
            "used."
        )
    return Buoy(buoy.source, hs[first], time)


def _without(numbers: tuple[int, ...], count: int, flag: str, source: str) -> Mask:
    if numbers and numbers[-1] > count:
        raise WeseError(
            f"{flag}: {source} has no number {numbers[-1]}. They run from 1 to {count}."
        )
    return ~np.isin(np.arange(1, count + 1), numbers)


def _nearest(time: Times, buoy: Buoy, tolerance: object, notes: Notes) -> Floats:
    """Return each time's nearest valid reading, or NaN if none is near. A tie takes the earlier."""
    reach, buoy = times.duration(str(tolerance), "--tolerance"), chronological(buoy, notes)
    if buoy.time is None or not len(buoy.time):
        return np.full(len(time), np.nan)
    after = np.searchsorted(buoy.time, time).clip(max=len(buoy.time) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(
        np.abs(buoy.time[after] - time) < np.abs(time - buoy.time[before]), after, before
    )
    near = np.abs(buoy.time[nearest] - time) <= reach
    notes.add(f"Matched by time, within {tolerance}.")
    if shared := near.sum() - len(set(nearest[near])):
        notes.add(f"{shared:,} records share their buoy reading with an earlier record.")
    return np.where(near, buoy.hs[nearest], np.nan)


def _check_unread(radar: Radar, buoy: Buoy) -> None:
    """Refuse to pair by position if one side has times and the other may have unrecognised ones."""
    if radar.time is not None and buoy.unread:
        raise WeseError(
            f"The radar has times, and {buoy.source} has none that were recognised, but "
            f"{listed(buoy.unread, 24)} may hold some. Name them with --time-variable: a column, "
            "DATE,CLOCK, or the parts from year to second. If they are no dates, --time-variable "
            "none pairs the files by position."
        )
    if buoy.time is not None and radar.time is None and radar.unread:
        raise WeseError(
            f"The buoy has times, and {radar.source} has none that were recognised, but "
            f"{listed(radar.unread, 24)} may hold some. Name them with --time-variable, or give "
            "--start and --interval. If they are no dates, --time-variable none pairs the files by "
            "position."
        )


def _by_position(
    radar: Radar, buoy: Buoy, wanted: Mask, readings: Mask, notes: Notes
) -> tuple[Ints, Ints]:
    """Return the indices of the records and of their readings, each in chronological order."""
    records, places = (
        np.arange(count)
        if time is None or np.isnat(time).any() or buoy is radar.buoy
        else np.argsort(time, kind="stable")
        for time, count in ((radar.time, len(wanted)), (buoy.time, len(readings)))
    )
    if wanted.sum() == readings.sum():
        records, places = records[wanted[records]], places[readings[places]]
    elif len(wanted) != len(readings):
        more = "--drop-records" if wanted.sum() > readings.sum() else "--drop-buoy"
        timed = (
            " Or give the radar's times with --start and --interval."
            if buoy.time is not None
            else ""
        )
        raise WeseError(
            f"The counts differ: {radar.source} has {wanted.sum()} radar records and {buoy.source} "
            f"has {readings.sum()} buoy values, and without times on both they can only be paired "
            f"by position. Name the {abs(wanted.sum() - readings.sum())} to leave out with {more}, "
            f"counting from 1.{timed}"
        )
    if buoy is not radar.buoy:
        notes.add("Matched by position, since the radar and the buoy do not both have times.")
    return records, places


def _survivors(
    radar: Radar, time: Times | None, wanted: Mask, faults: dict[str, Mask], notes: Notes
) -> tuple[Ints | slice, dict[str, list[int]]]:
    """Return the kept records' indices in order of time, and the dropped numbers by reason."""
    keep, dropped = np.ones_like(wanted), {}

    def drop(reason: str, faulty: Mask) -> None:
        gone = radar.numbers[keep & faulty]
        if gone.size:
            notes.warn(
                f"Dropped {gone.size:,} of {len(keep):,} records for {reason}: {listed(gone)}."
            )
            keep[faulty], dropped[reason] = False, gone.tolist()
            if not keep.any():
                raise WeseError(
                    f"No record of {radar.source} is left: the last {gone.size:,} were dropped for "
                    f"{reason}. Check the data."
                )

    drop("--drop-records", ~wanted)
    drop("NaN or infinite samples", ~usable_records(radar.iq))
    if time is not None:
        drop("having no time", np.isnat(time))
    for reason, faulty in faults.items():
        drop(reason, faulty)
    order = np.flatnonzero(keep)
    if time is not None:
        order = order[np.unique(time[order], return_index=True)[1]]
        drop("repeating an earlier record's time", ~np.isin(np.arange(len(keep)), order))
        if (np.diff(order) < 0).any():
            notes.add("The records were not in order of time, and have been sorted.")
    return slice(None) if np.array_equal(order, np.arange(len(keep))) else order, dropped
