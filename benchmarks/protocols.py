"""What ``robust`` and ``auto`` spend after the scoring."""

import logging
import tempfile
from collections.abc import Iterator
from statistics import median
from time import perf_counter
from typing import Literal

from benchmarks.common import print_machine, print_table
from wese_gpu import Campaign, search
from wese_gpu.diagnostics.timing import simulated


def phases(campaign: Campaign, protocol: Literal["robust", "auto"]) -> tuple[float, float, float]:
    """Seconds from the first fit to the last, from there to the result, and for the report."""
    marks, stored = list[float](), list[float]()
    with tempfile.TemporaryDirectory() as folder:
        search(
            campaign,
            protocol=protocol,
            out=folder,
            progress=lambda *_: marks.append(perf_counter()),
            found=lambda _: stored.append(perf_counter()),
        )
        return marks[-1] - marks[0], stored[0] - marks[-1], perf_counter() - stored[0]


def rows() -> Iterator[list[str]]:
    """A row for each size and protocol. The short runs are medians of five."""
    protocols: tuple[Literal["robust", "auto"], ...] = ("robust", "auto")
    for records in (335, 1340):
        for protocol in protocols:
            runs = [phases(simulated(records), protocol) for _ in range(5 if records < 1000 else 1)]
            scoring, after, report = map(median, zip(*runs, strict=True))
            seconds = (f"{each:.1f}" for each in (scoring, after))
            yield [
                f"{records:,}",
                f"`{protocol}`",
                *seconds,
                f"{after / scoring:.2f}",
                f"{report:.1f}",
            ]


def main() -> None:
    """Print the table of docs/performance.md."""
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    print_table(
        ["Records", "Protocol", "Scoring (s)", "After it (s)", "Ratio", "Report (s)"], rows()
    )


if __name__ == "__main__":
    main()
