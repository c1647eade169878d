"""An hour of ``wese predict --append`` after a week and after a year; and the false alarms.

The .SORT files are simulated, with one range of four antennas to spare the disk. One hour in 200
lacks a file for good, and so is looked at again by every run.
"""

import logging
import statistics
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.common import print_machine, print_table, run_wese
from wese_gpu import Campaign, beamform, search, simulate
from wese_gpu.echo import quality
from wese_gpu.simulation.sort_files import write_sort

START, WEEK, YEAR, REPEATS = datetime(2018, 7, 5), 168, 8760, 9


def write_hours(folder: Path, sea: Campaign, hours: range) -> None:
    """Four runs an hour, from boresight."""
    folder.mkdir(exist_ok=True)
    for hour in hours:
        for n, run in enumerate(sea.iq[hour].reshape(4, -1)[: 4 - (hour % 200 == 199)]):
            start = START + timedelta(hours=hour, minutes=15 * n)
            write_sort(folder, start, np.tile(run, (1, 4, 1)))


def hourly(folder: Path) -> Iterator[list[str]]:
    """A row for each format. The two archives take turns, so that the machine's load is shared."""
    sea = simulate(YEAR + 2 * REPEATS, seed=200)
    for size in (WEEK, YEAR):
        write_hours(folder / str(size), sea, range(size))
    beam = beamform(folder / str(WEEK), range_km=1, bearing=250, spacing=0.45)
    campaign = Campaign(beam.iq, sea.hs[:WEEK], beam.time, beam=beam.beam)
    search(campaign, protocol="robust", out=folder / "run", report=False, compare=False)
    for done, suffix in ((0, "csv"), (REPEATS, "nc")):

        def run(size: int, suffix: str = suffix) -> tuple[float, float]:
            out = folder / f"{size}.{suffix}"
            return run_wese("predict", folder / "run", folder / str(size), "--out", out, "--append")

        first = [run(size) for size in (WEEK, YEAR)][-1]
        runs: dict[int, list[tuple[float, float]]] = {WEEK: [], YEAR: []}
        for repeat in range(done, done + REPEATS):
            for size, found in runs.items():
                write_hours(folder / str(size), sea, range(size + repeat, size + repeat + 1))
                found.append(run(size))
        week, year = (statistics.median(s for s, _ in found) for found in runs.values())
        yield [
            f"`.{suffix}`",
            f"{week:.2f} s",
            f"{year:.2f} s, {runs[YEAR][-1][1]:.0f} MB",
            f"{year / week:.2f}",
            f"{first[0]:.0f} s, {first[1]:.0f} MB",
        ]


def false_alarms() -> Iterator[list[str]]:
    """Sound hours that are called bad, and hours made 20 dB too loud that are not."""
    echoes: tuple[Literal["proportional", "barrick"], ...] = ("proportional", "barrick")
    for echo in echoes:
        for stray in (False, True):
            wrong = missed = 0
            for seed in range(200, 204):
                sea = simulate(1000, seed=seed, echo=echo, stray=stray)
                wrong += int((quality.faults_of(sea.iq, sea.time) != "").sum())
                sea.iq[10::40] *= 10
                missed += int((quality.faults_of(sea.iq, sea.time)[10::40] == "").sum())
            yield [f"`{echo}`, straying" if stray else f"`{echo}`", str(wrong), str(missed)]


def main() -> None:
    """Print the tables of docs/performance.md and docs/accuracy.md."""
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        headings = ["Table", "After a week", "After a year", "Ratio", "The whole year at once"]
        print_table(headings, hourly(Path(folder)))
    print_table(["Echo", "False alarms in 4,000 hours", "Missed, of 100 spikes"], false_alarms())


if __name__ == "__main__":
    main()
