"""The lie of a whole table of scores: its best rows, and what each setting is worth.

It is read a row group at a time, so that memory does not grow with the grid.
"""

from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from wese_gpu.core.score_table import SCORES, holds_names
from wese_gpu.report.plotted import Axis, Landscape, Region

_LEADERS = 10
_BINS = 64  # of M, in the figure
_WINDOW_AND_SAMPLES = ["window", "samples"]


def landscape_of(file: BinaryIO) -> Landscape | None:
    """From an open ``results.parquet``; None if its every fit was rejected."""
    columns = pq.read_schema(file).names
    table = pq.ParquetFile(file, read_dictionary=[name for name in columns if holds_names(name)])
    settings = [name for name in columns if name not in (*SCORES, "status")]
    leaders, over_l_and_m, to_beat = [], [], np.inf
    least: dict[str, list[pd.Series]] = {name: [] for name in settings}
    for batch in table.iter_batches(2**18):
        rows = batch.to_pandas()
        if rows.rmse.isna().all():
            continue
        contenders = rows[rows.rmse < to_beat]
        if len(contenders):
            leaders.append(_best_rows(contenders))
            if len(leaders[-1]) == _LEADERS:
                to_beat = leaders[-1].rmse.max()
        least["smoothing"].append(_least_by(rows, ["smoothing"]))
        fits = _one_row_a_run(rows, [name for name in settings if name != "smoothing"])
        over_l_and_m.append(_least_by(fits, _WINDOW_AND_SAMPLES))
        for name in (name for name in settings if name != "smoothing"):
            least[name].append(_least_by(fits, [name]))
    if not leaders:
        return None
    best = _best_rows(pd.concat(leaders, ignore_index=True))
    ten_best = best.astype(object).where(best.notna(), None).to_dict("records")
    axes = [_axis(name, _joined(parts), ten_best[0]) for name, parts in least.items()]
    axes = sorted((axis for axis in axes if axis.values > 1), key=lambda axis: -axis.median_cost)
    return Landscape(region_of(_joined(over_l_and_m), "min", ten_best[0]), ten_best, axes)


def _best_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """From rows that all have a score. Of equal ones, the first."""
    rmse, last = rows.rmse.to_numpy(), min(_LEADERS, len(rows)) - 1
    few = rows[rmse <= np.partition(rmse, last)[last]]
    best = few.sort_values("rmse", kind="stable")[:_LEADERS]
    return best.astype(
        {name: str for name in best if holds_names(name) and best[name].notna().all()}
    )


def _one_row_a_run(rows: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """Of neighbouring rows that share these settings, one with their least RMSE: far fewer."""
    is_first = np.zeros(len(rows), bool)
    is_first[0] = True
    for name in settings:
        values = (rows[name].cat.codes if holds_names(name) else rows[name]).to_numpy()
        is_first[1:] |= values[1:] != values[:-1]
    starts = np.flatnonzero(is_first)
    return rows.iloc[starts].assign(rmse=np.fmin.reduceat(rows.rmse.to_numpy(), starts))


def _least_by(rows: pd.DataFrame, settings: list[str]) -> pd.Series:
    return rows.groupby(settings, observed=True, sort=False).rmse.min().dropna()


def _joined(parts: list[pd.Series]) -> pd.Series:
    least = pd.concat(parts)
    return least.groupby(level=list(range(least.index.nlevels)), observed=True).min()


def _axis(name: str, least: pd.Series, best: dict[str, Any]) -> Axis:
    costs = least.to_numpy() - best["rmse"]
    return Axis(name, len(costs), best[name], float(np.median(costs)), float(costs.max()))


def region_of(least: pd.Series, within_bin: str, best: dict[str, Any]) -> Region:
    """From the least RMSE at each window and M. Many M are binned, by their "min" or "median"."""
    cells = least.rename_axis(_WINDOW_AND_SAMPLES).reset_index(name="rmse")
    if cells.samples.nunique() > _BINS:
        width = cells.samples.max() / _BINS
        cells["samples"] = (np.ceil(cells.samples / width) - 0.5) * width
    table = cells.pivot_table("rmse", "window", "samples", within_bin)
    windows, samples = table.index.to_numpy(), table.columns.to_numpy(float)
    return Region(windows, samples, table.to_numpy(), (best["samples"], best["window"]))
