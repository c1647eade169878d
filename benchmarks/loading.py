"""The time to read a zip in the Argentia layout, at the paper's size and at ten times it."""

import tempfile
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.common import print_machine, print_table
from wese_gpu import read_radar, simulate
from wese_gpu.diagnostics.timing import timed


def rows(folder: str) -> Iterator[list[str]]:
    """A row for each size: the best of three readings."""
    counts = (5000 * simulate().iq.view(float)).round().astype(int)
    lines = [" ".join(map(str, record)) for record in counts.tolist()]
    for records in (335, 3350):
        path = Path(folder, f"{records}.zip")
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for i in range(records):
                archive.writestr(f"TimeSeriesData{i + 1}.txt", lines[i % len(lines)])
        yield [str(records), f"{min(timed(partial(read_radar, path))[0] for _ in range(3)):.2f}"]


def main() -> None:
    """Print the table of docs/performance.md."""
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Records", "Seconds"], rows(folder))


if __name__ == "__main__":
    main()
