"""This module solves a ridge fit by conjugate gradients, in time linear in the records.

A sorted row of Q is smooth. Take Q's first columns, and the mean and the slope of each group of the
other columns. These make a narrow matrix S with QQ' = SS' + EE', where E is small.

With SS' + shift as the preconditioner, conjugate gradients solve (QQ' + shift) y = h in a few
passes over Q. Then w = Q'y. The preconditioner is below the matrix, so the residual r times its
preconditioned form z bounds the squared error of w.

This is the NumPy version. The kernels of both backends follow it, and share its constants.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations.regression import STABLE_RIDGE, regress
from wese_gpu.utils.arrays import Floats, Ints, Mask

SMOOTH_HEAD = 16  # how many of Q's first columns fall too steeply to be grouped
MOST_GROUPS = 64
GROUP_STEP = 8  # the number of columns in a group is a multiple of this
SMOOTH_COLUMNS = SMOOTH_HEAD + 2 * MOST_GROUPS  # the most columns that S can have
ITERATION_TOLERANCE = 1e-8  # iteration stops when the relative error of w is bounded by this
MOST_PASSES = 24
# Iterating is quicker than forming a Gram matrix if Q has at least this many rows and columns.
FEWEST_ROWS, FEWEST_COLUMNS = 256, 256


def is_worthwhile(rows: int, columns: int | Ints, ridge: float | Floats) -> Mask:
    """Return whether conjugate gradients suit a fit, or each of an array of fits.

    Q must be large. The ridge must be too, or the preconditioner's remainder E slows convergence.
    """
    return np.asarray((ridge >= STABLE_RIDGE) & (rows >= FEWEST_ROWS) & (columns >= FEWEST_COLUMNS))


class Groups(NamedTuple):
    """Groups says how Q's columns after the first ``SMOOTH_HEAD`` are grouped.

    Attributes:
        size: the columns in a group. The last group may be shorter.
        number: how many groups there are.
        units: (2, head + number x size): each group's unit vectors for its mean and its slope. The
            vectors are zero in the head, and past Q's last column.
    """

    size: int
    number: int
    units: Floats


@lru_cache(64)
def groups_of(columns: int) -> Groups:
    """Return how the columns of Q are grouped, given the number of columns."""
    rest = max(columns - SMOOTH_HEAD, 0)
    size = GROUP_STEP * max(math.ceil(rest / (MOST_GROUPS * GROUP_STEP)), 1)
    whole, left_over = divmod(rest, size)
    number = whole + (left_over > 0)
    units = np.zeros((2, SMOOTH_HEAD + number * size))
    units[:, SMOOTH_HEAD : SMOOTH_HEAD + rest] = np.hstack(
        [np.tile(_unit_vectors(size), whole), _unit_vectors(left_over)]
    )
    return Groups(size, number, units)


def _unit_vectors(size: int) -> Floats:
    """Return (2, size) unit vectors for a group's mean and slope. One column has no slope."""
    vectors = np.array([np.ones(size), np.arange(size) - (size - 1) / 2])
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


def smooth_part(q: Floats) -> Floats:
    """Return the matrix S: Q's first columns, and then each group's mean and slope."""
    size, _, units = groups_of(q.shape[1])
    parts = [q[:, :SMOOTH_HEAD]]
    for left in range(SMOOTH_HEAD, q.shape[1], size):
        group = slice(left, min(left + size, q.shape[1]))
        parts.append(q[:, group] @ units[:, group].T)
    return np.hstack(parts)


def regress_sorted(q: Floats, hs: Floats, ridge: float) -> Floats:
    """Return the weights for a Q with sorted rows, by conjugate gradients where they suit.

    If they do not suit or do not converge, ``regress`` solves the fit.
    """
    rows, columns = q.shape
    weights = regress_iteratively(q, hs, ridge) if is_worthwhile(rows, columns, ridge) else None
    return regress(q, hs, ridge) if weights is None else weights


def regress_iteratively(q: Floats, hs: Floats, ridge: float) -> Floats | None:
    """Return a ridge fit's weights by conjugate gradients, or None if they do not converge."""
    trace = float(np.vdot(q, q))
    if trace == 0:
        return None
    shift, smooth = ridge * trace, smooth_part(q)
    small = smooth.T @ smooth + shift * np.eye(smooth.shape[1])

    weights, residual = np.zeros(q.shape[1]), hs.astype(float)
    direction, last_bound = np.zeros(len(q)), 1.0
    for _ in range(MOST_PASSES + 1):
        # By Woodbury's identity, this is inverse(SS' + shift) times the residual.
        step = (residual - smooth @ np.linalg.solve(small, residual @ smooth)) / shift
        bound = residual @ step
        if abs(bound) <= ITERATION_TOLERANCE**2 * min(weights @ weights, hs @ hs / trace):
            return weights
        direction, last_bound = step + bound / last_bound * direction, bound
        change = direction @ q
        length = bound / (change @ change + shift * direction @ direction)
        weights += length * change
        residual -= length * (q @ change + shift * direction)
    return None
