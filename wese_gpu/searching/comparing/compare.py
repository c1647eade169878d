"""This module defines ``compare``, which puts finished searches side by side."""

import itertools
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wese_gpu.errors import WeseError
from wese_gpu.report import comparison_page, html, plotted
from wese_gpu.searching.comparing.campaigns import across
from wese_gpu.searching.comparing.runs import FinishedRun, are_one_campaign, difference
from wese_gpu.terms import for_command_line, note, option
from wese_gpu.utils.files import to_json


@dataclass(repr=False, eq=False)
class Comparison:
    """A Comparison is the result of :func:`compare`. Printing it gives the findings in words.

    Attributes:
        summary: the dict that ``wese compare --json`` prints.
    """

    summary: dict[str, Any]

    def _findings(self) -> list[str]:
        return comparison_page.findings(comparison_page.with_short_names(self.summary))

    def __repr__(self) -> str:
        return "\n".join(self._findings())

    def _repr_html_(self) -> str:
        paragraphs = map(html.paragraph, self._findings())
        return "".join([*paragraphs, *map(html.table, comparison_page.tables(self.summary))])


def compare(runs: Iterable[str | Path], out: str | Path | None = None) -> Comparison:
    """Compare finished searches, without scoring anything again.

    Runs of different campaigns give the settings that hold across the campaigns. Runs that share
    hours give the difference in RMSE between their saved models, with a paired 95% interval.

    Args:
        runs: two or more run folders.
        out: a folder in which to write ``compare.html`` with its figure, ``compare.json``, and the
            tables as CSV and LaTeX.

    Returns:
        An object that prints as a few sentences. Its ``summary`` is the dict that
        ``wese compare --json`` prints: ``pairs`` has the differences, and ``best`` the settings.

    Raises:
        WeseError: if a folder is not a finished search, or the runs have nothing to compare.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 256)
        >>> for statistic in ("std", "var"):
        ...     grid = wese.Grid(statistics=statistic, windows=16, samples=256)
        ...     result = wese.search(sea, grid=grid, out=statistic, report=False)
        >>> wese.compare(["std", "var"]).summary["pairs"][0]["runs"]
        ['std', 'var']
    """
    folders = [Path(runs)] if isinstance(runs, str | Path) else list(map(Path, runs))
    if len({folder.resolve() for folder in folders}) < max(len(folders), 2):
        raise WeseError("A comparison needs two run folders or more, each given once.")
    loaded = list(map(FinishedRun.load, folders))
    pairs = (difference(*pair) for pair in itertools.combinations(loaded, 2))
    content: dict[str, Any] = {
        "runs": [run.name for run in loaded],
        "pairs": [*filter(None, pairs)],
    }
    campaigns, shown = _across_campaigns(loaded)
    reasons = campaigns["not_compared"]
    campaigns["not_compared"] = list(map(for_command_line, reasons))
    summary = json.loads(to_json(content | campaigns))
    has_choices = any(entry["configuration"] for entry in summary["left_out"])
    if not (summary["best"] or summary["pairs"] or (has_choices and len(loaded) > 2)):
        raise WeseError(
            f"There is nothing to compare. The runs share no hours of one sea. {' '.join(reasons)}"
        )
    for reason in reasons:
        note(reason)
    if out is not None:
        comparison_page.write(Path(out), summary, shown)
    return Comparison(summary)


def _across_campaigns(runs: list[FinishedRun]) -> tuple[dict[str, Any], plotted.Region | None]:
    """Return the summary's ``best``, ``left_out`` and ``not_compared``, and the figure's data."""
    reasons, taking_part = [], list[FinishedRun]()
    is_one_campaign = all(are_one_campaign(runs[0], run) for run in runs[1:])
    for run in runs:
        twin = next((r for r in taking_part if are_one_campaign(r, run)), None)
        if why := run.lacks_scores() or _edited_function(run, taking_part):
            reasons.append(f"{run.name} has no part in the choice across campaigns: {why}.")
        elif twin is None:
            taking_part.append(run)
        elif not is_one_campaign:
            reasons.append(
                f"{run.name} has no part in the choice across campaigns: it is of the same "
                f"campaign as {twin.name}, which would then be counted twice."
            )
    entries: dict[str, dict[str, Any]] = {}
    best = shown = None
    if len(taking_part) > 1:
        best, left_out, shown = across(taking_part)
        entries = {run.name: entry for run, entry in zip(taking_part, left_out, strict=True)}
        if best is None:
            reasons.append(
                "The grids do not meet: no configuration is scored in every run, and rejected in "
                f"none. {_differing_axes(taking_part)}"
            )
    nothing = dict.fromkeys(("configuration", "rmse"))
    left_out = [{"run": run.name, **entries.get(run.name, nothing)} for run in runs]
    return {"best": best, "left_out": left_out, "not_compared": reasons}, shown


def _edited_function(run: FinishedRun, others: Iterable[FinishedRun]) -> str:
    """Return a message if a run's function differs from another run's of that name, or ""."""
    for other in others:
        theirs = {probe.key: probe for probe in other.probes}
        for ours in run.probes:
            if ours.key in theirs and not ours.agrees_with(theirs[ours.key]):
                return (
                    f"its {ours.kind} {ours.name!r} is another function than that of {other.name}. "
                    "Search both with the same one"
                )
    return ""


def _differing_axes(runs: list[FinishedRun]) -> str:
    grids = [run.summary["grid"] for run in runs]
    names = dict.fromkeys(axis for grid in grids for axis in grid)
    axes = [option(axis) for axis in names if any(g.get(axis) != grids[0].get(axis) for g in grids)]
    if not axes:
        return (
            f"Compare fewer campaigns, or search more {option('statistics')} and "
            f"{option('representations')}."
        )
    return f"The searches differ in {', '.join(axes)}. Search every campaign with the same."
