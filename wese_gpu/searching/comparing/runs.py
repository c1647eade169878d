"""A finished run folder, as a comparison reads it."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from wese_gpu.core.equations.probes import Probe
from wese_gpu.errors import WeseError
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.finished import read_outputs


class FinishedRun(NamedTuple):
    """``name`` is the folder as it was given."""

    name: str
    summary: dict[str, Any]
    predictions: pd.DataFrame

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Of any release."""
        return cls(str(folder), *read_outputs(folder))

    @property
    def table(self) -> Path:
        """Its ``results.parquet``."""
        return Path(self.name, run_folder.RESULTS)

    @property
    def probes(self) -> list[Probe]:
        """Those of the user's functions that it searched."""
        try:
            return list(map(Probe.from_json, self.summary.get("functions", [])))
        except (KeyError, TypeError, ValueError) as error:
            raise WeseError(
                f"{self.name} has been changed: its summary's functions are damaged. The search's "
                "own command writes it again from the stored scores."
            ) from error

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
