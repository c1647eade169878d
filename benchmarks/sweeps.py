"""A sweep's plan, time left, shards and join, on the paper's grid and on one ten times as large.

A whole run takes as long as twenty searches of the paper's grid.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.common import (
    LARGER_GRID,
    campaign_of,
    parser_with_data,
    print_machine,
    print_table,
    run_wese,
)
from wese_gpu import Grid, search

GRIDS = {"The paper's grid": (), "Ten times that": LARGER_GRID}
SHARDS = 8
# The command, with a line of progress every second; at its end it prints its peak memory.
_WATCHED = """import atexit
from wese_gpu.cli import main, progress
from wese_gpu.utils.environment import peak_memory
progress._LOG_SECONDS = 1
atexit.register(lambda: print(peak_memory()))
main()"""
_LINE = re.compile(r"fits \((\d+)%\)(?:, ([\d.]+) (s|min|h) left)?")
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600}
_ROUNDED = 5  # seconds left, under which their rounding would be most of the error


class Line(NamedTuple):
    """Of progress."""

    at: float  # seconds from the command's start
    percent: int
    left: float | None


class Watched(NamedTuple):
    """A whole search's process."""

    seconds: float
    memory: int
    disk: int  # the most bytes that its folder held
    lines: list[Line]


def size_of(folder: Path) -> int:
    """The bytes in it now; 0 if a file went while they were counted."""
    with suppress(OSError):
        return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
    return 0


def watch(words: Sequence[str], out: Path) -> Watched:
    """Run a search, and note its lines of progress and the size of its folder."""
    sizes, lines, has_ended = [0], [], threading.Event()

    def poll() -> None:
        while not has_ended.wait(0.2):
            sizes.append(size_of(out))

    threading.Thread(target=poll, daemon=True).start()
    command = [sys.executable, "-c", _WATCHED, *words, "--out", str(out)]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout
        assert process.stderr
        for text in process.stderr:
            if found := _LINE.search(text.decode()):
                left = float(found[2]) * _SECONDS_IN[found[3]] if found[2] else None
                lines.append(Line(time.perf_counter() - started, int(found[1]), left))
        memory = int(process.stdout.read().split()[-1])
    has_ended.set()
    return Watched(time.perf_counter() - started, memory, max(sizes), lines)


def time_left_errors(lines: list[Line]) -> list[float]:
    """From a tenth of the way, in fits or in time, whichever comes first."""
    end = lines[-1].at
    return [
        line.left / (end - line.at) - 1
        for line in lines
        if line.left is not None
        and (line.percent >= 10 or line.at >= end / 10)
        and end - line.at >= _ROUNDED
    ]


def shard_seconds(words: Sequence[str], folder: Path) -> list[float]:
    """The processor's time for each. They run at once, so that a drift in speed falls on all."""

    def run(number: int) -> float:
        flags = ["--shard", f"{number}/{SHARDS}", "--threads", "1", "--out", f"{folder}/{number}"]
        command = [sys.executable, "-m", "wese_gpu", *words, *flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as job:
            _, status, usage = os.wait4(job.pid, 0)
        if status:
            raise SystemExit(f"Shard {number} failed.")
        return usage.ru_utime + usage.ru_stime

    with ThreadPoolExecutor(SHARDS) as pool:
        return list(pool.map(run, range(1, SHARDS + 1)))


def figures(words: Sequence[str], folder: Path) -> Iterator[tuple[str, str]]:
    """One grid's column."""
    started, command = time.perf_counter(), [sys.executable, "-m", "wese_gpu", *words]
    answer = subprocess.run([*command, "--dry-run", "--json"], capture_output=True, check=True)
    plan = json.loads(answer.stdout)
    yield "Fits", f"{plan['fits']:,}"
    yield "`--dry-run` took", f"{time.perf_counter() - started:.0f} s"

    whole = watch(words, folder / "whole")
    yield "The search took", f"{whole.seconds:.0f} s, {whole.memory / 1e6:.0f} MB"
    yield "Planned time, over the search's", f"{plan['seconds'] / whole.seconds:.2f}"
    yield "Planned memory, over its peak", f"{plan['memory_bytes'] / whole.memory:.2f}"
    yield "Planned disk, over its peak", f"{plan['disk_bytes'] / whole.disk:.2f}"
    errors = time_left_errors(whole.lines)
    yield "Error of the time left, from a tenth on", f"{min(errors):+.0%} to {max(errors):+.0%}"

    shards = shard_seconds(words, folder / "shards")
    yield "The slowest of eight shards, over their mean", f"{max(shards) / mean(shards):.2f}"
    seconds, megabytes = run_wese(*words, "--from", folder / "shards", "--out", folder / "joined")
    yield "Joining them took", f"{seconds:.1f} s, {megabytes:.0f} MB"
    yield "The join's time, over the search's", f"{seconds / whole.seconds:.1%}"
    joined = json.loads((folder / "joined/summary.json").read_text())
    unbroken = json.loads((folder / "whole/summary.json").read_text())
    if joined["resumed_fits"] != plan["fits"] or joined["pairs"] != unbroken["pairs"]:
        raise SystemExit("The join is not the whole search.")


def main() -> None:
    """Print the table of docs/performance.md."""
    parser = parser_with_data(__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the larger grid")
    arguments = parser.parse_args()
    campaign = campaign_of(arguments)
    print_machine()
    search(campaign, grid=Grid(windows=8, samples=64), backend="cpu")  # fills the kernels' cache
    columns = {}
    for name, flags in list(GRIDS.items())[: 1 if arguments.quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            campaign.save(f"{folder}/campaign.npz")
            words = ["search", f"{folder}/campaign.npz", "--backend", "cpu", *flags]
            columns[name] = dict(figures(words, Path(folder)))
    rows = next(iter(columns.values()))
    print_table(["", *columns], ([row, *(each[row] for each in columns.values())] for row in rows))


if __name__ == "__main__":
    main()
