"""Samples with no header: bare I/Q of a given type, and SigMF, whose second file describes them."""

import json
import re
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.opening import sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Records

BARE = (
    "If it is bare I/Q, give its type with --sample-type: cf32_le for complex64 as GNU Radio "
    "writes it, or cf64_le, ci16_le, ci16_be, ci8 or cu8."
)
_DATA, _META = ".sigmf-data", ".sigmf-meta"
_ALIASES = {
    "complex64": "cf32", "fc32": "cf32", "float32": "cf32", "complex128": "cf64", "fc64": "cf64",
    "float64": "cf64", "int32": "ci32", "int16": "ci16", "sc16": "ci16", "cs16": "ci16",
    "int8": "ci8", "sc8": "ci8", "cs8": "ci8", "uint8": "cu8",
}  # fmt: skip


def pair_sigmf(found: list[Source], path: Path) -> tuple[list[Source], dict[str, Source]]:
    """The files without SigMF's descriptions; and those, by the name of the data they describe."""
    if path.suffix in (_DATA, _META) and path.is_file():
        halves = [path.with_suffix(suffix) for suffix in (_DATA, _META)]
        found = [
            sources.on_disk(half, PurePosixPath(half.name)) for half in halves if half.exists()
        ]
    metas = {s.name.removesuffix(_META) + _DATA: s for s in found if s.name.endswith(_META)}
    if lacking := metas.keys() - {source.name for source in found}:
        raise WeseError(
            f"{min(lacking)} is missing: its {_META} only describes the samples. Put both together."
        )
    return [source for source in found if not source.name.endswith(_META)], metas


def is_bare(source: Source) -> bool:
    """Whether a file of no known format is not plain text either."""
    return not re.fullmatch(
        rb"(\xef\xbb\xbf)?[\s!-~]*|\xff\xfe(.\0){16}.*", source.part(0, 512), re.DOTALL
    )


def _samples(data: bytes, kind: str, subject: str, notes: Notes) -> Records:
    """``kind`` is SigMF's name for the type."""
    spelled = re.fullmatch(
        r"([cr])([iu]8|[iu]16|[iuf]32|f64)(_le|_be)?", _ALIASES.get(kind.lower(), kind.lower())
    )
    if not spelled:
        raise WeseError(f"{subject}: the sample type {kind!r} is unknown. {BARE}")
    part = np.dtype(
        f"{'>' if spelled[3] == '_be' else '<'}{spelled[2][0]}{int(spelled[2][1:]) // 8}"
    )
    size = part.itemsize * (2 if spelled[1] == "c" else 1)
    if len(data) % size or not data:
        raise WeseError(
            f"{subject} has {len(data):,} bytes, which is no whole number of {kind} samples of "
            f"{size}. It is cut short, or of another type."
        )
    limits.check_memory(24 * len(data) // size, subject, "Split it into files.")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(data, part).astype(float)
    magnitudes = np.log10(np.abs(values[:100_000][np.abs(values[:100_000]) > 0]))
    if (
        part.kind == "f"
        and magnitudes.size
        and not np.ptp(np.percentile(magnitudes, (10, 90))) < 15
    ):
        raise WeseError(
            f"{subject} does not look like {kind}: read so, its values span over 15 powers of ten. "
            "Check the type and the byte order."
        )
    if part.kind == "u":
        values -= np.iinfo(part).max / 2
        notes.add("Unsigned samples are taken about the middle of their range.")
    return values.view(np.complex128) if spelled[1] == "c" else values.astype(np.complex128)


def radar_from_bare(source: Source, options: Options, notes: Notes) -> Radar:
    """One series, of the type that ``--sample-type`` gives."""
    return Radar(
        source.name, _samples(source.read(), options.use("sample_type"), source.name, notes)[None]
    )


def radar_from_sigmf(source: Source, meta: Source, options: Options, notes: Notes) -> Radar:
    """A record for each capture or, with ``--record-length``, as many as each holds."""
    try:
        content = json.loads(meta.read())
        described: dict[str, Any] = content["global"]
        kind, rate = described["core:datatype"], float(described.get("core:sample_rate") or 0)
        captures = content.get("captures") or [{}]
        starts = [int(capture.get("core:sample_start", 0)) for capture in captures]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise WeseError(
            f"{meta.name} is not SigMF, or is cut short ({error!r}). Copy it again."
        ) from error
    padded = described.get("core:trailing_bytes") or any(
        c.get("core:header_bytes") for c in captures
    )
    if padded or described.get("core:num_channels", 1) != 1:
        raise WeseError(
            f"{meta.name} describes "
            f"{'bytes that are not samples' if padded else 'several channels'}. Save one beam's "
            "samples on their own."
        )
    series = _samples(source.read(), kind, source.name, notes)
    lengths = np.diff([*starts, len(series)])
    if lengths.min() <= 0:
        raise WeseError(f"{source.name} has fewer samples than its captures need. Copy it again.")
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
    if stamps is not None and not np.isnat(stamps[0]):
        # A capture without a time of its own runs on from the last that has one.
        owner = np.maximum.accumulate(np.arange(len(starts)) * ~np.isnat(stamps))[owner]
        since = firsts - np.array(starts)[owner]
        if rate > 0 or not since.any():
            radar.time = stamps[owner] + np.round(1000 * since / (rate if rate > 0 else 1)).astype(
                "timedelta64[ms]"
            )
    frequencies = {capture.get("core:frequency") for capture in captures}
    if rate > 0:
        radar.settings["sample_interval"] = 1 / rate
    if len(frequencies) == 1 and (frequency := frequencies.pop()):
        radar.settings["radar_frequency"] = frequency / 1e6
    return radar
