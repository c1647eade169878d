"""This module reads and writes the hourly table as CSV, even after a spreadsheet has saved it.

A table from an earlier release lacks the last columns, and gains them when it is continued. A
person's own columns are kept, after ours.
"""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wese_gpu.hourly.predicting.csv_cells import Cells, cells_of
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Readings
from wese_gpu.models.estimates.table import COLUMNS, HourTable
from wese_gpu.readers.series import Notes
from wese_gpu.readers.tables.encoding import decode_as_written, plain
from wese_gpu.readers.tables.text import MISSING, ungrouped
from wese_gpu.utils.arrays import Array, Floats, Ints, Times
from wese_gpu.utils.record_tables import as_csv

_NUMBERS = ("hs", "level", "hs_low", "hs_high", *(k for k in Readings._fields if k in COLUMNS))
TimeReader = Callable[[Array, Ints], Times]  # from the cells, and their rows' numbers


class Saved(NamedTuple):
    """Saved holds a table as read from its file, with whatever a person has added."""

    table: HourTable
    own: list[tuple[str, Array]]  # the person's columns, in the table's order
    lines: list[bytes]  # its heading and rows, if they are just as we would write them
    flag_texts: Array | None = None  # in the table's order, if a person has written in any
    has_remarks: bool = False  # lines beside the table, such as a title
    has_emptied: bool = False  # rows whose Hs a person has emptied since it was written


def read(content: bytes, read_times: TimeReader) -> Saved:
    """Read a table's file, or raise ``ValueError`` with the cause."""
    cells = cells_of(decode_as_written(content, "it", Notes()))
    places = {name: cells.names.index(name) for name in COLUMNS if name in cells.names}
    text, line_numbers = _our_columns(cells, places), [row.number for row in cells.rows]
    found: dict[str, Any] = text | {k: _numbers(text[k], k, line_numbers) for k in _NUMBERS}
    if np.isinf(found["hs"]).any():
        raise ValueError(
            f"in line {line_numbers[np.isinf(found['hs']).argmax()]}, its hs is infinite"
        )
    found["record"] = _whole_numbers(text["record"], line_numbers)
    found["time"] = read_times(text["time"], found["record"]) if "time" in places else None
    table = HourTable(
        bits=flags.bits_of(np.array(list(map(plain, found.pop("flag"))))),
        grade=np.full(len(line_numbers), flags.MISSING),
        sidelobe_excess=np.full(len(line_numbers), np.nan),
        **found,
    )
    is_emptied = table.blank_emptied()
    for row in np.flatnonzero(is_emptied):
        own_words = [word for word in text["flag"][row].split("; ") if word not in flags.BITS]
        text["flag"][row] = "; ".join([flags.TEXTS[table.bits[row]], *filter(None, own_words)])
    order = _order(table, line_numbers)
    own = [(name, column[order]) for name, column in _own_columns(cells, places)]

    lines = content.splitlines(keepends=True)
    is_annotated = (text["flag"] != flags.TEXTS[table.bits]).any()
    is_ours = (
        lines[0] == as_csv(table.take(slice(0)).as_frame())
        and len(lines) == len(order) + 1
        and content.endswith(b"\n")
        and content.isascii()
        and b", " not in content
        and all(map(str.isdecimal, text["record"]))
        and not (own or is_annotated or is_emptied.any())
        and np.array_equal(order, np.arange(len(order)))
        and ("time" not in places or is_iso(text["time"]))
    )
    return Saved(
        table.take(order),
        own,
        lines if is_ours else [],
        text["flag"][order] if is_annotated else None,
        has_remarks=bool(cells.remarks),
        has_emptied=bool(is_emptied.any()),
    )


def _our_columns(cells: Cells, places: dict[str, int]) -> dict[str, Array]:
    """Return each of ``COLUMNS`` as text. A mark for no value, such as R's NA, becomes ""."""
    last = max(places.values())
    if short := [row.number for row in cells.rows if row.width <= last]:
        raise ValueError(f"line {short[0]} is cut short")
    text = {name: np.full(len(cells.rows), "", object) for name in COLUMNS}
    for name, place in places.items():
        column = [row.cells[place] for row in cells.rows]
        if name != "flag":  # in which a person may write
            column = [plain(cell).strip() for cell in column]
        text[name][:] = ["" if cell.lower() in MISSING else cell for cell in column]
    if (text["model"] == "").any():
        raise ValueError(f"line {cells.rows[(text['model'] == '').argmax()].number} names no model")
    return text


def _own_columns(cells: Cells, places: dict[str, int]) -> list[tuple[str, Array]]:
    """Return the columns that a person has added, with their names, exactly as written."""
    rows = [cells.heading, *cells.rows]
    if max(row.width for row in rows) == len(places):
        return []
    columns = zip_longest(*(cells.text.as_written(row.text) for row in rows), fillvalue="")
    others = (column for i, column in enumerate(columns) if i not in places.values())
    return [(column[0], np.array(column[1:], object)) for column in others if any(column)]


def is_iso(cells: Array) -> bool:
    """Return whether every cell has the form 2018-07-05T00:00:00Z."""
    return all(len(cell) == 20 and cell[10] == "T" and cell[-1] == "Z" for cell in cells)


def _numbers(cells: Array, name: str, line_numbers: list[int]) -> Floats:
    def number(line: int, cell: str) -> float:
        try:
            return float(cell.replace(",", ".") or "nan")
        except ValueError:
            raise ValueError(f"in line {line}, its {name} is {cell[:30]!r}") from None

    return np.array([number(line, cell) for line, cell in zip(line_numbers, cells, strict=True)])


def _whole_numbers(cells: Array, line_numbers: list[int]) -> Ints:
    """Return the records' numbers, which a spreadsheet may write with separators or decimals."""
    digits = [cell if cell.isdecimal() else ungrouped(cell) for cell in cells]
    numbers = _numbers(np.array(digits, object), "record", line_numbers)
    if not (numbers % 1 == 0).all():
        raise ValueError("a record's number is missing")
    return numbers.astype(int)


def _order(table: HourTable, line_numbers: list[int]) -> Ints:
    """Return the rows' indices, oldest first. A row that was pasted twice is taken once."""
    keys = _keys(table)
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(keys[order][1:] == keys[order][:-1]) + 1
    for place in again:
        one, other = order[place - 1], order[place]
        if (table.record[one], table.digest[one]) != (table.record[other], table.digest[other]):
            kind = "number" if table.time is None else "time"
            lines = f"lines {line_numbers[one]} and {line_numbers[other]}"
            raise ValueError(f"{lines} have the same {kind}, and differ")
    return np.delete(order, again)


def write(table: HourTable, before: Saved | None, unchanged: int) -> bytes:
    """Return a table as CSV. Its first ``unchanged`` rows are as they were ``before``."""
    if before is None or not len(before.table):
        return as_csv(table.as_frame())
    if before.lines:
        rest = table.take(slice(unchanged, None))
        return b"".join(before.lines[: unchanged + 1]) + as_csv(rest.as_frame(), header=False)
    frame = table.as_frame()
    rows = pd.Index(_keys(table)).get_indexer(_keys(before.table))
    is_kept = rows >= 0
    if before.flag_texts is not None:  # they stay as they are until the flags change
        is_same = is_kept & (table.bits[rows] == before.table.bits)
        frame.loc[rows[is_same], "flag"] = before.flag_texts[is_same]
    for name, cells in before.own:
        column = np.full(len(table), "", object)
        column[rows[is_kept]] = cells[is_kept]
        frame.insert(frame.shape[1], name, column, allow_duplicates=True)
    return as_csv(frame)


def _keys(table: HourTable) -> Array:
    """Return what identifies each row as others are added: its time, or else its number."""
    return table.record if table.time is None else table.time
