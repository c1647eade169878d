"""This module finds the table in JSON: a list of records, parallel lists, or rows under names."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.tables.table import Table, no_hs
from wese_gpu.readers.tables.text import is_value
from wese_gpu.utils import limits
from wese_gpu.utils.text import listed

GROUP = "group"  # the column that says which part of the file a row is from
_Found = tuple[str, pd.DataFrame, dict[str, str]]  # where in the file, the rows, and their units


def parse(text: str, source: str) -> Any:
    """Return the content of JSON or JSON Lines, or None if the text is something else."""
    text = re.sub(r"\A(\s*(```|//|#).*\n)+(?=\s*[\[{])|```\s*\Z", "", text)
    if not re.match(r"""\s*(\{\s*["}]|\[\s*([\[{"\]]|(null|[-\d.]+)\s*,))""", text):
        return None
    limits.check_memory(20 * len(text), source, "Keep only the period you need.")
    with suppress(ValueError):
        lines = text.strip().splitlines()
        if len(lines) > 1:
            return [json.loads(line) for line in lines if line.strip()]
    try:
        return json.loads(text)
    except ValueError as error:
        raise WeseError(
            f"{source} is JSON that is cut short or spoilt ({error}). Download it again."
        ) from error


def table_from_json(content: Any, source: str, wanted: str | None) -> Table:
    """Return the part of the JSON that holds Hs. Several are stacked, with a column ``GROUP``."""
    found = list(_tables(content, "", {}))
    if not found:
        raise no_hs(source, "it is JSON, but holds no list of readings.")

    def likeness(part: _Found) -> int:
        names = [str(name) for name in part[1]]
        if wanted:
            return int(naming.key(wanted) in map(naming.key, names))
        found = naming.hs_candidates(names, title=part[0])
        return naming.hs_likeness(names[found[0]]) if found else 0

    best = max(map(likeness, found))
    chosen = [part for part in found if likeness(part) == best]
    if not best and len({tuple(part[1]) for part in chosen}) > 1:
        names = dict.fromkeys(str(name) for part in found for name in part[1])
        field = repr(wanted) if wanted else "with a name that wese knows for Hs"
        raise no_hs(source, f"it has no field {field}. Its lists have: {listed(names, 40)}.")
    several = len({path for path, _, _ in chosen}) > 1
    parts = [rows.assign(**{GROUP: path}) if several else rows for path, rows, _ in chosen]
    frame = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    rows = [[_cell(value) for value in row] for row in frame.to_numpy()]
    units = [chosen[0][2].get(name, "") for name in frame]
    headed = list(frame) != [0]
    names_ = [str(name) for name in frame] if headed else ["1"]
    return Table.of_rows(
        source,
        names_,
        rows,
        range(1, len(rows) + 1),
        units=units,
        headed=headed,
        title=chosen[0][0],
    )


def _cell(value: Any) -> str:
    return (
        ""
        if value is None or value != value or isinstance(value, list | dict)
        else str(value).strip()
    )


def _plain(items: Any) -> bool:
    return isinstance(items, list) and not any(isinstance(item, list | dict) for item in items)


def _stated(node: dict[str, Any]) -> dict[str, Any]:
    """Return what an object states about the lists inside it, such as a station, unit or zone."""
    flat = pd.json_normalize(
        {k: v for k, v in node.items() if not isinstance(v, list)}, max_level=1
    )
    return {
        name: value
        for name, value in (flat.to_dict("records") or [{}])[0].items()
        if not naming.hs_likeness(name) and not naming.is_time(name) and not name[-1:].isdecimal()
        if isinstance(value, str)
        or (isinstance(value, int | float) and (naming.is_series(name) or naming.is_zone(name)))
    }


def _tables(node: Any, path: str, above: dict[str, Any], units: Any = None) -> Iterator[_Found]:
    def table(rows: pd.DataFrame, stated: Any = units) -> _Found:
        inherited = {name: value for name, value in above.items() if name not in rows}
        return path, rows.assign(**inherited), stated or {}

    if isinstance(node, list) and node:
        if _plain(node):
            if not path:
                yield table(pd.DataFrame(node, dtype=object))
        elif all(isinstance(item, dict) for item in node):
            for item in filter(_holds_lists, node):
                yield from _tables(item, path, above)
            yield table(pd.json_normalize(node))
        elif all(map(_plain, node)) and _is_under_names(node):
            # A spreadsheet leaves out the empty cells at the end of a row.
            rows = [row + [None] * (len(node[0]) - len(row)) for row in node[1:] if row]
            names, stated = _unique(node[0]), units
            if len(rows) > 1 and _are_units(rows[0]):
                stated = {name: unit or "" for name, unit in zip(names, rows.pop(0), strict=True)}
            yield table(pd.DataFrame(rows, columns=names, dtype=object), stated)
        return
    if not isinstance(node, dict) or _plain([*node.values()]):
        return
    above = above | _stated(node)
    if side_by_side := _columns(node):
        yield table(*side_by_side) if side_by_side[1] else table(side_by_side[0])
    # A sibling with the same fields may give their units.
    named = (value for name, value in node.items() if "unit" in name.lower())
    units = next((v for v in named if isinstance(v, dict) and _plain([*v.values()])), units)
    for name, child in node.items():
        yield from _tables(child, f"{path}.{name}".lstrip("."), above, units)


def _is_under_names(rows: list[list[Any]]) -> bool:
    """Return whether the first row names the columns of the other rows."""
    are_names = all(isinstance(cell, str) and not (cell and is_value(cell)) for cell in rows[0])
    return are_names and len(rows) > 1 and len(rows[0]) >= max(map(len, rows)) > 0


def _are_units(row: list[Any]) -> bool:
    """Return whether a row holds units: it has a unit of length, and no value."""
    cells = [_cell(value) for value in row]
    has_length = any(cell.strip("()[]").lower() in naming.METRES for cell in cells)
    return has_length and not any(map(is_value, cells))


def _unique(names: list[str]) -> list[str]:
    return [name if names.index(name) == i else f"{name} ({i + 1})" for i, name in enumerate(names)]


def _holds_lists(item: dict[str, Any]) -> bool:
    return any(
        _holds_lists(value) if isinstance(value, dict) else isinstance(value, list)
        for value in item.values()
    )


def _columns(node: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, str]] | None:
    """Return an object's table and units, if its members are columns, or are names and rows."""
    for rows in node.values():
        if isinstance(rows, list) and rows and all(map(_plain, rows)):
            alike = {k.lower(): v for k, v in node.items() if _plain(v) and len(v) == len(rows[0])}
            names = next(
                (v for k, v in alike.items() if re.search("name|column|field|header", k)), None
            )
            if names and len(set(map(len, rows))) == 1:
                units: list[str] = next((v for k, v in alike.items() if "unit" in k), [])
                stated = {name: unit or "" for name, unit in zip(names, units, strict=False)}
                return pd.DataFrame(rows, columns=names, dtype=object), stated
    lists = {name: value for name, value in node.items() if _plain(value) and value}
    if lists:
        longest = max(map(len, lists.values()))
        return pd.DataFrame({k: v for k, v in lists.items() if len(v) == longest}, dtype=object), {}
    members = list(node.values())
    if members and all(
        isinstance(member, dict) and _plain([*member.values()]) for member in members
    ):
        # Keyed by column and then by row, as pandas writes; or the other way round.
        frame = pd.DataFrame(node, dtype=object)
        frame = frame.T if all(name[:1].isdecimal() for name in node) else frame
        if len(frame) and all(str(name)[:1].isdecimal() for name in frame.index):
            return frame.reset_index(names="index"), {}
    return None
