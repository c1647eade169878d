"""What the functions of docs/ideas.md gain at simulated sites whose echo saturates."""

import argparse
import logging
import runpy
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.common import print_machine, print_table
from benchmarks.holdout import FIRST_SEED, HOLDOUT, typical
from wese_gpu import Protocol, search

PAPER = "WESE on I, Q and the envelope"
AUTOCORRELATION = {"windows": 64, "steps": 16, "parameters": {"lag": "1:32"}}


def holdout_rmse(seed: int) -> dict[str, float]:
    """Each way's, on one campaign."""
    campaign, robust = scenes.site(seed, "barrick", records=335 + HOLDOUT), Protocol("robust")
    grid = robust.grid(campaign.iq.shape[1], representations="sidebands")
    lags = robust.grid(campaign.iq.shape[1], statistics="acf", **AUTOCORRELATION)
    swept = search(campaign, protocol=robust, holdout=HOLDOUT, grid=lags, compare=False).summary
    usual = search(campaign, protocol=robust, holdout=HOLDOUT).summary
    own = search(campaign, protocol=robust, holdout=HOLDOUT, grid=grid, compare=False).summary
    others = {row["method"]: row["holdout_rmse"] for row in usual["comparison"]}
    return {
        PAPER: usual["holdout"]["rmse"],
        "**WESE on the sidebands**": own["holdout"]["rmse"],
        "**WESE on the autocorrelation**": swept["holdout"]["rmse"],
        **{
            name: others[name]
            for name in ("Barrick's spectral ratio", "Doppler bands", "Training mean")
        },
    }


def main() -> None:
    """Print the table of docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=12)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().campaigns)
    for example in ("sidebands", "autocorrelation"):
        runpy.run_path(str(Path(__file__).parents[1] / f"docs/{example}.py"))
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    runs = list(map(holdout_rmse, seeds))
    table = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    print_table(
        ["Method", "RMSE (m)", "Range of the RMSE (m)", "Campaigns on which it beat the first row"],
        (
            [
                name,
                f"{typical(rmse):.2f}",
                f"{rmse.min():.2f} to {rmse.max():.2f}",
                (rmse < table[PAPER]).sum(),
            ]
            for name, rmse in table.items()
        ),
    )


if __name__ == "__main__":
    main()
