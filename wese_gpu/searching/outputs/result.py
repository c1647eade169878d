"""This module defines ``SearchResult``, which ``search`` returns."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow.parquet as pq

from wese_gpu.errors import WeseError
from wese_gpu.models.base import Model
from wese_gpu.report import html, sentences, tables
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.finished import read_outputs, with_later_keys
from wese_gpu.searching.store.results_table import fingerprint
from wese_gpu.terms import for_python


@dataclass(repr=False, eq=False)
class SearchResult:
    """A SearchResult holds what a search found: its scores, its model and its estimates.

    Get one from :func:`search`, or from a run folder with :meth:`load`. In a notebook it shows the
    score to quote, the warnings and the comparison of methods.
    Each argument is an attribute too.

    Args:
        summary: the content of ``summary.json``. ``summary["headline"]`` is the score to quote.
        model: the saved :class:`Model`. It was fitted to the training records, or after a refit to
            the selection records too.
        predictions: a DataFrame with a row for each record, as in ``predictions.csv``.
        folder: the run folder, or None if the search was given no ``out``.

    Examples:
        >>> import wese_gpu as wese
        >>> grid = wese.Grid(windows=16, samples=256)
        >>> result = wese.search(wese.simulate(60, 256), grid=grid, holdout=10)
        >>> result.summary["headline"]["score"], len(result.predictions)
        ('holdout', 60)
    """

    summary: dict[str, Any]
    model: Model
    predictions: pd.DataFrame
    folder: Path | None

    def __post_init__(self) -> None:
        self._fingerprint, self._has_warned = None, False
        if self.folder is not None:
            with suppress(OSError), (self.folder / run_folder.RESULTS).open("rb") as file:
                self._fingerprint = fingerprint(file)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read the result of a finished search from its run folder.

        Args:
            folder: the search's ``out`` folder, written by this release or an earlier one.

        Raises:
            WeseError: if the folder holds no finished search, or its files are damaged.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Grid(windows=16, samples=256)
            >>> result = wese.search(wese.simulate(60, 256), grid=grid, out="run", report=False)
            >>> wese.SearchResult.load("run").best == result.best
            True
        """
        path = Path(folder)
        summary, predictions = read_outputs(path)
        return cls(summary, Model.load(path), predictions, path.absolute())

    @property
    def best(self) -> dict[str, Any]:
        """Return the row of :attr:`table` with the least RMSE, as a dict.

        The dict is empty if every fit of WESE was rejected. Its ``rmse`` is the best of many, and
        so is too good: quote ``summary["headline"]`` instead.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Grid(statistics="var", windows=16, samples=256)
            >>> best = wese.search(wese.simulate(60, 256), grid=grid).best
            >>> best["statistic"], best["window"], best["status"]
            ('var', 16, 'ok')
        """
        return dict(self.summary["best"] or {})

    @cached_property
    def table(self) -> pd.DataFrame:
        """Return a DataFrame with a row for each configuration, in grid order.

        The columns are the settings, ``status`` (``"ok"`` or ``"rejected"``), ``rmse`` in metres,
        and ``r``. The table is read from the run folder on first use.

        Raises:
            WeseError: if the folder's table has been removed, or replaced by another search's.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Grid(windows=16, samples=256, smoothing="1:5")
            >>> len(wese.search(wese.simulate(60, 256), grid=grid).table)
            45
        """
        assert self.folder is not None
        with suppress(FileNotFoundError), (self.folder / run_folder.RESULTS).open("rb") as file:
            if fingerprint(file) == self._fingerprint:
                return pq.ParquetFile(file).read().to_pandas()
        raise WeseError(
            f"{self.folder} no longer holds this search's table: it was removed, or replaced by "
            "another search's. Use the table before that, or give each search its own folder."
        )

    def __repr__(self) -> str:
        summary = with_later_keys(self.summary)
        quoted = summary["headline"]
        score = f"{quoted['score']} RMSE {quoted['rmse']:.3f} m"
        return f"SearchResult({sentences.model_name(summary['model'])}; {score})"

    def _repr_html_(self) -> str:
        """Return the result as HTML for a notebook, without warnings that were just logged."""
        summary = with_later_keys(self.summary)
        advice, figure, meaning, _ = sentences.headline(summary)
        parts = [
            html.strong(for_python(sentences.saved(summary))),
            html.paragraph(for_python(f"{advice}. {figure}. {meaning}")),
            html.paragraph(sentences.wese_best(summary)),
        ]
        if not self._has_warned:
            parts += [html.paragraph(f"Warning: {each}") for each in self._warnings()]
        if summary["comparison"]:
            parts.append(html.table(tables.comparison_table(summary, named_by="method=")))
        return "".join(parts)

    def _warnings(self) -> list[str]:
        """Return the summary's warnings, worded for Python where the folder has that wording."""
        in_python = {}
        if self.folder:
            with suppress(OSError, ValueError, TypeError):
                in_python = dict(json.loads((self.folder / run_folder.WARNINGS).read_bytes()))
        return [in_python.get(each, each) for each in self.summary["warnings"]]


def note_warned(result: SearchResult) -> None:
    """Record that a result's warnings have been logged, so that a notebook omits them."""
    result._has_warned = True
