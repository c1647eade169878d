"""This module estimates how long scoring takes, in seconds on one core of an ordinary CPU.

The constants were fitted to the CPU backend's times. Only their proportions matter, since every
forecast shown to a user is scaled by a measured time.
"""

import numpy as np

from wese_gpu.core.backends.contract import RESORT, Batch, Problem
from wese_gpu.core.backends.support import may_need_contrasts
from wese_gpu.core.backends.two_solvers import iterative_fits
from wese_gpu.core.family import Family
from wese_gpu.utils.arrays import Floats, Ints, Mask

# The direct solver's costs, in seconds.
_GRAM = 1.6e-11  # for each of Q's entries, times its rank
_COMPENSATE = 9e-10  # for each of Q's entries
_PASSES = 1.8e-9  # for each of Q's entries and each ridge
_FACTOR = 1.9e-11  # for each ridge, times the rank's cube
_FIT = 3e-5  # for each ridge
_SORT = 1.5e-8  # for each descriptor
_CONTRAST = 2e-9  # for each of Q's entries, with an intercept or the full compensation
_LAY_OUT = 3e-9  # for each descriptor of an unordered fit, which needs no sort

# The iterative solver's costs. It takes four ridges at a time.
_ITERATE = 9e-9  # for each of Q's entries
_ITERATE_CONTRAST = 1.5e-9  # for each of Q's entries, with an intercept or the full compensation
_SMOOTH_FACTORS = 3e-4
_SORT_NEW = 1.2e-8  # for each descriptor that an M adds
_MERGE = 2e-9  # for each descriptor that a fit has

# The costs of a family's descriptors.
_MOMENTS = 6e-9  # for each sample, by the kernels
_DESCRIBE = 1e-7  # for each descriptor, by the plain equations
_DESCRIBE_SAMPLE = 5e-9  # for each sample in a descriptor's window, by the plain equations
_CALIBRATE = 2e-9  # for each descriptor and fold


def describing(family: Family, problem: Problem) -> float:
    """Return the seconds that a family's descriptors take, once for all the family's fits."""
    records, length = problem.iq.shape
    descriptors = records * family.most_windows(length)
    calibration = _CALIBRATE * descriptors * len(problem.blocks)
    if family.is_from_moments:
        return calibration + _MOMENTS * records * length
    return calibration + descriptors * (_DESCRIBE + _DESCRIBE_SAMPLE * family.window)


def solving(
    batch: Batch, problem: Problem, is_solved: Mask | None = None, fill: float = 1.0
) -> Floats:
    """Return (samples,) the seconds that solving a batch's fits takes, at each M.

    Args:
        is_solved: (folds, samples), True where no fold up to that one rejects the fits. By
            default no fit is rejected.
        fill: the share of Q that is not zero.
    """
    variant = batch.family.variant
    is_sorted = variant.ordering == "sorted"
    # The full compensation needs contrasts if B < 0, and otherwise a division of similar cost.
    has_contrasts = may_need_contrasts(variant)
    # how many ridges are solved iteratively at each M
    iterated = iterative_fits(problem, batch).sum(axis=1)
    direct, widths = len(batch.ridges) - iterated, batch.widths().astype(float)

    seconds = np.empty((len(problem.blocks), len(widths)))
    for fold, (train, records) in enumerate(problem.blocks):
        rank, columns = np.minimum(widths, train), fill * widths if is_sorted else widths
        shared = _GRAM * train * columns * rank + _COMPENSATE * records * columns
        shared += has_contrasts * _CONTRAST * train * columns
        iterating = (_ITERATE + has_contrasts * _ITERATE_CONTRAST) * train * columns
        each_ridge = _FIT + _FACTOR * rank**3 + _PASSES * records * columns
        seconds[fold] = (direct > 0) * shared + direct * each_ridge
        seconds[fold] += np.ceil(iterated / 4) * (iterating + _SMOOTH_FACTORS)
    if is_sorted:
        seconds[0] += len(problem.iq) * _ordering(batch.counts(), direct > 0, iterated > 0)
    else:
        seconds += len(problem.iq) * _LAY_OUT * np.diff(widths, prepend=0)
    return np.asarray(seconds.sum(axis=0, where=True if is_solved is None else is_solved))


def _ordering(counts: Ints, is_direct: Mask, is_iterated: Mask) -> Floats:
    """Return the seconds that sorting one record takes, for each number of windows R.

    The direct solver's single insertions are left out, since ``_COMPENSATE`` includes them.
    """
    is_sorted_afresh = is_direct & (np.diff(counts, prepend=-RESORT) > RESORT)
    merging = _SORT_NEW * np.diff(counts, prepend=0) + _MERGE * counts
    return np.asarray(is_sorted_afresh * _SORT * counts + is_iterated * merging)
