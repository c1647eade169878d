"""This module reads radar records from a file, a folder or a zip, and cuts or joins them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.clocks.names import from_names
from wese_gpu.readers.opening import containers, sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.radars import binary, sigmf, wera
from wese_gpu.readers.radars.arrays import radar_from_variables
from wese_gpu.readers.radars.files import matching, series_of, slots_of
from wese_gpu.readers.radars.shaping import keep_first, run_lengths, split_by_time
from wese_gpu.readers.radars.text import radar_from_text
from wese_gpu.readers.series import Buoy, Notes, Options, Radar
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array, Ints
from wese_gpu.utils.text import listed


class NotBeamformedError(WeseError):
    """The files are a WERA radar's own, and must be beamformed first."""


def load_radar(
    path: Path, options: Options, notes: Notes, buoy: Buoy | None = None, with_hs: bool = True
) -> Radar:
    """Return every record at a path, usable or not. A ``buoy`` replaces the file's own Hs."""
    with_hs = with_hs and buoy is None
    with sources.opened(path) as found:
        if buoy is not None and len(found) > 1:
            own = {each.resolve() for each in buoy.paths}
            found = [each for each in found if not (each.path and each.path.resolve() in own)]
        if wera.is_wera(matching(found, options.files, str(path))):
            raise NotBeamformedError(
                f"{path} holds a WERA radar's own files, with every antenna and range. Make one "
                f"place's records from them first: wese beamform {path} --to LAT,LON "
                "--spacing WAVELENGTHS --out beam.npz"
            )
        found, metas = sigmf.pair(found, path)
        files = series_of(found, str(path), options, notes)

        def read(source: Source, counts: list[int]) -> Radar:
            return _read_file(source, metas.get(source.name), counts, with_hs, options, notes)

        if len(files) == 1:
            radar = read(files[0], [len(buoy.hs)] if buoy else [])
            slots: Ints = np.arange(len(radar.iq))
        else:
            radar, slots = _read_series(
                files, str(path), lambda file: _per_record(read(file, [])), options, notes
            )
    known, mixture, unread = radar.known, radar.mixture, radar.unread
    if options.join and options.join > 1:
        known = known.or_else(RadarSettings(run_length=radar.iq.shape[1]))
        radar, slots = _join(radar, slots, options.join, notes)
    if options.record_length:
        if options.record_length % (known.run_length or 1):  # the joins then fall anywhere
            known = replace(known, run_length=None)
        radar, slots = _cut(radar, slots, options.record_length, options, notes)
    elif len(radar.iq) == 1 and radar.buoy and len(run_lengths(radar.buoy.hs)) > 1:
        runs = run_lengths(radar.buoy.hs)
        each = (
            int(np.median(runs))
            if len(radar.buoy.hs) == radar.iq.size
            else radar.iq.size // len(radar.buoy.hs)
        )
        raise WeseError(
            f"{path} is one series of {radar.iq.size:,} samples, with more than one Hs. Say how "
            f"many samples make a record, such as --record-length {each}."
        )
    elif len(radar.iq) == 1 and radar.iq.size > 8192:
        notes.add(
            f"{path} is one series of {radar.iq.size:,} samples: --record-length N cuts it into "
            "records."
        )
    _per_record(radar).known, radar.mixture, radar.unread = known, mixture, unread
    if len(files) == len(radar.iq) == 1 and radar.time is None and options.start is None:
        name = str(files[0].member) if files[0].name != str(path) else path.name
        if (stamps := from_names([name], options, notes)) is not None:
            radar.time = stamps
            notes.add(f"The time is from the file's name, as UTC: {times.show(stamps[0])}.")
    if options.start is not None:
        start = times.from_text([str(options.start)], "--start", options, notes)
        interval = times.duration(options.interval or "1h", "--interval")
        if start is None or np.isnat(start[0]) or not interval:
            raise WeseError(
                "--start takes a time such as 2018-07-05T00:00, and --interval must be over 0."
            )
        radar.time = start[0] + slots * interval
    elif options.interval is not None:
        raise WeseError("--interval needs --start, the time of the first record.")
    return radar


def _read_file(
    source: Source,
    meta: Source | None,
    counts: list[int],
    with_hs: bool,
    options: Options,
    notes: Notes,
) -> Radar:
    with sources.reading(source.name):
        if meta is not None:
            return sigmf.radar_from_sigmf(source, meta, options, notes)
        source, kind = sources.unpacked(source)
        if kind == "text" and options.sample_type and binary.is_bare(source):
            return binary.radar_from_bare(source, options, notes)
        if kind == "text":
            radar = radar_from_text(source, counts, with_hs, options, notes)
        elif kind in containers.KINDS:
            with containers.open_container(source, kind) as variables:
                radar = radar_from_variables(
                    variables, source.name, counts, with_hs, options, notes
                )
        else:
            raise WeseError(
                f"{source.name} is a {kind} file, which cannot hold radar samples here. Unpack it, "
                "or export it as CSV."
            )
    split_by_time(radar, options)
    if len(radar.iq) > 1:
        keep_first(radar)
    return radar


def _read_series(
    files: list[Source], name: str, read: Callable[[Source], Radar], options: Options, notes: Notes
) -> tuple[Radar, Ints]:
    """Return the records of several files, and each one's position in an unbroken series."""
    stamps = from_names([str(source.member) for source in files], options, notes)
    if stamps is not None:
        files, stamps = [files[i] for i in np.argsort(stamps)], np.sort(stamps)
    # A file that is to be left out may be broken, so it is not read.
    skipped = (
        set() if options.join or options.record_length else {n - 1 for n in options.drop_records}
    )
    parts: dict[int, Radar] = {}
    total = 0
    for i, source in enumerate(files):
        if i not in skipped or any(len(part.iq) > 1 for part in parts.values()):
            parts[i] = read(source)
            total += parts[i].iq.size
            remedy = "Keep only the period you need."
            limits.check(total, limits.SAMPLES, name, "samples or more", remedy)
            if len(parts) == 1:  # as if all were its size, and held twice as they are joined
                limits.check_memory(
                    32 * total * sum(f.size for f in files) // source.size, name, remedy
                )
    if not parts:
        raise WeseError(f"--drop-records leaves none of the {len(files)} files of {name}.")
    if len(parts) < len(files) and any(len(part.iq) > 1 for part in parts.values()):
        parts = {i: parts.get(i) or read(s) for i, s in enumerate(files)}
    length = Counter(part.iq.shape[1] for part in parts.values()).most_common(1)[0][0]
    if odd := [i for i, part in parts.items() if part.iq.shape[1] != length]:
        raise WeseError(
            f"The records differ in length: {files[odd[0]].name} has {parts[odd[0]].iq.shape[1]} "
            f"samples, where most have {length}. It may be truncated. Replace it, or leave it out "
            f"with --drop-records {','.join(str(i + 1) for i in odd[:20])}."
        )
    if gone := [file.member for i, file in enumerate(files) if i not in parts]:
        notes.add(f"--drop-records leaves out {listed(gone)}.")

    def gathered(values: dict[int, Array | None], absent: Array) -> Array | None:
        if any(value is None for value in values.values()):
            return None
        return np.concatenate([np.asarray(values.get(i, absent)) for i in range(len(files))])

    iq = gathered({i: part.iq for i, part in parts.items()}, np.full((1, length), np.nan))
    time = gathered(
        {i: part.time for i, part in parts.items()}, np.array(["NaT"], "datetime64[ms]")
    )
    hs = gathered(
        {i: part.buoy.hs if part.buoy else None for i, part in parts.items()}, np.array([np.nan])
    )
    radar = Radar(name, np.asarray(iq), time, None if hs is None else Buoy(name, hs))
    _gather_settings(radar, list(parts.values()), notes)
    slots = slots_of(files, name, notes) if stamps is None else None
    if len(radar.iq) > len(files):
        return radar, np.arange(len(radar.iq))
    if time is None and stamps is not None:
        radar.time = stamps
        notes.add(f"Times are from the file names, as UTC: {times.span(stamps)}.")
    return radar, np.arange(len(files)) if slots is None else slots


def _gather_settings(radar: Radar, parts: list[Radar], notes: Notes) -> None:
    """Keep what all the files state alike, and note any that disagree."""
    radar.known = reduce(RadarSettings.shared_with, (part.known for part in parts))
    distinct = {part.known: part.source for part in reversed(parts) if part.stated()}
    radar.mixture = {source: known for known, source in distinct.items()}
    for (one, ours), (other, theirs) in pairwise(radar.mixture.items()):
        if found := ours.differences(theirs):
            notes.warn(
                f"{other} is from another radar or beam than {one}: {'; '.join(found)}. Choose "
                "one's files with --files."
            )


def _per_record(radar: Radar) -> Radar:
    """Leave one time and one height for each record."""
    records = len(radar.iq)
    keep_first(radar)
    if radar.buoy is not None:
        radar.buoy.time = None  # a file's own heights go with its records by position
    if radar.time is not None and len(radar.time) != records:
        raise WeseError(
            f"{radar.source} has {len(radar.time)} times for {records} records. Check --records-in "
            "and --record-length."
        )
    return radar


def _join(radar: Radar, slots: Ints, count: int, notes: Notes) -> tuple[Radar, Ints]:
    """Join each ``count`` consecutive pieces into a record, which is unusable if one is missing."""
    pieces, length = _per_record(radar).iq.shape
    if count > pieces:
        raise WeseError(f"--join {count}: {radar.source} has only {pieces} pieces to join.")
    origin = step = None
    if radar.time is not None:
        steps = np.diff(np.sort(radar.time))
        if np.isnat(radar.time).any() or not steps.min():
            raise WeseError(f"--join: the pieces of {radar.source} need distinct, valid times.")
        origin, step = radar.time.min(), np.sort(steps)[(len(steps) - 1) // 2]
        slots = np.round((radar.time - origin) / step).astype(int)
        if len(set(slots)) < pieces:
            raise WeseError(f"--join: the pieces of {radar.source} are not evenly spaced in time.")
    groups, rows = np.unique(slots // count, return_inverse=True)
    limits.check(
        len(groups) * count * length,
        limits.SAMPLES,
        "The joined series",
        "samples",
        "Lower --join.",
    )
    iq = np.full((len(groups), count, length), np.nan, np.complex128)
    iq[rows, slots % count] = radar.iq
    held = np.bincount(rows)
    kept = len(groups) - int(held[-1] < count)
    if kept < len(groups):
        notes.warn(f"--join {count} leaves {held[-1]} pieces over at the end, which are dropped.")
    short = np.flatnonzero(held[:kept] < count)
    if short.size:
        notes.warn(f"--join {count}: record {listed(short + 1)} lacks a piece, and is unusable.")
    if not kept:
        raise WeseError(f"--join {count}: {radar.source} has no {count} consecutive pieces.")
    joined = Radar(radar.source, iq[:kept].reshape(kept, -1), buoy=radar.buoy)
    if origin is not None and step is not None:
        joined.time = origin + groups[:kept] * count * step
    if radar.buoy is not None and len(radar.buoy.hs) == pieces:
        joined.buoy = Buoy(radar.source, (np.bincount(rows, radar.buoy.hs) / held)[:kept])
    return joined, groups[:kept]


def _cut(
    radar: Radar, slots: Ints, length: int, options: Options, notes: Notes
) -> tuple[Radar, Ints]:
    """Cut each series into records of ``length`` samples."""
    series, samples = radar.iq.shape
    each, over = divmod(samples, length)
    if not each:
        raise WeseError(
            f"--record-length {length} is longer than the {samples} samples of {radar.source}. "
            "Lower it, or use --join."
        )
    if over:
        notes.warn(
            f"--record-length {length} leaves {over} samples over at the end of each series, which "
            "are dropped."
        )

    def recut(values: Array) -> Array:
        by_sample = len(values) == radar.iq.size
        return (
            values.reshape(series, -1)[:, : each * length : length].ravel() if by_sample else values
        )

    cut = Radar(radar.source, radar.iq[:, : each * length].reshape(-1, length), buoy=radar.buoy)
    if radar.buoy is not None:
        radar.buoy.hs = recut(radar.buoy.hs)
    if radar.time is not None and options.start is None:
        cut.time = recut(radar.time)
        if len(cut.time) == series < len(cut.iq):
            raise WeseError(
                f"{radar.source} has a time for each series, not for each record cut from it. Give "
                "--start and --interval."
            )
    return cut, (slots[:, None] * each + np.arange(each)).ravel()
