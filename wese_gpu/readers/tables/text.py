"""Text as people save it: its encoding, its separator and its decimal mark."""

import codecs
import csv
import re
import unicodedata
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_LOOKALIKES = {
    0x2212: "-",
    0x2013: "-",
    0x2014: "-",
    0xFEFF: None,
    0x200B: None,
    0x200E: None,
    0x200F: None,
}
_WITH_COMMA = re.compile(
    r"\(?[+-]?\d*,\d+(e[+-]?\d+)?([+-]\d*,?\d*(e[+-]?\d+)?)?[ij]?\)?", re.IGNORECASE
)
_ERROR_CELL = re.compile(r'"?#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)', re.IGNORECASE)
_TAB_AS_BLANK = re.compile(r"\d +[-\d]\d*[., \t]|^\t")  # mixed with blanks, or only indenting
_DATE_FIELD = re.compile(
    rf"(?<![^\t])(?:{_SPACED_DATE}|\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})"
    r"(?: \d{1,4}){0,3} *(?![^\t])"
)
# A quoted field with a line break in it. A lone quote that ends its field is a ditto mark.
_BROKEN_FIELD = re.compile(
    r'(?<![^,;|\t\r\n])"(?![,;|\t\r\n])(?:[^"]|""){1,10000}+"(?![^,;|\t\r\n])'
)
_BREAK = "\x1f"  # stands in for it while the lines are split
_LINE_BYTES, _ROW_BYTES, _CELL_BYTES = 170, 450, 70
_SAMPLE = 400  # lines that the dialect is judged by
_WIDTH = 4000  # and characters of each


class NotTextError(WeseError):
    """Bytes that are not text, in any encoding."""


@dataclass
class Text:
    """A file's non-empty lines, with their numbers. A ``separator`` of None is blanks."""

    lines: list[str]
    numbers: list[int]
    separator: str | None
    finished: bool  # whether the last line has its line ending

    def cells(self, line: str) -> list[str]:
        """A line's fields, unquoted and trimmed."""
        if '"' not in line and "'" not in line:
            fields = line.split(self.separator)
            return fields if self.separator is None else [field.strip() for field in fields]
        line = line if self.separator else line.strip().replace("\t", " ")
        fields = next(csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True))
        return [field.strip().removeprefix("=").strip("\"'").strip() for field in fields]


def decode(data: bytes, name: str) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as a Windows code page."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page; only titles can come out wrong.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")
    if "\0" in text or re.search(r"[\x01-\x08\x0e-\x1a]", text[:2000]):
        raise NotTextError(
            f"{name} is binary, in no format that wese knows, or else damaged text. Export it as "
            "text, .npy, .npz, .mat, HDF5 or NetCDF."
        )
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def _numbered(content: str) -> Iterator[tuple[int, str]]:
    """The lines; one that a quoted field runs on from is joined to the next."""
    if '"' not in content:
        yield from enumerate(content.splitlines(), 1)
        return
    joined = _BROKEN_FIELD.sub(lambda field: _BREAK.join(field[0].splitlines()), content)
    number = 1
    for line in joined.splitlines():
        yield number, line.replace(_BREAK, " ")
        number += 1 + line.count(_BREAK)


def split_text(content: str, name: str, decimal: str | None, *, pairs: bool = False) -> Text:
    """Split a decoded file into lines and find its separator.

    With ``pairs``, lines like ``12,34`` are two whole numbers unless something shows otherwise.
    """
    _check_size(content, name, as_cells=not pairs)
    filled = [(n, line) for n, line in _numbered(content) if line.strip(" \t,;|")]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', filled[0][1], re.IGNORECASE) if filled else None
    filled = filled[bool(declared) :]
    if not filled:
        raise WeseError(f"{name} is empty. Copy or export it again, or leave it out.")
    lines = [line for _, line in filled]
    separator = _separator(lines, decimal, pairs)
    if declared and declared[1] in lines[-1]:
        separator = declared[1].strip(" ") or None
    return Text(lines, [n for n, _ in filled], separator, content[-1] in "\r\n")


def _check_size(content: str, name: str, as_cells: bool) -> None:
    """Python's strings and lists take many times a file's size."""
    lines = max(content.count("\n"), content.count("\r")) + 1
    needed = 2 * len(content) + _LINE_BYTES * lines
    if as_cells:
        sample = content[-50_000:]
        cells = len(re.findall(r"[^\s,;|]+", sample)) * len(content) // max(len(sample), 1)
        needed += _ROW_BYTES * lines + _CELL_BYTES * cells
    limits.check_memory(needed, name, "Split it, or keep only the period and columns you need.")


def is_comment(line: str) -> bool:
    """Whether a line is marked as a comment."""
    return line.lstrip(' "').startswith(("#", "%", "//", "!", "```")) and not _ERROR_CELL.match(
        line
    )


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    return bool(NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell) or DATE.match(cell))


def _separator(lines: list[str], decimal: str | None, pairs: bool) -> str | None:
    if not any(mark in line for line in lines[-_SAMPLE:] for mark in ";|\t,"):
        return None
    sample = [line[:_WIDTH] for line in lines[:: len(lines) // _SAMPLE + 1] if not is_comment(line)]
    numeric = [line for line in sample if re.search(r"(?<![^\W\d_])\d", line)] or sample
    # Titles come first, so the later lines speak for the data.
    titles = len(numeric) // (2 if len(numeric) <= 4 else 4)
    data = [re.sub(r'"[^"]*"', "0", line) for line in numeric[titles:]]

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
    # Lines like 12,34 are left. A header of two names, or of Hs after something else, tells.
    heading = [line for line in lines[:50] if re.search("[a-z]", line, re.IGNORECASE)]
    likeness = [naming.hs_likeness(name) for name in heading[-1].split(",")] if heading else []
    return not pairs and not (len(likeness) == 2 and likeness[1] > likeness[0])
