"""This module classifies a line of a text file or worksheet: data, comment, ruler or statement."""

import re
from typing import NamedTuple

from wese_gpu.readers import naming
from wese_gpu.readers.tables.text import is_comment, is_gap, is_value

_MARK = re.compile(r"[^\w\s(\[{.\"<°]+(\s|$)")
_RULER = re.compile(r"[-=_*+~|:. ]*")
_KEYS = re.compile(
    r"(station|site|location|buoy|sensor|series|parameter|variable|quantity|column)?"
    r"(name|id|code|type)?|units?|description|title|source|lat(itude)?|lon(gitude)?|depth"
)


class Row(NamedTuple):
    """A Row is one line with its cells. ``is_data`` means that it has a value and is no comment."""

    number: int
    cells: list[str]
    text: str
    is_data: bool

    @classmethod
    def of(cls, number: int, cells: list[str], text: str) -> "Row":
        """Return the row of a line's cells. ``text`` is the line as it was written."""
        row = cls(number, cells, text, any(map(is_value, cells)))
        if text[:1].isdecimal():
            return row
        # A row of asterisks stands for a number that did not fit.
        commented = row.is_marked and not re.fullmatch(r"\*{3,}", cells[0])
        return row._replace(is_data=row.is_data and not commented)

    @property
    def width(self) -> int:
        """Return the number of cells."""
        return len(self.cells)

    @property
    def filled(self) -> list[str]:
        """Return the cells that are not empty."""
        return list(filter(None, self.cells))

    @property
    def led_by_value(self) -> bool:
        """Return whether the first cell is a reading, a time or a gap, and not a word."""
        return self.cells[0][:1].isdecimal() or is_reading(self.cells[0])

    @property
    def only_values(self) -> bool:
        """Return whether every cell is a value or a gap."""
        return all(map(is_reading, self.cells))

    @property
    def is_marked(self) -> bool:
        """Return whether the line starts with a comment's mark."""
        first = self.cells[0]
        return is_comment(self.text) or bool(_MARK.match(first) and not is_reading(first))

    @property
    def is_ruler(self) -> bool:
        """Return whether the row only draws a rule. Up to three dashes are a missing value."""
        return bool(_RULER.fullmatch("".join(self.cells))) and not self.only_values

    @property
    def is_statement(self) -> bool:
        """Return whether the first cell says what the other cells are, as in ``Unit,m``."""
        first = self.cells[0].lstrip("#%! ")
        named = bool(naming.key(first) and _KEYS.fullmatch(naming.key(first)))
        return named or naming.is_zone(first) or first.endswith((":", "="))


def is_reading(cell: str) -> bool:
    """Return whether a cell is a value, or marks a missing value."""
    return is_value(cell) or is_gap(cell)
