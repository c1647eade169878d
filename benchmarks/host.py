"""What a search spends outside the kernels: the host, the driver, the disk and the GIL.

The first table is of four searches behind a stand-in for a GPU. Their serial part follows from
Amdahl's law: on n cores, it is (n x the elapsed time - the processor time) / (n - 1). The second
table's last row needs py-spy.
"""

import compileall
import itertools
import json
import math
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from typing import Literal, NamedTuple

from benchmarks.common import (
    THIS_CHECKOUT,
    campaign_of,
    in_checkout,
    parser_with_data,
    print_machine,
    print_table,
    run_wese,
    simulated_year,
)
from benchmarks.stand_in import random_scores, stand_in
from wese_gpu import Campaign, Grid, Search
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.executors.threads import Threads
from wese_gpu.core.family import Family
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import run_backend, spread, timed
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.scoring_loop import score_fits
from wese_gpu.searching.store.run_folder import claim
from wese_gpu.utils.environment import available_cores

GPU_SECONDS = 2.0  # about what a large card should take for the paper's grid
AUTO = ("--protocol", "auto")
TWENTY_RIDGES = ("--ridge", ",".join(f"{k}e-4" for k in range(20)))


class Spent(NamedTuple):
    """The seconds of a whole command behind the stand-in, with its helper processes."""

    processor: float
    serial: float
    elapsed: float  # beyond the stand-in's own
    after_last_score: float


def behind_the_stand_in(words: Sequence[object], own_flags: Sequence[object], out: Path) -> Spent:
    """Time ``wese search``. ``own_flags`` are those of ``stand_in.py``."""
    program = [sys.executable, "-P", THIS_CHECKOUT / "benchmarks/stand_in.py", *own_flags, "--"]
    command = list(map(str, [*program, "search", *words, "--out", out]))
    shutil.rmtree(out, ignore_errors=True)
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.time()
    done = subprocess.run(command, capture_output=True, text=True)
    ended, after = time.time(), resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(done.stderr)
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    cores, elapsed = available_cores(), ended - started
    serial = (cores * elapsed - processor) / (cores - 1) if cores > 1 else math.nan
    if "--seconds" in own_flags:  # the host's idle time is then no serial work of its own
        elapsed, serial = elapsed - GPU_SECONDS, math.nan
    return Spent(processor, serial, elapsed, ended - float(done.stdout.split()[-1]))


def stand_in_rows(data: Sequence[str], trees: Sequence[Path], folder: Path) -> Iterator[list[str]]:
    """Give each search's medians, with their ratios to those of a second checkout."""
    simulated_year().save(year := folder / "year.npz")
    searches: list[tuple[str, Sequence[object], Sequence[object], int]] = [
        ("`auto`, a simulated year", (year, *AUTO), (), 3),
        ("`auto`", (*data, *AUTO), (), 5),
        ("The paper's grid", data, (), 5),
        (f"The same, beyond a backend's {GPU_SECONDS:g} s", data, ("--seconds", GPU_SECONDS), 11),
        ("20 times that grid", (*data, *TWENTY_RIDGES), (), 3),
    ]
    for number, (name, words, own_flags, repeats) in enumerate(searches):
        runs: list[list[Spent]] = [[] for _ in trees]
        for repeat, (k, tree) in itertools.product(range(repeats), enumerate(trees)):
            flags, scores = own_flags, folder / f"scores-{number}-{k}"
            with in_checkout(tree):
                if "auto" in words:  # which method it saves depends on the real scores
                    flags = ("--replay", scores)
                    if repeat == 0:
                        behind_the_stand_in(words, ("--record", scores), folder / "stand-in")
                runs[k].append(behind_the_stand_in(words, flags, folder / "stand-in"))
        medians = [map(median, zip(*each, strict=True)) for each in runs]
        yield [name, *(_cell(*seconds) for seconds in zip(*medians, strict=True))]


def _cell(seconds: float, earlier: float | None = None) -> str:
    if math.isnan(seconds):
        return ""
    return f"{seconds:.1f}" + (f" ({seconds / earlier:.2f} of {earlier:.1f})" if earlier else "")


def driver_rate(campaign: Campaign, keep: Literal["all", "best"]) -> float:
    """Configurations a second: planning, storing the units, the leaderboard and the table."""
    job = Search(campaign, keep=keep)._job(shard=None)
    choice = backends.ChosenBackend("cuda", "a stand-in")
    with (
        tempfile.TemporaryDirectory() as path,
        claim(Path(path), job.manifest(), False) as folder,
        closing(Threads(choice, lambda: stand_in(job.problem, random_scores()), 1)) as executor,
    ):
        executor.warm_up()
        seconds, _ = timed(lambda: score_fits(job, executor, executor.run, folder, Progress()))
    return job.grid.size(job.length)[1] / seconds


def command(data: Sequence[str], out: Path, *flags: object, under: Sequence[str] = ()) -> float:
    """The seconds that ``wese search`` takes on the CPU, as a process of its own."""
    return run_wese("search", *data, "--out", out, "--backend", "cpu", *flags, under=under)[0]


def gil_share(data: Sequence[str], folder: Path, spy: str) -> float:
    """The share of a one-thread search of the signal Q in which scoring holds the GIL."""
    stacks, out, rate = folder / "stacks.txt", folder / "gil", 200
    under = [
        spy,
        "record",
        "--gil",
        "--nonblocking",
        "-f",
        "raw",
        "-r",
        str(rate),
        "-o",
        str(stacks),
    ]
    command(
        data, out, "--representations", "Q", "--threads", 1, "--no-report", under=[*under, "--"]
    )
    held = sum(
        int(line.rpartition(" ")[2])
        for line in stacks.read_text().splitlines()
        if re.search(r"/(core|searching)/", line) and not re.search("importlib|_ready", line)
    )
    return float(held / rate / json.loads((out / "summary.json").read_text())["seconds"])


def repeats_cost(campaign: Campaign) -> float:
    """The time with a receiver stuck for 12 training records, over the time without."""
    stuck = Campaign(campaign.iq.copy(), campaign.hs)
    stuck.iq[50:62] = stuck.iq[49]
    batches, seconds = spread([Family("Q", "var", 16, 2)], campaign.iq.shape[1], 800, 8), []
    for each in (campaign, stuck):
        backend = backends.create(backends.choose("cpu"), Problem.of(each, Split.of(each)))
        seconds.append(min(timed(partial(run_backend, backend, batches, 2))[0] for _ in range(3)))
    return seconds[1] / seconds[0]


def rows(campaign: Campaign, data: Sequence[str], folder: Path) -> Iterator[tuple[str, str]]:
    """The table of docs/performance.md."""
    yield "Twelve repeated training records, over the time without", f"{repeats_cost(campaign):.2f}"
    whole = command(data, folder / "run")
    yield "The whole command on the paper's grid", f"{whole:.0f} s"
    for name, out, flags in (
        ("The same again, with every unit stored, report included", "run", ()),
        ("`--strategy optuna --budget 1800`", "optuna", ("--strategy", "optuna", "--budget", 1800)),
        ("`--protocol robust`", "robust", ("--protocol", "robust")),
    ):
        seconds = command(data, folder / out, *flags)
        yield name, f"{seconds:.1f} s, {seconds / whole:.1%}"
    stored = sum(file.stat().st_size for file in (folder / "run").rglob("*") if file.is_file())
    yield (
        "The finished folder",
        f"{stored / Grid().size(campaign.iq.shape[1])[1]:.1f} bytes a configuration",
    )
    for keep in ("all", "best"):
        rate = median(driver_rate(campaign, keep) for _ in range(5)) / 1e6
        name = f"The driver alone, behind a stand-in backend that answers at once, `--keep {keep}`"
        yield name, f"{rate:.1f} million configurations a second"
    if spy := shutil.which("py-spy", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}"):
        yield "The GIL held while one thread scores", f"{gil_share(data, folder, spy):.2%}"


def main() -> None:
    """Print the tables."""
    parser = parser_with_data(__doc__)
    parser.add_argument("--against", type=Path, help="a checkout to time beside this one")
    arguments = parser.parse_args()
    campaign, trees = campaign_of(arguments), [THIS_CHECKOUT, *filter(None, [arguments.against])]
    print_machine()
    for tree in trees:  # as an install does; or under PYTHONDONTWRITEBYTECODE every run compiles
        compileall.compile_dir(tree / "wese_gpu", quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        native = f"{folder}/campaign.npz"
        campaign.save(native)
        data = [arguments.radar or native, *(["--buoy", arguments.buoy] if arguments.buoy else [])]
        headings = [
            "Search",
            "Processor (s)",
            "Serial (s)",
            "Elapsed (s)",
            "After the last score (s)",
        ]
        print_table(headings, stand_in_rows(data, trees, Path(folder)))
        print_table(["Outside the kernels", "Measured"], rows(campaign, data, Path(folder)))


if __name__ == "__main__":
    main()
