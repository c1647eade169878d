"""Dask workers against local threads on the paper's grid."""

from typing import Any

import dask
import distributed

from benchmarks.common import (
    Run,
    campaign_of,
    parser_with_data,
    print_machine,
    print_table,
    run_search,
)
from wese_gpu import Campaign, Grid, search

PLAIN = ("--backend", "cpu", "--no-report")
# Dask's polling takes a share of a small machine that the search then lacks.
LESS_POLLING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "2s",
}


def on_dask(campaign: Campaign, settings: dict[str, Any]) -> Run:
    """The search on two new one-thread worker processes."""
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
    ):
        return run_search(campaign, *PLAIN, "--scheduler", cluster.scheduler_address)


def main() -> None:
    """Print the time of two Dask workers beside that of two threads."""
    campaign = campaign_of(parser_with_data(__doc__).parse_args())
    print_machine()
    search(campaign, grid=Grid(windows=8, samples=64), backend="cpu")  # fills the kernels' cache
    threads = run_search(campaign, *PLAIN, "--threads", 2)
    runs = {
        "Two Dask workers, Dask's defaults": on_dask(campaign, {}),
        "Two threads": threads,
        "Two Dask workers, less polling": on_dask(campaign, LESS_POLLING),
    }
    print_table(
        ["Whole command", "Seconds", "Rate"],
        (
            [name, f"{run.seconds:.0f}", f"{threads.seconds / run.seconds:.0%}"]
            for name, run in runs.items()
        ),
    )


if __name__ == "__main__":
    main()
