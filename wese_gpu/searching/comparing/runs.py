"""A finished run folder, as a comparison reads it."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers.opening.sources import reading
from wese_gpu.searching.store import run_folder
from wese_gpu.utils.files import read_json

_REMEDY = "Give the --out folder of a search that has ended; its own command continues one."


class FinishedRun(NamedTuple):
    """``name`` is the folder as it was given."""

    name: str
    summary: dict[str, Any]
    predictions: pd.DataFrame

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Of any release."""
        needed = (run_folder.SUMMARY, run_folder.PREDICTIONS, run_folder.RESULTS)
        if missing := [name for name in needed if not (folder / name).is_file()]:
            raise WeseError(f"{folder} is no finished search: it has no {missing[0]}. {_REMEDY}")
        summary = read_json(folder / run_folder.SUMMARY, "a search's summary", _REMEDY)
        path = folder / run_folder.PREDICTIONS
        with reading(path), path.open("rb") as file:
            predictions = pd.read_csv(file)
        lacking = {"grid", "data", "best"} - summary.keys()
        lacking |= {"record", "split", "buoy_hs", "smoothed"} - set(predictions)
        if lacking:
            raise WeseError(f"{folder} has been changed: its files lack {min(lacking)}. {_REMEDY}")
        return cls(str(folder), summary, predictions)

    @property
    def table(self) -> Path:
        """Its ``results.parquet``."""
        return Path(self.name, run_folder.RESULTS)

    @property
    def spread(self) -> float:
        """The standard deviation of the selection's Hs."""
        return float(self.predictions.buoy_hs[self.predictions.split == "selection"].std(ddof=0))

    def lacks_scores(self) -> str:
        """Why its table cannot be joined with others; "" if it can."""
        if self.summary.get("keep", "all") != "all":
            return (
                "it was searched with --keep best, so it has one smoothing for each fit, which its "
                "own data chose. Search it again with --keep all"
            )
        if self.summary.get("strategy", "exhaustive") != "exhaustive":
            return (
                "it is a sampled search, so it has only the fits that its own data led Optuna to. "
                "Search it again with --strategy exhaustive"
            )
        if self.summary["best"] is None:
            return "every one of its fits was rejected"
        return "" if self.spread > 0 else "its selection's Hs does not vary"
