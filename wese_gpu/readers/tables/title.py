"""This module reads the lines above a table besides its names: the units, and any statements."""

import re
from itertools import pairwise

from wese_gpu.readers import naming
from wese_gpu.readers.tables.heading import Heading
from wese_gpu.readers.tables.lines import Row

_NO_NAME = re.compile(r"[\d/:=]|^(UTC|GMT|[A-Z]{1,3}T)$")


def units_and_title(rows: list[Row], heading: Heading, blanks: bool) -> tuple[list[str], str]:
    """Return each column's unit, if a line gives units, and the other lines as a title."""
    place, start, names = heading.place, heading.start, heading.names
    above = [row for i, row in enumerate(rows[:start]) if i != place and not row.is_ruler]
    stated = [row for row in above if naming.key(row.cells[0]) in ("unit", "units")]
    if heading.stacked:
        choices = [row for row in stated if row.width == len(names)]
    else:
        under = [row for row in above if place is not None and row.number > rows[place].number]
        choices = [row for row in under[:1] if row in stated or not row.is_statement]
    units = _units(choices[0], names, blanks) if choices and not heading.by_position else []
    if choices and blanks and not units and place is not None:
        units = _beneath(choices[0].text, rows[place].text, names)
    if units:
        above.remove(choices[0])
    return units, title_of(above)


def _units(row: Row, names: list[str], blanks: bool) -> list[str]:
    cells = [row.cells[0].lstrip("#%! "), *row.cells[1:]]
    cells = cells[blanks and not cells[0] :]
    if len(cells) == len(names):
        return cells
    if not blanks:
        return (cells + [""] * len(names))[: len(names)] if min(len(cells), len(names)) > 1 else []
    # The times come first, and may have any number of units.
    timed = naming.leading_times(names)
    rest = cells[timed - len(names) :]
    plainly = any(naming.key(cell) in naming.METRES or cell[:1] in "([" for cell in rest)
    return [""] * timed + rest if timed and plainly and timed + len(rest) == len(names) else []


def _beneath(line: str, header: str, names: list[str]) -> list[str]:
    """Return the unit of length that stands under each name, where only some columns have one."""
    line, header, units, start = line.expandtabs(), header.expandtabs(), [], 0
    for name in names:
        start = max(header.find(name, start), start)
        words = (
            w
            for w in re.finditer(r"\w+", line)
            if w.start() < start + len(name) and w.end() > start
        )
        units.append(next((word[0] for word in words if word[0] in naming.METRES), ""))
        start += len(name)
    return units if any(units) else []


def title_of(above: list[Row]) -> str:
    """Return a title with a line per statement. A small table with a zone gives one per column."""
    lines = [row.text.strip(" \t,;|") for row in above]
    for i, (names, values) in enumerate(pairwise(above)):
        is_table = names.width == values.width > 1 and not values.is_statement
        if (
            is_table
            and any(map(naming.is_zone, names.cells))
            and not any(map(_NO_NAME.search, names.cells))
        ):
            lines[i : i + 2] = "\n".join(map("{}: {}".format, names.cells, values.cells)), ""
    return "\n".join(filter(None, lines))
