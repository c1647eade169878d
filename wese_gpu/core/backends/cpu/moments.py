"""Descriptors of every window length in one pass over a record, and A and C for every M."""

import math

from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.equations import PAPER_STATISTICS
from wese_gpu.utils.arrays import Floats, Ints

_MEAN, _STD, _VAR = map(PAPER_STATISTICS.index, ("mean", "std", "var"))


@kernel
def _double(
    mean: Floats, m2: Floats, later_mean: Floats, later_m2: Floats, out: Floats, size: int
) -> None:
    """Merge each span of ``size`` samples with the one that follows it."""
    for p in range(len(later_mean)):
        delta = later_mean[p] - mean[p]
        out[0, p] = mean[p] + 0.5 * delta
        out[1, p] = m2[p] + later_m2[p] + 0.5 * size * delta * delta


@entry
def moments(
    x: Floats,
    first: int,
    origins: Floats,
    statistic: int,
    windows: Ints,
    step: int,
    spans: Floats,
    partial: Floats,
    out: Floats,
) -> None:
    """Fill ``out`` (windows, records, R) with the statistic of each window of ``x - origins``.

    ``x`` holds some of the records, from ``first`` on.

    The (mean, M2) of spans of 1, 2, 4, ... samples are merged pairwise, which survives spikes and
    offsets where sums of squares do not; a window takes in one span per binary digit of its length.
    ``spans`` (2, 2, samples) and ``partial`` (windows, R) are scratch.
    """
    records, length = x.shape
    for i in range(first, first + records):
        for p in range(length):
            spans[0, 0, p] = x[i - first, p] - origins[i]
            spans[0, 1, p] = 0.0
        size, side = 1, 0
        while size <= windows[-1]:
            mean, m2 = spans[side, 0], spans[side, 1]
            for w in range(len(windows)):
                if not windows[w] & size:
                    continue
                held = windows[w] & (size - 1)
                share = size / (held + size)
                so_far, result = partial[w], out[w, i]
                for r in range((length - windows[w]) // step + 1):
                    p = r * step + held
                    if held:
                        delta = mean[p] - so_far[r]
                        so_far[r] += share * delta
                        result[r] += m2[p] + held * share * delta * delta
                    else:
                        so_far[r], result[r] = mean[p], m2[p]
            end = max(length - size + 1, size)
            _double(mean, m2, mean[size:end], m2[size:end], spans[1 - side], size)
            size, side = 2 * size, 1 - side
        for w in range(len(windows)):
            result = out[w, i]
            for r in range((length - windows[w]) // step + 1):
                if statistic == _MEAN:
                    result[r] = partial[w, r]
                elif statistic == _STD:
                    result[r] = math.sqrt(result[r] / windows[w])
                elif statistic == _VAR:
                    result[r] /= windows[w]
                else:
                    result[r] = math.nan


@entry
def calibrate(
    descriptors: Floats, leverage: Floats, mean_square: float, a: Floats, c: Floats
) -> None:
    """Fill the zeroed ``a[R - 1]`` and ``c[R - 1]`` for every R, from prefix sums."""
    train = len(leverage)
    for i in range(train):
        for r in range(len(a)):
            # Against the first record, so that identical records give A = 0 exactly.
            difference = descriptors[i, r] - descriptors[0, r]
            a[r] += leverage[i] * difference
            c[r] += descriptors[i, r]
    slope = level = 0.0
    for r in range(len(a)):
        slope += a[r]
        level += c[r] / train
        a[r] = slope / (r + 1)
        c[r] = level / (r + 1) - a[r] * mean_square
