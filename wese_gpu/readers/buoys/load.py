"""Wave heights from a buoy's file: a table, a workbook, or a container of variables."""

import re
from pathlib import Path

import numpy as np

from wese_gpu.campaign import listed
from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import heights
from wese_gpu.readers.buoys.variables import buoy_from_variables
from wese_gpu.readers.clocks import times
from wese_gpu.readers.clocks.columns import read_times
from wese_gpu.readers.opening import containers, sources
from wese_gpu.readers.series import Buoy, Notes, Options
from wese_gpu.readers.tables.table import Table, counts_rows, table_from_text
from wese_gpu.readers.tables.text import NUMBER, read_text
from wese_gpu.readers.tables.workbook import table_from_workbook


def load_buoy(path: Path, options: Options, notes: Notes) -> Buoy:
    """Read a buoy file of any kind, also gzipped or alone in a zip."""
    buoy = _read(path, options, notes)
    if not buoy.valid.size:
        raise WeseError(f"{path} has no valid reading. Use another period or file.")
    return buoy


def _read(path: Path, options: Options, notes: Notes) -> Buoy:
    with sources.opened(path) as found, sources.reading(path):
        if len(found) > 1:
            raise WeseError(f"--buoy: {path} holds {len(found)} files. Give one of them.")
        source, kind = sources.unpacked(found[0])
        if kind in containers.KINDS:
            with containers.open_container(source, kind) as variables:
                buoy = buoy_from_variables(variables, source.name, options, notes)
            if buoy.time is not None and options.buoy_timezone:
                buoy.time = times.to_utc(buoy.time, options.buoy_timezone)
            return buoy
        if kind == "xlsx":
            return _from_table(table_from_workbook(source, options), options, notes)
        table = table_from_text(
            read_text(source, options.decimal), source.name, options.hs_variable
        )
        return _from_table(table, options, notes)


def _hs_column(table: Table, taken: list[int], options: Options, notes: Notes) -> int:
    if options.hs_variable:
        return table.find(options.hs_variable, "--hs-variable")
    if table.headed:
        found = naming.hs_candidates(table.names)
    else:
        found = [
            i
            for i in range(len(table.names))
            if i not in taken and NUMBER.fullmatch(table.first(i))
        ]
        found = found[len(found) > 1 and counts_rows(table.numbers(found[0])) :]
    if len(found) > 1:
        raise WeseError(
            f"{table.source} is ambiguous: Hs may be in column "
            f"{listed(table.names[i] for i in found)}. Choose with --hs-variable."
        )
    if not found:
        raise WeseError(
            f"{table.source} has no column of significant wave height. {table.inventory()} If one "
            "of them is, name it with --hs-variable."
        )
    if table.headed or table.title or len(table.names) > 1:
        above = f", below {table.title[:60]!r}" if table.title and not table.headed else ""
        notes.add(f"{table.source}: Hs is column {table.names[found[0]]}{above} (--hs-variable).")
    return found[0]


def _from_table(table: Table, options: Options, notes: Notes) -> Buoy:
    time, taken = read_times(table, options, notes)
    column = _hs_column(table, taken, options, notes)
    name, passed = table.names[column], None
    for flag in naming.flag_candidates(table.names, name)[:1]:
        passed = heights.usable(
            np.array(table.column(flag)), table.names[flag], options, table.source, {}
        )
    unit = table.units[column].strip("-") or naming.stated_unit(name) or _unit_elsewhere(table)
    hs = heights.to_metres(table.numbers(column), unit, passed, options, table.source, notes)
    return Buoy(table.source, hs, time)


def _unit_elsewhere(table: Table) -> str:
    """The unit in a column of its own, or in the title."""
    for index, name in enumerate(table.names):
        if naming.key(name) in ("unit", "units", "hsunit", "hsunits"):
            return " and ".join(sorted({cell.lower() for cell in table.column(index)} - {""}))
    titled = re.findall(r"(?:[(\[]|\bin |\bunits?\W+)([a-z]+)\b", table.title.lower())
    stated = {word for word in titled if word in naming.METRES and word != "mm"}
    return (
        " or ".join(sorted(stated))
        if len({naming.METRES[word] for word in stated}) > 1
        else next(iter(stated), "")
    )
