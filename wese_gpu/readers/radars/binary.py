"""This module reads bare I/Q samples of a given type, from a file with no header."""

import re

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Records

BARE = (
    "If it is bare I/Q, give its type with --sample-type: cf32_le for complex64 as GNU Radio "
    "writes it, or cf64_le, ci16_le, ci16_be, ci8 or cu8."
)
_ALIASES = {
    "complex64": "cf32", "fc32": "cf32", "float32": "cf32", "complex128": "cf64", "fc64": "cf64",
    "float64": "cf64", "int32": "ci32", "int16": "ci16", "sc16": "ci16", "cs16": "ci16",
    "int8": "ci8", "sc8": "ci8", "cs8": "ci8", "uint8": "cu8",
}  # fmt: skip


def is_bare(source: Source) -> bool:
    """Return whether a file of no known format is not plain text either."""
    return not re.fullmatch(
        rb"(\xef\xbb\xbf)?[\s!-~]*|\xff\xfe(.\0){16}.*", source.part(0, 512), re.DOTALL
    )


def _part_of(kind: str, subject: str) -> tuple[np.dtype, int]:
    """Return the dtype of I and of Q, and the bytes in a sample, for a sample type's name."""
    spelled = re.fullmatch(
        r"([cr])([iu]8|[iu]16|[iuf]32|f64)(_le|_be)?", _ALIASES.get(kind.lower(), kind.lower())
    )
    if not spelled:
        raise WeseError(f"{subject}: the sample type {kind!r} is unknown. {BARE}")
    part = np.dtype(
        f"{'>' if spelled[3] == '_be' else '<'}{spelled[2][0]}{int(spelled[2][1:]) // 8}"
    )
    return part, part.itemsize * (2 if spelled[1] == "c" else 1)


def sample_bytes(kind: str, subject: str) -> int:
    """Return the bytes in one sample of a type."""
    return _part_of(kind, subject)[1]


def samples_in(data: bytes, kind: str, subject: str, notes: Notes) -> Records:
    """Return bytes as complex samples. ``kind`` is SigMF's name for their type."""
    part, size = _part_of(kind, subject)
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
    return values.view(np.complex128) if size > part.itemsize else values.astype(np.complex128)


def radar_from_bare(source: Source, options: Options, notes: Notes) -> Radar:
    """Return a file's samples as one series, of the type that ``--sample-type`` gives."""
    return Radar(
        source.name, samples_in(source.read(), options.use("sample_type"), source.name, notes)[None]
    )
