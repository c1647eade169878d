"""This module computes descriptors for several window lengths in one pass, and then A and C."""

import math

import numpy as np

from wese_gpu.core.backends.cpu.jit import entry, kernel
from wese_gpu.core.backends.descriptors import Scaling
from wese_gpu.core.settings import MOMENT_STATISTICS
from wese_gpu.utils.arrays import Floats, Ints

_MEAN, _STD, _VAR, _RMS = map(MOMENT_STATISTICS.index, ("mean", "std", "var", "rms"))


@kernel
def _double(
    mean: Floats, m2: Floats, later_mean: Floats, later_m2: Floats, out: Floats, size: int
) -> None:
    """Merge the mean and M2 of each span of ``size`` samples with those of the next span."""
    for p in range(len(later_mean)):
        delta = later_mean[p] - mean[p]
        out[0, p] = mean[p] + 0.5 * delta
        out[1, p] = m2[p] + later_m2[p] + 0.5 * size * delta * delta


@kernel
def _pair_up(mean: Floats, m2: Floats, pairs: int, out: Floats, size: int) -> None:
    """Merge the mean and M2 of adjacent, non-overlapping spans of ``size`` samples, in pairs."""
    for p in range(pairs):
        first, later = np.uint64(2 * p), np.uint64(2 * p + 1)
        delta = mean[later] - mean[first]
        out[0, p] = mean[first] + 0.5 * delta
        out[1, p] = m2[first] + m2[later] + 0.5 * size * delta * delta


@kernel
def _add_span(
    mean: Floats, m2: Floats, stride: int, held: int, size: int, so_far: Floats, result: Floats
) -> None:
    """Merge a span of ``size`` samples into each window, which has ``held`` samples so far."""
    share = size / (held + size)
    for r in range(len(result)):
        p = np.uint64(r * stride)
        if held:
            delta = mean[p] - so_far[r]
            so_far[r] += share * delta
            result[r] += m2[p] + held * share * delta * delta
        else:
            so_far[r], result[r] = mean[p], m2[p]


@kernel
def _finish(
    statistic: int, window: int, origin: float, scaling: Scaling, means: Floats, result: Floats
) -> None:
    """Replace each window's M2 by its scaled statistic. ``means`` are relative to ``origin``."""
    level, unit = scaling.level, scaling.unit
    if statistic == _MEAN:
        for r in range(len(result)):
            result[r] = (means[r] + (origin - level)) * unit
    elif statistic == _STD:
        for r in range(len(result)):
            result[r] = math.sqrt(result[r] / window) * unit
    elif statistic == _RMS:
        for r in range(len(result)):
            result[r] = (math.sqrt(result[r] / window + (means[r] + origin) ** 2) - level) * unit
    else:
        for r in range(len(result)):
            result[r] = result[r] / window * unit if statistic == _VAR else math.nan


@entry
def moments(
    x: Floats,
    first: int,
    scaling: Scaling,
    statistic: int,
    windows: Ints,
    step: int,
    spans: Floats,
    partial: Floats,
    out: Floats,
) -> None:
    """Fill ``out`` (windows, records, R) with the scaled statistic of each window of ``x``.

    ``x`` holds some of the records, from record ``first`` on. ``spans`` (2, 2, samples) and
    ``partial`` (windows, R) are scratch.

    The mean and the sum of squared deviations M2 are merged pairwise, over spans of 1, 2, 4, ...
    samples. Unlike sums of squares, this stays accurate under spikes and offsets. A window is made
    of one span for each binary digit of its length. Only every ``unit``th span is kept, where
    ``unit`` is the largest power of two that divides the step and every window length.
    """
    records, length = x.shape
    digits = step
    for window in windows:
        digits |= window
    unit = digits & -digits
    for i in range(first, first + records):
        samples, origin = x[i - first], scaling.origins[i]
        for p in range(length):
            spans[0, 0, p] = samples[p] - origin
            spans[0, 1, p] = 0.0
        size, side = 1, 0
        while size < unit:
            _pair_up(spans[side, 0], spans[side, 1], length // (2 * size), spans[1 - side], size)
            size, side = 2 * size, 1 - side
        while size <= windows[-1]:
            mean, m2 = spans[side, 0], spans[side, 1]
            for w in range(len(windows)):
                if windows[w] & size:
                    held, count = windows[w] & (size - 1), (length - windows[w]) // step + 1
                    at, result = held // unit, out[w, i, :count]
                    _add_span(mean[at:], m2[at:], step // unit, held, size, partial[w], result)
            if 2 * size <= windows[-1]:
                later = slice(size // unit, (length - size) // unit + 1)
                _double(mean, m2, mean[later], m2[later], spans[1 - side], size)
            size, side = 2 * size, 1 - side
        for w in range(len(windows)):
            count = (length - windows[w]) // step + 1
            _finish(statistic, windows[w], origin, scaling, partial[w], out[w, i, :count])


@entry
def calibrate(
    descriptors: Floats, trains: Ints, leverages: Floats, means: Floats, a: Floats, c: Floats
) -> None:
    """Regress the descriptors on one term of ``Calibrations``, in one pass over the records.

    ``a`` and ``c`` are (calibrations, R), and must be zero on entry. ``a`` gets the term's factor
    for each R. ``c`` gets the mean descriptor minus the term's part, which is C for the paper's
    curve.
    """
    columns = a.shape[1]
    first, sums = descriptors[0], c[-1]  # the last calibration takes every record
    for i in range(trains[-1]):
        row = descriptors[i]
        for r in range(columns):
            sums[r] += row[r]
        for k in range(len(trains)):
            if i < trains[k]:
                slopes, leverage = a[k], leverages[k, i]
                for r in range(columns):
                    # Subtracting the first record makes A exactly 0 for identical records.
                    slopes[r] += leverage * (row[r] - first[r])
            if i + 1 == trains[k]:
                for r in range(columns):
                    c[k, r] = sums[r]
    for k in range(len(trains)):
        slope = level = 0.0
        for r in range(columns):
            slope += a[k, r]
            level += c[k, r] / trains[k]
            a[k, r] = slope / (r + 1)
            c[k, r] = level / (r + 1) - a[k, r] * means[k]
