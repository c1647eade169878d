"""This module finds the line that names a table's columns, and the table's first row."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.tables.aligned import WITH_BRACKETS, names_above, time_fields
from wese_gpu.readers.tables.lines import Row
from wese_gpu.readers.tables.text import DATE, NUMBER, is_value

_LABEL = re.compile(r"^\W*[^\W\d][\w ]*[:=]\s*(?=\D)")  # as in "# Columns: "
_LIST_OF_NAMES = re.compile(r"[^:=]*(col|field|name|var)[^:=]*[:=]", re.IGNORECASE)
_ONE_NAME = re.compile(r"\W*col(?:umn|onne)?\W*(\d+)\W+(\S.*)", re.IGNORECASE)
_LAID_OUT = 20  # rows that must stand under a header's words, for their places to count
_LINED_UP_BY_CHANCE = 4  # names at most, with that of the time
_AHEAD = 1000  # lines that the table under a header is judged by


class Heading(NamedTuple):
    """A Heading locates a table's header, if there is one, and its first row."""

    place: int | None
    start: int
    names: list[str]
    width: int  # of its rows
    fits: bool = True  # whether the names suit that
    stacked: bool = False  # whether the header is one of several lines like Name,Hm0 and Unit,m
    by_position: bool = False  # whether the names are those above the fields, and not all there are


def find_heading(rows: list[Row], wanted: str | None, blanks: bool, source: str) -> Heading:
    """Return the heading of the table with Hs or ``wanted``, or else of the commonest rows."""

    def rank(heading: Heading) -> tuple[bool, bool, int]:
        return heading.fits, not heading.stacked, _likeness(heading.names, wanted)

    tables: dict[int, Heading] = {}  # by their first rows; of equal headers the nearest counts
    for heading in _naming_hs(rows, wanted, blanks):
        tables[heading.start] = max(heading, tables.get(heading.start, heading), key=rank)
    if not tables:
        return _unnamed(rows, blanks)
    best = max(rank(heading)[::2] for heading in tables.values())
    sizes = [
        (sum(row.is_data for row in rows[heading.start : stop]), heading)
        for heading, stop in zip(tables.values(), [*list(tables)[1:], len(rows)], strict=True)
        if rank(heading)[::2] == best
    ]
    (_, chosen), *others = sorted(sizes, key=lambda pair: -pair[0])
    if others and others[0][0] > 2:  # a row or two are a summary
        one, other = sorted(rows[each.place or 0].number for each in (chosen, others[0][1]))
        raise WeseError(
            f"{source} holds several tables of Hs with different columns, at lines {one} and "
            f"{other}. Save one on its own, or give them the same columns."
        )
    return chosen


def _likeness(names: list[str], wanted: str | None) -> int:
    if wanted and naming.key(wanted) in map(naming.key, names):
        return naming.SURE + 1
    return max(map(naming.hs_likeness, names), default=0)


def _naming_hs(rows: list[Row], wanted: str | None, blanks: bool) -> Iterator[Heading]:
    """Yield a heading for each distinct line that could be a header with Hs in it."""
    seen, first_names, last_width = set[tuple[str, ...]](), set[str](), 0
    for place, row in enumerate(rows):
        last_width = row.width if row.is_data and row.led_by_value else last_width
        if row.is_data or tuple(row.cells) in seen or any(map(NUMBER.fullmatch, row.cells)):
            continue
        seen.add(tuple(row.cells))
        pieces = [row.text, *row.cells, *re.split(r"[,;:]|\s{2,}", row.text), *row.text.split()]
        if not _likeness(pieces, wanted) or not (shape := _shape_below(rows, place)):
            continue
        start, width = shape
        names, fits = _names(row, width, blanks, rows[start])
        in_place = (
            _names_in_place(row, names if fits else [], rows, shape, wanted) if blanks else []
        )
        if in_place:
            names, fits = in_place, True
        among_rows = row.is_marked and width == last_width and not first_names & set(names[:1])
        if among_rows or not _likeness(names, wanted):
            continue
        first_names.add(names[0])
        stacked = names == row.cells and width > 1 and row.is_statement and rows[start].led_by_value
        stacked = (
            stacked and sum(near.is_statement for near in rows[max(place - 1, 0) : place + 2]) > 1
        )
        names = ["time", *names[1:]] if stacked else names
        yield Heading(place, start, names, width, fits, stacked, bool(in_place))


def _names_in_place(
    header: Row, by_count: list[str], rows: list[Row], shape: tuple[int, int], wanted: str | None
) -> list[str]:
    """Return the names that stand above the usual row's fields, or none if ``by_count`` serves.

    Counting can mislead if a column is empty. Two names may be taken for one, or a clock for a
    reading.
    """
    start, width = shape
    below = [row for row in rows[start : start + _AHEAD] if row.is_data]
    usual = [row for row in below if row.width == width][:_LAID_OUT]
    readings = names_above(header, usual) if usual else ()
    if not (names := max(readings, key=lambda each: _likeness(each, wanted), default=[])):
        return []
    by_gaps = re.split(r"\s{2,}", header.text.strip())
    hs_name = max(by_gaps, key=lambda name: _likeness([name], wanted))
    if set(hs_name.split()).isdisjoint(" ".join(names).split()):
        # Hs itself is blank. With its name added, these rows will be refused as short.
        return [*names, hs_name] if len(names) > _LINED_UP_BY_CHANCE else []
    if _likeness(names, wanted) < max(_likeness(by_gaps, wanted), 1):  # they line up by chance
        return []

    def hs_from_end(each: list[str]) -> int:
        likeness = [_likeness([name], wanted) for name in each]
        return len(each) - likeness.index(max(likeness))

    is_even = all(row.width == width for row in below)
    has_all_names = width - len(by_count) < max(time_fields(usual[0]), 1)
    return (
        [] if is_even and has_all_names and hs_from_end(by_count) == hs_from_end(names) else names
    )


def _shape_below(rows: list[Row], place: int) -> tuple[int, int] | None:
    """Return the first row and the width of the table under a line, past any statements."""
    below = rows[place + 1 : place + 1 + _AHEAD]
    groups = groupby(below, lambda row: (row.is_data, row.led_by_value))
    runs = [list(run) for (is_data, _), run in groups if is_data]
    if not (runs := runs or [[row] for row in below if row.only_values]):
        return None

    def is_table(run: list[Row]) -> bool:
        stated = not run[0].led_by_value and (len(run[0].filled) <= 2 or run[0].is_statement)
        return not stated and (len(run) > 1 or run[0].width == rows[place].width)

    run = next(filter(is_table, runs), max(runs, key=len))
    width = Counter(row.width for row in reversed(run)).most_common(1)[0][0]

    def is_row(row: Row) -> bool:
        """Return whether a line is a row. A spoilt row counts, or it would pass for a title."""
        dated = any(map(DATE.match, row.cells)) and any(map(NUMBER.fullmatch, row.cells))
        alike = (
            row.is_data
            and row.width == width
            and (dated or row.led_by_value == run[0].led_by_value)
        )
        underlines = row is below[0] and not "".join(row.cells).strip("-:")
        return row is run[0] or alike or (row.only_values and not underlines)

    return place + 1 + next(i for i, row in enumerate(below) if is_row(row)), width


def _names(row: Row, width: int, blanks: bool, first: Row) -> tuple[list[str], bool]:
    """Return a line's names, split to suit rows of ``width`` fields, and whether they do suit."""
    cells = [re.sub(r"^[^\w(\[]+", "", row.cells[0]), *row.cells[1:]]
    cells = cells[blanks and not cells[0] :]
    if width == 1 and (blanks or len(cells) <= 2):
        return [" ".join(cells).strip()], True
    text = re.sub(r'^[^\w(\[,;|\t"]+', "", row.text.strip(None if blanks else " "))
    bare = _LABEL.sub("", text)
    by_gaps, by_commas = (
        [name.strip() for name in re.split(by, bare)] for by in (r"\s{2,}|\t", "[,;]")
    )
    by_gaps = _with_symbols_apart(by_gaps, first) if blanks else by_gaps
    by_blanks = WITH_BRACKETS.findall(bare)
    # A title that says wave height in several words must not be split into a name for each word.
    if (
        naming.hs_likeness(bare) > max(map(naming.hs_likeness, by_blanks), default=0)
        and len(by_gaps) < 2
    ):
        by_blanks = []
    if not blanks:
        own = (
            [_LABEL.sub("", cells[0]), *cells[1:]]
            if bare != text and _LIST_OF_NAMES.match(text)
            else cells
        )
        readings = [own, by_gaps, by_commas, by_blanks if len(cells) == 1 else []]
    else:
        quoted = '"' in text and len(cells) == width
        own = cells if quoted else by_blanks and WITH_BRACKETS.findall(text)
        readings = [by_commas, [] if quoted else by_blanks, own, by_gaps]
        if _clock_in_parts(by_gaps, first):
            return by_gaps, True
    for names in readings:
        if len(names) == width and any(names[1:]) and not (blanks and _hides_clock(names, first)):
            return names, True
    for names in (own, by_gaps) if blanks else ():
        if 1 < len(names) < width and naming.is_time(names[0]):
            return names, True  # its time takes several cells
    return (own, len(own) > width and not blanks) if sum(map(bool, own)) > 1 else ([], False)


def _with_symbols_apart(names: list[str], first: Row) -> list[str]:
    """Split each name that is really several symbols, as ``Wspd Gust`` is.

    Return no names if the columns cannot be counted. That is when other words stand among the
    symbols, or the names are still too few for the ``first`` row.
    """
    apart: list[str] = []
    for name in names:
        is_after_hs = any(map(naming.hs_likeness, apart))  # and so cannot displace it
        is_several = naming.is_several_columns(name) and not is_after_hs
        words = WITH_BRACKETS.findall(name) if is_several else [name]
        if len(words) > 1 and not all(map(naming.is_symbol, words)):
            return []
        apart += words
    unnamed = max(time_fields(first) - naming.leading_times(apart), 0)
    return apart if apart == names or len(apart) + unnamed >= first.width else []


def _hides_clock(names: list[str], first: Row) -> bool:
    """Return whether these names would take a row's clock for a measurement."""
    is_spelled_out = " " in names[1] and (
        naming.is_period(names[1]) or naming.mentions_hs(names[1])
    )
    return time_fields(first) == 2 and (is_spelled_out or naming.are_symbols_up_to_hs(names[1:]))


def _clock_in_parts(names: list[str], first: Row) -> bool:
    """Return whether a row's extra fields are minutes and seconds, as in 20230714 6 30 00."""
    timed = naming.leading_times(names)
    parts = first.cells[timed : timed + first.width - len(names)] if timed else []
    alone = not any(
        naming.hs_likeness(name) < max(map(naming.hs_likeness, name.split()), default=0)
        for name in names
    )
    return (
        alone
        and 0 < len(parts) < 3
        and all(re.fullmatch(r"[0-5]\d", part) for part in parts)
        and parts[-1] == "00"
    )


def _unnamed(rows: list[Row], blanks: bool) -> Heading:
    """Return the heading of the commonest rows, for a file in which no line names Hs."""
    values = [sum(map(is_value, row.cells)) * row.is_data for row in rows]
    data = [(row, count) for row, count in zip(rows, values, strict=True) if count][::-1]
    data = [(row, n) for row, n in data if row.led_by_value or 2 * n >= row.width] or data
    width = Counter(row.width for row, _ in data).most_common(1)[0][0]
    usual = Counter(count for row, count in data if row.width == width).most_common(1)[0][0]
    for start, row in enumerate(rows):
        spoilt = values[start] >= max(usual - 1, 2) and any(map(DATE.match, row.cells))
        if row.width == width and (row.only_values or values[start] >= usual or spoilt):
            break
    listed = (_ONE_NAME.fullmatch(" ".join(row.filled)) for row in rows[:start])
    one_a_line = {int(found[1]): found[2] for found in listed if found}
    if sorted(one_a_line) == list(range(1, width + 1)):
        return Heading(None, start, [name for _, name in sorted(one_a_line.items())], width)
    above = [i for i, row in enumerate(rows[:start]) if not row.is_ruler and width > 1]
    labelled = [i for i in above if _LIST_OF_NAMES.match(rows[i].text)]
    for place in (*labelled, *above[-2:]):
        row = rows[place]
        names, fits = _names(row, width, blanks, rows[start])
        if place not in labelled:
            stated = row.is_statement and width == 2 and rows[start].led_by_value
            fits = (
                max(width - 1, 2) <= sum(map(bool, names))
                and len(names) <= width + 1
                and not stated
            )
        if fits and not any(map(is_value, row.cells)):
            return Heading(place, start, names, width)
    return Heading(None, start, [], width)
