"""Time and peak memory of ``wese beamform`` at Argentia's size, and at ten times the files.

The files are sparse, to spare 116 GB of disk: only the header and the target's range cell are
written. Those are dropped from the page cache, so the command reads them from the disk.
"""

import os
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.common import print_machine, print_table, run_wese
from wese_gpu.simulation.sort_files import header

SHAPE, CELL = (40, 12, 2048), 3


def rows(folder: Path) -> Iterator[list[str]]:
    """A row for each size."""
    cell = np.random.default_rng(0).standard_normal(2 * SHAPE[1] * SHAPE[2], np.float32).tobytes()
    size, written = 512 + SHAPE[0] * len(cell), 0
    files = folder / "sort"
    files.mkdir()
    for count in (4 * 335, 40 * 335):
        for n in range(written, count):
            start = datetime(2018, 7, 5) + n * timedelta(minutes=15)
            with (files / f"{start:%Y%j%H%M}_sim.SORT").open("wb") as file:
                file.write(header(start, SHAPE))
                file.seek(512 + CELL * len(cell))
                file.write(cell)
                file.truncate(size)
        written = count
        os.sync()
        for path in files.iterdir():
            with path.open("rb") as stored:
                os.posix_fadvise(stored.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        target = ("--to", "47.32,-54.12", "--spacing", 0.45)
        seconds, megabytes = run_wese("beamform", files, *target, "--out", folder / f"{count}.npz")
        yield [f"{count:,}", f"{count * size / 1e9:.1f}", f"{seconds:.1f}", f"{megabytes:.0f}"]


def main() -> None:
    """Print the table of docs/performance.md."""
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Files", "GB", "Seconds", "Peak MB"], rows(Path(folder)))


if __name__ == "__main__":
    main()
