"""This module reads SigMF, which has the samples in one file and their description in another."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.opening import sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.radars.binary import sample_bytes, samples_in
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.utils.arrays import Ints, Records, Times

_DATA, _META = ".sigmf-data", ".sigmf-meta"


def _dataset(meta: Source) -> str:
    """Return the name of the data file that a description refers to."""
    with suppress(ValueError, KeyError, TypeError):
        if named := json.loads(meta.read())["global"]["core:dataset"]:
            return PurePosixPath(named.replace("\\", "/")).name
    return Path(meta.name).name.removesuffix(_META) + _DATA


def pair(found: list[Source], path: Path) -> tuple[list[Source], dict[str, Source]]:
    """Return the data files, and each one's SigMF description by the data file's name."""
    lone = path.is_file() and found[0].path == path
    if lone:
        # A description nearly always has its data file's name. Others are read only if it is
        # absent.
        own = path.with_suffix(_META)
        is_sigmf = path.suffix in (_META, _DATA) and own.is_file()
        beside = [own] if is_sigmf else sorted(path.parent.glob(f"*{_META}"))
        found = [sources.on_disk(each, PurePosixPath(each.name)) for each in beside] + found
    described = [source for source in found if source.name.endswith(_META)]
    metas = {m.name.removesuffix(Path(m.name).name) + _dataset(m): m for m in described}
    data = [source for source in found if not source.name.endswith(_META)]
    if lone and path.suffix == _META:
        data = [sources.on_disk(p, PurePosixPath(p.name)) for p in map(Path, metas) if p.is_file()]
    elif lone:
        metas = {name: meta for name, meta in metas.items() if name == str(path)}
    if lacking := metas.keys() - {source.name for source in data}:
        raise WeseError(
            f"{min(lacking)} is missing: its {_META} only describes the samples. Put both together."
        )
    return data, metas


def radar_from_sigmf(source: Source, meta: Source, options: Options, notes: Notes) -> Radar:
    """Return a record for each capture or, with ``--record-length``, as many as each holds."""
    try:
        content = json.loads(meta.read())
        described: dict[str, Any] = content["global"]
        kind, rate = described["core:datatype"], float(described.get("core:sample_rate") or 0)
        captures = content.get("captures") or [{}]
        starts = np.array([int(capture.get("core:sample_start", 0)) for capture in captures])
        offset = int(described.get("core:offset", 0))
        needed = [
            e["name"]
            for e in described.get("core:extensions") or ()
            if isinstance(e, dict) and not e.get("optional", True)
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise WeseError(
            f"{meta.name} is not SigMF, or is cut short ({error!r}). Copy it again."
        ) from error
    if described.get("core:num_channels", 1) != 1:
        raise WeseError(f"{meta.name} describes several channels. Save one beam's on their own.")
    if needed:
        notes.warn(
            f"{meta.name} needs the extension {needed[0]}, which is not read. Check what it means."
        )
    # The specification counts the indices from before core:offset, but some writers count from the
    # file's start.
    if starts[0] >= offset:
        starts -= offset
    else:
        notes.add(
            "The captures start before core:offset, so they are counted from the file's start."
        )
    if (np.diff(starts) <= 0).any() or starts[0] < 0:
        raise WeseError(
            f"{meta.name}: the captures are not in order of core:sample_start. Sort them."
        )
    series = _series(source, described, captures, starts, kind, notes)
    lengths = np.diff([*starts, len(series)])
    if lengths.min() <= 0:
        raise WeseError(f"{source.name} has fewer samples than its captures need. Copy it again.")
    if starts[0]:
        notes.warn(f"The {starts[0]:,} samples before the first capture are dropped.")
    length = int(lengths[0])
    if options.record_length and not options.join:
        length = min(options.record_length, int(lengths.max()))
    elif np.ptp(lengths):
        raise WeseError(
            f"{meta.name}: the captures differ in length, from {lengths.min():,} to "
            f"{lengths.max():,} samples. Cut records from each with --record-length."
        )
    if over := int((lengths % length).sum()):
        notes.warn(
            f"--record-length {length} leaves {over:,} samples over at the captures' ends, which "
            "are dropped."
        )
    owner = np.repeat(np.arange(len(starts)), lengths // length)
    firsts = np.concatenate(
        [start + length * np.arange(n // length) for start, n in zip(starts, lengths, strict=True)]
    )
    radar = Radar(source.name, np.array([series[first : first + length] for first in firsts]))
    stamps = times.from_text(
        [c.get("core:datetime", "") for c in captures], meta.name, options, notes
    )
    if stamps is not None and not np.isnat(stamps).all():
        radar.time = _record_times(
            stamps, _stream_indices(captures, starts), owner, firsts - starts[owner], rate
        )
    frequencies = {capture.get("core:frequency") for capture in captures} - {None}
    if rate > 0:
        radar.known = replace(radar.known, sample_interval=1 / rate)
    if len(frequencies) > 1:
        notes.warn(
            f"{meta.name}: the captures are at different frequencies. A model suits only one."
        )
    elif frequencies and (frequency := frequencies.pop()):
        radar.known = replace(radar.known, radar_frequency=frequency / 1e6)
    return radar


def _series(
    source: Source,
    described: dict[str, Any],
    captures: list[Any],
    starts: Ints,
    kind: str,
    notes: Notes,
) -> Records:
    """Return a file's samples, checked against their hash, without header or trailing bytes."""
    data, size = source.read(), sample_bytes(kind, source.name)
    if (stated := described.get("core:sha512")) and stated.lower() != hashlib.sha512(
        data
    ).hexdigest():
        raise WeseError(
            f"{source.name} does not match the core:sha512 of its description: it is damaged, or "
            "another recording's. Copy both again or, if it was edited on purpose, remove that "
            "entry."
        )
    headers = np.array([int(capture.get("core:header_bytes", 0)) for capture in captures])
    stop = len(data) - int(described.get("core:trailing_bytes", 0))
    ends = starts * size + np.cumsum(headers)  # of each capture's header
    pieces = zip([0, *ends], [*(ends - headers), stop], strict=True)
    return samples_in(b"".join(data[a:b] for a, b in pieces), kind, source.name, notes)


def _stream_indices(captures: list[Any], starts: Ints) -> Ints:
    """Return where each capture starts in the receiver's stream, which counts lost samples too."""
    lost = [0] * len(captures)
    for i, capture in enumerate(captures):
        given = capture.get("core:global_index")
        lost[i] = lost[i - 1] if given is None else int(given) - int(starts[i])
    return np.asarray(starts + lost)


def _record_times(
    stamps: Times, indices: Ints, owner: Ints, within: Ints, rate: float
) -> Times | None:
    """Return each record's time, or None if that needs a sample rate which is not known.

    A capture without a time is dated from the last capture that has one, or else from the first.
    """
    timed = ~np.isnat(stamps)
    anchor = np.maximum.accumulate(np.where(timed, np.arange(len(stamps)), timed.argmax()))[owner]
    since = indices[owner] + within - indices[anchor]
    if rate <= 0 and since.any():
        return None
    return np.asarray(
        stamps[anchor] + np.round(1000 * since / (rate if rate > 0 else 1)).astype("m8[ms]")
    )
