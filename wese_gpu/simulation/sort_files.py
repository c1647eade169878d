"""This module writes simulated WERA .SORT files, with Argentia's geometry."""

from datetime import datetime
from pathlib import Path

from wese_gpu.readers.naming import MONTHS
from wese_gpu.utils.arrays import Array

SAMPLE_INTERVAL = 0.390042  # seconds, as the header has it


def header(start: datetime, shape: tuple[int, ...]) -> bytes:
    """Return the header of a file whose ``shape`` is (ranges, antennas, chirps)."""
    ranges, antennas, chirps = shape
    month = MONTHS.upper().split("|")[start.month - 1]
    text = (
        f"{chirps:4} SAMPLES   {start:%d}-{month}-{start:%y %H:%M} UTC  Simulated   FMSOCO "
        f"FREQUENZ  13.385MHZ YEAR {start:%Y}     RANGE:  3.0000 KM,TRUENORTH:340 "
        f"GRAD,RATE:{SAMPLE_INTERVAL}S,NRRANGES:{ranges:3} 0000000 "
        f"LAENGE:053-59-46 WBREITE: 47-18-13 N MT: "
        f" 2304  PWR:4095 ANT:{antennas:2} MD:039 OFFSET:0.20RXOFFSET:         0SS 0.000000 HD:003"
    )
    return text.ljust(512).encode()


def write_sort(folder: Path, start: datetime, samples: Array) -> Path:
    """Write (ranges, antennas, chirps) samples under WERA's name for them."""
    path = folder / f"{start:%Y%j%H%M}_sim.SORT"
    path.write_bytes(header(start, samples.shape) + samples.astype("<c8").tobytes())
    return path
