"""This module reads a file's own definition of the values of a quality flag."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.readers.tables.text import NUMBER

Attributes = Mapping[str, Any]
_BAD_MEANING = re.compile(
    "bad|fail|suspect|questionable|missing|doubt|erroneous|invalid|reject|incorrect|unusable|"
    "not good|spike|outlier|stuck|flat ?line|out(side)? ?(of)? ?(range|bounds|limits)"
)
_DENIED = re.compile(rf"\b(no|not|without) ({_BAD_MEANING.pattern})")
_GOOD_MEANING = re.compile(r"good|pass|\bok\b|valid|no qc|not (evaluated|checked)")
# This must match a whole meaning, since "under valid min" is a failed test.
_HARMLESS_BIT = re.compile(
    r"(data |quality )?((probably )?good|pass(ed)?|ok|valid|acceptable)( data| quality)?|"
    r"no qc( performed)?|not (evaluated|checked)"
)


class _Condition(NamedTuple):
    """A _Condition holds if a flag's bits under ``mask`` equal ``value``, or else are not 0.

    The second test is used when ``value`` is None.
    """

    mask: int
    value: int | None
    is_harmless: bool


def is_defined(attributes: Attributes) -> bool:
    """Return whether a variable's attributes say how to read the variable as a flag."""
    return is_in_bits(attributes) or bool(_meanings(attributes))


def is_in_bits(attributes: Attributes) -> bool:
    """Return whether each bit of a flag is a test, by CF's ``flag_masks`` or ARM's method."""
    return bool(_numbers(attributes, "masks")) or _texts(attributes, "method") == ["bit"]


def good_values(attributes: Attributes, title: str, present: set[str]) -> set[str] | None:
    """Return the flag values that the attributes or the title call good, or None if unstated."""
    if is_in_bits(attributes):
        conditions = _conditions(attributes)
        numbers = filter(NUMBER.fullmatch, present)
        return {label for label in numbers if _passes(int(float(label)), conditions)}
    legend = _legend(title)
    meanings = _meanings(attributes) or (legend if present <= legend.keys() else {})
    if not meanings:
        return None
    return {value for value, meaning in meanings.items() if not _is_bad(meaning)}


def _is_bad(meaning: str) -> bool:
    return bool(_BAD_MEANING.search(_DENIED.sub("", meaning)))


def _passes(bits: int, conditions: list[_Condition]) -> bool:
    """Return whether a flag passes. A set bit fails, unless the file calls that bit harmless."""
    for mask, value, is_harmless in conditions:
        holds = bool(bits & mask) if value is None else bits & mask == value
        if holds and is_harmless:
            bits &= ~mask
        elif holds:
            return False
    return bits == 0


def _conditions(attributes: Attributes) -> list[_Condition]:
    """Return a condition for each of CF's masks. With values too, several bits hold one state."""
    masks, values = _numbers(attributes, "masks"), _numbers(attributes, "values")
    meanings = _one_for_each(attributes, "meanings", len(masks)) or [""] * len(masks)
    verdicts = _one_for_each(attributes, "assessments", len(masks)) or meanings
    conditions = []
    for i, (mask, verdict) in enumerate(zip(masks, verdicts, strict=True)):
        value = int(values[i]) if len(values) == len(masks) else None
        is_harmless = bool(_HARMLESS_BIT.fullmatch(verdict)) or (
            value == 0 and not _is_bad(verdict)
        )
        conditions.append(_Condition(int(mask), value, is_harmless))
    return conditions


def _meanings(attributes: Attributes) -> dict[str, str]:
    """Return each of CF's ``flag_values``, with its assessment or else its meaning."""
    values = _numbers(attributes, "values")
    meanings = _one_for_each(attributes, "assessments", len(values))
    meanings = meanings or _one_for_each(attributes, "meanings", len(values))
    return {f"{value:g}": meaning for value, meaning in zip(values, meanings, strict=False)}


def _legend(title: str) -> dict[str, str]:
    """Return the flag values that a title plainly defines, as in ``0 = good, 1 = bad``."""
    pairs = re.findall(r"(?<![\w.:-])(\d) ?[=:] ?([a-z][a-z ]*)", title.lower())
    return {
        code: text
        for code, text in pairs
        if _BAD_MEANING.search(text) or _GOOD_MEANING.search(text)
    }


def _texts(attributes: Attributes, kind: str) -> list[str]:
    """Return the items of an attribute such as ``flag_values``, also spelled ``flags_values``."""
    spelling = re.compile(rf"flags?_?{kind.removesuffix('s')}s?", re.IGNORECASE)
    found: Any = next((attributes[name] for name in attributes if spelling.fullmatch(name)), [])
    items = np.ravel(found).tolist()
    texts = (x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in items)
    return [text.strip().lower() for text in texts]


def _numbers(attributes: Attributes, kind: str) -> list[float]:
    """Return an attribute's numbers, from an array or a text like ``1b, 2b``; or none at all."""
    words = re.findall(r"[^\s,;\[\]]+", " ".join(_texts(attributes, kind)))
    numbers = [re.fullmatch(r"(-?\d+(\.\d*)?)u?[bsl]{0,2}", word) for word in words]
    return [float(number[1]) for number in numbers if number] if all(numbers) else []


def _one_for_each(attributes: Attributes, kind: str, count: int) -> list[str]:
    """Return an attribute's ``count`` phrases, with spaces for underscores; or none at all."""
    texts = _texts(attributes, kind)
    whole = " ".join(texts)
    for phrases in (texts, whole.split(), re.split("[,;]", whole)):
        if len(phrases) == count:
            return [phrase.replace("_", " ").strip(" ,;") for phrase in phrases]
    return []
