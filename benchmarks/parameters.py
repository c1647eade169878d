"""What a parameter costs beside one function for each value, and estimates beside scores.

Each side is timed from its call to its result, in turns, with the kernels already compiled.
"""

import logging
import runpy
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.common import (
    THIS_CHECKOUT,
    campaign_of,
    parser_with_data,
    print_machine,
    print_table,
)
from wese_gpu import Campaign, Grid, Scorer, register_statistic, search
from wese_gpu.core.backends.contract import deviation
from wese_gpu.diagnostics.timing import timed

LAGS = range(1, 33)
TRAIN = 219
AXES: dict[str, Any] = {"windows": 64, "steps": 8, "samples": "512:4096:512"}
# 2,000 fits, each with the paper's 29 lengths of smoothing.
MANY_FITS = Grid(representations="envelope", statistics="var", samples="128:3320:8")

Function = Callable[..., Any]


def rows(runs: dict[str, Callable[[], object]], repeats: int) -> Iterator[tuple[str, ...]]:
    """Give each run's median seconds, and those over the first run's."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(repeats):
        for name, run in runs.items():
            seconds[name].append(timed(run)[0])
    first = median(next(iter(seconds.values())))
    for name, each in seconds.items():
        yield name, f"{median(each):.2f}", f"{median(each) / first:.2f}"


def plain_rmse(campaign: Campaign, function: Function, row: Any) -> float:
    """Return the RMSE of a row of the sweep, from the paper's equations in plain NumPy."""
    windows = sliding_window_view(campaign.iq[:, : row.samples], row.window, axis=1)
    s, hs = function(windows[:, :: row.step], -1, int(row.lag)), campaign.hs
    a, c = np.polyfit(hs[:TRAIN] ** 2, s[:TRAIN].mean(axis=1), 1)
    q = np.sort(np.sqrt(np.maximum((s - c) / a, 0)), axis=1)
    raw = q[TRAIN:] @ np.linalg.lstsq(q[:TRAIN], hs[:TRAIN])[0]
    padded = np.concatenate([np.full(row.smoothing - 1, raw[0]), raw])
    smoothed = sliding_window_view(padded, row.smoothing).mean(axis=1)
    return float(np.sqrt(np.mean((smoothed - hs[TRAIN:]) ** 2)))


def _searched(campaign: Campaign, grid: Grid) -> pd.DataFrame:
    return search(campaign, grid=grid, train=TRAIN, backend="cpu", compare=False).table


def _called(campaign: Campaign, method: Callable[[Scorer, Grid], object]) -> None:
    with Scorer(campaign, train=TRAIN, backend="cpu") as scorer:
        method(scorer, MANY_FITS)


def main() -> None:
    """Print the tables of docs/performance.md."""
    parser = parser_with_data(__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    campaign = campaign_of(arguments)
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    function = runpy.run_path(str(THIS_CHECKOUT / "docs/autocorrelation.py"))["decorrelation"]
    for lag in LAGS:
        register_statistic(f"acf{lag}", partial(function, lag=lag), complex_windows=True)
    one_by_one = Grid(statistics=[f"acf{lag}" for lag in LAGS], **AXES)
    swept = Grid(statistics="acf", parameters={"lag": LAGS}, **AXES)

    table = _searched(campaign, swept).dropna(subset="rmse")  # which also compiles
    checked = table.groupby("lag").sample(2, random_state=0)
    expected = np.array([plain_rmse(campaign, function, row) for row in checked.itertuples()])
    print_machine()
    gap = deviation(checked.rmse, expected, expected).max()
    print(f"{len(checked)} rows of the sweep are within {gap:.1e} of plain NumPy.")

    headings = ["Seconds", "Time over the first row's"]
    searches: dict[str, Callable[[], object]] = {
        "A function for each lag": partial(_searched, campaign, one_by_one),
        "One function, with a parameter": partial(_searched, campaign, swept),
    }
    print_table([f"A search of {len(LAGS)} lags", *headings], rows(searches, arguments.repeats))
    calls: dict[str, Callable[[], object]] = {
        f"`{method.__name__}`": partial(_called, campaign, method)
        for method in (Scorer.score, Scorer.estimates)
    }
    fits, _ = MANY_FITS.size(campaign.iq.shape[1])
    print_table([f"{fits:,} fits", *headings], rows(calls, arguments.repeats))


if __name__ == "__main__":
    main()
