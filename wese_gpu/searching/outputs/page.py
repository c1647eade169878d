"""``report.html``: the saved model first, and then the search that chose it."""

import logging
from pathlib import Path
from typing import NamedTuple

from wese_gpu.core.grid import Grid, spelled
from wese_gpu.errors import WeseError
from wese_gpu.report import html, painter, sentences, tables
from wese_gpu.report.plotted import Drawn
from wese_gpu.report.sentences import Summary
from wese_gpu.report.tables import TextTable
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.outputs.exhibits import exhibits
from wese_gpu.searching.store.run_folder import FIGURES, REPORT
from wese_gpu.utils.files import writing

log = logging.getLogger("wese_gpu")

_WHY_REJECTED = (
    "A fit is rejected when A, the slope of its descriptors against Hs², is at most 1e-12. At A ≤ "
    "0 the descriptor does not rise with the sea state, as is usual for the mean of I or Q. A "
    "small positive A points to voltages in small units, which --scale cures."
)


class Figures(NamedTuple):
    """The figures by name, each with its caption; or why there are none."""

    drawn: dict[str, tuple[str, Drawn]]
    missing: str = ""


def draw_figures(summary: Summary, findings: Findings) -> Figures:
    """It writes nothing, so it may begin before the search's other files are in place."""
    wanted = exhibits(summary, findings)
    try:
        drawn = painter.draw_all([each.shown for each in wanted.values()])
    except WeseError as missing:
        return Figures({}, str(missing))
    pairs = zip(wanted.items(), drawn, strict=True)
    return Figures({name: (each.caption, files) for (name, each), files in pairs})


def write_report(folder: Path, summary: Summary, findings: Findings, figures: Figures) -> None:
    """Write the page, and its figures as PNG and PDF; without matplotlib it has its tables only."""
    if figures.missing:
        log.warning(figures.missing)
    else:
        with writing(folder / FIGURES):
            (folder / FIGURES).mkdir(exist_ok=True)
    shown = {
        name: html.figure(folder / FIGURES / f"wese-{name}", *figure)
        for name, figure in figures.drawn.items()
    }

    def gallery(*names: str) -> str:
        blocks = "".join(shown.pop(name) for name in names if name in shown)
        return f'<div class="figures">{blocks}</div>' if blocks else ""

    method = summary["method"]
    body = [
        html.paragraph(summary["data"]["source"], "aside"),
        html.headline(summary),
        *html.warnings(summary),
        html.heading("The saved model"),
        html.paragraph(f"{sentences.saved(summary)} {sentences.interval(summary)}"),
        html.paragraph(figures.missing, "aside"),
        gallery("series", "scatter", "amplitude"),
        html.paragraph(sentences.site(summary)),
        *map(html.table, tables.model_tables(summary)),
        gallery("bands") if method == "bands" else "",
        html.heading("Data and methods"),
        html.table(tables.data_table(summary)),
        html.heading("The search"),
        *map(html.table, tables.choice_tables(summary)),
        html.paragraph(sentences.two_figures(summary), "aside"),
    ]
    wese = [
        html.paragraph(sentences.wese_best(summary)),
        gallery("samples"),
        html.table(tables.leaders_table(summary)),
    ]
    details = [
        gallery("smoothing", "bands"),
        html.table(tables.members_table(summary)) if summary["ensemble"] else "",
        html.table(tables.rejections_table(summary)),
        html.paragraph(_WHY_REJECTED, "aside"),
        html.table(_settings(summary, findings.job.grid)),
    ]
    if method == "wese":
        body += [*wese, html.folded("More of the search", details)]
    else:
        body.append(html.folded("WESE's own search, and the settings", [*wese, *details]))
    body.append(html.paragraph(sentences.effort(summary), "aside"))
    html.write_page(folder / REPORT, f"Wave height by {summary['model']['title']}", body)


def _settings(summary: Summary, grid: Grid) -> TextTable:
    rows = {
        "Strategy": summary["strategy"],
        **spelled(grid),
        "--scale": f"{summary['scale']:g}",
        "Data digest": summary["data"]["digest"],
    }
    return TextTable(
        "What was searched", ["Setting", "Value"], [list(row) for row in rows.items()], 2
    )
