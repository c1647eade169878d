"""This module reads the file of ``--antennas``: by its header, or as one of WERA's two files."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.opening import sources
from wese_gpu.readers.series import Notes
from wese_gpu.readers.tables.aligned import WITH_BRACKETS
from wese_gpu.readers.tables.encoding import decode
from wese_gpu.readers.tables.text import NUMBER, Text, is_comment, number_in, split_text
from wese_gpu.utils.arrays import Floats

_ROLES = {
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "long", "lng", "longitude"},
    "x": {"x"},
    "y": {"y"},
    "height": {"z", "h", "height", "alt", "altitude", "elev", "elevation"},
}
_INDEX_WORDS = {"antenna", "ant", "index", "idx", "number", "num", "no", "nr", "n", "id", "channel"}
_PAIRS = (("latitude", "longitude"), ("x", "y"))


class Placement(NamedTuple):
    """A Placement has each antenna's latitude and longitude, or x and y in metres, in order."""

    places: Floats
    is_in_degrees: bool


def read_placement(path: Path, antennas: int, notes: Notes) -> Placement:
    """Return the antennas' places from a file, which must list exactly ``antennas`` of them."""
    with sources.opened(path) as found, sources.reading(path):
        text = split_text(decode(found[0].read(), str(path), notes), str(path), None)
    rows = [text.cells(line) for line in text.lines if not is_comment(line)]
    for names in _possible_headers(text):
        roles = list(map(_role, names))
        for pair in _PAIRS:
            if all(roles.count(role) == 1 for role in pair):
                columns = [roles.index(role) for role in pair]
                named = _rows_under(names, columns, rows)
                if named and not _may_be_a_remark(names, named):
                    return _by_names(names, columns, named, antennas, path)
    _refuse_reversed_header(text, path)
    return _as_weras(rows, antennas, path)


def _possible_headers(text: Text) -> list[list[str]]:
    """Return each way to split each line that holds no number, starting from the last line."""
    headers: list[list[str]] = []
    for line in reversed(text.lines):
        bare = re.sub(r"^\s*[#%!]+", "", line) if is_comment(line) else line
        if not any(map(NUMBER.fullmatch, cells := text.cells(bare))):
            by_gaps = re.split(r"\s{2,}|\t", bare.strip())
            by_words = WITH_BRACKETS.findall(re.sub("[,;]", " ", bare))
            headers += [cells] if text.separator else [by_words, by_gaps]
    return headers


def _role(name: str) -> str:
    words = naming.words(name)
    if set(words) <= _INDEX_WORDS and (words or name == "#"):
        return "index"
    return next((role for role, known in _ROLES.items() if known & set(words)), "")


def _rows_under(names: list[str], columns: list[int], rows: list[list[str]]) -> list[list[str]]:
    """Return the rows that have a field for each name, with numbers in the ``columns``."""
    as_wide = (row for row in rows if len(row) >= len(names) and not any(row[len(names) :]))
    return [row for row in as_wide if all(NUMBER.fullmatch(row[i]) for i in columns)]


def _may_be_a_remark(names: list[str], rows: list[list[str]]) -> bool:
    """Return whether a supposed header may only be a remark in a WERA file, like ``# x and y``.

    WERA's files have three numbers on a line. So three words count as a header only if each is
    understood.
    """
    if len(names) != 3 or not all(map(NUMBER.fullmatch, rows[0][:3])):
        return False
    indices = _index_columns(names, rows)
    return not all(_role(name) or i in indices for i, name in enumerate(names))


def _index_columns(names: list[str], rows: list[list[str]]) -> list[int]:
    """Return the columns named as an index; or else the first, if it numbers the rows."""
    if named := [i for i, name in enumerate(names) if _role(name) == "index"]:
        return named
    first = tuple(_index(row[0]) for row in rows)
    return [0] if not _role(names[0]) and _counts_to(first, len(rows)) else []


def _by_names(
    names: list[str], columns: list[int], rows: list[list[str]], antennas: int, path: Path
) -> Placement:
    if len(rows) != antennas:
        raise WeseError(
            f"--antennas: {path} has {len(rows)} lines of {len(names)} fields with plain numbers "
            f"under {' and '.join(names[i] for i in columns)}. It needs one for each of the "
            f"radar's {antennas} antennas."
        )
    places = np.array([[number_in(row[i]) for i in columns] for row in rows])
    is_in_degrees = _role(names[columns[0]]) == "latitude"
    if not is_in_degrees:
        places *= [_metres_per_unit(names[i], path) for i in columns]
    indices = [[row[i] for row in rows] for i in _index_columns(names, rows)]
    if not indices:
        return Placement(places, is_in_degrees)
    numbered = {tuple(map(_index, column)) for column in indices}
    orders = [each for each in numbered if _counts_to(each, antennas)]
    if len(orders) > 1:
        raise WeseError(
            f"--antennas: {path} has several columns that number the antennas, in different "
            "orders. Keep only the one with the radar's own numbers."
        )
    return Placement(_in_order(places, (orders or list(numbered))[0], path), is_in_degrees)


def _metres_per_unit(name: str, path: Path) -> float:
    unit = naming.stated_unit(name) or "m"
    if unit not in naming.METRES:
        raise WeseError(f"--antennas: {path} has a column {name!r}. Give x and y in metres.")
    return naming.METRES[unit]


def _refuse_reversed_header(text: Text, path: Path) -> None:
    """Refuse a header that fits no row and names its columns in another order than WERA's."""
    for names in _possible_headers(text):
        roles = [_role(word) for name in names for word in naming.words(name)]
        for first, second in _PAIRS:
            if first in roles and second in roles[: roles.index(first)]:
                raise WeseError(
                    f"--antennas: {path} names {second} before {first}, but no line has plain "
                    "numbers under those names. Name each column by one word, such as index, lon "
                    "and lat, and write each number in decimal, with any minus sign before it."
                )


def _as_weras(rows: list[list[str]], antennas: int, path: Path) -> Placement:
    """Read lines of index, latitude and longitude, or lines of x, y and z."""
    filled = ([cell for cell in row if cell] for row in rows)
    triples = [row for row in filled if len(row) == 3 and all(map(NUMBER.fullmatch, row))]
    if len(triples) != antennas:
        raise WeseError(
            f"--antennas: {path} has {len(triples)} lines of three numbers. It needs one for each "
            f"of the radar's {antennas} antennas: index, latitude and longitude, or x, y and z in "
            "metres. For other columns, add a header that names lat and lon, or x and y."
        )
    table = np.array([list(map(number_in, row)) for row in triples])
    first = table[:, 0]
    if (first % 1 == 0).all() and (np.abs(first) <= 2 * antennas).all():
        return Placement(_in_order(table[:, 1:], tuple(first), path), is_in_degrees=True)
    return Placement(table[:, :2], is_in_degrees=False)


def _index(cell: str) -> float:
    """Return an antenna's number from ``7`` or ``A07``; or 0, which no antenna has."""
    found = re.fullmatch(r"[^\d.,]*(\d+)([.,]0*)?", cell)
    return float(found[1]) if found else 0


def _counts_to(indices: tuple[float, ...], antennas: int) -> bool:
    return sorted(indices) == list(range(1, antennas + 1))


def _in_order(places: Floats, indices: tuple[float, ...], path: Path) -> Floats:
    if not _counts_to(indices, len(places)):
        raise WeseError(
            f"--antennas: {path} gives each antenna an index, but the indices are not 1 to "
            f"{len(places)}. Give each antenna its own."
        )
    return places[np.argsort(indices)]
