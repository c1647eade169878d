"""A row's flags: as bits, as the text of a table, and as a grade in NetCDF."""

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
TEXTS = np.array(["; ".join(flags) for flags in _SETS], object)  # by the bits
GRADES = np.array([max((_GRADES[f] for f in flags), default=GOOD) for flags in _SETS], np.int8)


def is_set(flag: str, bits: Ints) -> Mask:
    """Which rows' bits have this flag."""
    return (bits & BITS[flag]) > 0


def grades_of(bits: Ints, excused: dict[str, Mask]) -> Ints:
    """As ``GRADES``, but in the rows where a flag is excused, it counts as probably good."""
    lenient = bits & bits_where(excused)
    return np.maximum(GRADES[bits & ~lenient], np.where(lenient > 0, PROBABLY_GOOD, GOOD))


def with_dead_antenna(bits: Ints, grades: Ints, before: Ints) -> tuple[Ints, Ints]:
    """New bits and grades, with the one flag that comes from the beam kept from ``before``."""
    kept = before & BITS[DEAD_ANTENNA]
    return bits | kept, np.maximum(grades, GRADES[kept])


def bits_where(conditions: dict[str, Mask]) -> Ints:
    """Each row's bits, from the rows that have each flag."""
    return np.sum([np.where(rows, BITS[flag], 0) for flag, rows in conditions.items()], axis=0)


def bits_of(texts: Array) -> Ints:
    """The reverse of ``TEXTS``. A word that is no flag is passed over."""
    known = {text: sum(bit for flag, bit in BITS.items() if flag in text) for text in set(texts)}
    return np.array([known[text] for text in texts], int)
