"""What scoring takes, in the seconds of one core of an ordinary CPU.

The figures were fitted to the CPU backend's times. Only their proportions matter: wherever a time
is promised, it is scaled by one that was measured.
"""

import numpy as np

from wese_gpu.core.backends.contract import RESORT, Batch, Problem
from wese_gpu.core.backends.support import may_need_contrasts
from wese_gpu.core.backends.two_solvers import iterative_fits
from wese_gpu.core.family import Family
from wese_gpu.utils.arrays import Floats, Ints, Mask

# The direct solver.
_GRAM = 1.6e-11  # for each of Q's entries, times its rank
_COMPENSATE = 9e-10  # for each entry
_PASSES = 1.8e-9  # for each entry and ridge
_FACTOR = 1.9e-11  # for each ridge, times the rank's cube
_FIT = 3e-5  # for each ridge
_SORT = 1.5e-8  # for each descriptor
_CONTRAST = 2e-9  # for each of Q's entries, with an intercept or the full compensation
_LAY_OUT = 3e-9  # for each descriptor, in place of a sort

# The iterative one, which takes four ridges at a time.
_ITERATE = 9e-9  # for each of Q's entries
_ITERATE_CONTRAST = 1.5e-9  # for each entry, as ``_CONTRAST``
_SMOOTH_FACTORS = 3e-4
_SORT_NEW = 1.2e-8  # for each descriptor that an M adds
_MERGE = 2e-9  # for each that it has

# A family's descriptors.
_MOMENTS = 6e-9  # for each sample, by the kernels
_DESCRIBE = 1e-7  # for each descriptor, by the plain equations
_DESCRIBE_SAMPLE = 5e-9  # and for each sample of its window
_CALIBRATE = 2e-9  # for each descriptor and fold


def describing(family: Family, problem: Problem) -> float:
    """For a family's descriptors, which all its fits share, rejected or not."""
    records, length = problem.iq.shape
    descriptors = records * family.most_windows(length)
    calibration = _CALIBRATE * descriptors * len(problem.blocks)
    if family.is_from_moments:
        return calibration + _MOMENTS * records * length
    return calibration + descriptors * (_DESCRIBE + _DESCRIBE_SAMPLE * family.window)


def solving(
    batch: Batch, problem: Problem, is_solved: Mask | None = None, fill: float = 1.0
) -> Floats:
    """(samples,) for the fits at each M.

    Args:
        is_solved: (folds, samples), where no fold up to that one rejects them; by default, all.
        fill: the share of Q that is not zero.
    """
    variant = batch.family.variant
    is_sorted = variant.ordering == "sorted"
    # The full compensation takes contrasts where B < 0, and a division of like cost elsewhere.
    has_contrasts = may_need_contrasts(variant)
    iterated = iterative_fits(problem, batch).sum(axis=1)  # the ridges at each M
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
    """For one record at each R. The direct solver's insertions are part of its compensation."""
    is_sorted_afresh = is_direct & (np.diff(counts, prepend=-RESORT) > RESORT)
    merging = _SORT_NEW * np.diff(counts, prepend=0) + _MERGE * counts
    return np.asarray(is_sorted_afresh * _SORT * counts + is_iterated * merging)
