"""Holdout RMSE on simulated campaigns: the paper's grid, ridge, and the other methods."""

import argparse
import logging

import numpy as np

from benchmarks.common import print_machine, print_table
from wese_gpu import Grid, search, simulate, simulation

HOLDOUT = 400
RIDGES = (1e-5, 1e-4, 1e-3, 1e-2)
PAPER = "WESE, the paper's grid"


def holdout_rmse(seed: int, samples: str) -> dict[str, float]:
    """Each method's holdout RMSE on one campaign of the paper's size plus the holdout."""
    campaign = simulate(335 + HOLDOUT, seed=seed)
    paper = search(
        campaign,
        holdout=HOLDOUT,
        radar_frequency=simulation.RADAR_FREQUENCY,
        sample_interval=simulation.SAMPLE_INTERVAL,
    ).summary
    grid = Grid(samples=samples, ridge=RIDGES, smoothers="average,exponential")
    ridged = search(campaign, grid=grid, holdout=HOLDOUT, compare=False).summary
    return {
        PAPER: paper["holdout"]["rmse"],
        "its selection score": paper["best"]["rmse"],
        "WESE, with ridge and both smoothers": ridged["holdout"]["rmse"],
        **{row["method"]: row["holdout_rmse"] or np.nan for row in paper["comparison"][1:]},
    }


def main() -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=6)
    parser.add_argument("--samples", default="8:4096:8", help="the ridge grid's M, or all")
    arguments = parser.parse_args()
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    runs = [holdout_rmse(seed, arguments.samples) for seed in range(arguments.campaigns)]
    table = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    print_table(
        ["Holdout RMSE (m), by seed", *map(str, range(len(runs))), "Median change"],
        (
            [name, *(f"{v:.3f}" for v in values), f"{np.median(values / table[PAPER]) - 1:+.0%}"]
            for name, values in table.items()
        ),
    )


if __name__ == "__main__":
    main()
