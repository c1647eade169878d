"""Whether the settings that other campaigns choose hold on a campaign's later hours."""

import argparse
import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import scenes
from benchmarks.common import print_machine, print_table, run_wese
from wese_gpu import Grid, compare, search

FIRST_SEED, HOURS, LATER = 300, 335, 400
HEADINGS = ["Own winner: selection", "Later hours", "Others' choice: selection", "Later hours"]


def later_rmse(seed: int, grid: Grid, out: Path | None = None) -> float:
    """Search this seed's campaign, and score the winner on the hours after it."""
    campaign = scenes.site(seed, "proportional", records=HOURS + LATER)
    result = search(campaign, grid=grid, holdout=LATER, compare=False, report=False, out=out)
    return float(result.summary["holdout"]["rmse"])


def grid_of(configuration: dict[str, Any]) -> Grid:
    """The grid that holds it alone."""
    return Grid(
        representations=configuration["representation"],
        statistics=configuration["statistic"],
        windows=configuration["window"],
        steps=configuration["step"],
        samples=configuration["samples"],
        ridge=configuration["ridge"],
        smoothers=configuration["smoother"],
        smoothing=configuration["smoothing"],
    )


def measure(folders: dict[int, Path], grid: Grid) -> list[list[float]]:
    """A row of ``HEADINGS`` for each seed, whose search is left in its folder."""
    own_later = {}
    for seed, folder in folders.items():
        own_later[seed] = later_rmse(seed, grid, folder)
        print(f"Searched seed {seed}", file=sys.stderr, flush=True)
    left_out = compare(folders.values()).summary["left_out"]
    rows = []
    for seed, entry in zip(folders, left_out, strict=True):
        others_later = later_rmse(seed, grid_of(entry["configuration"]))
        rows.append([entry["own_best"]["rmse"], own_later[seed], entry["rmse"], others_later])
    return rows


def main() -> None:
    """Print the table of docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=8)
    parser.add_argument(
        "--full", action="store_true", help="every M of the paper's, not every 16th"
    )
    arguments = parser.parse_args()
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.campaigns)
    with tempfile.TemporaryDirectory() as name:
        folders = {seed: Path(name, str(seed)) for seed in seeds}
        rows = measure(folders, Grid(samples=None if arguments.full else "32:4096:32"))
        seconds, megabytes = run_wese("compare", *folders.values())
    by_label = {str(seed): row for seed, row in zip(seeds, rows, strict=True)}
    by_label["Geometric mean"] = np.exp(np.log(rows).mean(axis=0)).tolist()
    print_table(
        ["Seed", *HEADINGS],
        ([label, *(f"{rmse:.3f}" for rmse in row)] for label, row in by_label.items()),
    )
    print(f"\nwese compare took {seconds:.1f} s and {megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
