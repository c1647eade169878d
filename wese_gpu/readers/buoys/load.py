"""This module reads a buoy's file: a table, a workbook, JSON, or a container of variables."""

import re
from pathlib import Path
from typing import Any

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import joining, objects, selection, spectra
from wese_gpu.readers.buoys.heights import has_readings, one_series, spectral_first
from wese_gpu.readers.buoys.variables import buoy_from_variables
from wese_gpu.readers.clocks.columns import read_times
from wese_gpu.readers.opening import containers, sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.series import Buoy, Notes, Options, paths_in
from wese_gpu.readers.tables import records
from wese_gpu.readers.tables.encoding import decode
from wese_gpu.readers.tables.layout import table_from_text
from wese_gpu.readers.tables.table import Table, counts_rows, no_hs
from wese_gpu.readers.tables.text import NUMBER, is_value, split_text
from wese_gpu.readers.tables.workbook import table_from_workbook
from wese_gpu.utils.text import listed


def load_buoy(given: Any, options: Options, notes: Notes) -> Buoy:
    """Read a buoy file of any kind, several as one series, or a pandas or xarray object."""
    if paths := paths_in(given):
        buoy = joining.joined([_read(path, options, notes) for path in paths], notes)
        buoy.paths = paths
    else:
        text, name = objects.as_text(given), f"the {type(given).__name__}"
        table = table_from_text(split_text(text, name, "."), name, options)
        table.attributes = objects.attributes_of(given, table.names)
        buoy = _from_table(table, options, notes)
    if not buoy.valid.size:
        raise WeseError(f"{buoy.source} has no valid reading. Use another period or file.")
    return buoy


def _read(path: Path, options: Options, notes: Notes) -> Buoy:
    with sources.opened(path) as found, sources.reading(path):
        if len(found) > 1:
            raise WeseError(f"--buoy: {path} holds {len(found)} files. Give a --buoy for each.")
        source, kind = sources.unpacked(found[0])
        if kind in containers.KINDS:
            with containers.open_container(source, kind) as variables:
                return buoy_from_variables(variables, source.name, options, notes)
        if kind == "xlsx":
            table = table_from_workbook(source, options)
        else:
            table = _written(source, options, notes)
        return _from_table(table, options, notes)


def _from_table(table: Table, options: Options, notes: Notes) -> Buoy:
    if table.passed_over:
        notes.add(
            f"{table.source}: passed over {len(table.passed_over):,} lines that are not "
            f"readings, such as comments, totals or other rows: line {listed(table.passed_over)}."
        )
    table = table.take(selection.asked_rows(table, options))
    # Look for Hs first, so that a file without Hs gets that error, and not one about its times.
    hs = _hs_column(table, [], options, notes) if table.headed or options.hs_variable else None
    if hs is None and (other := naming.other_quantity(table.title)):
        raise no_hs(table.source, f"it has no header, and its title says {other!r}.")
    time, taken = read_times(table, options, notes)
    if hs is None:
        hs = _hs_column(table, taken, options, notes)
    return one_series(table, hs, time, options, notes)


def _written(source: Source, options: Options, notes: Notes) -> Table:
    content, name = decode(source.read(), source.name, notes, options.names()), source.name
    if (parsed := records.parse(content, name)) is not None:
        return records.table_from_json(parsed, name, options.hs_variable)
    return table_from_text(split_text(content, name, options.decimal), name, options)


def _hs_column(table: Table, taken: list[int], options: Options, notes: Notes) -> int:
    if options.hs_variable:
        return table.find(str(options.use("hs_variable")), "--hs-variable")
    if table.headed:
        found = naming.hs_candidates(table.names, title=table.title)
        if len(found) > 1:  # a column of stations may be called buoy
            found = [i for i in found if not naming.is_series(table.names[i])] or found
            found = [i for i in found if has_readings(table.numbers(i, strict=False))] or found
            found = spectral_first({i: table.names[i] for i in found}, table.source, notes)
    else:
        if not taken and _describes_a_record(table):
            raise no_hs(
                table.source, "it has no header, and the numbers in its title suit a spectrum."
            )
        found = [
            i
            for i in range(len(table.names))
            if i not in taken and NUMBER.fullmatch(table.first(i))
        ]
        found = found[len(found) > 1 and counts_rows(table.numbers(found[0])) :]
    if not found or (len(found) > 1 and not table.headed):
        spectra.refuse_a_spectrum(table)
    if len(found) > 1:
        raise WeseError(
            f"{table.source} is ambiguous: Hs may be in column "
            f"{listed(table.names[i] for i in found)}. "
            + ("" if table.headed else f"No line names Hs. {table.inventory()} ")
            + "Choose with --hs-variable."
        )
    if not found:
        raise no_hs(
            table.source, f"no column has a name that wese knows for it. {table.inventory()}"
        )
    if table.headed or table.title or len(table.names) > 1:
        above = f", below {table.title[:60]!r}" if table.title and not table.headed else ""
        notes.add(f"{table.source}: Hs is column {table.names[found[0]]}{above} (--hs-variable).")
    return found[0]


def _describes_a_record(table: Table) -> bool:
    """Return whether a title is a machine's line of numbers, like a time, a count and a step."""
    if naming.mentions_hs(table.title):
        return False
    for line in table.title.splitlines():
        cells = re.split(r"[\s;|,]+", line.strip())
        numbers = list(filter(NUMBER.fullmatch, cells))
        counted = str(len(table.lines)) in numbers
        if (
            2 * sum(map(is_value, cells)) > len(cells)
            and len(numbers) >= 2 - counted
            and (counted or len(table.names) > 1)
        ):
            return len(cells) > 1 or len(table.names) > 1
    return False
