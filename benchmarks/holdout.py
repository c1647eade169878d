"""Each protocol and each method on later hours, on campaigns of both simulators."""

import argparse
import logging
import sys
from typing import Any, Literal

import numpy as np

from benchmarks.common import print_machine, print_table
from wese_gpu import search, simulate, simulation

HOLDOUT = 400
FIRST_SEED = 200  # everything was tuned on seeds 100 to 113
ROBUST, AUTO = "WESE, `--protocol robust`", "**`--protocol auto`**"
Echo = Literal["proportional", "barrick"]


def scores(seed: int, echo: Echo, paper: bool) -> dict[str, tuple[float, float]]:
    """For each way: the holdout's RMSE, and the RMSE that it foretold. Odd seeds' echoes stray."""
    campaign = simulate(335 + HOLDOUT, seed=seed, stray=seed % 2 == 1, echo=echo)
    campaign.radar_frequency = simulation.RADAR_FREQUENCY
    campaign.sample_interval = simulation.SAMPLE_INTERVAL
    auto = search(campaign, protocol="auto", holdout=HOLDOUT).summary
    # Not auto's row for WESE, which lacks any records that auto leaves out.
    robust = search(campaign, protocol="robust", holdout=HOLDOUT).summary
    found = {
        AUTO: (auto["holdout"]["rmse"], auto["forward"]["rmse"]),
        ROBUST: (robust["holdout"]["rmse"], robust["forward"]["rmse"]),
    }
    if paper and echo == "proportional":
        whole = search(campaign, holdout=HOLDOUT, compare=False).summary
        found["WESE, `--protocol paper`"] = whole["holdout"]["rmse"], whole["best"]["rmse"]
    for row in robust["comparison"][1:]:
        found[row["method"]] = row["holdout_rmse"] or np.nan, row["forward_rmse"] or np.nan
    shown = "; ".join(f"{held:.3f} for {told:.3f}" for held, told in list(found.values())[:3])
    growth = "exponent {exponent:.2f}, r {r:.2f}".format(**robust["amplitude"])
    print(f"{echo} {seed}: {auto['method']}; {shown}; {growth}", file=sys.stderr, flush=True)
    return found


def typical(values: Any) -> float:
    """The geometric mean of those that there are."""
    return float(np.exp(np.nanmean(np.log(values))))


def main() -> None:
    """Print the tables of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=12, help="of each simulator")
    parser.add_argument(
        "--paper", action="store_true", help="add the paper's grid, on the proportional echo: slow"
    )
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.campaigns)
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    echoes: tuple[Echo, ...] = ("barrick", "proportional")
    for echo in echoes:
        runs = [scores(seed, echo, arguments.paper) for seed in seeds]
        table = {name: np.array([run[name] for run in runs]).T for name in runs[0]}
        robust = table[ROBUST][0]
        headings = [f"`--echo {echo}`", "RMSE (m)", "Over `robust`'s", "Over its own score"]
        print_table(
            [*headings, "Range of that", "Fitted on"],
            (
                [
                    name,
                    f"{typical(held):.3f}",
                    f"{typical(held / robust):.2f}",
                    f"{typical(held / told):.2f}",
                    f"{np.nanmin(held / told):.2f} to {np.nanmax(held / told):.2f}",
                    f"{np.isfinite(held).sum()}",
                ]
                for name, (held, told) in table.items()
            ),
        )


if __name__ == "__main__":
    main()
