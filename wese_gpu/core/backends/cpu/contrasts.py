"""This module handles an intercept, or a constant in Q, while keeping Q's staircase of zeros.

Rotating the rows of Q and Hs together changes no solution. From the shortest row to the longest,
each row is rotated against the mean of the rows before it. The result is a Helmert contrast, which
is no longer than the row was. The last mean, times the square root of the number of records, is the
*mean row*. Only the mean row holds what all rows have in common:

- An intercept fits the mean row exactly, so that row is dropped.
- The full compensation with B < 0 adds a constant to every entry, and so to the mean row alone.

In both cases the mean row becomes row 0, and the p-th longest row, from 0, becomes row p + 1. The
shortest row has no contrast. docs/method.md has the reasoning.
"""

import math
from typing import NamedTuple

from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.utils.arrays import Floats

COSINE, SINE, TARGET = range(3)  # the columns of ``rotations``


class MeanRow(NamedTuple):
    """A MeanRow holds the numbers that a fit's mean row contributes to its results.

    An estimate is base + (q - centres) w, where q is a record's row without the constant.
    """

    base: float
    magnification: float  # the norm of Q before the mean row was dropped, over the norm after


NO_MEAN_ROW = MeanRow(0.0, 1.0)


@kernel
def needs_contrasts(curve: Curve, has_intercept: bool) -> bool:
    """Return whether a fit's Q must be turned into Helmert contrasts."""
    return has_intercept or curve.vertex > 0


@kernel
def plan_rotations(rotations: Floats, rows: int) -> float:
    """Compute each row's rotation, rotate the targets, and return sqrt(number of records).

    ``rotations`` is (rows, 3), longest row first. On entry, its column ``SINE`` holds each row's
    number of copies, and ``TARGET`` holds each row's Hs.
    """
    records = mean = 0.0
    for p in range(rows - 1, -1, -1):
        copies, target = rotations[p, SINE], rotations[p, TARGET]
        cosine = math.sqrt(records / (records + copies))
        records += copies
        sine = math.sqrt(copies / records)
        rotations[p, COSINE], rotations[p, SINE] = cosine, sine
        if p + 1 < rows:
            rotations[p + 1, TARGET] = cosine * target - sine * mean
        mean = sine * target + cosine * mean
    rotations[0, TARGET] = mean
    return math.sqrt(records)


@kernel
def finish_mean_row(
    row: Floats,
    centres: Floats,
    rotations: Floats,
    root_of_records: float,
    curve: Curve,
    has_intercept: bool,
    contrast_squares: float,
) -> tuple[MeanRow, float]:
    """Add the compensation's constant to the mean ``row``, or zero the row for an intercept.

    Also fill ``centres``. Return the ``MeanRow``, and the trace of the final Q'Q.
    """
    constant, all_squares = max(curve.vertex, 0.0), contrast_squares
    for column in range(len(row)):
        centres[column] = row[column] / root_of_records if has_intercept else -constant
        row[column] += constant * root_of_records
        all_squares += row[column] ** 2
    if not has_intercept:
        return NO_MEAN_ROW, all_squares
    for column in range(len(row)):
        row[column] = 0.0
    mean_hs, rotations[0, TARGET] = rotations[0, TARGET] / root_of_records, 0.0
    magnification = math.sqrt(all_squares / contrast_squares) if all_squares else 1.0
    return MeanRow(mean_hs, magnification), contrast_squares


@kernel
def offset_of(mean_row: MeanRow, centres: Floats, weights: Floats) -> float:
    """Return the offset to add to q w for an estimate. Without contrasts, ``centres`` is empty."""
    offset = mean_row.base
    for column in range(len(centres)):
        offset -= centres[column] * weights[column]
    return offset
