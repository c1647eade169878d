"""What a line of a text file or a worksheet may be: data, a comment, a ruler or a statement."""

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
    """A line's number, its cells and its text; and whether it is no comment, and has a value."""

    number: int
    cells: list[str]
    text: str
    is_data: bool

    @classmethod
    def of(cls, number: int, cells: list[str], text: str) -> "Row":
        """``text`` is the line as it was written."""
        row = cls(number, cells, text, any(map(is_value, cells)))
        if text[:1].isdecimal():
            return row
        # A row of asterisks stands for a number that did not fit.
        commented = row.is_marked and not re.fullmatch(r"\*{3,}", cells[0])
        return row._replace(is_data=row.is_data and not commented)

    @property
    def width(self) -> int:
        """The number of its cells."""
        return len(self.cells)

    @property
    def filled(self) -> list[str]:
        """Its cells that are not empty."""
        return list(filter(None, self.cells))

    @property
    def led_by_value(self) -> bool:
        """Whether its first cell is a reading, a time or a gap, and not a word."""
        return self.cells[0][:1].isdecimal() or is_reading(self.cells[0])

    @property
    def only_values(self) -> bool:
        """Whether it has no word in it."""
        return all(map(is_reading, self.cells))

    @property
    def is_marked(self) -> bool:
        """Whether it starts with a comment's mark."""
        first = self.cells[0]
        return is_comment(self.text) or bool(_MARK.match(first) and not is_reading(first))

    @property
    def is_ruler(self) -> bool:
        """Whether it only draws a line. Up to three dashes in a cell are a missing value."""
        return bool(_RULER.fullmatch("".join(self.cells))) and not self.only_values

    @property
    def is_statement(self) -> bool:
        """Whether its first cell says what the rest are, as in ``Unit,m``."""
        first = self.cells[0].lstrip("#%! ")
        named = bool(naming.key(first) and _KEYS.fullmatch(naming.key(first)))
        return named or naming.is_zone(first) or first.endswith((":", "="))


def is_reading(cell: str) -> bool:
    """Whether a cell is a value, or stands in the place of one."""
    return is_value(cell) or is_gap(cell)
