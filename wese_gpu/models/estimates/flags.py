"""This module holds a row's flags as bits, as text for a table, and as a grade for NetCDF."""

import numpy as np

from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.utils.arrays import Array, Ints, Mask

NEGATIVE, SHORT_HISTORY = "negative", "short history"
OUTSIDE_RANGE, WEAK_ECHO, DEAD_ANTENNA = "outside range", "weak echo", "dead antenna"
SPREAD_LINES, UNCALIBRATED = "spread lines", "uncalibrated"
LAGGING, INTERFERENCE = "lagging", "interference"
DOUBTFUL_AMPLITUDE, NO_SKILL = "doubtful amplitude", "no skill"
GOOD, PROBABLY_GOOD, SUSPECT, BAD, MISSING = 1, 2, 3, 4, 9
# Each flag's grade. NetCDF tables give each a bit in this order, so add only at the end.
_GRADES = {
    NEGATIVE: SUSPECT,
    SHORT_HISTORY: PROBABLY_GOOD,
    OUTSIDE_RANGE: SUSPECT,
    BAD_RECORD: BAD,
    WEAK_ECHO: SUSPECT,
    DEAD_ANTENNA: SUSPECT,
    SPREAD_LINES: SUSPECT,
    UNCALIBRATED: PROBABLY_GOOD,
    LAGGING: SUSPECT,
    INTERFERENCE: SUSPECT,
    DOUBTFUL_AMPLITUDE: SUSPECT,
    NO_SKILL: SUSPECT,
}
BITS = {flag: 1 << place for place, flag in enumerate(_GRADES)}

_SETS = [[flag for flag, bit in BITS.items() if bits & bit] for bits in range(1 << len(BITS))]
# the text of each combination of bits
TEXTS = np.array(["; ".join(flags) for flags in _SETS], object)
GRADES = np.array([max((_GRADES[f] for f in flags), default=GOOD) for flags in _SETS], np.int8)


def is_set(flag: str, bits: Ints) -> Mask:
    """Return a mask of the rows whose bits include ``flag``."""
    return (bits & BITS[flag]) > 0


def grades_of(bits: Ints, excused: dict[str, Mask]) -> Ints:
    """Return each row's grade. A flag counts only as probably good in its ``excused`` rows."""
    lenient = bits & bits_where(excused)
    return np.maximum(GRADES[bits & ~lenient], np.where(lenient > 0, PROBABLY_GOOD, GOOD))


def with_dead_antenna(bits: Ints, grades: Ints, before: Ints) -> tuple[Ints, Ints]:
    """Return new bits and grades, keeping any dead-antenna flag from the bits ``before``."""
    kept = before & BITS[DEAD_ANTENNA]
    return bits | kept, np.maximum(grades, GRADES[kept])


def bits_where(conditions: dict[str, Mask]) -> Ints:
    """Return each row's bits, given a mask of rows for each flag."""
    return np.sum([np.where(rows, BITS[flag], 0) for flag, rows in conditions.items()], axis=0)


def bits_of(texts: Array) -> Ints:
    """Return the bits for each row's text of flags, ignoring any word that is not a flag."""
    known = {text: sum(bit for flag, bit in BITS.items() if flag in text) for text in set(texts)}
    return np.array([known[text] for text in texts], int)
