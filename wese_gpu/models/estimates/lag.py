"""This module finds smoothed estimates that lag behind the raw ones, as at a storm's onset."""

import math
from typing import NamedTuple

import numpy as np

from wese_gpu.core.equations import Smoothing
from wese_gpu.models.estimates.smoother import Smoother
from wese_gpu.utils.arrays import Floats, Mask

_SCATTER_RECORDS = 24
MEMORY = _SCATTER_RECORDS + 2  # how many earlier records a row's scatter depends on
# The prior for the scatter, as a share of Hs, and how many records the prior counts for.
_ASSUMED_SCATTER, _ASSUMED_RECORDS = 0.15, 2
_MEAN_BEND = math.sqrt(6 * 2 / math.pi)  # the mean size of a second difference, for a scatter of 1

_RECENT = (1, 2, 4)  # the lengths of the means that are tried, in records
# A gap between the recent mean and the smoothed estimate counts if it exceeds both this many
# standard deviations of scatter and this share of the interval's half-width. The share allows for
# the lag of ordinary hours. Above the second value of each pair, the lag is severe.
_DEVIATIONS, _SEVERE_DEVIATIONS = 2.0, 3.3
_SHARE, _SEVERE_SHARE = 0.4, 1.9
# A sea changes fast if the means of two consecutive periods differ by this factor, and by this many
# standard deviations.
_PERIOD, _FAST, _FAST_DEVIATIONS = 4, 1.5, 4.0
_FAST_SHARE = 0.4  # The lag behind such a sea is severe above this share of the half-width.


class Lag(NamedTuple):
    """A Lag says how far each smoothed estimate is behind the raw estimates."""

    metres: Floats  # the recent raw mean minus the smoothed estimate; 0 if small or by chance
    is_severe: Mask


def lag_of(
    raw: Floats, half_width: Floats, smoother: Smoother, smoothing: Smoothing, calm: float
) -> Lag:
    """Return how far each smoothed estimate lags, and whether the lag is severe.

    The raw estimates' scatter is taken as proportional to Hs, down to an Hs of ``calm`` metres.
    """
    _, length = smoothing
    metres, is_severe = np.zeros(len(raw)), np.zeros(len(raw), bool)
    if length == 1:
        return Lag(metres, is_severe)
    smoothed = smoother(raw, smoothing)
    size = np.maximum(smoothed, calm)
    scatter = _relative_scatter(raw, size, smoother) * size

    for recent in (each for each in _RECENT if each < length):
        gap = smoother(raw, ("average", recent)) - smoothed
        deviation = scatter * math.sqrt(1 / recent - 1 / length)
        least = np.maximum(_DEVIATIONS * deviation, _SHARE * half_width)
        metres = np.where(np.abs(gap) > np.maximum(least, np.abs(metres)), gap, metres)
        is_severe |= np.abs(gap) > np.maximum(
            _SEVERE_DEVIATIONS * deviation, _SEVERE_SHARE * half_width
        )

    # Under a short smoother the gap is small beside the scatter, so the trend is tested too.
    change = _fast_change(raw, scatter, smoother, calm)
    by_trend = change * min((length - 1) / 2 / _PERIOD, 1)
    is_severe |= np.abs(by_trend) > _FAST_SHARE * half_width
    return Lag(np.where(metres == 0, by_trend, metres), is_severe)


def _fast_change(raw: Floats, scatter: Floats, smoother: Smoother, calm: float) -> Floats:
    """Return the latest period's mean minus the one before, or 0 unless the sea changes fast."""
    last = smoother(raw, ("average", _PERIOD))
    before = 2 * smoother(raw, ("average", 2 * _PERIOD)) - last
    ordinary = (_FAST - 1) * np.maximum(np.minimum(last, before), calm)
    by_chance = _FAST_DEVIATIONS * scatter * math.sqrt(2 / _PERIOD)
    return np.where(np.abs(last - before) > np.maximum(ordinary, by_chance), last - before, 0)


def _relative_scatter(raw: Floats, size: Floats, smoother: Smoother) -> Floats:
    """Return the scatter of earlier raw estimates about a steady trend, as a share of Hs."""
    step = raw - smoother.previous(raw)
    bend = smoother.previous(np.abs(step - smoother.previous(step)) / size) / _MEAN_BEND
    is_known, over = ~np.isnan(bend), ("average", _SCATTER_RECORDS)
    total = _SCATTER_RECORDS * smoother(np.where(is_known, bend, 0), over)
    count = _SCATTER_RECORDS * smoother(is_known.astype(float), over)
    return (total + _ASSUMED_RECORDS * _ASSUMED_SCATTER) / (count + _ASSUMED_RECORDS)
