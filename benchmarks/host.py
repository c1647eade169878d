"""What a search spends outside the kernels: the host, the driver, the disk and the GIL.

The GIL's row needs py-spy. A whole run takes as long as two searches of the paper's grid.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from typing import Literal

from benchmarks.common import campaign_of, parser_with_data, print_machine, print_table, run_wese
from benchmarks.stand_in import SECONDS, stand_in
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


def beyond_the_stand_in(data: Sequence[str], out: Path) -> float:
    """The whole command's seconds behind a stand-in for a large GPU, less the stand-in's own."""
    program = [sys.executable, "-m", "benchmarks.stand_in"]
    words = [*program, "search", *data, "--out", str(out), "--overwrite"]
    return timed(lambda: subprocess.run(words, check=True, capture_output=True))[0] - SECONDS


def driver_rate(campaign: Campaign, keep: Literal["all", "best"]) -> float:
    """Configurations a second: planning, storing the units, the leaderboard and the table."""
    job = Search(campaign, keep=keep)._job(shard=None)
    choice = backends.ChosenBackend("stand-in", "no time at all")
    with (
        tempfile.TemporaryDirectory() as path,
        claim(Path(path), job.manifest(), False) as folder,
        closing(Threads(choice, lambda: stand_in(job.problem), 1)) as executor,
    ):
        executor.warm_up()
        seconds, _ = timed(lambda: score_fits(job, executor, folder, Progress()))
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
    beyond = median(beyond_the_stand_in(data, folder / "stand-in") for _ in range(5))
    yield f"Beyond a stand-in backend's {SECONDS:g} s, report included", f"{beyond:.1f} s"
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
    """Print the table."""
    arguments = parser_with_data(__doc__).parse_args()
    campaign = campaign_of(arguments)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        native = f"{folder}/campaign.npz"
        campaign.save(native)
        data = [arguments.radar or native, *(["--buoy", arguments.buoy] if arguments.buoy else [])]
        print_table(["Outside the kernels", "Measured"], rows(campaign, data, Path(folder)))


if __name__ == "__main__":
    main()
