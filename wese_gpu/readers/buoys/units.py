"""This module finds the unit of a table's wave heights, wherever the unit is stated."""

import re

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.naming import METRES
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import MISSING, NUMBER
from wese_gpu.utils.arrays import Floats

_UNIT_WORDS = {"unit", "units", "uom"}
_NOT_LENGTHS = re.compile(
    r"s|sec(ond)?s?|deg(rees?)?[ _]?[a-z]*|°c?|m/s|m s-1|hpa|mbar|hz|kn(ots)?|celsius",
    re.IGNORECASE,
)


def metres_per(table: Table, hs: int, options: Options, notes: Notes) -> Floats:
    """Return each row's factor from its unit to metres, which is 1 if no unit is stated."""
    codes, units = (
        np.zeros(len(table.lines), int),
        [options.use("hs_unit") or _in_header(table, hs)],
    )
    if not units[0] and (column := _unit_column(table, hs)) is not None:
        codes, units = table.groups(column)
        stated = [
            unit
            for unit in units
            if unit and (unit.lower() in METRES or unit.lower() not in MISSING)
        ]
        units = [unit if unit in stated else stated[0] for unit in units]
    elif not units[0]:
        units = [_in_words(table, hs)]
    units = [unit.strip(" ()[]").lower() for unit in units]
    for unit in units:
        if _NOT_LENGTHS.fullmatch(unit):
            raise WeseError(
                f"{table.source}: {table.names[hs]} is in {unit!r}, which is not a length. Choose "
                "the wave heights' column with --hs-variable, or their rows with --where."
            )
        if unit and unit not in METRES:
            raise WeseError(
                f"{table.source}: the unit {unit!r} is unknown. Give --hs-unit m, cm, mm or ft."
            )
        if METRES.get(unit, 1) != 1:
            notes.add(f"Hs is converted from {unit} to metres.")
    if units == [""] and table.names[hs] != "hs":
        notes.add("Hs states no unit, and is taken as metres (--hs-unit).")
    return np.array([METRES.get(unit, 1.0) for unit in units])[codes]


def _in_header(table: Table, hs: int) -> str:
    return table.units[hs].strip("-") or naming.stated_unit(table.names[hs])


def _unit_column(table: Table, hs: int) -> int | None:
    """Return the column that gives the unit of Hs, by its name or else by its values; or None."""
    stem, found = set(naming.words(table.names[hs])), {}
    others = {naming.key(name) for i, name in enumerate(table.names) if i != hs}
    for i, name in enumerate(table.names):
        if i == hs or NUMBER.fullmatch(table.first(i)):
            continue
        words = naming.words(re.sub(r"(?i)(?<=[a-z])(units?)$", r" \1", name))
        owner = [word for word in words if word not in _UNIT_WORDS]
        cells = [cell for cell in table.groups(i)[1] if cell]
        if len(owner) < len(words) and (
            not owner or set(owner) <= stem or naming.hs_likeness(" ".join(owner))
        ):
            if any(cell.lower() in METRES or cell.lower() not in MISSING for cell in cells):
                found[i] = 0 if owner else 1
        elif len(owner) < len(words) and (others & {*owner, "".join(owner)} or "depth" in owner):
            continue  # another column's
        elif cells and all(_is_unit(cell, table) for cell in cells):
            found[i] = 2
    best = [i for i, rank in found.items() if rank == min(found.values())]
    if len({tuple(table.groups(i)[1]) for i in best}) > 1 and hs + 1 not in best:
        raise WeseError(
            f"{table.source}: the unit of Hs is ambiguous, since it may be in "
            f"{' or '.join(table.names[i] for i in best)}. Give it with --hs-unit."
        )
    return hs + 1 if hs + 1 in best else next(iter(best), None)


def _is_unit(cell: str, table: Table) -> bool:
    if cell.lower() == "mm":  # which also marks a missing value, and then shows among numbers too
        columns = (table.groups(i)[1] for i in range(len(table.names)))
        return cell == "mm" and not any(
            cell in cells and any(map(NUMBER.fullmatch, cells)) for cells in columns
        )
    return cell.lower() in METRES and cell not in ("M", "DM")  # those are modes of data


def _in_words(table: Table, hs: int) -> str:
    """Return the unit that the title states, or that a cell naming the variable states."""
    cells = (table.first(i) for i in range(len(table.names)) if i != hs)
    described = [
        cell for cell in cells if naming.hs_likeness(cell) or re.search(r"(?i)\bsignifi", cell)
    ]
    if unit := next(filter(None, map(naming.stated_unit, described)), ""):
        return unit
    titled = re.findall(r"(?:[(\[]|\bin |\bunits?\W+)([a-z]+)\b", table.title.lower())
    stated = {word for word in titled if word in METRES and word != "mm"}
    return (
        " or ".join(sorted(stated))
        if len({METRES[word] for word in stated}) > 1
        else next(iter(stated), "")
    )
