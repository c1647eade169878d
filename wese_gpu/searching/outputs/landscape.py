"""This module summarises a results table: its best rows, and the least RMSE at each setting.

A search builds this summary, the *landscape*, as the scores arrive. A finished table is read one
row group at a time. In neither case does memory grow with the number of rows.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from wese_gpu.core.family import Fit
from wese_gpu.core.fit_scores import Row, ScoredBatch, row_of
from wese_gpu.core.grid import as_array
from wese_gpu.core.parameters import setting_for
from wese_gpu.core.score_table import (
    SCORES,
    OptionalColumns,
    differs_from_the_last,
    holds_names,
    table_from,
)
from wese_gpu.report.plotted import Axis, Landscape, Profile, Profiles, Region
from wese_gpu.utils.arrays import Floats

_LEADERS = 10
_BINS = 64  # the bins of M in the figure
_WINDOW_AND_SAMPLES = ["window", "samples"]


class LandscapeBuilder:
    """A LandscapeBuilder summarises a results table from its batches, in the table's order.

    Args:
        optional: the optional settings that the table has columns for.
    """

    def __init__(self, optional: OptionalColumns) -> None:
        self._optional = optional
        self._leaders: list[Row] = []
        # the least RMSE by setting and value
        self._least: dict[str, dict[Any, float]] = defaultdict(dict)
        # by window, for each M of a batch
        self._by_window: dict[tuple[int, Sequence[int]], Floats] = {}
        self._by_smoothing: dict[Any, Floats] = {}  # for each smoothing of a batch

    def add(self, scored: ScoredBatch) -> None:
        """Add a scored batch to the summary."""
        batch, rmse = scored.batch, scored.best["rmse"]
        by_samples = np.fmin.reduce(rmse, axis=1)
        least = float(np.fmin.reduce(by_samples))
        if math.isnan(least):
            return
        for name, value in batch.family.settings(self._optional).items():
            self._lower(name, [value], [least])
        self._lower("ridge", batch.ridges, np.fmin.reduce(rmse, axis=0).tolist())
        samples = batch.samples if isinstance(batch.samples, range) else tuple(batch.samples)
        _lower_each(self._by_window, (batch.family.window, samples), by_samples)
        _lower_each(self._by_smoothing, batch.smoothings, _least_by_smoothing(scored))
        if len(self._leaders) < _LEADERS or least < self._leaders[-1]["rmse"]:
            rows = self._leaders + self._leading_rows(scored)
            self._leaders = sorted(rows, key=itemgetter("rmse"))[:_LEADERS]

    def landscape(self) -> Landscape | None:
        """Return the summary of the batches so far, or None if every fit was rejected."""
        if not self._leaders:
            return None
        for smoothings, rmse in self._by_smoothing.items():
            smoothers, lengths = zip(*smoothings, strict=True)
            self._lower("smoother", smoothers, rmse.tolist())
            self._lower("smoothing", lengths, rmse.tolist())
        windows, samples = zip(*self._by_window, strict=True)
        places = [np.repeat(windows, list(map(len, samples))), np.hstack([*map(as_array, samples)])]
        cells = pd.Series(np.hstack([*self._by_window.values()]), pd.MultiIndex.from_arrays(places))
        over_l_and_m = _joined([cells.dropna()])

        least = {name: pd.Series(each) for name, each in self._least.items()}
        least["samples"] = over_l_and_m.groupby(level=1).min()
        best = table_from(self._leaders, self._optional)
        by_setting = {name: least[name] for name in best.schema.names if name in least}
        return _landscape(best, by_setting, over_l_and_m)

    def _lower(self, name: str, values: Iterable[Any], scores: Iterable[float]) -> None:
        """Keep the least score for each value of a setting, skipping None and NaN."""
        least = self._least[name]
        for value, rmse in zip(values, scores, strict=True):
            if value is not None and rmse < least.get(value, math.inf):
                least[value] = rmse

    def _leading_rows(self, scored: ScoredBatch) -> list[Row]:
        """Return candidates for a batch's best rows: the best smoothings of its best fits."""
        if scored.rows is None:
            return scored.leading_rows(_LEADERS, self._optional)
        batch, (rmse, r), rows = scored.batch, scored.rows, []
        for place in np.sort(_places_of_best(scored.best["rmse"].ravel())):
            i, k = divmod(int(place), len(batch.ridges))
            fit = Fit(batch.family, int(batch.samples[i]), batch.ridges[k])
            for choice in _places_of_best(rmse[i, k]):
                scores = {"choice": choice, "rmse": rmse[i, k, choice], "r": r[i, k, choice]}
                rows.append(row_of(fit, scores, batch.smoothings, self._optional))
        return rows


def _places_of_best(rmse: Floats) -> Any:
    """Return the indexes of the few least scores that are not NaN. The first wins a tie."""
    return np.argsort(rmse, kind="stable")[: min(_LEADERS, np.count_nonzero(rmse == rmse))]


def _lower_each(least: dict[Any, Floats], key: object, scores: Floats) -> None:
    least[key] = np.fmin(least.get(key, scores), scores)


def _least_by_smoothing(scored: ScoredBatch) -> Floats:
    """Return the least RMSE among the table's rows of a batch, at each of its smoothings."""
    smoothings = len(scored.batch.smoothings)
    if scored.rows:
        return np.asarray(np.fmin.reduce(scored.rows[0].reshape(-1, smoothings), axis=0))
    least = np.full(smoothings, np.nan)
    np.fmin.at(least, scored.best["choice"].ravel(), scored.best["rmse"].ravel())
    return least


def landscape_of(file: BinaryIO) -> Landscape | None:
    """Return the landscape of an open ``results.parquet``, or None if every fit was rejected."""
    schema = pq.read_schema(file)
    columns = schema.names
    table = pq.ParquetFile(file, read_dictionary=[name for name in columns if holds_names(name)])
    settings = [name for name in columns if name not in (*SCORES, "status")]
    leaders, over_l_and_m, to_beat = [], [], np.inf
    least: dict[str, list[pd.Series]] = {name: [] for name in settings}
    for batch in table.iter_batches(2**18):
        rows = batch.to_pandas()
        if rows.rmse.isna().all():
            continue
        candidates = rows[rows.rmse < to_beat]
        if len(candidates):
            leaders.append(_best_rows(candidates))
            if len(leaders[-1]) == _LEADERS:
                to_beat = leaders[-1].rmse.max()
        least["smoothing"].append(_least_by(rows, ["smoothing"]))
        fits = _one_row_a_run(rows, [name for name in settings if name != "smoothing"])
        over_l_and_m.append(_least_by(fits, _WINDOW_AND_SAMPLES))
        for name in (name for name in settings if name != "smoothing"):
            least[name].append(_least_by(fits, [name]))
    if not leaders:
        return None
    # Restore the file's types, since pandas turns whole numbers with empty cells into floats.
    best = pa.Table.from_pandas(_best_rows(pd.concat(leaders, ignore_index=True)), schema)
    by_setting = {name: _joined(parts) for name, parts in least.items()}
    return _landscape(best, by_setting, _joined(over_l_and_m))


def _landscape(best: Any, by_setting: dict[str, pd.Series], over_l_and_m: pd.Series) -> Landscape:
    """Return a landscape from the best rows, and the least RMSE by setting and by L and M."""
    ten_best = best.to_pylist()
    searched = {
        name: _in_order(least, best.schema.field(name).type)
        for name, least in by_setting.items()
        if len(least) > 1
    }
    axes = [_axis(name, least, ten_best[0][name]) for name, least in searched.items()]
    axes.sort(key=lambda axis: -axis.median_cost)
    profiles = Profiles([_profile(axis.setting, searched[axis.setting]) for axis in axes])
    return Landscape(region_of(over_l_and_m, "min", ten_best[0]), ten_best, axes, profiles)


def _in_order(least: pd.Series, column_type: Any) -> dict[Any, float]:
    """Return the least RMSE at each of a setting's values, ascending and in the column's type."""
    values = least.index.tolist()
    if pa.types.is_integer(column_type):
        values = list(map(int, values))
    return dict(sorted(zip(values, least.tolist(), strict=True)))


def _best_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the few rows of least RMSE, from rows that all have a score. The first wins a tie."""
    rmse, last = rows.rmse.to_numpy(), min(_LEADERS, len(rows)) - 1
    few = rows[rmse <= np.partition(rmse, last)[last]]
    best = few.sort_values("rmse", kind="stable")[:_LEADERS]
    return best.astype(
        {name: str for name in best if holds_names(name) and best[name].notna().all()}
    )


def _one_row_a_run(rows: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """Merge consecutive rows that share ``settings`` into one row with their least RMSE."""
    is_first = np.zeros(len(rows), bool)
    is_first[0] = True
    for name in settings:
        values = (rows[name].cat.codes if holds_names(name) else rows[name]).to_numpy()
        is_first[1:] |= differs_from_the_last(values)
    starts = np.flatnonzero(is_first)
    return rows.iloc[starts].assign(rmse=np.fmin.reduceat(rows.rmse.to_numpy(), starts))


def _least_by(rows: pd.DataFrame, settings: list[str]) -> pd.Series:
    return rows.groupby(settings, observed=True, sort=False).rmse.min().dropna()


def _joined(parts: list[pd.Series]) -> pd.Series:
    least = pd.concat(parts)
    return least.groupby(level=list(range(least.index.nlevels)), observed=True).min()


def _axis(name: str, least: dict[Any, float], winners: Any) -> Axis:
    """Return how much RMSE a setting's other values cost, compared with the winner's value.

    ``winners`` is the winner's value, or None if the winner lacks this parameter.
    """
    best = min(least, key=least.__getitem__) if winners is None else winners
    costs = [rmse - least[best] for value, rmse in least.items() if value != best]
    return Axis(name, len(least), best, float(np.median(costs)), max(costs))


def _profile(name: str, least: dict[Any, float]) -> Profile:
    setting = setting_for(name, next(iter(least)))
    values = list(least) if setting.kind.is_ordered else list(map(setting.kind.spell, least))
    return Profile(setting.heading, values, np.array(list(least.values())))


def region_of(least: pd.Series, within_bin: str, best: dict[str, Any]) -> Region:
    """Return the figure's data, from the least RMSE at each window and M.

    If there are many values of M, they are binned. ``within_bin`` is "min" or "median".
    """
    cells = least.rename_axis(_WINDOW_AND_SAMPLES).reset_index(name="rmse")
    if cells.samples.nunique() > _BINS:
        width = cells.samples.max() / _BINS
        cells["samples"] = (np.ceil(cells.samples / width) - 0.5) * width
    table = cells.pivot_table("rmse", "window", "samples", within_bin)
    windows, samples = table.index.to_numpy(), table.columns.to_numpy(float)
    return Region(windows, samples, table.to_numpy(), (best["samples"], best["window"]))
