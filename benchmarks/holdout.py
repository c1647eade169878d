"""The paper's protocol against the robust one and the simpler methods, on later simulated hours."""

import argparse
import logging
import sys
from typing import Any

import numpy as np

from benchmarks.common import print_machine, print_table
from wese_gpu import search, simulate, simulation

HOLDOUT = 400
FIRST_SEED = 200  # the robust protocol was tuned on seeds 100 to 113


def scores(seed: int) -> dict[str, tuple[float, float]]:
    """For each way: the holdout's RMSE, and the RMSE that it foretold."""
    campaign = simulate(335 + HOLDOUT, seed=seed, stray=seed % 2 == 1)
    radar: dict[str, Any] = {
        "radar_frequency": simulation.RADAR_FREQUENCY,
        "sample_interval": simulation.SAMPLE_INTERVAL,
    }
    paper, robust = (
        search(campaign, protocol=name, holdout=HOLDOUT, **radar).summary
        for name in ("paper", "robust")
    )
    found = {
        "WESE, `--protocol paper`": (
            paper["holdout"]["rmse"],
            paper["best"]["rmse"],
        ),
        "WESE, `--protocol robust`": (
            robust["holdout"]["rmse"],
            robust["forward"]["rmse"],
        ),
        **{
            row["method"]: (row["holdout_rmse"] or np.nan, row["forward_rmse"] or np.nan)
            for row in robust["comparison"][1:]
        },
    }
    spike = paper["neighbours"]["median_rmse"] / paper["best"]["rmse"]
    shown = "; ".join(f"{held:.3f} for {told:.3f}" for held, told in list(found.values())[:2])
    print(f"Seed {seed}: {shown}; neighbours x {spike:.2f}", file=sys.stderr, flush=True)
    return found


def typical(values: Any) -> float:
    """The geometric mean."""
    return float(np.exp(np.log(values).mean()))


def main() -> None:
    """Print the table of docs/results.md. Odd seeds have the straying echo."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=12)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().campaigns)
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    runs = [scores(seed) for seed in seeds]
    table = {name: np.array([run[name] for run in runs]).T for name in runs[0]}
    paper = next(iter(table.values()))[0]
    headings = [
        "Holdout RMSE (m)",
        "Steady echo",
        "Straying echo",
        "Against the paper's",
        "Lower on",
    ]
    print_table(
        [*headings, "Over its own score", "Range of that"],
        (
            [
                name,
                *(f"{typical(held[kind::2]):.3f}" for kind in (0, 1)),
                f"{typical(held / paper) - 1:+.0%}",
                f"{(held < paper).sum()} of {len(held)}",
                f"{typical(held / told):.2f}",
                f"{min(held / told):.2f} to {max(held / told):.2f}",
            ]
            for name, (held, told) in table.items()
        ),
    )


if __name__ == "__main__":
    main()
