"""This module sets tables in LaTeX, for booktabs. It escapes every text that it is given."""

import re
import unicodedata
from collections.abc import Collection

from wese_gpu.report.tables import TextTable

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # at a row's start they would join the \\ before
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "-": "-{}",  # two in a row would join into a dash
}
_GREEK = {
    unicodedata.lookup(f"GREEK SMALL LETTER {name}".replace("lambda", "lamda")): f"$\\{name}$"
    for name in (
        "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
        "lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega",
    )
}  # fmt: skip
_SYMBOLS = {"L", "D", "M", "W", "r", "N"}  # headings that are set as mathematics
# These are widths in points, at \footnotesize in IEEEtran: a column, a letter, a gap between cells.
_COLUMN, _LETTER, _GAP = 252, 3.75, 6


def escaped(text: str) -> str:
    """Return text escaped so that it compiles under any LaTeX engine, and prints unchanged."""
    return "".join(map(_character, text))


def _character(character: str) -> str:
    if character.isascii():
        return _SPECIAL.get(character, character)
    if character in _GREEK:
        return _GREEK[character]
    if ord(character) < 256 and unicodedata.normalize("NFD", character)[0].isascii():
        return character  # a letter with a common accent
    # pdfLaTeX stops at a character that it has no font for, so it gets the code point instead.
    return f"\\ifdefined\\Umathchar {character}\\else (U+{ord(character):04X})\\fi{{}}"


def _figure(text: str) -> str:
    """Return a numeric cell with true minus signs. A lone hyphen, for no value, becomes a dash."""
    if text == "-":
        return "--"
    return re.sub(r"(?<![^\s(])-\{\}(?=\d)", "$-$", escaped(text))


def _heading(text: str) -> str:
    """Return a column's heading. Its line breaks are kept, which makes the table narrower."""
    lines = [f"${line}$" if line in _SYMBOLS else escaped(line) for line in text.split("\n")]
    if len(lines) == 1:
        return lines[0]
    return "\\begin{tabular}[b]{@{}c@{}}" + "\\\\".join(lines) + "\\end{tabular}"


def _letters(text: str) -> int:
    """Return a text's width in letters, allowing for characters printed as their code points."""
    return sum(len("(U+0000)") if ord(each) > 255 and each not in _GREEK else 1 for each in text)


def _fits_a_column(content: TextTable) -> bool:
    columns = zip(content.headings, *content.rows, strict=True)
    letters = [
        max(_letters(line) for cell in cells for line in cell.split("\n")) for cells in columns
    ]
    return _LETTER * sum(letters) + _GAP * (len(letters) - 1) <= _COLUMN


def table(
    content: TextTable,
    label: str,
    note: str = "",
    bold: int | None = None,
    never_bold: Collection[int] = (),
) -> str:
    """Return a float for ``\\input``, across both columns if one is too narrow.

    ``bold`` is the index of a row to set in bold, except in the columns ``never_bold``.
    """

    def row(cells: list[str], is_bold: bool) -> str:
        texts = [*map(escaped, cells[: content.labels]), *map(_figure, cells[content.labels :])]
        if is_bold:
            texts = [t if n in never_bold else f"\\textbf{{{t}}}" for n, t in enumerate(texts)]
        return " & ".join(texts) + " \\\\"

    kind = "table" if _fits_a_column(content) else "table*"
    alignment = "l" * content.labels + "r" * (len(content.headings) - content.labels)
    lines = [
        "% Needs \\usepackage{booktabs}.",
        f"\\begin{{{kind}}}[t]",
        f"\\caption{{{escaped(content.title)}}}",
        f"\\label{{tab:{label}}}",
        "\\centering",
        "\\footnotesize",
        f"\\setlength{{\\tabcolsep}}{{{_GAP / 2:g}pt}}",
        f"\\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        "\\toprule",
        " & ".join(map(_heading, content.headings)) + " \\\\",
        "\\midrule",
        *(row(cells, place == bold) for place, cells in enumerate(content.rows)),
        "\\bottomrule",
        "\\end{tabular}",
    ]
    if note:
        lines.append(f"\\par\\smallskip\\parbox{{\\linewidth}}{{\\scriptsize {escaped(note)}}}")
    return "\n".join([*lines, f"\\end{{{kind}}}", ""])
