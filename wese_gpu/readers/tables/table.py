"""This module defines ``Table``, into which text, workbooks, JSON and containers are all read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.tables.text import MISSING, NUMBER, number_in
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def counts_rows(values: Floats) -> bool:
    """Return whether a column only counts the rows, from 0 or 1."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def no_hs(source: str, why: str) -> WeseError:
    """Return the error for a file that may be sound, but holds no Hs."""
    return WeseError(
        f"No Hs was found in {source}: {why} If a column is Hs, name it with --hs-variable; if "
        "not, export a table of times and significant wave heights."
    )


@dataclass(eq=False)
class Table:
    """A Table holds named columns of text or numbers, which are fetched as they are needed.

    Without a header, a column's name is its number, from 1. ``lines`` numbers the rows for
    messages, and ``attributes`` are those of a container's variables.

    ``title`` has a line for each statement beside the table. ``passed_over`` numbers the file's
    other lines.
    """

    source: str
    names: list[str]
    values: Callable[[int], Array]
    lines: Sequence[int]
    units: Sequence[str] = ()
    headed: bool = True
    title: str = ""
    passed_over: Sequence[int] = ()
    attributes: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.values, self.units = cache(self.values), self.units or [""] * len(self.names)

    @classmethod
    def of_rows(
        cls, source: str, names: list[str], rows: list[list[str]], lines: Sequence[int], **rest: Any
    ) -> "Table":
        """Return a table from rows of text, each with a cell for every name."""
        cells = np.array(rows, object).reshape(len(rows), len(names))
        return cls(source, names, lambda index: cells[:, index], lines, **rest)

    def take(self, rows: Mask | Ints) -> "Table":
        """Return a table of the selected rows."""
        lines = np.asarray(self.lines)[rows].tolist()
        return replace(self, values=lambda index: self.values(index)[rows], lines=lines)

    def label(self, index: int) -> str:
        """Return a column's name, with its unit."""
        return f"{self.names[index]} {self.units[index]}".strip()

    def column(self, index: int) -> list[str]:
        """Return a column's cells as text."""
        cells = self.values(index).tolist()
        return list(cells if self.values(index).dtype == object else map(_text, cells))

    def first(self, index: int) -> str:
        """Return a column's first cell that is not missing, or ""."""
        cells = (_text(v.item() if isinstance(v, np.generic) else v) for v in self.values(index))
        return next((cell for cell in cells if cell.lower() not in MISSING), "")

    def groups(self, index: int) -> tuple[Ints, list[str]]:
        """Return each row's index into a column's distinct cells, and those cells as text."""
        codes, distinct = pd.factorize(self.values(index), use_na_sentinel=False)
        return codes, [_text(cell) for cell in distinct.tolist()]

    def find(self, name: str, flag: str) -> int:
        """Return the index of the column that a flag gives by name or by number."""
        for spell in (str.strip, str.lower, naming.key):
            found = [i for i, other in enumerate(self.names) if spell(other) == spell(name)]
            if len(found) == 1:
                return found[0]
        if name.strip().isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise WeseError(f"{flag}: {self.source} has no single column {name!r}. {self.inventory()}")

    def inventory(self) -> str:
        """Return a sentence that lists the columns."""
        if not self.headed and len(self.lines):
            cells = [f"{name} ({self.first(i)[:20]})" for i, name in enumerate(self.names[:20])]
            return (
                f"It has no header; its columns, with their first values, are: {', '.join(cells)}."
            )
        more = ", ..." if len(self.names) > 40 else ""
        return f"Its columns are: {', '.join(self.names[:40])}{more}."

    def numbers(self, index: int, strict: bool = True) -> Floats:
        """Return a column as numbers. A word is an error if ``strict``, and otherwise NaN."""
        if self.values(index).dtype.kind in "iuf":
            return self.values(index).astype(float)
        codes, cells = self.groups(index)
        values = np.full(len(cells), np.nan)
        for code, cell in enumerate(cells):
            if NUMBER.fullmatch(cell):
                values[code] = number_in(cell)
            elif strict and cell.lower() not in MISSING:
                raise WeseError(
                    f"{self.source}, line {self.lines[int(np.argmax(codes == code))]}: {cell!r} in "
                    f"column {self.names[index]} is not a number. Correct it, or write NaN if it "
                    "is missing."
                )
        return values[codes]
