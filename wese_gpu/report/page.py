"""``report.html``: one page with its figures inside it, which are also saved as PNG and PDF."""

import base64
import logging
from html import escape
from pathlib import Path
from typing import Any

from wese_gpu.data.grid import Grid, spelled
from wese_gpu.engine.store.run_folder import FIGURES, REPORT
from wese_gpu.errors import WeseError, require
from wese_gpu.models.bands import Bands
from wese_gpu.report import sentences, tables
from wese_gpu.report.sentences import Summary
from wese_gpu.report.tables import Table
from wese_gpu.selection.findings import Findings
from wese_gpu.utils.files import atomic, writing
from wese_gpu.utils.process import drawing

log = logging.getLogger("wese_gpu")

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: .2rem; } h2 { margin: 2rem 0 .5rem; font-size: 1.2rem; }
.headline { background: #e7f5ef; border-left: 6px solid #009e73; padding: .6rem 1rem; }
.headline.selection { background: #f1f3f5; border-color: #8a96a3; }
.headline p { margin: .1rem 0; } .advice { font-weight: 600; }
.figure { font-size: 1.5rem; font-weight: 700; }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .5rem .8rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #dde3e8; }
.label { text-align: left; white-space: nowrap; }
.figures { display: flex; flex-wrap: wrap; gap: 1rem; margin-top: 1.5rem; }
figure { margin: 0; flex: 1 1 20rem; max-width: 28.5rem; } img { width: 100%; }
figure.wide { flex-basis: 100%; max-width: none; }
figcaption, .aside { color: #55616d; font-size: .9rem; }
"""
_AMPLITUDE = (
    "The echo's standard deviation against Hs, on the records that are not held out. WESE needs it "
    "to rise."
)
_BANDS = (
    "The weights of the method bands: the Hs that one standard deviation of each term adds. Above "
    "them is the mean spectrum, less the current, with the stronger Bragg line on the right."
)
_WHY_REJECTED = (
    "A fit is rejected when A, the slope of its descriptors against Hs², is at most 1e-12. At A ≤ "
    "0 the descriptor does not rise with the sea state, as is usual for the mean of I or Q. A "
    "small positive A points to voltages in small units, which --scale cures."
)


def write_report(folder: Path, summary: Summary, findings: Findings) -> None:
    """Write the page; without matplotlib it has its tables only."""
    source, (advice, figure, meaning) = summary["data"]["source"], sentences.headline(summary)
    body = [
        "<h1>WESE search</h1>",
        _paragraph(source, "aside") if source else "",
        f'<div class="headline {summary["headline"]["score"]}">',
        _paragraph(advice, "advice") + _paragraph(figure, "figure") + _paragraph(meaning),
        "</div>",
        _paragraph(sentences.winner(summary)),
        _paragraph(sentences.site(summary)),
        *(_paragraph(warning, "warning") for warning in summary["warnings"]),
        _figures(folder / FIGURES, summary, findings),
        *map(_table, tables.result_tables(summary)),
        _table(tables.members_table(summary)) if summary["ensemble"] else "",
        _table(tables.rejections_table(summary)),
        _paragraph(_WHY_REJECTED, "aside"),
        _table(_settings(summary, findings.job.grid)),
        _paragraph(sentences.effort(summary), "aside"),
    ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>WESE search</title><style>{_STYLE}</style>"
    )
    text = "\n".join(['<!doctype html><html lang="en">', f"<head>{head}</head><body>", *body])
    with atomic(folder / REPORT) as file:
        file.write(f"{text}\n</body></html>\n".encode(errors="replace"))


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        kinds = [' class="label"' * (i < table.labels) for i in range(len(cells))]
        pairs = zip(kinds, cells, strict=True)
        return (
            "<tr>"
            + "".join(f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in pairs)
            + "</tr>"
        )

    rows = "\n".join([row(table.headings, "th"), *(row(cells, "td") for cells in table.rows)])
    return f'<h2>{escape(table.title)}</h2><div class="table"><table>{rows}</table></div>'


def _settings(summary: Summary, grid: Grid) -> Table:
    data = summary["data"]
    rows = {
        "Records": f"{data['records']} of {data['samples']} samples",
        "Split": ", ".join(f"{count} {name}" for name, count in summary["split"].items()),
        "Strategy": summary["strategy"],
        "Protocol": "{name}: folds {folds}, ensemble {ensemble}, ".format(**summary["protocol"])
        + ("refit" if summary["protocol"]["refit"] else "no refit"),
        **spelled(grid),
        "--scale": f"{summary['scale']:g}",
        "Data digest": data["digest"],
        "wese-gpu": summary["versions"]["wese-gpu"],
    }
    return Table("What was searched", ["Setting", "Value"], [list(row) for row in rows.items()], 2)


def _figures(folder: Path, summary: Summary, findings: Findings) -> str:
    try:
        require("matplotlib", "report", "Drawing the report's figures")
    except WeseError as missing:
        log.warning(missing)
        return _paragraph(str(missing), "aside")
    from wese_gpu.report import figures

    timeline = "Buoy and estimate. Smoothing starts after training."
    if "forward" in findings.saved.series:
        timeline += " A fold is fitted to the records before it; its forward estimate is chosen on"
        timeline += " them too."
    with writing(folder):
        folder.mkdir(exist_ok=True)

    def show(name: str, figure: Any, caption: str) -> str:
        for kind in ("pdf", "png"):
            with atomic(path := folder / f"wese-{name}.{kind}") as file:
                figure.savefig(file, format=kind, dpi=200)
        wide = "wide" if figure.get_figwidth() > 6 else ""
        return (
            f'<figure class="{wide}"><img alt="{escape(caption)}" '
            f'src="data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    with drawing():
        blocks = [
            show("series", figures.series(findings), timeline),
            show("scatter", figures.scatter(findings), "Estimate against buoy, after training."),
            show("smoothing", figures.by_smoothing(findings), "The winner at each length."),
            show("amplitude", figures.amplitude(findings, summary["amplitude"]), _AMPLITUDE),
        ]
        if isinstance(bands := getattr(findings.outcomes.get("bands"), "model", None), Bands):
            blocks.append(show("bands", figures.band_weights(findings, bands), _BANDS))
        if best := findings.leaderboard.best:
            caption = (
                "WESE's least RMSE near each M for {representation}, {statistic}, in the best "
            )
            caption += "seven windows."
            blocks.append(
                show("samples", figures.by_samples(findings, best), caption.format(**best))
            )
    return f'<div class="figures">{"".join(blocks)}</div>'
