"""This module writes ``report.html``: the saved model first, then the search that chose it."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from wese_gpu.errors import WeseError
from wese_gpu.report import drawing_process, html, sentences, tables
from wese_gpu.report.plotted import Drawn, Landscape
from wese_gpu.report.sentences import Summary
from wese_gpu.report.tables import TextTable
from wese_gpu.utils.files import writing

log = logging.getLogger("wese_gpu")

_WHY_REJECTED = (
    "A fit is rejected when A, the slope of its descriptors against Hs², is at most 1e-12. At A ≤ "
    "0 the descriptor does not rise with the sea state, as is usual for the mean of I or Q. A "
    "small positive A points to voltages in small units, which --scale cures."
)


class CaptionedFigure(NamedTuple):
    """A CaptionedFigure is a figure's caption and data, before the figure is drawn."""

    caption: str
    shown: Any  # one of ``plotted``'s records


class Figures(NamedTuple):
    """Figures holds the drawn figures and captions by name, or the reason why there are none."""

    drawn: dict[str, tuple[str, Drawn]]
    missing: str = ""


class FigureSet:
    """A FigureSet starts to draw each of a page's figures as it is added, and writes no file."""

    def __init__(self) -> None:
        self._drawer, self._captions = drawing_process.FigureDrawer(), dict[str, str]()

    def add(self, figure_data: Mapping[str, CaptionedFigure]) -> None:
        """Start to draw some figures, keyed by the names that their files take."""
        for name, (caption, shown) in figure_data.items():
            self._captions[name] = caption
            self._drawer.begin(name, shown)

    def figures(self) -> Figures:
        """Wait for all the figures, and return them."""
        try:
            drawn = self._drawer.finish()
        except WeseError as missing:
            return Figures({}, str(missing))
        return Figures({name: (self._captions[name], files) for name, files in drawn.items()})

    def close(self) -> None:
        """Stop drawing."""
        self._drawer.close()


def write(
    page: Path,
    figures_folder: Path,
    summary: Summary,
    grid: Mapping[str, str],
    figures: Figures,
    landscape: Landscape | None,
) -> None:
    """Write the page, and its figures as PNG and PDF; without matplotlib it has its tables only.

    ``grid`` is the search's, as the command line spells it.
    """
    if figures.missing:
        log.warning(figures.missing)
    else:
        with writing(figures_folder):
            figures_folder.mkdir(exist_ok=True)
    shown = {
        name: html.figure(figures_folder / f"wese-{name}", *figure)
        for name, figure in figures.drawn.items()
    }

    def figures_named(*names: str) -> str:
        blocks = "".join(shown.pop(name) for name in names if name in shown)
        return f'<div class="figures">{blocks}</div>' if blocks else ""

    method = summary["method"]
    body = [
        html.paragraph(summary["data"]["source"], "aside"),
        html.headline(summary),
        *(html.paragraph(warning, "warning") for warning in summary["warnings"]),
        html.heading("The saved model"),
        html.paragraph(sentences.interval(summary)),
        html.paragraph(figures.missing, "aside"),
        figures_named("series", "scatter", "amplitude"),
        html.paragraph(sentences.site(summary)),
        *map(html.table, tables.model_tables(summary)),
        figures_named("bands") if method == "bands" else "",
        html.heading("Data and methods"),
        html.table(tables.data_table(summary)),
        html.heading("The search"),
        *map(html.table, tables.choice_tables(summary)),
        html.paragraph(sentences.passed_over(summary), "aside"),
        html.paragraph(sentences.two_figures(summary), "aside"),
    ]
    if summary["ablation"]:
        body.append(html.table(tables.ablation_table(summary)))
        body.append(html.paragraph(sentences.ablation(summary), "aside"))
    wese = [
        html.paragraph(sentences.wese_best(summary)),
        html.table(tables.leaders_table(summary)),
        html.paragraph(sentences.neighbours(summary), "aside"),
        figures_named("landscape"),
        _landscape_tables(landscape, summary) if landscape else "",
    ]
    details = [
        figures_named("samples", "smoothing", "bands"),
        html.table(tables.members_table(summary)) if summary["ensemble"] else "",
        html.table(tables.rejections_table(summary)),
        html.paragraph(_WHY_REJECTED, "aside"),
        html.table(_settings(summary, grid)),
    ]
    if method == "wese":
        body += [*wese, html.folded("More of the search", details)]
    else:
        body.append(html.folded("WESE's own search, and the settings", [*wese, *details]))
    body.append(html.paragraph(sentences.effort(summary), "aside"))
    html.write_page(page, f"Wave height by {summary['model']['title']}", body)


def _landscape_tables(landscape: Landscape, summary: Summary) -> str:
    ten_best = html.table(tables.ten_best_table(landscape, summary))
    if not landscape.axes:
        return ten_best
    both = html.beside(ten_best, html.table(tables.axes_table(landscape)))
    return both + html.paragraph(sentences.AXES, "aside")


def _settings(summary: Summary, grid: Mapping[str, str]) -> TextTable:
    rows = {
        "Strategy": summary["strategy"],
        **grid,
        "--scale": f"{summary['scale']:g}",
        "Data digest": summary["data"]["digest"],
    }
    return TextTable(
        "What was searched", ["Setting", "Value"], [list(row) for row in rows.items()], 2
    )
