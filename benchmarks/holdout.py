"""Each protocol and each method on later hours, on campaigns of both simulators."""

import argparse
import logging
import sys
from typing import Any

import numpy as np

from benchmarks import scenes, silent, unlike
from benchmarks.common import print_machine, print_table
from wese_gpu import search
from wese_gpu.simulation import Echo

HOLDOUT = 400
TABLES = ("methods", "unlike", "silent", "saturating")
SATURATING_SITES = 4  # for each campaign
FIRST_SEED = 300  # lower ones have had a part in tuning
ROBUST, AUTO = "WESE, `--protocol robust`", "**`--protocol auto`**"


def scores(seed: int, echo: Echo, paper: bool) -> dict[str, tuple[float, float]]:
    """For each way: the holdout's RMSE, and the RMSE that it foretold. Odd seeds' echoes stray."""
    campaign = scenes.site(seed, echo, records=335 + HOLDOUT)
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
    """Print the tables of docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=12, help="of each simulator")
    parser.add_argument(
        "--paper", action="store_true", help="add the paper's grid, on the proportional echo: slow"
    )
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--only", choices=TABLES, help="print that table alone")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.campaigns)
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    echoes: tuple[Echo, ...] = ("barrick", "proportional")
    wanted = [arguments.only] if arguments.only else TABLES
    if "silent" in wanted:
        silent.print_tables(seeds, echoes)
    if "saturating" in wanted:
        sites = range(seeds.start, seeds.start + SATURATING_SITES * len(seeds))
        saved = silent.amplitude_models_saved(sites)
        print(f"\nAmplitude models saved at {len(sites)} saturating sites: {saved}")
    if "unlike" in wanted:
        headings = ["`--protocol auto`", *(f"`--echo {echo}`" for echo in echoes)]
        print_table(headings, unlike.rows(seeds, echoes))
    for echo in echoes if "methods" in wanted else ():
        runs = [scores(seed, echo, arguments.paper) for seed in seeds]
        table = {name: np.array([run[name] for run in runs]).T for name in runs[0]}
        headings = [f"`--echo {echo}`", "Later RMSE (m)", "Later RMSE over forward score"]
        print_table(
            [*headings, "Least and most of that ratio", "Campaigns fitted"],
            (
                [
                    name,
                    f"{typical(held):.3f}",
                    f"{typical(held / told):.2f}",
                    f"{np.nanmin(held / told):.2f} to {np.nanmax(held / told):.2f}",
                    f"{np.isfinite(held).sum()}",
                ]
                for name, (held, told) in table.items()
            ),
        )


if __name__ == "__main__":
    main()
