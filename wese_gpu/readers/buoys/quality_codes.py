"""This module finds the quality flags of Hs, their scale, and the readings that pass them."""

import re
from typing import Any

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import defined_flags
from wese_gpu.readers.series import Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.readers.tables.text import MISSING
from wese_gpu.utils.arrays import Mask
from wese_gpu.utils.text import listed

_GOOD_WORDS = {"good", "pass", "passed", "ok", "valid"}
_BAD_WORDS = {"bad", "fail", "failed", "suspect", "questionable", "missing", "invalid"}
# These are the values that both the OceanSITES and the QARTOD scale accept, and reject.
_GOOD, _BAD = {"0", "1", "2", "5", "7", "8"} | _GOOD_WORDS, {"3", "4", "6", "9"} | _BAD_WORDS
_MEDS_GOOD = {"0", "1", "5"}
_WHOLE_ROW = {
    "qc", "qa", "flag", "flags", "quality", "qflag", "qcflag", "qualityflag", "qualitycode",
    "waveflagprimary",
}  # fmt: skip
_SUFFIX = "(qc|qa|flag|qcflag|quality|qualityflag|qualitycontrol|qcagg|qartodaggregate)"
_FILLER = {
    "control",
    "code",
    "data",
    "primary",
    "overall",
    "agg",
    "aggregate",
    "test",
    "is",
    "wave",
    "waves",
}
_NOT_OURS = {
    "time",
    "date",
    "position",
    "pos",
    "gps",
    "depth",
    "wind",
    "temp",
    "sst",
    "current",
    "secondary",
}
_STATUS_WORDS = {"status", "bits", "mask", "bitmask", "tests"}
_MOST_VALUES = 12


def passed(table: Table, hs: int, options: Options, notes: Notes) -> Mask:
    """Return a mask of the rows that pass every flag of Hs. An empty flag passes."""
    rows = np.ones(len(table.lines), bool)
    for index in _flag_columns(table, hs):
        codes, labels = _labels(table, index)
        present = set(labels) - {""}
        good, scale = _scale(table, index, present, options)
        accepted = listed(sorted(present & good), 12) or "none"
        notes.add(
            f"{table.source}: the quality flag {table.names[index]} is read {scale}; accepted: "
            f"{accepted}."
        )
        rows &= np.isin(labels, [*good, ""])[codes]
    return rows


def _labels(table: Table, index: int) -> tuple[Any, list[str]]:
    codes, cells = table.groups(index)
    absent = MISSING - _BAD_WORDS
    return codes, ["" if c.lower() in absent else re.sub(r"[.,]0*$", "", c.lower()) for c in cells]


def _flag_columns(table: Table, hs: int) -> list[int]:
    """Return the columns that flag Hs: its own flag or else the row's, and any linked bit flags."""
    keys = {i: naming.key(name) for i, name in enumerate(table.names) if i != hs}
    names = _text(table.attributes.get(hs, {}).get("ancillary_variables", ""))
    linked = [i for name in re.split(r"[\s,]+", names) for i in keys if keys[i] == naming.key(name)]
    stem = re.escape("".join(w for w in naming.words(table.names[hs]) if w not in naming.METRES))
    own = [i for i in linked if defined_flags.is_defined(table.attributes.get(i, {}))]
    in_bits = [i for i in own if defined_flags.is_in_bits(table.attributes[i])]
    own += [i for i, key in keys.items() if re.fullmatch(f"{stem}{_SUFFIX}|{_SUFFIX}{stem}", key)]
    own += [i for i, key in keys.items() if key in _WHOLE_ROW]
    if not own:
        return [i for i in keys if _plainly_a_flag(table, i, hs)]
    graded = [i for i in own if i in linked and i not in in_bits] or own
    return list(dict.fromkeys(graded[:1] + in_bits))


def _plainly_a_flag(table: Table, index: int, hs: int) -> bool:
    """Return whether a column's name or values show it to be a flag, and not another column's."""
    words = naming.words(table.names[index])
    rest = [word for word in words if not naming.FLAG_WORD.fullmatch(word)]
    named, worded = len(rest) < len(words), table.first(index).lower() in _GOOD_WORDS | _BAD_WORDS
    owner = set(rest) - _FILLER - set(naming.words(table.names[hs]))
    is_in_bits = defined_flags.is_in_bits(table.attributes.get(index, {}))
    if not (named or worded):
        return is_in_bits and owner <= _STATUS_WORDS
    others = (name for i, name in enumerate(table.names) if i not in (index, hs))
    theirs = any(owner & set(naming.words(name)) for name in others if not naming.is_flag(name))
    if theirs or owner & _NOT_OURS:
        return False
    labels = set(_labels(table, index)[1]) - {""}
    if not named:
        return labels <= _GOOD_WORDS | _BAD_WORDS
    if is_in_bits:
        return True
    return len(labels) <= _MOST_VALUES and not any(
        re.search(r"\d[.,]\d", label) for label in labels
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _scale(table: Table, index: int, present: set[str], options: Options) -> tuple[set[str], str]:
    """Return a flag's good values, and a phrase that says which scale was used."""
    name, words = table.names[index], naming.words(table.names[index])
    if (given := options.use("good_flags")) is not None:
        asked = {item.strip().lower() for item in given.split(",")}
        return present if given == "all" else asked, "as --good-flags says"
    attributes = table.attributes.get(index, {})
    if (good := defined_flags.good_values(attributes, table.title, present)) is not None:
        as_bits = "as a bit for each failed test (--good-flags)"
        return good, as_bits if defined_flags.is_in_bits(attributes) else "as the file defines it"
    if naming.key(name) == "qflag":
        return _MEDS_GOOD, "on the MEDS scale (--good-flags)"
    # For many providers 0 is good and 1 is bad. X_QC and quality_control are OceanSITES's names.
    tells = (len(words) > 1 and words[-1] == "qc") or bool({"qartod", "control"} & set(words))
    doubtful = {"0", "1"} <= present and not (tells and len(present) > 2)
    if doubtful or present - _GOOD - _BAD or ({"bad", "suspect"} & set(words) and "1" in present):
        raise WeseError(
            f"{table.source}: the quality flag {name} takes the values "
            f"{listed(sorted(present), 12)}, and which of them mean good is ambiguous. Name those "
            "with --good-flags, or pass --good-flags all."
        )
    by_words = present <= _GOOD_WORDS | _BAD_WORDS
    return (
        _GOOD,
        f"{'by its words' if by_words else 'on the OceanSITES and QARTOD scales'} (--good-flags)",
    )
