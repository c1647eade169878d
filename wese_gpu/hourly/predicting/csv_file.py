"""The table as CSV: as we write it, or as a spreadsheet has saved it.

An earlier release's lacks the last columns, and gains them when it is continued. A person's own
columns stay, after ours.
"""

import csv
import io
import re
from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Readings
from wese_gpu.models.estimates.table import COLUMNS, HourTable
from wese_gpu.readers.series import Notes
from wese_gpu.readers.tables.encoding import decode
from wese_gpu.utils.arrays import Array, Floats, Ints, Times
from wese_gpu.utils.record_tables import as_csv
from wese_gpu.utils.text import listed

_NEEDED = ("record", "hs", "raw", "flag", "model")
_NUMBERS = ("hs", "level", "hs_low", "hs_high", *(k for k in Readings._fields if k in COLUMNS))
TimeReader = Callable[[Array, Ints], Times]  # from the cells, and their rows' numbers


class Saved(NamedTuple):
    """What a file holds."""

    table: HourTable
    own: list[tuple[str, Array]]  # the person's columns, in the table's order
    lines: list[bytes]  # its heading and rows, if they are just as we would write them
    flag_texts: Array | None = None  # in the table's order, if a person has written in any


def read(content: bytes, read_times: TimeReader) -> Saved:
    """Raises ``ValueError`` with the cause."""
    heading, rows = _cells(decode(content, "it", Notes()))
    names = [name.strip().lower() for name in heading]
    if missing := [name for name in _NEEDED if name not in names]:
        raise ValueError(f"it has no column {listed(missing)}")
    places = {name: names.index(name) for name in COLUMNS if name in names}
    if any(len(row) <= max(places.values()) for row in rows):
        raise ValueError("a row is cut short")
    columns = [np.array(cells, object) for cells in zip_longest(heading, *rows, fillvalue="")]
    text = {name: np.full(len(rows), "", object) for name in COLUMNS}
    text |= {name: columns[place][1:] for name, place in places.items()}
    if (text["model"] == "").any():
        raise ValueError(f"row {(text['model'] == '').argmax() + 1} names no model")

    found: dict[str, Any] = text | {name: _numbers(text[name], name) for name in _NUMBERS}
    found["record"] = _whole_numbers(text["record"])
    found["time"] = read_times(text["time"], found["record"]) if "time" in places else None
    table = HourTable(
        bits=flags.bits_of(found.pop("flag")),
        grade=np.full(len(rows), flags.MISSING),
        sidelobe_excess=np.full(len(rows), np.nan),
        **found,
    )
    table.fault[np.isnan(table.hs) & (table.fault == "")] = BAD_RECORD  # a person's own verdict
    order = _order(table)
    others = (column for i, column in enumerate(columns) if i not in places.values())
    own = [(column[0], column[1:][order]) for column in others if any(column)]

    lines = content.splitlines(keepends=True)
    is_ours = (
        lines[0] == as_csv(table.take(slice(0)).as_frame())
        and len(lines) == len(order) + 1
        and content.endswith(b"\n")
        and not own
        and np.array_equal(order, np.arange(len(order)))
        and ("time" not in places or is_iso(text["time"]))
    )
    is_annotated = (text["flag"] != flags.TEXTS[table.bits]).any()
    flag_texts = text["flag"][order] if is_annotated else None
    return Saved(table.take(order), own, lines if is_ours and not is_annotated else [], flag_texts)


def is_iso(cells: Array) -> bool:
    """Whether they are all like 2018-07-05T00:00:00Z."""
    return all(len(cell) == 20 and cell[10] == "T" and cell[-1] == "Z" for cell in cells)


def _cells(text: str) -> tuple[list[str], list[list[str]]]:
    """The heading, and the rows that are not empty."""
    text = re.sub(r"\Asep=.\W*", "", text).lstrip("\r\n")
    first = text.partition("\n")[0]
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t|", key=first.count))
        heading, *rows = [row for row in reader if any(row)] or [[]]
    except csv.Error as error:
        raise ValueError(f"its quotes or separators are broken ({error})") from error
    return heading, rows


def _numbers(cells: Array, name: str) -> Floats:
    def number(row: int, cell: str) -> float:
        try:
            return float(cell.replace(",", ".").strip() or "nan")
        except ValueError:
            raise ValueError(f"in row {row}, its {name} is {cell[:30]!r}") from None

    return np.array([number(row, cell) for row, cell in enumerate(cells, 1)])


def _whole_numbers(cells: Array) -> Ints:
    """A spreadsheet may show thousands marks, or decimals."""
    plain = (re.sub(r"[,. '](?=\d{3}(?!\d))", "", cell) if cell[1:] else cell for cell in cells)
    numbers = _numbers(np.array(list(plain), object), "record")
    if not (numbers % 1 == 0).all():
        raise ValueError("a record's number is missing")
    return numbers.astype(int)


def _order(table: HourTable) -> Ints:
    """Oldest first, with a row that was pasted twice taken once."""
    keys = table.record if table.time is None else table.time
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(keys[order][1:] == keys[order][:-1]) + 1
    for place in again:
        one, other = order[place - 1], order[place]
        if (table.record[one], table.digest[one]) != (table.record[other], table.digest[other]):
            kind = "number" if table.time is None else "time"
            raise ValueError(f"rows {one + 1} and {other + 1} have the same {kind}, and differ")
    return np.delete(order, again)


def write(table: HourTable, before: Saved | None, unchanged: int) -> bytes:
    """The first ``unchanged`` rows are as they were ``before``."""
    if before and before.lines:
        rest = table.take(slice(unchanged, None))
        return b"".join(before.lines[: unchanged + 1]) + as_csv(rest.as_frame(), header=False)
    frame = table.as_frame()
    if before:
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
    """What a row keeps as others come."""
    return table.record if table.time is None else table.time
