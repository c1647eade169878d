"""This module reads the table in an ``.xlsx`` workbook."""

import io
from contextlib import closing
from typing import Any

from wese_gpu.errors import WeseError, require
from wese_gpu.readers import naming
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.series import Options
from wese_gpu.readers.tables.layout import build_table
from wese_gpu.readers.tables.lines import Row
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils import limits
from wese_gpu.utils.text import listed

_NUMBERED = 256  # columns that keep their place though empty, since a flag may count them


def table_from_workbook(source: Source, options: Options) -> Table:
    """Return the table of the worksheet that ``--sheet`` names, or of the only one with Hs."""
    openpyxl = require("openpyxl", "formats", f"Reading {source.name}")
    tables, failure = {}, None
    settings = {"read_only": True, "data_only": True, "keep_links": False}
    with closing(openpyxl.load_workbook(io.BytesIO(source.read()), **settings)) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if options.use("sheet") is not None and options.sheet not in sheets:
            raise WeseError(
                f"--sheet: {source.name} has no sheet {options.sheet!r}, only {listed(sheets)}."
            )
        for name in [options.sheet] if options.sheet else sheets:
            rows = _rows(sheets[name], source.name)
            try:
                tables[name] = build_table(rows, source.name, options)
            except WeseError as error:
                failure = failure or error
    named = {name: table for name, table in tables.items() if naming.hs_candidates(table.names)}
    choices = named or tables
    if len(choices) > 1:
        raise WeseError(
            f"{source.name} is ambiguous: Hs may be on {listed(choices)}. Choose with --sheet."
        )
    if not choices:
        raise failure or WeseError(f"{source.name} is empty. Export it again.")
    return next(iter(choices.values()))


def _rows(sheet: Any, source: str) -> list[Row]:
    """Return only a sheet's filled rows, since a stray cell can stretch it to 17 billion cells."""
    sheet.reset_dimensions()
    filled = {}
    for number, row in enumerate(sheet.rows, 1):
        cells = {i: _text(cell) for i, cell in enumerate(row) if cell.value is not None}
        if any(cells.values()):
            filled[number] = cells
    used = set().union(*filled.values())
    columns = sorted(used.union(range(min(max(used, default=0), _NUMBERED))))
    limits.check_memory(16 * len(filled) * len(columns), source, "Delete its stray cells.")
    rows = ((number, [cells.get(i, "") for i in columns]) for number, cells in filled.items())
    return [Row.of(number, cells, "\t".join(cells)) for number, cells in rows]


def _text(cell: Any) -> str:
    if cell.data_type == "e":
        return "NaN"
    whole = isinstance(cell.value, float) and cell.value.is_integer()
    return str(int(cell.value) if whole else cell.value).strip()
