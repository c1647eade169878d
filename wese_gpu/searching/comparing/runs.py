"""This module reads a finished run for a comparison, and finds the hours that two runs share."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from wese_gpu.core.equations.probes import Probe
from wese_gpu.errors import WeseError
from wese_gpu.models.estimates import paired
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.finished import is_sampled, read_outputs
from wese_gpu.terms import option
from wese_gpu.utils.arrays import Floats

# Two runs are of the same sea if their buoys agree at this share of their common hours.
_SAME_SEA = 0.9
# Runs are of one campaign if they share this part of the shorter run, and this many hours.
_ONE_CAMPAIGN, _FEWEST = 0.1, 8
_ROUNDING = 0.1  # Two exports of one buoy may differ by this share of the sea's standard deviation.
# No other sea repeats this many consecutive readings, provided that this many of them differ.
_STRETCH, _DISTINCT = 8, 5


class FinishedRun(NamedTuple):
    """A FinishedRun is a run folder's summary and predictions. ``name`` is the folder's path."""

    name: str
    summary: dict[str, Any]
    predictions: pd.DataFrame

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Read a finished run folder that any release wrote."""
        return cls(str(folder), *read_outputs(folder))

    @property
    def table(self) -> Path:
        """Return the path of the run's ``results.parquet``."""
        return Path(self.name, run_folder.RESULTS)

    @property
    def probes(self) -> list[Probe]:
        """Return the probes of the user's functions that the run searched."""
        try:
            return list(map(Probe.from_json, self.summary.get("functions", [])))
        except (KeyError, TypeError, ValueError) as error:
            raise WeseError(
                f"{self.name} has been changed: its summary's functions are damaged. The search's "
                "own command writes it again from the stored scores."
            ) from error

    @property
    def spread(self) -> float:
        """Return the standard deviation of the buoy's Hs over the run's selection records."""
        return float(self.predictions.buoy_hs[self.predictions.split == "selection"].std(ddof=0))

    def lacks_scores(self) -> str:
        """Return why the run's table cannot be joined with other runs' tables, or "" if it can."""
        if self.summary.get("keep", "all") != "all":
            return (
                f"it was searched with {option('keep', 'best')}, so it has one smoothing for each "
                f"fit, which its own data chose. Search it again with {option('keep', 'all')}"
            )
        if is_sampled(self.summary):
            return (
                "it is a sampled search, so it has only the fits that its own data led Optuna to. "
                f"Search it again with {option('strategy', 'exhaustive')}"
            )
        if self.summary["best"] is None:
            return "every one of its fits was rejected"
        return "" if self.spread > 0 else "its selection's Hs does not vary"


def are_one_campaign(one: FinishedRun, other: FinishedRun) -> bool:
    """Return whether two runs have the same data, or share many hours of the same sea."""
    if one.summary["data"]["digest"] == other.summary["data"]["digest"]:
        return True
    heights = [run.predictions.buoy_hs.to_numpy() for run in (one, other)]
    shared = len(_shared_rows(one, other, _ROUNDING * heights[0].std())[0])
    # Without times, cutting one record from a file renumbers all the later ones.
    if _key(one, other) != "time":
        shared = max(shared, len(_stretches(heights[0]) & _stretches(heights[1])))
    return shared >= max(_ONE_CAMPAIGN * min(map(len, heights)), _FEWEST)


def _stretches(heights: Floats) -> set[tuple[float, ...]]:
    values = heights.round(4).tolist()
    stretches = (tuple(values[i : i + _STRETCH]) for i in range(len(values) - _STRETCH + 1))
    return {stretch for stretch in stretches if len(set(stretch)) >= _DISTINCT}


def _key(one: FinishedRun, other: FinishedRun) -> str:
    return "time" if "time" in one.predictions and "time" in other.predictions else "record"


def _shared_rows(
    one: FinishedRun, other: FinishedRun, tolerance: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each run's rows at the hours where the two runs' Hs agree.

    If Hs disagrees at many of the common hours, the runs are of different seas, and no rows are
    returned.
    """
    key = _key(one, other)
    first, second = (run.predictions.drop_duplicates(key).set_index(key) for run in (one, other))
    first, second = first.align(second, join="inner", axis=0)
    is_same = np.isclose(first.buoy_hs, second.buoy_hs, rtol=0, atol=tolerance)
    is_same &= is_same.sum() >= _SAME_SEA * len(is_same)
    return first[is_same], second[is_same]


def _run_estimates(rows: pd.DataFrame) -> paired.RunEstimates:
    forward = rows.forward.to_numpy() if "forward" in rows else None
    is_held_out = (rows.split == "holdout").to_numpy()
    return paired.RunEstimates.of(rows.smoothed.to_numpy(), forward, is_held_out)


def difference(one: FinishedRun, other: FinishedRun) -> dict[str, Any] | None:
    """Return one run's RMSE minus the other's, or None if they share no hours of one sea."""
    first, second = _shared_rows(one, other, tolerance=1e-6)
    if not len(first):
        return None
    found = paired.difference(
        _run_estimates(first), _run_estimates(second), first.buoy_hs.to_numpy()
    )
    return found and {"runs": [one.name, other.name], **found}
