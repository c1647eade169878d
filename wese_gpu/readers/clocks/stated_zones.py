"""This module finds the zone that a table states: in its time's name, a column, or the title."""

import re
from functools import cache
from zoneinfo import available_timezones

import numpy as np

from wese_gpu.readers import naming
from wese_gpu.readers.clocks import times
from wese_gpu.readers.series import Notes
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils.arrays import Times

ABBREVIATIONS = (
    "[ecmpan][sd]t|ak[sd]t|[cew]es?t|bst|a[ecw][sd]t|nz[sd]t|[hjkil]st|ldt|msk|sast|mes?z"
)
_LOCAL = re.compile(rf"(?<![a-z])(local|{ABBREVIATIONS})(?![a-z])", re.IGNORECASE)
_LOCAL_IN_TITLE = re.compile(rf"(?i:local (standard )?time)|\b({ABBREVIATIONS.upper()})\b")
_UTC = re.compile(r"(?<![a-z])(utc|gmt|z|ut|zulu|universal)(?![a-z])| since ", re.IGNORECASE)
_PLACE = re.compile(r"[a-z]+(?:/[-+\w]+)+", re.IGNORECASE)
_AMOUNT = r"(\d+)(?::(\d\d)|([.,]\d+))?"
_AFTER_UTC = re.compile(rf"(?:UTC|GMT)\s*([+-])\s*{_AMOUNT}", re.IGNORECASE)
_ANY_NUMBER = re.compile(rf"(?<![\w.])([+-]?)\s*{_AMOUNT}")
_TZ = re.compile(r"(?<![a-z])(?i:tz)\W+?(\w+/[A-Za-z]{3}|UTC|GMT|[A-Z]{2,3}T\b|[+-]\d\d:?\d\d\b)")
_OF_THE_FILE = re.compile(r"creat|generat|download|export|issue|process|print|updat", re.IGNORECASE)
_ABOUT_TIMES = re.compile(r"\b(times?|dates?)\b", re.IGNORECASE)
_STAMP = re.compile(r"\d:?\d\d(:\d\d)? ?(hrs)? ?\(?[A-Z]{3,4}\b(?! ?[+-])")


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def stated_zone(
    table: Table, columns: list[int], clock: Times, notes: Notes
) -> tuple[str | None, str]:
    """Return the stated zone and "", or else None and any words that rule out plain UTC."""
    label = " ".join(map(table.label, columns))
    named = [
        i
        for i, name in enumerate(table.names)
        if naming.is_zone(name) or naming.key(name).endswith("tz")
    ]
    cells = list(filter(_gives_zone, (f"{table.names[i]}: {table.first(i)}" for i in named)))
    lines = table.title.splitlines()
    # A title may also say when the file was made, and in what zone.
    remarks = [
        _STAMP.sub("", line)
        for line in lines
        if not _has_clock(line) or (_ABOUT_TIMES.search(line) and not _OF_THE_FILE.search(line))
    ]
    for texts, says_so in (
        ([label], False),
        (cells, True),
        (filter(_gives_zone, lines), True),
        (remarks, False),
    ):
        zone, local = _read(list(texts), says_so, texts is remarks, clock, notes)
        if zone or local:
            return zone, local
    return None, ""


def _has_clock(line: str) -> bool:
    """Return whether a line holds a time of day. An offset such as UTC+05:30 does not count."""
    return bool(re.search(r"\d:\d\d", _AFTER_UTC.sub("", line)))


def _gives_zone(text: str) -> bool:
    """Return whether a text states a zone. Tz is also a wave period, so needs a zone's value."""
    has_value = not re.search(r"[:=,;]\W*(n/?a|none|null)?$|(?i:zone|offset)\W*$", text)
    return bool(_TZ.search(text)) or (naming.is_zone(text) and has_value)


def _read(
    texts: list[str], named: bool, loose: bool, clock: Times, notes: Notes
) -> tuple[str | None, str]:
    """Return the zone that some texts state and "", or else None and any words of doubt.

    ``named`` means that the texts claim to give a zone. ``loose`` means that they may be about
    anything.
    """
    found = (_places().get(word.lower()) for text in texts for word in _PLACE.findall(text))
    place = next(filter(None, found), None)
    rest = [
        _PLACE.sub(lambda word: "" if word[0].lower() in _places() else word[0], text)
        for text in texts
    ]
    offsets = {offset: text for text in rest if (offset := _offset(text, named))}
    if len(offsets) > 1:
        return None, f"it states both {' and '.join(offsets)}"
    offset = next(iter(offsets), None)
    if (
        place
        and offset
        and not np.array_equal(
            times.to_utc(clock, place), times.to_utc(clock, offset), equal_nan=True
        )
    ):
        # An offset in seconds comes from a program, which used it throughout. An offset that a
        # person wrote may hold only in winter.
        if "second" not in offsets[offset].lower():
            return None, f"it states both {place} and {offset}, which differ here"
        notes.warn(
            f"The file states {place} and {offset}, which differ for some times. The offset is "
            "used."
        )
    if offset or place:
        return "UTC" if offset == "UTC+00:00" else offset or place, ""
    timed = [t for t in texts if not loose or _ABOUT_TIMES.search(t)]
    if word := (_LOCAL_IN_TITLE if loose else _LOCAL).search("\n".join(timed)):
        return None, word[0]
    if any(_UTC.search(re.sub(r"(?i)(utc|gmt).?offset", "", text)) for text in timed):
        return "UTC", ""
    return None, texts[0].strip("#% ") if named and texts else ""


def _offset(text: str, named: bool) -> str | None:
    """Return a text's offset from UTC, such as ``UTC-02:30``, or None.

    The offset may be in hours, HH:MM, HHMM, minutes or seconds. Without a sign, the text must call
    it an offset.
    """
    if not (found := _AFTER_UTC.search(text) or (named and _ANY_NUMBER.search(text))):
        return None
    sign, whole, minutes, fraction = found.groups("")
    amount = float(whole + fraction.replace(",", ".")) + int(minutes or 0) / 60
    if not sign and amount and "offset" not in text.lower():
        return None
    if re.search(r"(?i)sec|\d ?s\b|[(\[]s[)\]]", text) or (amount > 1400 and amount % 900 == 0):
        amount /= 3600
    elif re.search(r"(?i)(?<![a-z])min", text):
        amount /= 60
    elif len(whole) == 4:
        amount = amount // 100 + amount % 100 / 60
    if amount > 14 or amount * 4 % 1:
        return None
    return f"UTC{sign if amount and sign else '+'}{int(amount):02}:{round(amount % 1 * 60):02}"
