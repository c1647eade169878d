"""This module makes the pieces of our HTML pages. It escapes every text that it is given."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from wese_gpu.report import sentences
from wese_gpu.report.sentences import Summary
from wese_gpu.report.tables import TextTable
from wese_gpu.terms import for_command_line
from wese_gpu.utils.files import atomic

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: .2rem; }
h2 { margin: 2.5rem 0 .5rem; font-size: 1.35rem; border-bottom: 2px solid #dde3e8; }
h3 { margin: 1.6rem 0 .4rem; font-size: 1.05rem; }
summary { margin-top: 1.6rem; cursor: pointer; font-weight: 600; }
.headline { background: #e7f5ef; border-left: 6px solid #009e73; padding: .6rem 1rem; }
.headline.selection { background: #f1f3f5; border-color: #8a96a3; }
.headline p { margin: .1rem 0; } .advice { font-weight: 600; }
.figure { font-size: 1.5rem; font-weight: 700; }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .5rem .8rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem; }
th { white-space: pre; }
th, td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid #dde3e8;
         vertical-align: top; }
.label { text-align: left; }
.beside { display: flex; flex-wrap: wrap; gap: 0 2.5rem; }
.figures { display: flex; flex-wrap: wrap; gap: 1rem; margin-top: 1.5rem; }
figure { margin: 0; flex: 1 1 20rem; max-width: 28.5rem; } img { width: 100%; }
figure.wide { flex-basis: 100%; max-width: none; }
figcaption, .aside { color: #55616d; font-size: .9rem; }
"""


def paragraph(text: str, kind: str = "") -> str:
    """Return a paragraph that names any option by its flag, or "" if there is no text."""
    return f'<p class="{kind}">{escape(for_command_line(text))}</p>' if text else ""


def strong(text: str) -> str:
    """Return a paragraph in bold, for a page that may lack our styles."""
    return f"<p><strong>{escape(text)}</strong></p>"


def heading(text: str) -> str:
    """Return a section's heading."""
    return f"<h2>{escape(text)}</h2>"


def folded(title: str, body: Iterable[str]) -> str:
    """Return a section that stays closed until the reader opens it."""
    return f"<details><summary>{escape(title)}</summary>{''.join(body)}</details>"


def beside(*blocks: str) -> str:
    """Return blocks that stand side by side where there is room."""
    return f'<div class="beside">{"".join(f"<div>{block}</div>" for block in blocks)}</div>'


def headline(summary: Summary) -> str:
    """Return the box that names the saved model, and gives the score to quote."""
    advice, score, meaning, is_independent = sentences.headline(summary)
    lines = [
        paragraph(sentences.saved(summary)),
        paragraph(advice, "advice"),
        paragraph(score, "figure"),
        paragraph(meaning),
    ]
    kind = "headline" if is_independent else "headline selection"
    return f'<div class="{kind}">{"".join(lines)}</div>'


def table(content: TextTable) -> str:
    """Return a table under its title. If the headings are all empty, their row is left out."""

    def row(cells: list[str], tag: str) -> str:
        kinds = [' class="label"' if i < content.labels else "" for i in range(len(cells))]
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{escape(text)}</{tag}>' for kind, text in pairs)}</tr>"

    headings = row(content.headings, "th") if any(content.headings) else ""
    rows = "\n".join([headings, *(row(cells, "td") for cells in content.rows)])
    title = f"<h3>{escape(content.title)}</h3>" if content.title else ""
    return f'{title}<div class="table"><table>{rows}</table></div>'


def figure(stem: Path, caption: str, drawn: Any) -> str:
    """Return a ``plotted.Drawn`` embedded in HTML, and save it at ``stem`` as PNG and PDF."""
    for suffix, content in ((".pdf", drawn.pdf), (".png", drawn.png)):
        with atomic(stem.with_suffix(suffix)) as file:
            file.write(content)
    return (
        f'<figure class="{"wide" if drawn.is_wide else ""}"><img alt="{escape(caption)}" '
        f'src="data:image/png;base64,{base64.b64encode(drawn.png).decode()}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def write_page(path: Path, title: str, body: Iterable[str]) -> None:
    """Write a page that needs no other file."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    )
    top = f'<!doctype html><html lang="en">\n<head>{head}</head><body><h1>{escape(title)}</h1>'
    with atomic(path) as file:
        file.write("\n".join([top, *body, "</body></html>\n"]).encode(errors="replace"))
