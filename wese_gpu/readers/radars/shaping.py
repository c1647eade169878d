"""This module shapes a file's array into complex records, by finding its axes and its Q."""

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.utils.arrays import Array, Ints, Records


def combine(i: Array, q: Array) -> Records:
    """Return I + jQ, without a NaN in one part spreading to the other."""
    values = np.empty(i.shape, np.complex128)
    values.real, values.imag = i, q
    return values


def as_iq(values: Array, counts: list[int], source: str, options: Options, notes: Notes) -> Records:
    """Return any layout as (records, samples). ``counts`` are likely numbers of records."""
    values = np.atleast_1d(np.squeeze(values))
    if values.dtype.kind not in "iufc" or not values.size:
        raise WeseError(
            f"{source}: the radar's array is empty or holds no numbers. Check --variable."
        )
    if values.dtype.kind != "c" and options.real_data is None and values.ndim > 1:
        axes = [axis for axis in (-1, 0) if values.shape[axis] == 2]
        if axes and (values.ndim == 3 or (options.records_in is None and 2 not in counts)):
            notes.add(
                "The two real columns or rows are taken as I and Q. If they are not, pass "
                "--real-data."
            )
            values = combine(*np.moveaxis(values, axes[0], 0))
    if values.ndim > 2:
        raise WeseError(
            f"{source}: the radar's array has the shape {values.shape}, not records x samples. "
            "Save one range cell and beam on its own, or choose another --variable."
        )
    rows = values[None] if values.ndim == 1 else _orient(values, counts, source, options, notes)
    if rows.dtype.kind == "c" or options.use("real_data") == "real":
        return np.ascontiguousarray(rows, np.complex128)
    if rows.shape[1] % 2:
        raise WeseError(
            f"{source} holds an odd number of real values a record, {rows.shape[1]}, so they are "
            "not interleaved I and Q. It may be truncated; if it is real-only data, pass "
            "--real-data real."
        )
    if options.real_data is None:
        notes.add(
            "The radar's values are real: assumed to be interleaved I and Q (I0 Q0 I1 Q1 ...). "
            "Confirm with --real-data interleaved, or pass --real-data real if there is no Q."
        )
    return np.ascontiguousarray(rows, np.float64).view(np.complex128)


def _orient(values: Array, counts: list[int], source: str, options: Options, notes: Notes) -> Array:
    rows, columns = values.shape
    if options.use("records_in"):
        return values if options.records_in == "rows" else values.T
    for count in counts:
        if count in values.shape and rows != columns:
            if count == columns:
                notes.add(
                    f"Each of the {columns} columns is a record, to match {count} values of Hs or "
                    "time (--records-in)."
                )
            return values if count == rows else values.T
    short, long = sorted(values.shape)
    # Years of records outnumber their samples, of which there are usually 1024, 2048, 4096...
    if short >= 1024 and short.bit_count() == 1 and long.bit_count() > 1:
        raise WeseError(
            f"{source}: the {rows} x {columns} array is ambiguous, since either axis may be the "
            "records. Pass --records-in rows or --records-in columns."
        )
    chosen = "row" if rows <= columns else "column"
    notes.add(
        f"Assumed that each {chosen} of the {rows} x {columns} array is a record (--records-in)."
    )
    return values if rows <= columns else values.T


def run_lengths(keys: Array) -> Ints:
    """Return the length of each stretch of equal values."""
    changes = (keys[1:] != keys[:-1]) & ((keys == keys)[1:] | (keys == keys)[:-1])
    return np.diff(np.flatnonzero(np.concatenate([[True], changes, [True]])))


def in_records(series: Records, lengths: Ints, source: str) -> Records:
    """Cut one series into records of the given lengths, which must be equal."""
    if np.ptp(lengths):
        raise WeseError(
            f"{source}: the records differ in length, from {lengths.min()} to {lengths.max()} "
            "rows. It may be truncated. Cut them to one length."
        )
    return series.reshape(len(lengths), -1)


def split_by_time(radar: Radar, options: Options) -> None:
    """Split a series into records of samples that share a time, unless the clock is only coarse."""
    if len(radar.iq) > 1 or radar.time is None or not 1 < len(radar.time) == radar.iq.size:
        return
    lengths = run_lengths(radar.time)
    usual, ticks = np.median(lengths), np.abs(np.diff(radar.time[np.cumsum(lengths) - 1]))
    apart = not ticks.size or np.median(ticks) > np.timedelta64(2, "s")
    if usual >= 16 or (usual > 1 and apart and (options.record_length or 0) <= usual):
        radar.iq = in_records(radar.iq, lengths, radar.source)
        radar.numbers = np.arange(1, len(radar.iq) + 1)


def keep_first(radar: Radar) -> None:
    """Keep each record's first time and height, where the file gives them for every sample."""
    if radar.time is not None and len(radar.time) == radar.iq.size:
        radar.time = radar.time[:: radar.iq.shape[1]]
    if radar.buoy is not None and len(radar.buoy.hs) == radar.iq.size:
        radar.buoy.hs = radar.buoy.hs[:: radar.iq.shape[1]]
