"""This module finds the zone of a file's clock: as asked, as stated, by Unix time, or else UTC."""

import re

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.clocks.stated_zones import stated_zone
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import NUMBER
from wese_gpu.utils.arrays import Times

_ZONED = re.compile(
    r"(:\d\d(\.\d+)?|T\d{2,6})\s*(z|utc|gmt|(utc|gmt)?[+-]\d[\d:]*)$", re.IGNORECASE
)
_GROUPED = re.compile(r"\d{1,3}([,. ])\d{3}(\1\d{3}){2}")  # as a spreadsheet shows thousands
_FURTHEST = np.timedelta64(15, "h")
_MINUTE = np.timedelta64(1, "m")


def in_utc(
    clock: Times, table: Table, columns: list[int], options: Options, notes: Notes, buoy: bool
) -> Times:
    """Return the columns' ``clock`` in UTC. ``--buoy-timezone`` applies only to a ``buoy``."""
    if any(_ZONED.search(table.first(i)) for i in columns):
        return clock
    name, unix = " ".join(table.names[i] for i in columns), _unix_columns(table, clock)
    zone, local = options.use("buoy_timezone") if buoy else None, ""
    if zone is None and columns[0] not in unix:  # Unix time has no zone, whatever a title says
        zone, local = stated_zone(table, columns, clock, notes)
    beside = next((i for i in unix if i not in columns), None)
    if zone is None and beside is not None and not options.time_variable:
        if ahead := _hours_apart(clock, unix[beside]):
            notes.warn(
                f"{table.source}: {name} is {abs(ahead):g} h "
                f"{'ahead of' if ahead > 0 else 'behind'} the Unix time in {table.names[beside]}, "
                "so it is local time. The Unix time is used."
            )
        return (
            np.where(np.isnat(unix[beside]), clock - round(60 * ahead) * _MINUTE, unix[beside])
            if ahead
            else clock
        )
    if zone is None and local:
        remedy = (
            "Give their zone with --buoy-timezone, such as America/St_Johns or UTC-02:30."
            if buoy
            else "Write their offset in the header, as in time (UTC-02:30)."
        )
        if buoy or options.start is None:
            raise WeseError(
                f"{table.source}: the times in {name} may not be in UTC ({local}). {remedy}"
            )
    if zone is None and not unix and table.values(columns[0]).dtype.kind != "M":
        flag = " (--buoy-timezone)" if buoy else ""
        notes.add(
            f"The {'buoy' if buoy else 'radar'}'s times state no zone, and are taken as UTC{flag}."
        )
    elif zone not in (None, "UTC"):
        notes.add(f"{table.source}: times converted from {zone} to UTC.")
        clock = times.to_utc(clock, str(zone))
    if beside is not None and (ahead := _hours_apart(clock, unix[beside])):
        notes.warn(
            f"{table.source}: the times taken from {name} differ by {ahead:+g} h from the Unix "
            f"time in {table.names[beside]}. To use that, pass --time-variable "
            f"'{table.names[beside]}'."
        )
    return clock


def _unix_columns(table: Table, clock: Times) -> dict[int, Times]:
    """Return the columns, of any name, whose Unix times keep step with the clock."""
    found = {}
    for i in range(len(table.names)):
        first = table.first(i)
        if (grouped := _GROUPED.fullmatch(first)) or (NUMBER.fullmatch(first) and len(first) >= 9):
            numbers = table.numbers(i, strict=False)
            if grouped:
                numbers = np.array([re.sub(r"\D", "", c) or "nan" for c in table.column(i)], float)
            stamps = times.from_unix(numbers)
            gaps = (
                clock[:0] - clock[:0]
                if stamps is None
                else (clock - stamps)[~np.isnat(clock - stamps)]
            )
            # Zones differ by quarters of an hour; a time of transmission differs by anything.
            odd = np.abs((gaps / _MINUTE + 7.5) % 15 - 7.5)
            if (
                stamps is not None
                and gaps.size
                and np.mean((np.abs(gaps) <= _FURTHEST) & (odd < 1)) > 0.9
            ):
                found[i] = stamps
    return found


def _hours_apart(clock: Times, unix: Times) -> float:
    """Return the hours that the clock is ahead of Unix time, where the difference is largest."""
    hours = np.round((clock - unix) / _MINUTE / 15) / 4
    hours = hours[np.abs(hours) <= 15]
    return float(hours[np.abs(hours).argmax()]) if hours.size else 0.0
