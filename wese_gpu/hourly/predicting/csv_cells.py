"""This module finds an hourly table's cells, among whatever a person has written around them."""

import csv
import re
from dataclasses import replace
from typing import NamedTuple

from wese_gpu.models.estimates.table import COLUMNS
from wese_gpu.readers.tables.block import body_of
from wese_gpu.readers.tables.encoding import plain
from wese_gpu.readers.tables.heading import Heading
from wese_gpu.readers.tables.layout import rows_of
from wese_gpu.readers.tables.lines import Row
from wese_gpu.readers.tables.text import Text, is_gap, split_text
from wese_gpu.utils.text import listed

_NEEDED = ("record", "hs", "raw", "flag", "model")
_SEPARATORS = ",;\t|"
_OUR_UNIT = re.compile(r" *[(\[](m|db|utc)[)\]]$")


class Cells(NamedTuple):
    """Cells holds a table's heading and rows, and the other lines of its file."""

    text: Text
    heading: Row
    names: list[str]  # the heading's, with those of our columns as we spell them
    rows: list[Row]
    remarks: list[Row]  # such as a title, a comment or a total


def cells_of(content: str) -> Cells:
    """Split a table's text into cells, or raise ``ValueError`` with the cause."""
    text = split_text(content, "it", None, keep_breaks=True)
    place = _heading_among(text.lines)
    if not any(mark in text.lines[place] for mark in _SEPARATORS):  # they may be full-width ones
        text = replace(text, lines=list(map(plain, text.lines)))
    # The heading shows the separator more surely than the rows, whose flags hold semicolons.
    text = replace(text, separator=max(_SEPARATORS, key=text.lines[place].count))
    try:
        lines = rows_of(text)
    except csv.Error as error:
        raise ValueError(f"its quotes or separators are broken ({error})") from error
    heading = lines[place]
    names = _names_in(heading.cells)
    if missing := [name for name in _NEEDED if name not in names]:
        raise ValueError(f"it has no column {listed(missing)}")
    lines = [row for i, row in enumerate(lines) if i <= place or row.filled]
    has_body = len(lines) > place + 1
    body = body_of(lines, Heading(place, place + 1, names, heading.width)) if has_body else []
    numbers = {row.number for row in body if not _is_about_the_table(row, names)}
    numbers |= {row.number for row in lines if row.number not in numbers and _is_hour(row, names)}
    others = (row for row in lines if row.number not in numbers)
    remarks = [row for row in others if row.cells != heading.cells and not row.is_ruler]
    return Cells(text, heading, names, [row for row in lines if row.number in numbers], remarks)


def _heading_among(lines: list[str]) -> int:
    """Return the index of the first line with all the needed names, or else with the most."""
    best, most = 0, 0
    for place, line in enumerate(lines):
        names = _names_in(re.split(f"[{_SEPARATORS}]", plain(line)))
        count = len(set(names).intersection(_NEEDED))
        if count == len(_NEEDED):
            return place
        if count > most:
            best, most = place, count
    return best


def _names_in(cells: list[str]) -> list[str]:
    """Return a heading's names, with our columns in our own spelling.

    ``Hs Low (m)`` becomes ``hs_low``. If ``hs_low`` is there too, the other is a person's column.
    """
    names = [cell.strip("\"'#%! ").lower() for cell in cells]
    respelled = [re.sub(r"[ -]", "_", _OUR_UNIT.sub("", plain(name))) for name in names]
    for ours in COLUMNS:
        if ours not in names and respelled.count(ours) == 1:
            names[respelled.index(ours)] = ours
    return names


def _cell(row: Row, names: list[str], name: str) -> str:
    place = names.index(name)
    return row.cells[place] if place < row.width else ""


def _is_hour(row: Row, names: list[str]) -> bool:
    """Return whether a line has a record's number and a model, whatever else it holds."""
    is_wide_enough = row.width >= len(set(names).intersection(COLUMNS))
    return is_wide_enough and _has_number(row, names) and _has_model(row, names)


def _is_about_the_table(row: Row, names: list[str]) -> bool:
    """Return whether a full-width line is plainly not an hour, such as a line of units or means."""
    return row.width >= len(names) and not _has_number(row, names) and not _has_model(row, names)


def _has_number(row: Row, names: list[str]) -> bool:
    return _cell(row, names, "record")[:1].isdecimal()


def _has_model(row: Row, names: list[str]) -> bool:
    return not is_gap(_cell(row, names, "model"))
