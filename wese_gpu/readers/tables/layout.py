"""This module builds the table that holds Hs, from a delimited file's or a worksheet's lines."""

import re

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.series import Options
from wese_gpu.readers.tables.aligned import WITH_BRACKETS, row_out_of_place, time_fields
from wese_gpu.readers.tables.block import body_of, one_kind
from wese_gpu.readers.tables.heading import find_heading
from wese_gpu.readers.tables.lines import Row
from wese_gpu.readers.tables.table import Table, no_hs
from wese_gpu.readers.tables.text import CLOCK, DATE, Text
from wese_gpu.readers.tables.title import units_and_title
from wese_gpu.readers.tables.uneven import rows_uneven_at_end

_CHECKSUM = re.compile(r"\*[0-9A-Fa-f]{2}\s*$")  # of an NMEA sentence


def table_from_text(text: Text, source: str, options: Options) -> Table:
    """Return the table in a text file."""
    return build_table(rows_of(text), source, options, text.separator is None, text.finished)


def rows_of(text: Text) -> list[Row]:
    """Return a row for each line, without any NMEA checksum."""
    lines = (_CHECKSUM.sub("", line) if line[0] == "$" else line for line in text.lines)
    return [
        Row.of(n, text.cells(line) or [""], line)
        for n, line in zip(text.numbers, lines, strict=True)
    ]


def build_table(
    rows: list[Row], source: str, options: Options, blanks: bool = False, finished: bool = True
) -> Table:
    """Return the table in a file's rows, or refuse a row whose values may be out of place.

    ``blanks`` says that blanks separate the cells. ``finished`` says that the last line has its
    line ending.
    """
    everything = rows = [row for row in rows if any(row.cells) or len(row.cells) == 1]
    wanted = options.hs_variable and str(options.hs_variable)
    if not any(row.is_data for row in rows):
        raise no_hs(source, "it has no rows of numbers.")
    heading = find_heading(rows, wanted, blanks, source)
    if heading.place is None and (rows := one_kind(rows, source, options)) is not everything:
        heading = find_heading(rows, wanted, blanks, source)
    body, (units, title) = body_of(rows, heading), units_and_title(rows, heading, blanks)
    if not body:
        raise no_hs(source, "it has a header but no rows of data.")
    kept = {row.number for row in body}
    passed_over = [
        row.number
        for row in everything
        if row.number not in kept
        and (row.number > body[0].number or (row.is_data and row.led_by_value))
    ]

    names, last = heading.names or [str(i + 1) for i in range(heading.width)], body[-1]
    if not heading.names and len(body) == 1 and not any(map(DATE.match, last.cells)):
        names, body = ["1"], [last._replace(cells=[cell]) for cell in last.cells]  # all on one line
    is_joined = heading.by_position or (blanks and _has_short_rows_with_a_clock(body, names))
    if is_joined:
        body = list(map(_with_clock_joined, body))
    cells = [_joined_times(row.cells, names) if blanks else row.cells for row in body]
    width, uneven = len(names), {}
    if not blanks or heading.by_position or (not is_joined and _are_words(names)):
        uneven = _uneven_at_end(body, cells, names, blanks, options)
    for i, each in uneven.items():
        cells[i] = (each + [""] * width)[:width]
    broken = [
        i for i, each in enumerate(cells) if any(each[width:]) or (blanks and len(each) < width)
    ]
    cut = not finished and last is everything[-1] and _seems_cut(last, body, width, uneven)
    if (broken or cut) and not wanted:  # a file that holds no Hs needs no mending
        if heading.names and not naming.hs_candidates(names, title=title):
            raise no_hs(source, f"its columns are {', '.join(names[:40])}.")
        if not heading.names and (
            naming.other_quantity(title) or len(broken) > max(len(body) // 5, 1)
        ):
            raise no_hs(source, "no line names it, and the numbers are not one table.")
    if cut:
        raise WeseError(
            f"{source} is truncated: line {last.number} stops after {len(last.cells)} of "
            f"{len(body[-2].cells)} fields. Copy it again, or delete that line."
        )
    if broken:
        count = len(cells[broken[0]])
        remedy = "Correct the line, or give the header a name for every field."
        if count < width:
            remedy = "Write NaN in the place of each missing field, or delete the line."
        raise WeseError(
            f"{source}, line {body[broken[0]].number}: {count} fields, where the table has "
            f"{width} columns, so its values may be out of place. {remedy}"
        )
    if blanks and heading.place is not None:
        _check_hs_is_under_its_name(rows[heading.place], names, body, cells, source)
    return Table.of_rows(
        source,
        names,
        [each if len(each) == width else (each + [""] * width)[:width] for each in cells],
        [row.number for row in body],
        units=units,
        headed=bool(heading.names),
        title=title,
        passed_over=passed_over,
    )


def _seems_cut(last: Row, body: list[Row], width: int, uneven: dict[int, list[str]]) -> bool:
    """Return whether the last line is shorter than those above it, and uneven rows are no cause."""
    if len(body) <= 2 or not last.width < body[-2].width == body[-3].width:
        return False
    is_like_others = len(body) - 1 in uneven and any(row.width == last.width for row in body[:-1])
    is_whole = bool(uneven) and last.width == width
    return not (is_like_others or is_whole)


def _check_hs_is_under_its_name(
    header: Row, names: list[str], body: list[Row], cells: list[list[str]], source: str
) -> None:
    """Refuse a table whose count of fields gives Hs another column than its layout does."""
    for column in naming.hs_candidates(names):
        values = [each[column] for each in cells]
        if row := row_out_of_place(header, names[column], body, values):
            raise WeseError(
                f"{source}, line {row.number}: the field under {names[column]!r} is not the one "
                "that the count of fields gives it, so a field seems to be missing. Write NaN in "
                "the place of each missing field, or save the file with semicolons between them."
            )


def _has_short_rows_with_a_clock(body: list[Row], names: list[str]) -> bool:
    """Return whether some rows seem whole only because their clock counts as a field of its own."""

    def has_clocked_row(width: int) -> bool:
        return any(row.width == width and time_fields(row) == 2 for row in body)

    if naming.leading_times(names) != 1 or not has_clocked_row(len(names)):
        return False
    return has_clocked_row(len(names) + 1) or naming.are_symbols_up_to_hs(names[1:])


def _with_clock_joined(row: Row) -> Row:
    if time_fields(row) != 2:
        return row
    return row._replace(cells=[" ".join(row.cells[:2]), *row.cells[2:]])


def _are_words(names: list[str]) -> bool:
    """Return whether each name is one word, and one is surely Hs: so the header has one reading."""
    is_sure = naming.SURE in map(naming.hs_likeness, names)
    return is_sure and all(map(WITH_BRACKETS.fullmatch, names))


def _uneven_at_end(
    body: list[Row], cells: list[list[str]], names: list[str], blanks: bool, options: Options
) -> dict[int, list[str]]:
    """Return, by index, the cells of the rows that are uneven only after the columns in use."""
    if len({row.width for row in body}) == 1:
        return {}
    widths = [row.width for row, each in zip(body, cells, strict=True) if len(each) == len(names)]
    if not widths or (last_used := _last_column_in_use(names, options)) is None:
        return {}
    in_time = min(widths) - len(names)  # the further fields that a date and a clock take
    if blanks and not _has_named_time(body[0], names, in_time):
        return {}
    are_sure = rows_uneven_at_end([row.cells for row in body], min(widths), last_used + in_time)
    return {
        i: _joined_times(row.cells, (names + [""] * row.width)[: row.width - in_time])
        if blanks
        else row.cells
        for i, row in enumerate(body)
        if are_sure[i]
    }


def _has_named_time(row: Row, names: list[str], in_time: int) -> bool:
    """Return whether a row's time takes exactly one field per name, plus ``in_time`` more."""
    timed = naming.leading_times(names)
    is_in_parts = timed == 1 and len(row.cells[0]) <= len("2020")
    return not is_in_parts and in_time == max(time_fields(row) - timed, 0)


def _last_column_in_use(names: list[str], options: Options) -> int | None:
    """Return the last column of Hs, a time, a flag or a station; or None if Hs is not named."""
    asked = [options.hs_variable, options.time_variable]
    asked += [name for name, _ in options.conditions()]
    keys = {naming.key(str(name)) for name in asked if name}
    used = [i for i, name in enumerate(names) if {naming.key(name), str(i + 1)} & keys]
    heights = used if options.hs_variable else naming.hs_candidates(names)[:1]
    if not heights:
        return None
    tests = naming.is_time, naming.is_flag, naming.is_series
    others = [i for i, name in enumerate(names) if any(test(name) for test in tests)]
    return max(*heights, *used, *others, 0)


def _joined_times(cells: list[str], names: list[str]) -> list[str]:
    """Return a row's cells with a date or a clock rejoined, if blanks split it into extra cells."""
    if len(cells) <= len(names):
        return cells
    cells = list(cells)
    for i in range(len(cells) - 1, 0, -1):
        clock = CLOCK.fullmatch(cells[i]) and DATE.match(cells[i - 1]) and len(cells) > len(names)
        if clock or cells[i].upper() in ("AM", "PM", "UTC", "GMT"):
            cells[i - 1 : i + 1] = [f"{cells[i - 1]} {cells[i]}"]
    timed = naming.leading_times(names[:3])
    count = len(cells) - len(names) + timed
    if not timed or count <= timed:
        return cells
    whole_date = len(cells[0]) > 4 and (len(cells[0]) == 8 or DATE.match(cells[0]))
    date, clock_parts = cells[: 1 if whole_date else 3], cells[1 if whole_date else 3 : count]
    if len(clock_parts) > 3 or not all(re.fullmatch(r"[\d:]+", part) for part in clock_parts):
        return cells
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", "-".join(date))
    tick = ":".join(part.zfill(2) for part in clock_parts)
    stamp = [day, f"{tick}:00" if len(tick) == 2 else tick]
    return [*(stamp if timed == 2 else [" ".join(stamp).strip()]), *cells[count:]]
