"""A comparison in words and tables, the same for the terminal, a notebook and its page."""

import itertools
from pathlib import Path
from typing import Any

from wese_gpu.errors import WeseError
from wese_gpu.report import html, painter, plotted
from wese_gpu.report.sentences import HOURS, Summary, cell, model_name, signed_range
from wese_gpu.report.tables import TextTable
from wese_gpu.utils.files import write_json, writing

_REGION = (
    "The mean relative RMSE across the campaigns, at the best of the other settings. A wide dark "
    "region, with the left-out choices in it, is one that should hold at a new site."
)
_RELATIVE = (
    "A relative RMSE is the selection RMSE over the standard deviation of the selection's Hs. The "
    "others' choice owes nothing to the luck of a campaign's own selection; its own winner does."
)


def with_short_names(summary: Summary) -> Summary:
    """Each run is named without the folder that they all share."""
    levels = zip(*(Path(name).parent.parts for name in summary["runs"]), strict=False)
    shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    short = {name: str(Path(*Path(name).parts[shared:])) for name in summary["runs"]}
    return summary | {
        "pairs": [pair | {"runs": [short[n] for n in pair["runs"]]} for pair in summary["pairs"]],
        "left_out": [entry | {"run": short[entry["run"]]} for entry in summary["left_out"]],
    }


def findings(summary: Summary) -> list[str]:
    """A sentence for each."""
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
    """The campaigns', and each pair's."""
    summary = with_short_names(summary)
    entries = [entry for entry in summary["left_out"] if "own_best" in entry]
    return [*([_campaigns_table(entries)] if entries else []), *map(_pair_table, summary["pairs"])]


def _campaigns_table(entries: list[dict[str, Any]]) -> TextTable:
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
    return TextTable("Selection RMSE on each campaign (m)", headings, rows, 3)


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


def write(folder: Path, summary: Summary, shown: plotted.Region | None) -> None:
    """``compare.html`` with its figure, and ``compare.json``."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    figure = ""
    if shown:
        try:
            (drawn,) = painter.draw_all([shown])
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
    write_json(folder / "compare.json", summary, 1)
    html.write_page(folder / "compare.html", "Searches side by side", body)
