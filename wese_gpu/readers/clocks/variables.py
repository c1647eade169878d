"""This module finds a container's times among its variables."""

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.clocks import times, zones
from wese_gpu.readers.clocks.columns import part_times
from wese_gpu.readers.opening.containers import Variable, find, inventory, unreadable
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.variables import length_of, table_of
from wese_gpu.utils.arrays import Times

_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


def time_variables(variables: list[Variable]) -> list[Variable]:
    """Return the variables that may be times."""
    return [
        v
        for v in variables
        if v.kind == "M"
        or v.text("MATLAB_class") == "datetime"
        or v.text("standard_name") == "time"
        or " since " in v.text("units")
        or naming.is_time(v.leaf)
    ]


def read_time(
    variables: list[Variable],
    sizes: set[int],
    source: str,
    options: Options,
    notes: Notes,
    near: str,
    buoy: bool,
) -> Times | None:
    """Return the file's times in UTC, if their count is in ``sizes``. ``near`` names their data."""

    def alongside(count: int) -> Table:
        alike = (v for v in variables if length_of(v) == count or (v.size == 1 and v.kind == "U"))
        return table_of(list(alike), source, count)

    # --time-variable serves the radar's file and the buoy's, so it is used only where it applies.
    asked = [naming.key(name) for name in (options.time_variable or "").split(",")]
    in_parts = len(asked) > 1 and set(asked) <= {naming.key(v.leaf) for v in variables}
    variable = None if in_parts else _choose(variables, sizes, source, options, near)
    if variable is None:
        for count in sorted(sizes):
            if (found := part_times(alongside(count), options, notes, buoy)) is not None:
                return found
        if others := time_variables(variables):
            other = others[0]
            why = unreadable(other) or f"{other.name} is not one time for each record or reading."
            notes.add(f"{why} Its times are not used.")
        return None
    subject, units = f"{source}, variable {variable.name}", variable.text("units")
    if variable.text("calendar").lower() not in _CALENDARS:
        raise WeseError(f"{subject} is in a model's calendar. Convert it to real dates.")
    if length_of(variable) not in sizes:
        raise WeseError(
            f"{subject} has {length_of(variable)} times, which is not one for each record or "
            "reading."
        )
    table, stamps = table_of([variable], source, length_of(variable)), None
    if variable.kind == "M":
        stamps = table.values(0).astype("datetime64[ms]")
    elif variable.kind in "iuf":
        stamps = times.from_numbers(table.numbers(0), units)
    elif table.names:
        stamps = times.from_text(table.column(0), subject, options, notes, units)
    if stamps is None:
        notes.add(f"The variable {variable.name} holds no dates, so it is not used.")
        return None
    variables = [variable, *(v for v in variables if v is not variable and v.name != near)]
    table = alongside(len(stamps))
    table.title = "\n".join(
        f"{key}: {variable.text(key)}" for key in variable.attributes if naming.is_zone(key)
    )
    return zones.in_utc(stamps, table, [0], options, notes, buoy)


def unread_objects(variables: list[Variable]) -> list[str]:
    """Return the names of the time variables that are in an unreadable form, with the remedy."""
    return [
        f"{v.name} (a MATLAB object: save it as a datenum)"
        for v in time_variables(variables)
        if unreadable(v)
    ]


def _choose(
    variables: list[Variable], sizes: set[int], source: str, options: Options, near: str
) -> Variable | None:
    found = [v for v in time_variables(variables) if length_of(v) in sizes]
    named = any(options.time_variable in (v.name, v.leaf) for v in variables)
    if options.time_variable and (named or len(found) > 1):
        return find(variables, options.use("time_variable"), "--time-variable", source)
    kin = [v for v in found if near.lower().startswith(v.name.lower().removesuffix("time"))]
    found = kin if len(kin) == 1 else found
    if len(found) > 1:
        raise WeseError(
            f"{source}: the time is ambiguous. {inventory(found)} Choose with --time-variable."
        )
    return found[0] if found else None
