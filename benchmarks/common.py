"""What the benchmarks share: their data, running the real command, and printing tables."""

import argparse
import json
import os
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from wese_gpu import Campaign, read_campaign, simulate
from wese_gpu.diagnostics.processes import ProcessError, run_measured
from wese_gpu.diagnostics.timing import simulated
from wese_gpu.utils import environment
from wese_gpu.utils.environment import available_cores

THIS_CHECKOUT = Path(__file__).parents[1]
YEAR = 8760  # hours
LARGER_GRID = ("--windows", "8:128:5", "--steps", "2:4")  # ten times the paper's fits


class Run(NamedTuple):
    """A whole ``wese search`` process, from its start to its exit."""

    seconds: float
    megabytes: float
    summary: dict[str, Any]


def parser_with_data(description: str | None) -> argparse.ArgumentParser:
    """Arguments that name a campaign; without them a benchmark simulates one."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("radar", nargs="?", help="radar data; simulated if not given")
    parser.add_argument("--buoy", help="the buoy's file")
    return parser


def campaign_of(arguments: argparse.Namespace) -> Campaign:
    """The campaign that ``parser_with_data`` named."""
    return read_campaign(arguments.radar, arguments.buoy) if arguments.radar else simulate()


def simulated_year() -> Campaign:
    """Return a year of hours with one bad record, since a real year has some."""
    year = simulated(YEAR)
    year.iq[100] *= 10
    return year


def run_wese(*arguments: object, under: Sequence[str] = ()) -> tuple[float, float]:
    """The seconds and the peak megabytes of the command, in a new process."""
    checkout = {"PYTHONPATH": os.environ.get("PYTHONPATH", str(THIS_CHECKOUT))}
    try:
        measured = run_measured("wese_gpu", arguments, checkout, under=under)
    except ProcessError as error:
        raise SystemExit(error.log) from None
    return measured.seconds, measured.peak_bytes / 1e6


def run_search(data: Campaign | Sequence[str], *flags: object) -> Run:
    """Time the command in a new process, on a campaign or on its files' arguments."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(data, Campaign):
            data.save(f"{folder}/campaign.npz")
            data = [f"{folder}/campaign.npz"]
        seconds, megabytes = run_wese("search", *data, "--out", f"{folder}/run", *flags)
        return Run(seconds, megabytes, json.loads(Path(folder, "run/summary.json").read_text()))


def in_checkout(tree: Path) -> AbstractContextManager[object]:
    """Within it, a new process runs the package of that checkout."""
    return mock.patch.dict(os.environ, {"PYTHONPATH": str(tree.resolve()), "PYTHONSAFEPATH": "1"})


def print_machine() -> None:
    """Say what the figures were measured on."""
    versions = environment.versions()
    installed = [name for name in ("python", "numpy", "numba", "optuna") if name in versions]
    used = ", ".join(f"{name} {versions[name]}" for name in installed)
    print(f"{environment.processor()}, {available_cores()} cores; {used}", flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
