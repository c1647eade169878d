"""This module finds damage that leaves a NetCDF file readable, such as zeros from a disk crash.

A map's file states a checksum of each variable. A map from an earlier release has none, and nor has
a table, which a person may edit. In such files, only a value that we never write shows damage.
"""

import zlib

import numpy as np

from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.utils.arrays import Array

_FILL_OVER = 1e36


def checksums_of(variables: dict[str, Array]) -> str:
    """Return each variable's name, size and CRC-32 as text, such as ``TIME:24:89abcdef``."""
    return " ".join(f"{name}:{_checksum(values)}" for name, values in variables.items())


def check_sums(stated: str, variables: dict[str, Array]) -> None:
    """Raise ``ValueError`` if a variable differs from its stated checksum.

    A variable that is absent or has another size is skipped, since a person may have cut the file.
    """
    for entry in stated.split():
        name, _, checksum = entry.partition(":")
        is_whole = name in variables and checksum.startswith(f"{variables[name].size}:")
        if is_whole and checksum != _checksum(variables[name]):
            raise ValueError(f"its {name} is not as it was written")


def _checksum(values: Array) -> str:
    """Return the size and CRC-32 of values, whatever their byte order or fill value."""
    if values.dtype.kind == "f":
        values = np.where(np.abs(values) < _FILL_OVER, values, np.inf)
    content = values.astype(values.dtype.newbyteorder(">")).tobytes()
    return f"{values.size}:{zlib.crc32(content):08x}"


def check_values(hours: HourTable) -> None:
    """Raise ``ValueError``, with the cause, if a table holds a value that we never write.

    A level cannot show damage: 0 dB is that of every record normalised to unit variance.
    """
    has_hs = ~np.isnan(hours.hs)
    is_unflagged = has_hs & (hours.bits == 0)
    faults = {
        "no model": hours.model == "",
        "a record numbered 0": hours.record == 0,
        "a grade of 0": hours.grade == 0,
        "an interval that ends at 0": (hours.hs_high == 0) & (hours.hs > 0),
        "an Hs of 0, under its interval": (hours.hs == 0) & (hours.hs_low > 0),
        "a raw estimate of 0 with no flag": is_unflagged & (hours.raw == 0) & (hours.snr > 0),
        "an Hs in a bad record": has_hs & hours.having(BAD_RECORD),
        "a faint echo with no flag": is_unflagged & (hours.snr == 0),
    }
    for fault, where in faults.items():
        if where.any():
            raise ValueError(f"it has {fault}")
