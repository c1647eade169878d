"""This module finds which lines below a heading are rows. A broken row is kept, to be refused."""

import math
import re
import shlex
from collections import Counter, defaultdict
from itertools import takewhile

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.series import Options
from wese_gpu.readers.tables.heading import Heading
from wese_gpu.readers.tables.lines import Row, is_reading
from wese_gpu.readers.tables.text import DATE, NUMBER, is_value, number_in
from wese_gpu.utils.text import listed

_TOTAL = re.compile(
    r"([a-z]+ |sub)?(tota+le?s?|sum(me|ma)?|som|gesamt|mean|average|avg|median|m(ax|in)(imum)?|"
    r"count|std ?(dev)?|moyenne|mittel(wert)?|promedio|media|gemiddelde?)\b.*|"
    "合计|合計|平均|итого|합계|평균"
)
_WORD = re.compile(r"[^\W\d]{3}")
_MOST_KINDS = 60


def one_kind(rows: list[Row], source: str, options: Options) -> list[Row]:
    """Return the rows of the kind that ``--where`` picks, if a tag gives each row's width.

    NMEA sentences have such tags. Rows without tags are all returned.
    """
    data = [row for row in rows if row.is_data]
    for column in range(3 if len({row.width for row in data}) > 1 else 0):
        tags = ["".join(row.cells[column : column + 1]) for row in data]
        if not (widths := _widths_by_tag(tags, data, numbered=column == 0)):
            continue
        asked = [
            value.casefold() for name, value in options.conditions() if name == str(column + 1)
        ]
        if chosen := [row for row, tag in zip(data, tags, strict=True) if tag.casefold() in asked]:
            return chosen
        example = shlex.quote(f"{column + 1}={max(widths, key=widths.__getitem__)}")
        raise WeseError(
            f"{source} holds several kinds of row, told apart by column {column + 1}: "
            f"{listed(widths, 20)}. Pick the one with Hs, such as --where {example}, and its field "
            "with --hs-variable."
        )
    return rows


def _widths_by_tag(tags: list[str], data: list[Row], numbered: bool) -> dict[str, int]:
    """Return each tag's usual width of row, or nothing if the tags do not explain the widths.

    Tags must be words, or may be whole numbers if ``numbered``.
    """
    counts = defaultdict[str, Counter[int]](Counter)
    for tag, row in zip(tags, data, strict=True):
        counts[tag][row.width] += 1
    widths = {tag: each.most_common(1)[0][0] for tag, each in counts.items() if each.total() > 1}
    settled = sum(counts[tag][width] for tag, width in widths.items()) >= 0.8 * len(data)
    worded = all(tag and (not is_value(tag) or (numbered and tag.isdecimal())) for tag in widths)
    several = len(set(widths.values())) > 1 and len(widths) <= _MOST_KINDS
    return widths if settled and worded and several else {}


def body_of(rows: list[Row], heading: Heading) -> list[Row]:
    """Return the table's rows, without remarks, repeated headings, other tables or totals."""
    start, names, width = heading.start, heading.names, heading.width
    repeats = {tuple(row.cells) for row in rows[:start]}
    header = None if heading.place is None else rows[heading.place].cells
    alike = [row for row in rows[start : start + 50] if row.is_data and row.width == width]
    model = alike[len(alike) // 2] if alike else rows[start]
    led_by_value, body, elsewhere = model.led_by_value, list[Row](), False
    for i, row in enumerate(rows[start:], start):
        usual = row.is_data and row.width == width and (row.led_by_value or not led_by_value)
        if row.cells == header or (usual and not names and not rows[i - 1].is_data):
            elsewhere = False  # after another table, this one goes on
        if elsewhere or (not usual and tuple(row.cells) in repeats):
            continue
        if usual:
            body.append(row)
        elif _is_other_header(row, names) or _starts_other_table(rows, i, width):
            elsewhere = True
        elif not _is_remark(row, model):
            body.append(row)
    while len(body) > 1 and _ends_in_total(body):
        body.pop()
    return body


def _is_other_header(row: Row, names: list[str]) -> bool:
    """Return whether a line starts as the header does, and goes on with other names."""
    cells = list(filter(None, map(naming.key, row.cells)))
    if row.is_data or len(cells) < 2 or (row.is_marked and len(cells) != len(names)):
        return False
    return cells[:1] == list(map(naming.key, names[:1])) and len(cells[1]) < 24


def _starts_other_table(rows: list[Row], start: int, width: int) -> bool:
    """Return whether rows of another width begin at ``start``, after a line of words."""
    if rows[start - 1].is_data or rows[start - 1].only_values or not rows[start].led_by_value:
        return False
    run = list(takewhile(lambda row: row.is_data, rows[start : start + 400]))
    return len(run) > 1 and all(row.width != width for row in run)


def _is_remark(row: Row, model: Row) -> bool:
    """Return whether a line that is unlike the ``model`` row is a remark, and not a broken row."""
    as_wide, first = row.width == model.width, row.cells[0]
    if row.only_values:
        return False
    if row.is_marked or row.is_ruler:
        return not (as_wide and (row.is_data or (row.width == 1 and set(first) == {"*"})))
    if model.led_by_value and _TOTAL.fullmatch(row.filled[0].lower()):
        return True
    if model.width == 1:
        return False  # it may stand for a reading, and later ones must not move up
    if not row.is_data:
        is_sentence = len(row.filled) != model.width or len(first.split()) > 2
        return is_sentence and not (first and row.led_by_value)
    if as_wide:
        return False
    words, usual = (sum(not is_reading(cell) for cell in each.cells) for each in (row, model))
    if not model.led_by_value:  # another word with another shape is another kind of row
        unlike = row.width > model.width or words != usual or first[:1] == "$"
        return first != model.cells[0] and not row.led_by_value and unlike
    fewer = sum(map(is_value, row.cells)) < sum(map(is_value, model.cells))
    return not row.led_by_value or (fewer and words > usual and bool(_WORD.search(row.text)))


def _ends_in_total(body: list[Row]) -> bool:
    """Return whether the last row is a total or a mean, by its label or by its numbers."""
    first, last, label = body[0], body[-1], body[-1].cells[0]
    in_words = not any(map(str.isdecimal, label)) if first.width > 1 else " " in last.text.strip()
    by_value = first.led_by_value and body[(len(body) - 1) // 2].led_by_value
    if by_value and in_words and not last.led_by_value:
        return True
    for theirs, ours in zip(first.cells, last.cells, strict=False):
        if _TOTAL.fullmatch(ours.lower()) and not _TOTAL.fullmatch(theirs.lower()):
            return len(body) > 2 and sum(row.cells[0] == label for row in body[-50:]) == 1
    unlabelled = bool(first.cells[0]) and not label and len(body) > 2
    undated = not any(map(DATE.match, last.cells)) and (first.width == 1 or not is_value(label))
    if not (unlabelled or (undated and len(body) > 5)):
        return False
    for i in (i for i, cell in enumerate(last.cells) if NUMBER.fullmatch(cell)):
        cells = (cell for row in body for cell in row.cells[i : i + 1] if NUMBER.fullmatch(cell))
        *values, total = map(number_in, cells)
        above = list(filter(math.isfinite, values))
        if len(above) < 2:
            continue
        if total > 2 * max(above) and math.isclose(total, sum(above), rel_tol=2e-3):
            return True
        if unlabelled and math.isclose(total, sum(above) / len(above), rel_tol=1e-2):
            return True
    return False
