"""This module words a comparison of searches, for the terminal, a notebook and the page."""

import itertools
from pathlib import Path
from typing import Any

from wese_gpu.errors import WeseError
from wese_gpu.report import drawing_process, html, latex, plotted
from wese_gpu.report.exported import Exported, Row
from wese_gpu.report.sentences import HOURS, Summary, cell, model_name, signed_range
from wese_gpu.report.tables import TextTable
from wese_gpu.terms import note
from wese_gpu.utils.files import write_durably, write_json, writing
from wese_gpu.utils.text import listed

_REGION = (
    "The mean relative RMSE across the campaigns, at the best of the other settings. A wide dark "
    "region, with the left-out choices in it, is one that should hold at a new site."
)
_RELATIVE = (
    "A relative RMSE is the selection RMSE over the standard deviation of the selection's Hs. The "
    "others' choice owes nothing to the luck of a campaign's own selection; its own winner does."
)
_CAMPAIGNS = (
    "The others' choice is the configuration that does best on the other campaigns, so its score "
    "is the honest one. A campaign's own winner was chosen on the same records, and is optimistic."
)
_PAIR = (
    "The two saved models are compared on {}. The difference is the first RMSE less the second, "
    "with an interval from a paired block bootstrap."
)
_TABLES = ("compare-campaigns", "compare-pairs")


def with_short_names(summary: Summary) -> Summary:
    """Return the summary with each run named without the folder that all the runs share."""
    levels = zip(*(Path(name).parent.parts for name in summary["runs"]), strict=False)
    shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    short = {name: str(Path(*Path(name).parts[shared:])) for name in summary["runs"]}
    return summary | {
        "pairs": [pair | {"runs": [short[n] for n in pair["runs"]]} for pair in summary["pairs"]],
        "left_out": [entry | {"run": short[entry["run"]]} for entry in summary["left_out"]],
    }


def findings(summary: Summary) -> list[str]:
    """Return a sentence for the best configuration across campaigns, and for each pair of runs."""
    found = []
    if best := summary["best"]:
        found.append(
            f"Best across the campaigns: {model_name(best)}, with a mean relative RMSE of "
            f"{best['relative_rmse']:.2f}, of {best['configurations']:,} configurations."
        )
    for pair in summary["pairs"]:
        (one, other), (low, high) = pair["runs"], pair["interval"]
        verdict = f"{one} and {other} cannot be told apart"
        if not low <= 0 <= high:
            verdict = f"{one} beats {other}" if high < 0 else f"{other} beats {one}"
        found.append(
            f"{verdict} on {pair['records']:,} {HOURS[pair['hours']]}: the RMSE of {one} differs "
            f"by {pair['difference']:+z.3f} m (95%: {signed_range(low, high)})."
        )
    return found


def tables(summary: Summary) -> list[TextTable]:
    """Return the table of campaigns, and a table for each pair of runs."""
    summary = with_short_names(summary)
    entries = [entry for entry in summary["left_out"] if "own_best" in entry]
    return [*([_campaigns_table(entries)] if entries else []), *map(_pair_table, summary["pairs"])]


def _campaigns_table(entries: list[dict[str, Any]], in_brief: bool = False) -> TextTable:
    """Return a table of the campaigns. ``in_brief`` leaves out the settings, to fit a page."""
    rows = [
        [
            entry["run"],
            model_name(entry["configuration"]) if entry["configuration"] else "-",
            model_name(entry["own_best"]),
            *map(cell, (entry["rmse"], entry["own_best"]["rmse"], entry["paper_rmse"])),
            cell(entry["hs_deviation"]),
        ]
        for entry in entries
    ]
    headings = [
        "Run",
        "The others' choice",
        "Its own winner",
        "RMSE of the\nothers' choice",
        "RMSE of\nits own",
        "RMSE of the\npaper's winner",
        "Standard\ndeviation of Hs",
    ]
    title = "Selection RMSE on each campaign (m)"
    if in_brief:
        headings, *rows = ([cells[0], *cells[3:]] for cells in (headings, *rows))
    return TextTable(title, headings, rows, 1 if in_brief else 3)


def _pair_table(pair: dict[str, Any]) -> TextTable:
    rows = [
        [
            each.get("class", "All"),
            f"{each['records']:,}",
            *map(cell, (*each["rmse"], each["difference"], each["interval"])),
        ]
        for each in (pair, *pair["by_class"])
    ]
    headings = ["Buoy Hs", "Hours", *pair["runs"], "Difference", "95% interval"]
    return TextTable("RMSE of {} and {} (m)".format(*pair["runs"]), headings, rows)


def _exported_tables(summary: Summary) -> dict[str, Exported]:
    """Return the tables for a manuscript, by the names that their files take."""
    summary, found = with_short_names(summary), {}
    if entries := [entry for entry in summary["left_out"] if "own_best" in entry]:
        tex = latex.table(_campaigns_table(entries, in_brief=True), "campaigns", _CAMPAIGNS)
        found["compare-campaigns"] = Exported(list(map(_campaign_row, entries)), tex)
    if pairs := summary["pairs"]:
        rows = [_pair_row(pair, each) for pair in pairs for each in (pair, *pair["by_class"])]
        floats = (
            latex.table(_pair_table(pair), f"pair-{n}", _PAIR.format(HOURS[pair["hours"]]))
            for n, pair in enumerate(pairs, 1)
        )
        found["compare-pairs"] = Exported(rows, "\n".join(floats))
    return found


def _campaign_row(entry: dict[str, Any]) -> Row:
    chosen, own = entry["configuration"], entry["own_best"]
    return {
        "run": entry["run"],
        "score": "selection",
        "others_choice": chosen and model_name(chosen),
        "others_rmse": entry["rmse"],
        "own_winner": model_name(own),
        "own_rmse": own["rmse"],
        "paper_rmse": entry["paper_rmse"],
        "hs_deviation": entry["hs_deviation"],
    }


def _pair_row(pair: dict[str, Any], part: dict[str, Any]) -> Row:
    """Return the row for all of a pair's hours, or for the hours in one class of Hs."""
    low, high = part["interval"] or (None, None)
    return {
        "run": pair["runs"][0],
        "other_run": pair["runs"][1],
        "hours": pair["hours"],
        "class": part.get("class", "All"),
        "records": part["records"],
        "rmse": part["rmse"][0],
        "other_rmse": part["rmse"][1],
        "difference": part["difference"],
        "interval_low": low,
        "interval_high": high,
    }


def write(folder: Path, summary: Summary, shown: plotted.Region | None) -> None:
    """Write ``compare.html`` with its figure, ``compare.json``, and the tables on their own."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    figure = ""
    if shown:
        try:
            (drawn,) = drawing_process.draw_all([shown])
            figure = html.figure(folder / "compare-region", _REGION, drawn)
        except WeseError as missing:
            figure = html.paragraph(str(missing), "aside")
    body = [
        *map(html.paragraph, findings(summary)),
        *(html.paragraph(reason, "warning") for reason in summary["not_compared"]),
        figure,
        *map(html.table, tables(summary)),
        html.paragraph(_RELATIVE, "aside") if summary["best"] else "",
    ]
    exported = _exported_tables(summary)
    for name, table in exported.items():
        for file, content in table.files(name).items():
            write_durably(folder / file, content)
    earlier = (
        path for name in _TABLES if name not in exported for path in folder.glob(f"{name}.*")
    )
    if stale := sorted(path.name for path in earlier):
        note(f"{folder} also holds {listed(stale)}, of another comparison. Remove them.")
    write_json(folder / "compare.json", summary, 1)
    html.write_page(folder / "compare.html", "Searches side by side", body)
