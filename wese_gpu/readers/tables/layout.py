"""Finds the header, the units and the data among the rows of a delimited file or a worksheet."""

import re
from collections import Counter

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import CLOCK, DATE, MISSING, NUMBER, Text, is_comment, is_value
from wese_gpu.utils.arrays import Floats

_HEADING_ROWS = 1000
Row = tuple[int, list[str]]  # a line's number, and its cells


def counts_rows(values: Floats) -> bool:
    """Whether a column only counts the rows, from 0 or 1."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def table_from_text(text: Text, source: str, wanted: str | None) -> Table:
    """The table in a text file."""
    rows = [(n, text.cells(line)) for n, line in zip(text.numbers, text.lines, strict=True)]
    widths = [len(cells) for _, cells in rows[-3:]]
    if (
        not text.finished
        and len(widths) == 3
        and widths[0] == widths[1] > widths[2]
        and _is_data(rows[-1][1])
    ):
        raise WeseError(
            f"{source} is truncated: line {rows[-1][0]} stops after {widths[2]} of {widths[1]} "
            "fields. Copy it again, or delete that line."
        )
    return build_table(rows, source, wanted, blanks=text.separator is None)


def _is_data(cells: list[str]) -> bool:
    return not is_comment(cells[0]) and any(map(is_value, cells))


def _only_values(cells: list[str]) -> bool:
    return all(is_value(cell) or cell.lower() in MISSING for cell in cells)


def _header_place(rows: list[Row], wanted: str | None, blanks: bool) -> int | None:
    """The row that names Hs and lies nearest above the data."""
    best, best_likeness = None, 1
    for place, (_, cells) in enumerate(rows[:_HEADING_ROWS]):
        following = rows[place : place + 3]
        if best is not None and all(_is_data(row) for _, row in following):
            break
        if any(map(NUMBER.fullmatch if blanks else is_value, cells)):
            continue
        names = [" ".join(cells), *cells] if blanks else cells
        asked = wanted is not None and naming.key(wanted) in map(naming.key, names)
        likeness = 2 if asked else max(map(naming.hs_likeness, names))
        # A title may name Hs too, but a header is as wide as the rows below it.
        if likeness and (
            likeness >= best_likeness or sum(map(bool, cells)) > sum(map(bool, rows[best or 0][1]))
        ):
            best, best_likeness = place, likeness
    return best


def _unnamed_start(rows: list[Row], width: int) -> tuple[int | None, int]:
    """Where no row names Hs: the place of the header, if there is one, and of the first data."""
    values = [sum(map(is_value, cells)) if _is_data(cells) else 0 for _, cells in rows]
    usual = Counter(filter(None, reversed(values))).most_common(1)[0][0]
    for start, (_, cells) in enumerate(rows):
        spoilt = values[start] >= max(usual - 1, 2) and any(map(DATE.match, cells))
        if len(cells) == width and (_only_values(cells) or values[start] >= usual or spoilt):
            break
    for place in range(max(start - 2, 0), start):
        cells = rows[place][1]
        as_wide = max(width - 1, 2) <= sum(map(bool, cells)) and len(cells) <= width + 1
        if width > 1 and as_wide and not any(map(is_value, cells)):
            return place, start
    return None, start


def build_table(rows: list[Row], source: str, wanted: str | None, blanks: bool = False) -> Table:
    """Lay rows out as a table, passing over titles, comments and repeats of the header."""
    rows = [row for row in rows if any(row[1]) or len(row[1]) == 1]
    widths = Counter(len(cells) for _, cells in reversed(rows) if _is_data(cells))
    if not widths:
        raise WeseError(
            f"{source} holds no rows of numbers. Check that it is the buoy's data, and whole."
        )
    width = widths.most_common(1)[0][0]
    if (header := _header_place(rows, wanted, blanks)) is None:
        header, start = _unnamed_start(rows, width)
    else:
        below = enumerate(rows[header + 1 :], header + 1)
        start = next((i for i, (_, c) in below if _is_data(c) or _only_values(c)), len(rows))
    heading = [cells for _, cells in rows[:start]]
    body = [row for row in rows[start:] if row[1] not in heading and not is_comment(row[1][0])]
    if not body:
        raise WeseError(f"{source} has a header but no rows of data. Export it again.")

    units: list[str] = []
    if header is not None:
        names, *under = (_names(cells, width, blanks) for cells in heading[header:])
        units = under[0] if under else []
    elif len(body) == 1 and not any(map(DATE.match, body[0][1])):  # a series on one line
        names, body = ["1"], [(body[0][0], [cell]) for cell in body[0][1]]
    else:
        names = [str(i + 1) for i in range(width)]
    return Table.of_rows(
        source,
        names,
        [_fit(row, len(names), blanks, source) for row in body],
        [number for number, _ in body],
        units=(units + [""] * len(names))[: len(names)],
        headed=header is not None,
        title="\n".join(" ".join(cells).strip() for cells in heading[:header]),
    )


def _names(cells: list[str], width: int, blanks: bool) -> list[str]:
    cells = [cells[0].lstrip("#% "), *cells[1:]]
    if width == 1 and (blanks or len(cells) == 2):
        return [" ".join(cells).strip()]
    if blanks and (len(cells) != width or any(cell[:1] in "([" for cell in cells)):
        # What is in brackets belongs to the name before it.
        return re.findall(r"\S+(?:\s[(\[][^)\]]*[)\]])?", " ".join(cells))
    return cells


def _fit(row: Row, width: int, blanks: bool, source: str) -> list[str]:
    """A row's cells, one for each column. Blanks cannot show which field is absent."""
    line, cells = row
    if blanks and len(cells) > width:
        for i in range(len(cells) - 1, 0, -1):
            if cells[i].upper() in ("AM", "PM", "UTC", "GMT") or (
                CLOCK.fullmatch(cells[i]) and DATE.match(cells[i - 1])
            ):
                cells[i - 1 : i + 1] = [f"{cells[i - 1]} {cells[i]}"]
    if any(cells[width:]) or (blanks and len(cells) < width):
        raise WeseError(
            f"{source}, line {line}: {len(cells)} fields, where the table has {width} columns. "
            "Correct the line, or save the file with semicolons or tabs between its fields."
        )
    return cells[:width] + [""] * (width - len(cells))
