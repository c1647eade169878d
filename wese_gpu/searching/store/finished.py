"""This module reads the summary and the predictions of a finished run, from any release."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.errors import WeseError
from wese_gpu.searching.choosing.ablation import as_sampled
from wese_gpu.searching.store import run_folder
from wese_gpu.terms import option
from wese_gpu.utils.files import read_json
from wese_gpu.utils.shards import refuse_shard

_REMEDY = (
    f"Give the {option('out')} folder of a search that has ended; its own command continues one."
)
_SPLITS = ("train", "selection", "holdout", BAD_RECORD)
_NUMBERS = ("buoy_hs", "raw", "smoothed", "forward", "hs_low", "hs_high")
_TYPES = {"record": "int64", "fold": "Int64", "fault": str, **dict.fromkeys(_NUMBERS, "float64")}


def read_outputs(folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return a finished run's summary, and its predictions with their original column types."""
    needed = (run_folder.SUMMARY, run_folder.PREDICTIONS, run_folder.RESULTS)
    if missing := [name for name in needed if not (folder / name).is_file()]:
        refuse_shard(folder)
        raise WeseError(f"{folder} is no finished search: it has no {missing[0]}. {_REMEDY}")
    summary = read_json(folder / run_folder.SUMMARY, "a search's summary", _REMEDY)
    if lacking := {"grid", "data", "best"} - summary.keys():
        raise WeseError(f"{folder} has been changed: its files lack {min(lacking)}. {_REMEDY}")
    records = summary["data"].get("records", 0) if isinstance(summary["data"], dict) else 0
    return summary, _read_predictions(folder / run_folder.PREDICTIONS, records)


def _read_predictions(path: Path, records: int) -> pd.DataFrame:
    try:
        with path.open("rb") as file:
            table = pd.read_csv(file, dtype=_TYPES)
        _check_predictions(table)
        if len(table) < records:
            raise ValueError(f"it has {len(table):,} rows for {records:,} records")
        if "time" in table:
            table["time"] = pd.to_datetime(table.time, format="ISO8601", utc=True).dt.as_unit("ms")
    except OSError as error:
        raise WeseError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
    except (ValueError, TypeError, OverflowError) as error:
        cause = str(error).splitlines()[0].split(". You might")[0].rstrip(".")
        raise WeseError(
            f"{path} has been changed or damaged ({cause}). The search's own command writes it "
            "again from the stored scores."
        ) from error
    if "fault" in table:
        table["fault"] = table.fault.fillna("")
    return table


def _check_predictions(table: pd.DataFrame) -> None:
    """Raise ``ValueError`` if a table of predictions has been changed in a way that matters."""
    if lacking := {"record", "split", "buoy_hs", "smoothed"} - set(table):
        raise ValueError(f"it has no column {min(lacking)}")
    if not len(table) or not table.split.isin(_SPLITS).all():
        raise ValueError(f"each row's split must be one of {', '.join(_SPLITS)}")
    if not np.isfinite(table.buoy_hs).all():
        raise ValueError("a row has no buoy_hs")
    is_scored = table.split.isin(("selection", "holdout"))
    if "fault" in table:
        is_scored &= table.fault.isna()
    for name in ("time", "smoothed"):
        if name in table and table[name][is_scored].isna().any():
            raise ValueError(f"a row has no {name}")
    if np.isinf(table.filter(_NUMBERS)).any(axis=None):
        raise ValueError("a number is infinite")
    if table.record.duplicated().any():
        raise ValueError("two rows are of one record")


def is_sampled(summary: dict[str, Any]) -> bool:
    """Return whether a summary is of a search that scored only the fits that a sampler chose."""
    return summary.get("budget") is not None


def with_later_keys(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a summary from any release, with the keys that today's displays need filled in."""
    rows = summary.get("ablation")
    if rows and "sampled" not in rows[0]:  # An earlier release gave intervals under Optuna too.
        rows = [
            as_sampled(row) if is_sampled(summary) else row | {"sampled": False} for row in rows
        ]
        summary = summary | {"ablation": rows}
    if "model" in summary:
        return summary
    ensemble = summary.get("ensemble") or {}
    model = {**summary["best"], **ensemble, "title": "WESE"}
    model["members"] = len(ensemble.get("members", [model]))
    quoted = "holdout" if summary["holdout"] else "selection"
    earliest = {
        "headline": {"score": quoted, **summary[quoted]},
        "forward": None,
        "protocol": {"name": "paper"},
    }
    # The earliest summaries do not name each row's --method, so their comparison is not shown.
    return earliest | summary | {"method": "wese", "model": model, "comparison": None}
