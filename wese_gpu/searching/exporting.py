"""This module implements ``wese export``, which writes a search's tables and figures."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from wese_gpu.errors import WeseError, require
from wese_gpu.readers.opening.sources import reading
from wese_gpu.report import manuscript
from wese_gpu.report.plotted import Landscape
from wese_gpu.report.sentences import Summary
from wese_gpu.searching.outputs import figure_data
from wese_gpu.searching.outputs.landscape import landscape_of
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.finished import read_outputs, with_later_keys
from wese_gpu.utils.files import write_durably, writing
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_NARROWEST, _WIDEST = 2.5, 20  # inches
# files that only some exports have
_NOT_ALWAYS = ("ablation.*", "axes.*", "ten-best.*", "landscape.pdf")
_AGAIN = "The search's own command writes them again from the stored scores."


def export(run: Path, out: Path, width: float) -> list[str]:
    """Write a run's tables and figures into ``out``, and return the files' names.

    The figures are ``width`` inches wide.
    """
    if not _NARROWEST <= width <= _WIDEST:
        raise WeseError(f"--width is in inches, from {_NARROWEST} to {_WIDEST}, not {width:g}.")
    stored, predictions = read_outputs(run)
    with reading(run / run_folder.RESULTS), (run / run_folder.RESULTS).open("rb") as file:
        columns, landscape = pq.read_schema(file).names, landscape_of(file)
    try:
        summary = with_later_keys(stored) | {"comparison": stored["comparison"]}
        files = _table_files(summary, landscape, columns)
        shown = _figure_data(summary, predictions, landscape)
    except (KeyError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise WeseError(f"{run} has been changed: its files do not agree. {_AGAIN}") from error
    files |= _figure_files(shown, width)

    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_durably(out / name, content)
    _warn_of_what_lacks(summary)
    earlier = {path.name for pattern in _NOT_ALWAYS for path in out.glob(pattern)}
    if stale := sorted(earlier - set(files)):
        log.warning(f"{out} also holds {listed(stale)}, of another search. Remove them.")
    return list(files)


def _table_files(
    summary: Summary, landscape: Landscape | None, columns: list[str]
) -> dict[str, bytes]:
    """Return each table's files by name. ``columns`` are those of ``results.parquet``."""
    files: dict[str, bytes] = {}
    for name, table in manuscript.all_tables(summary, landscape).items():
        files |= table.files(name, columns if name == "best" else None)
    return files


def _figure_data(
    summary: Summary, predictions: pd.DataFrame, landscape: Landscape | None
) -> dict[str, Any]:
    shown: dict[str, Any] = {
        "series": figure_data.series(summary, predictions, with_training=False),
        "scatter": figure_data.scatter(summary, predictions),
        "smoothing": figure_data.by_smoothing(summary, predictions),
    }
    if landscape:
        shown["landscape"] = landscape.region
    if landscape and landscape.axes:
        shown["axes"] = landscape.profiles
    return shown


def _figure_files(shown: dict[str, Any], width: float) -> dict[str, bytes]:
    try:
        require("matplotlib", "report", "Drawing the figures")
    except WeseError as missing:
        log.warning(f"Only the tables are written. {missing}")
        return {}
    from wese_gpu.report import figures

    return {f"{name}.pdf": figures.for_print(each, width) for name, each in shown.items()}


def _warn_of_what_lacks(summary: Summary) -> None:
    again = "which scores nothing again, and then export again."
    if not summary["comparison"]:
        log.warning(
            "The table of methods has the saved one alone, since the search tried no others. Run "
            f"the search's command without --no-compare, {again}"
        )
    elif "papers_best" not in summary:
        lacking = "" if "paired" in summary else "no paired intervals, and "
        log.warning(
            f"The table of methods has {lacking}no bias or scatter index for the methods that were "
            "not saved, nor any row for the paper's WESE beside your own. An earlier release did "
            f"not store them. Run the search's command, {again}"
        )
