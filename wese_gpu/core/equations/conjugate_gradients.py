"""A ridge fit with no Gram matrix of Q, in time linear in the records.

A sorted row is smooth. Its first columns, with the mean and the slope of each group of the others,
make a matrix S of few columns that holds nearly all of Q: QQ' = SS' + EE' with a small E. So
conjugate gradients solve (QQ' + shift) y = h in a few passes over Q, if SS' + shift preconditions
them, and w = Q'y. The preconditioner is below the matrix, so the residual r times its
preconditioned form z bounds the squared error of w.

This is the host's form. The kernels of both backends follow it, and share its constants.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations.regression import FIRM_RIDGE, regress
from wese_gpu.utils.arrays import Floats, Ints, Mask

SMOOTH_HEAD = 16  # Q's first columns, which are too steep to group
MOST_GROUPS = 64
GROUP_STEP = 8  # a group's columns are a multiple of this
SMOOTH_COLUMNS = SMOOTH_HEAD + 2 * MOST_GROUPS  # of S, at most
ITERATION_TOLERANCE = 1e-8  # of the bound on the relative error in w
MOST_PASSES = 24
FEWEST_ROWS, FEWEST_COLUMNS = 256, 256  # of a Q for which it is quicker than a Gram matrix


def is_worthwhile(rows: int, columns: int | Ints, ridge: float | Floats) -> Mask:
    """Whether to solve a fit in this way, or each of several. A faint ridge hides too little."""
    return np.asarray((ridge >= FIRM_RIDGE) & (rows >= FEWEST_ROWS) & (columns >= FEWEST_COLUMNS))


class Groups(NamedTuple):
    """How Q's columns past the head are grouped. The last group may be short.

    Attributes:
        units: (2, head + number x size): each group's unit vectors for its mean and its slope. They
            are zero in the head, and past Q's last column.
    """

    size: int
    number: int
    units: Floats


@lru_cache(64)
def groups_of(columns: int) -> Groups:
    """For a Q of so many columns."""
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
    """(2, size). A lone column has no slope."""
    vectors = np.array([np.ones(size), np.arange(size) - (size - 1) / 2])
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


def smooth_part(q: Floats) -> Floats:
    """S, (rows, ``SMOOTH_COLUMNS`` or fewer)."""
    size, _, units = groups_of(q.shape[1])
    parts = [q[:, :SMOOTH_HEAD]]
    for left in range(SMOOTH_HEAD, q.shape[1], size):
        group = slice(left, min(left + size, q.shape[1]))
        parts.append(q[:, group] @ units[:, group].T)
    return np.hstack(parts)


def regress_sorted(q: Floats, hs: Floats, ridge: float) -> Floats:
    """``regress`` for sorted rows: by iterating where that is worthwhile, and converges."""
    rows, columns = q.shape
    weights = regress_iteratively(q, hs, ridge) if is_worthwhile(rows, columns, ridge) else None
    return regress(q, hs, ridge) if weights is None else weights


def regress_iteratively(q: Floats, hs: Floats, ridge: float) -> Floats | None:
    """``regress`` for a firm ridge, to within the tolerance; None if it does not converge."""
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
