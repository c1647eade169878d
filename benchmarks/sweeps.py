"""Dask workers against local threads on the paper's grid, and memory on ten times that grid."""

import distributed

from benchmarks.common import campaign_of, parser_with_data, print_machine, print_table, run_search
from wese_gpu import Grid, search

RIDGES = "0,1e-5,1e-4,1e-3,1e-2"


def main() -> None:
    """Print the tables of docs/sweeps.md."""
    campaign = campaign_of(parser_with_data(__doc__).parse_args())
    print_machine()
    search(campaign, grid=Grid(windows=8, samples=64), backend="cpu")  # fills the kernels' cache
    plain = ("--backend", "cpu", "--no-report")
    runs = {"Two threads": run_search(campaign, *plain, "--threads", 2)}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        runs["Two one-thread Dask workers"] = run_search(
            campaign, *plain, "--scheduler", cluster.scheduler_address
        )
    runs["Five ridges, both smoothers"] = run_search(
        campaign, *plain, "--ridge", RIDGES, "--smoothers", "average,exponential"
    )
    rates = {name: run.summary["fits"] / run.seconds for name, run in runs.items()}
    print_table(
        ["Search", "Configurations", "Seconds", "Fits/s against two threads", "Driver's peak MB"],
        (
            [
                name,
                f"{run.summary['configurations']:,}",
                f"{run.seconds:.0f}",
                f"{rates[name] / rates['Two threads']:.0%}",
                f"{run.megabytes:.0f}",
            ]
            for name, run in runs.items()
        ),
    )


if __name__ == "__main__":
    main()
