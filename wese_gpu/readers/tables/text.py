"""This module splits text into lines and cells, and finds its separator and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.utils import limits

MISSING = {
    "",
    "mm",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "null",
    "none",
    "nil",
    "missing",
    "-",
    "--",
    "---",
    "?",
}
NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|[+-]?(inf|infinity|nan)", re.IGNORECASE
)
_MONTH = f"({naming.MONTHS})[a-z]*"
_SPACED_DATE = r"(?:(?:19|20)\d\d [01]?\d [0-3]?\d|[0-3]?\d [0-3]?\d (?:19|20)\d\d)(?![\d.,])"
DATE = re.compile(
    rf"{_SPACED_DATE}|"
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?![\d.])|\d{8}[T ]\d|\d{4}\D\d\d?月"
    rf"|((mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?(\d+\W*{_MONTH}\W*\d|{_MONTH}\W+\d\d?\W+\d\d)",
    re.IGNORECASE,
)
CLOCK = re.compile(
    r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?", re.IGNORECASE
)
_WITH_COMMA = re.compile(
    r"\(?[+-]?\d*,\d+(e[+-]?\d+)?([+-]\d*,?\d*(e[+-]?\d+)?)?[ij]?\)?", re.IGNORECASE
)
_COMMENT = re.compile(
    r'[ "]*(?:[#%!]|/[/*]|```|[*>@$\x27]+\s|rem\s|(?:--\s|;+(?=[^;]*$))\s*(?!nan|inf)[a-z]{3})',
    re.IGNORECASE,
)
# What a spreadsheet shows for a formula that failed, in English or not: #DIV/0!, #WERT!, #NV.
ERROR_CELL = re.compile(
    r'"?(#(N/[AD]|N/B|NV|[¡¿]?(DIV/0|VALUE|VALEUR|VALORE?|WERT|WAARDE|REF|BEZUG|NUM|ZAHL|NOMBRE|NULL|'
    r"NAME|SPILL|CALC|ERROR)[!?])(?!\w)|Err:\d{3})",
    re.IGNORECASE,
)
# A number with marks between its thousands, and perhaps decimals after another mark.
GROUPED = re.compile(r"[1-9]\d{0,2}([,.' \u00a0\u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_TAB_AS_BLANK = re.compile(r"\d +[-\d]\d*[., \t]|^\t")  # mixed with blanks, or only indenting
_DATE_FIELD = re.compile(
    rf"(?<![^\t])(?:{_SPACED_DATE}|\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})"
    r"(?: \d{1,4}){0,3} *(?![^\t])"
)
# This matches a quoted field, which may hold a line break. A lone quote that ends its field is a
# ditto mark.
_BROKEN_FIELD = re.compile(
    r'(?<![^,;|\t\r\n])"(?![,;|\t\r\n])(?:[^"]|""){1,10000}+"(?![^,;|\t\r\n])'
)
_SENTENCE = re.compile(r"^\W*[^\W\d]+(?: [^\W\d]+){2}|^\W*[^\W\d][^,;\t\d]*[:=]\s")
_BREAK = "\x1f"  # stands in for it while the lines are split
_LINE_BYTES, _ROW_BYTES, _CELL_BYTES = 170, 530, 70
_SAMPLE = 400  # lines that the dialect is judged by
_WIDTH = 4000  # and characters of each


@dataclass
class Text:
    """Text holds a file's non-empty lines and their numbers. A ``separator`` of None is blanks."""

    lines: list[str]
    numbers: list[int]
    separator: str | None
    finished: bool  # whether the last line has its line ending

    def cells(self, line: str) -> list[str]:
        """Return a line's fields, unquoted and trimmed."""
        if '"' not in line and "'" not in line:
            fields = line.split(self.separator)
            return fields if self.separator is None else [field.strip() for field in fields]
        fields = self.as_written(line)
        return [field.removeprefix("=").strip("\"'").strip() for field in fields]

    def as_written(self, line: str) -> list[str]:
        """Return a line's fields, trimmed, with any quotes and signs that belong to their text."""
        line = line if self.separator else line.strip().replace("\t", " ")
        fields = next(csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True))
        return [field.strip() for field in fields]


def _numbered(content: str, joint: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. A line break within quotes is replaced by ``joint``."""
    if '"' not in content:
        yield from enumerate(content.splitlines(), 1)
        return
    joined = _BROKEN_FIELD.sub(lambda field: _BREAK.join(field[0].splitlines()), content)
    number = 1
    for line in joined.splitlines():
        yield number, line.replace(_BREAK, joint)
        number += 1 + line.count(_BREAK)


def split_text(
    content: str, name: str, decimal: str | None, *, pairs: bool = False, keep_breaks: bool = False
) -> Text:
    """Split a decoded file into lines and find its separator.

    With ``pairs``, lines like ``12,34`` are two whole numbers unless something shows otherwise.
    With ``keep_breaks``, a line break within a quoted field stays, and does not become a blank.
    """
    _check_size(content, name, as_cells=not pairs)
    numbered = _numbered(content, "\n" if keep_breaks else " ")
    filled = [(n, line) for n, line in numbered if line.strip(" \t,;|\u00a0")]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', filled[0][1], re.IGNORECASE) if filled else None
    filled = filled[bool(declared) :]
    if not filled:
        raise WeseError(f"{name} is empty. Copy or export it again, or leave it out.")
    lines = [line for _, line in filled]
    if all(re.fullmatch(r'"[^"]*"', line) for line in lines) and "  " in lines[-1]:
        lines = [line[1:-1] for line in lines]  # a spreadsheet took each line for one cell
    separator = _separator(lines, decimal, pairs)
    if declared and declared[1] in lines[-1]:
        separator = declared[1].strip(" ") or None
    return Text(lines, [n for n, _ in filled], separator, content[-1] in "\r\n")


def _check_size(content: str, name: str, as_cells: bool) -> None:
    """Refuse text that would not fit in memory as Python strings, at many times its size."""
    lines = max(content.count("\n"), content.count("\r")) + 1
    needed = 2 * len(content) + _LINE_BYTES * lines
    if as_cells:
        sample = content[-50_000:]
        cells = len(re.findall(r"[^\s,;|]+", sample)) * len(content) // max(len(sample), 1)
        needed += _ROW_BYTES * lines + _CELL_BYTES * cells
    limits.check_memory(needed, name, "Split it, or keep only the period and columns you need.")


def is_comment(line: str) -> bool:
    """Return whether a line starts with a comment's mark, as no row of data does."""
    return bool(_COMMENT.match(line)) and not ERROR_CELL.match(line)


def is_gap(cell: str) -> bool:
    """Return whether a cell marks a missing value, or is a spreadsheet's failed formula."""
    return cell.lower() in MISSING or bool(ERROR_CELL.match(cell))


def ungrouped(cell: str) -> str:
    """Return ``44,268.25`` as ``44268.25``. A cell without thousands marks is unchanged."""
    grouped = GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell


def number_in(cell: str) -> float:
    """Return the value of a cell that matches ``NUMBER``, whatever its decimal mark or exponent."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, a date or a time of day."""
    return bool(NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell) or DATE.match(cell))


def _separator(lines: list[str], decimal: str | None, pairs: bool) -> str | None:
    if not any(mark in line for line in lines[-_SAMPLE:] for mark in ";|\t,"):
        return None
    sample = [line[:_WIDTH] for line in lines[:: len(lines) // _SAMPLE + 1] if not is_comment(line)]
    numeric = [line for line in sample if re.search(r"(?<![^\W\d_])\d", line)] or sample
    # Sentences above or below the table may outnumber its rows.
    plain = [line for line in numeric if not _SENTENCE.search(line)]
    if len(plain) > 1:
        numeric = plain if len(plain) < len(numeric) - 2 and not _is_table(numeric) else numeric
    # Titles come first, so only the later lines are taken as data.
    titles = len(numeric) // (2 if len(numeric) <= 4 else 4)
    data = [re.sub(r'"[^"]*"', "q", line) for line in numeric[titles:]]

    def parts_most(mark: str) -> bool:
        return 2 * sum(mark in line for line in data) > len(data)

    if separator := next(filter(parts_most, ";|"), None):
        return separator
    undated = (_DATE_FIELD.sub("0", line) for line in data if ":" not in line)
    if parts_most("\t") and not any(map(_TAB_AS_BLANK.search, undated)):
        return "\t"
    if decimal == "," or not parts_most(","):
        return None
    return None if decimal is None and _commas_are_decimal(lines, data, pairs) else ","


def _is_table(lines: list[str]) -> bool:
    """Return whether most lines have the same number of separators, as a table's rows do."""
    counts = (Counter(line.count(mark) for line in lines).most_common(1)[0] for mark in ";|\t,")
    return any(fields and 4 * count > 3 * len(lines) for fields, count in counts)


def _commas_are_decimal(lines: list[str], data: list[str], pairs: bool) -> bool:
    fields = [
        field
        for line in data
        for field in line.split()[: -1 if len(line) == _WIDTH else None] or [line]
    ]
    with_comma = [field for field in fields if "," in field]
    if not all(map(_WITH_COMMA.fullmatch, with_comma)):
        return False
    if len(fields) > len(data) or any(re.search(r",0\d|[eij]", field) for field in with_comma):
        return True
    # Only lines like 12,34 remain. They are two columns if the caller expects pairs, or if the
    # header has two names and the second is Hs.
    heading = [line for line in lines[:50] if re.search("[a-z]", line, re.IGNORECASE)]
    likeness = [naming.hs_likeness(name) for name in heading[-1].split(",")] if heading else []
    return not pairs and not (len(likeness) == 2 and likeness[1] > likeness[0])
