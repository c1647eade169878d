"""This module reads a blank-separated table whose names stand directly above their fields."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from wese_gpu.readers import naming
from wese_gpu.readers.tables.lines import Row
from wese_gpu.readers.tables.text import CLOCK, DATE

Span = tuple[int, int]  # of characters in a line
_LEFT, _RIGHT = 0, 1  # the ends of a span
_FIELD = re.compile(r"\S+")
WITH_BRACKETS = re.compile(r"\S+(?:\s[(\[][^)\]]*[)\]])?")  # they belong to the word before
_UP_TO_A_GAP = re.compile(r"\S+(?: \S+)*")
_JUDGED_ROWS = 200


def time_fields(row: Row) -> int:
    """Return how many of a row's first fields are a date or a clock."""
    return len(list(takewhile(lambda cell: DATE.match(cell) or CLOCK.fullmatch(cell), row.cells)))


def names_above(header: Row, rows: Sequence[Row]) -> Iterator[list[str]]:
    """Yield the names above these rows' fields, for each edge at which they all line up.

    A date and its clock get one name. A name with nothing beneath it is left out.
    """
    text, timed = header.text.expandtabs(), time_fields(rows[0])
    words = _spans(WITH_BRACKETS, text)
    fields = [_spans(_FIELD, row.text.expandtabs()) for row in rows]
    for edge in (_LEFT, _RIGHT):
        places, *others = {tuple(span[edge] for span in each[timed:]) for each in fields}
        above = [word for word in words if word[edge] in places]
        if others or not places or len(above) != len(places):
            continue
        if not timed:
            yield [text[slice(*span)] for span in _whole_names(text, above, edge, 0)]
        elif time_words := _words_of_time(text, words, fields[0][timed - 1], above[0]):
            end = time_words[-1][_RIGHT]
            if _names_a_measurement(text[:end], timed):
                continue  # the other fields line up by chance
            spans = [(time_words[0][_LEFT], end), *_whole_names(text, above, edge, end)]
            yield [" ".join(text[slice(*span)].split()) for span in spans]


def row_out_of_place(
    header: Row, name: str, rows: Sequence[Row], values: Sequence[str]
) -> Row | None:
    """Return the first row whose field under ``name`` differs from its value in ``values``.

    The test is made only if all the fields line up with the header's words. Otherwise, or if no row
    differs, the result is None.
    """
    text = header.text.expandtabs()
    places = _spans(re.compile(rf"(?<!\S){re.escape(name)}(?!\S)"), text)
    judged = rows[:_JUDGED_ROWS]
    if len(places) != 1 or not any(_all_line_up(text, judged, edge) for edge in (_LEFT, _RIGHT)):
        return None
    start, stop = places[0]
    for row, value in zip(judged, values, strict=False):
        fields = _FIELD.finditer(row.text.expandtabs())
        beneath = [field[0] for field in fields if field.start() < stop and start < field.end()]
        if beneath and not any(field in value.split() for field in beneath):
            return row
    return None


def _all_line_up(header: str, rows: Sequence[Row], edge: int) -> bool:
    """Return whether every field after the time has a word above it, and the time only its own."""
    words = _spans(WITH_BRACKETS, header)
    places = {word[edge] for word in words}
    for row in rows:
        fields, timed = _spans(_FIELD, row.text.expandtabs()), time_fields(row)
        if timed and sum(word[_LEFT] < fields[timed - 1][_RIGHT] for word in words) > timed:
            return False
        if not places.issuperset(field[edge] for field in fields[timed:]):
            return False
    return True


def _names_a_measurement(above_time: str, timed: int) -> bool:
    """Return whether the text above a time of ``timed`` fields also names another column."""
    further_names = _UP_TO_A_GAP.findall(above_time.lstrip("# "))[timed:]
    is_extra = not all(naming.is_time(name) or naming.is_zone(name) for name in further_names)
    return is_extra or any(map(naming.is_symbol, above_time.split()))


def _spans(pattern: re.Pattern[str], text: str) -> list[Span]:
    return [found.span() for found in pattern.finditer(text)]


def _words_of_time(text: str, words: list[Span], last_field: Span, next_name: Span) -> list[Span]:
    """Return the header's words that name the time, by standing above it or by their meaning."""

    def is_of_time(word: Span) -> bool:
        name = text[slice(*word)]
        belongs = word[_LEFT] < last_field[_RIGHT] or naming.is_time(name) or naming.is_zone(name)
        return belongs and word < next_name

    return list(takewhile(is_of_time, words))


def _whole_names(text: str, above: list[Span], edge: int, first: int) -> Iterator[Span]:
    """Yield each name's span: its aligned word, extended up to a gap or the next name."""
    groups = _spans(_UP_TO_A_GAP, text)
    ends_before = [first, *(stop for _, stop in above)]
    starts_after = [*(start for start, _ in above[1:]), len(text) + 1]
    for (start, stop), before, after in zip(above, ends_before, starts_after, strict=False):
        group = next(each for each in groups if each[_LEFT] <= start < each[_RIGHT])
        if edge == _LEFT:
            stop = max(stop, min(group[_RIGHT], after - 1))
        else:
            start = min(start, max(group[_LEFT], before + bool(before)))
        yield start, stop
