"""This module tells the rows of samples in a radar's text from its titles, header and remarks."""

import re

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.radars.binary import BARE
from wese_gpu.readers.series import Notes
from wese_gpu.readers.tables.text import CLOCK, DATE, MISSING, Text, is_comment

IMAGINARY = re.compile(r"[\d.][ij]\b", re.IGNORECASE)


def _is_sample(cell: str) -> bool:
    return (
        cell.lower() in MISSING
        or bool(DATE.match(cell) or CLOCK.fullmatch(cell))
        or parse_sample(cell) is not None
    )


def parse_sample(cell: str) -> complex | None:
    """Return a cell as a complex number in any notation, or None. This is the slow way."""
    if cell.removeprefix("-").isdecimal():
        return complex(cell)
    if cell.startswith("(") and not IMAGINARY.search(cell):
        return None  # a spreadsheet's negative number, which Python would read as positive
    spelled = re.sub(r"(?<=[\d.])\*?i\b", "j", cell.lower()).replace("d", "e").replace(",", ".")
    try:
        return (
            complex(spelled.replace("+-", "-").replace(" ", ""))
            if re.search(r"\d|nan|inf", spelled)
            else None
        )
    except ValueError:
        return None


def _numbers_columns(cells: list[str], last_row: list[str]) -> bool:
    """Return whether a row is pandas's header of column numbers, and not data that counts up."""
    numbers = [cell for cell in cells if cell and _is_sample(cell)]
    if numbers != [str(n) for n in range(len(numbers))] or len(numbers) < (3 if cells[0] else 2):
        return False
    tail = last_row[-3:]
    return not all(map(str.isdecimal, tail)) or bool((np.diff(list(map(int, tail))) != 1).any())


def _is_data(line: str, cells: list[str], remarks: list[int]) -> bool:
    """Return whether a line is data. A row with one spoilt number counts, and is refused later."""
    probe = [cell for i, cell in enumerate(cells[:12]) if cell and i not in remarks]
    numbers = sum(parse_sample(cell) is not None for cell in probe)
    words = [cell for cell in probe if not _is_sample(cell)]
    spoilt = len(words) == 1 and re.search(r"\d|^#", words[0])
    return (numbers > 2 or (numbers > 0 and (not words or bool(spoilt)))) and not is_comment(line)


def remark_columns(text: Text) -> list[int]:
    """Return the columns that hold words or nothing, judging by the last rows."""
    rows = [text.cells(line) for line in text.lines[1:][-20:]]
    rows = [row for row in rows if len(row) == len(rows[-1])]
    if len(rows) < 2:
        return []
    places = range(len(rows[0]))
    columns = {i: [row[i] for row in rows] for i in sorted({*places[:4], *places[-4:]})}

    def never_a_number(i: int) -> bool:
        every = (cells for cells in map(text.cells, text.lines[1:]) if len(cells) == len(places))
        return all(parse_sample(cells[i]) is None for cells in every)

    return [
        i
        for i, cells in columns.items()
        if all(parse_sample(cell) is None for cell in cells)
        if not all(map(_is_sample, cells)) or (not any(cells) and i > 0 and never_a_number(i))
        if not DATE.match(cells[-1]) and not CLOCK.fullmatch(cells[-1])
    ]


def close_up_rows(text: Text) -> None:
    """Remove the spaces in ``1 + 2i``, and any separator that ends every row."""
    if any(IMAGINARY.search(line[:400]) for line in text.lines[-3:]):
        spaced = re.compile(r"(?<=[\d.]) *([+-]) *([\d.,]+(?:[eE][+-]?\d+)?[ijIJ])\b")
        text.lines = [spaced.sub(r"\1\2", line) for line in text.lines]
    mark = text.separator
    while mark is not None and text.lines[-1].rstrip(" ").endswith(mark):
        count = text.lines[-1].count(mark)
        if any(
            line.count(mark) == count and not line.rstrip(" ").endswith(mark) for line in text.lines
        ):
            break  # the last column has a name, or is filled somewhere
        text.lines = [line.rstrip(" ").removesuffix(mark) for line in text.lines]


def take_heading(
    text: Text, remarks: list[int], source: str, notes: Notes
) -> tuple[list[str], list[str]]:
    """Remove the heading from ``text``, and return any column names and the first row's cells."""
    heading: list[list[str]] = []
    for line in text.lines:
        cells = text.cells(line.lstrip("#%!/ "))
        is_header = "0" in cells[:5] and len(heading) < len(text.lines) - 1
        is_header = is_header and _numbers_columns(cells, text.cells(text.lines[-1]))
        if _is_data(line, cells, remarks) and not is_header:
            break
        heading.append(cells)
    else:
        raise WeseError(
            f"{source} holds no rows of numbers: line {text.numbers[-1]} reads "
            f"{text.lines[-1][:40]!r}. Check that it is radar data, and whole. {BARE}"
        )
    kept = [i for i in range(len(heading), len(text.lines)) if not is_comment(text.lines[i])]
    text.lines, text.numbers = [text.lines[i] for i in kept], [text.numbers[i] for i in kept]
    alike = [row for row in heading[-2:] if len(row) == len(cells) and all(row[1:])]
    telling = [row for row in alike if len(row) < 64 and naming.iq_pairs(row)]
    if any(
        len(row) == len(cells) + 1 < 64 and naming.iq_pairs(row) and all(row)
        for row in heading[-1:]
    ):
        raise WeseError(
            f"{source}: the header names more columns than the rows fill. Export it again."
        )
    if heading and not telling:
        notes.add(f"Passed over the text above the radar's numbers, to line {text.numbers[0] - 1}.")
    return (telling or alike[-1:] or [[]])[0], cells
