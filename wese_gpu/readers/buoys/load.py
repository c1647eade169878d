"""Wave heights from a buoy's file: a table, a workbook, JSON, or a container of variables."""

from pathlib import Path

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import selection
from wese_gpu.readers.buoys.heights import one_series
from wese_gpu.readers.buoys.variables import buoy_from_variables
from wese_gpu.readers.clocks.columns import read_times
from wese_gpu.readers.opening import containers, sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.series import Buoy, Notes, Options
from wese_gpu.readers.tables import records
from wese_gpu.readers.tables.layout import counts_rows, table_from_text
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import NUMBER, decode, split_text
from wese_gpu.readers.tables.workbook import table_from_workbook
from wese_gpu.utils.text import listed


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
                return buoy_from_variables(variables, source.name, options, notes)
        table = (
            table_from_workbook(source, options) if kind == "xlsx" else _written(source, options)
        )
        table = table.take(selection.asked_rows(table, options))
        time, taken = read_times(table, options, notes)
        return one_series(table, _hs_column(table, taken, options, notes), time, options, notes)


def _written(source: Source, options: Options) -> Table:
    content, name = decode(source.read(), source.name), source.name
    if (parsed := records.parse(content, name)) is not None:
        return records.table_from_json(parsed, name, options.hs_variable)
    return table_from_text(split_text(content, name, options.decimal), name, options.hs_variable)


def _hs_column(table: Table, taken: list[int], options: Options, notes: Notes) -> int:
    if options.hs_variable:
        return table.find(str(options.use("hs_variable")), "--hs-variable")
    if table.headed:
        found = naming.hs_candidates(table.names)
        if len(found) > 1:  # a column of stations may be called buoy
            found = [i for i in found if not naming.is_series(table.names[i])] or found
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
            f"{listed(table.names[i] for i in found)}. "
            + ("" if table.headed else f"{table.inventory()} ")
            + "Choose with --hs-variable."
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
