"""What ``search`` gives back."""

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
    """What a search found.

    Attributes:
        summary: the content of ``summary.json``.
        model: the protocol's method's, fitted on the training records unless it was refitted.
        predictions: a row per record, as in ``predictions.csv``.
        folder: where the files are; None if ``out`` was not given.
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
        """What a finished search has left in its run folder, whichever release wrote it."""
        path = Path(folder)
        summary, predictions = read_outputs(path)
        return cls(summary, Model.load(path), predictions, path.absolute())

    @property
    def best(self) -> dict[str, Any]:
        """The winning row of ``table``; empty if every fit of WESE was rejected."""
        return dict(self.summary["best"] or {})

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per configuration, in grid order. It is read from the folder on first use."""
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
        """For a notebook, which shows the logged warnings of a search that has just ended."""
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
        """Return the summary's warnings with keywords for flags, where the folder has those."""
        in_python = {}
        if self.folder:
            with suppress(OSError, ValueError, TypeError):
                in_python = dict(json.loads((self.folder / run_folder.WARNINGS).read_bytes()))
        return [in_python.get(each, each) for each in self.summary["warnings"]]


def note_warned(result: SearchResult) -> None:
    """Its warnings have been logged, so its display need not repeat them."""
    result._has_warned = True
