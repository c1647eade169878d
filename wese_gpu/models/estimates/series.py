"""A series of raw estimates, smoothed over its usable records, with its intervals and flags."""

from typing import NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.intervals import Interval, weakness
from wese_gpu.utils.arrays import Floats, Ints, Mask, Times

WEAK_SNR = 6.0  # dB
_WEAK_SHARE = 1 / 3  # of a smoothed estimate that may come from weak echoes before it is flagged
_SHALLOW_LINE = 17.0  # dB from a Bragg line's peak to the null beside it
# An excess over the first counts only if the nulls beside the line are under the second, in dB.
# With deeper ones it is the chance of a short record.
_MOST_EXCESS, _FILLED_NULLS = 1.3, 25
_SPREAD_SHARE = 0.1  # of a smoothed estimate, by which spread lines may move it unflagged


class Rules(NamedTuple):
    """What a model says of the way from its raw estimates to its rows."""

    smoothing: equations.Smoothing
    max_gap: float  # hours
    hs_range: tuple[float, float]  # of its training records
    interval: Interval | None
    highest: float  # the Hs past which the method's theory fails; infinite if it has none
    margin: float  # metres outside ``hs_range`` in which that theory still vouches for an estimate
    is_calibrated: bool = True  # by a buoy

    def is_outside(self, hs: Floats, margin: float = 0.0) -> Mask:
        """Which are past the theory, or further than ``margin`` from the training range."""
        lowest, highest = self.hs_range
        return (hs < lowest - margin) | (hs > min(highest + margin, self.highest))


class Smoother:
    """Smooths over the usable records alone, and gives NaN for the others.

    Args:
        eras: a number for each record. Smoothing starts afresh where it changes, as after a gap.
    """

    def __init__(
        self, usable: Mask, time: Times | None, max_gap: float, eras: Ints | None = None
    ) -> None:
        self.usable, self.rows = usable, np.flatnonzero(usable)
        own_time = None if time is None else time[self.rows]
        self.fresh = equations.restarts(own_time, len(self.rows), max_gap)
        if eras is not None:
            self.fresh[1:] |= np.diff(eras[self.rows]) != 0

    def __call__(self, values: Floats, smoothing: equations.Smoothing) -> Floats:
        """The smoothed values."""
        smoothed = np.full(len(values), np.nan)
        if len(self.rows):
            smoothed[self.rows] = equations.smooth(values[self.rows], *smoothing, self.fresh)
        return smoothed

    def history(self) -> Ints:
        """How many records each one's smoothing has seen since it last started afresh."""
        seen = np.zeros(len(self.usable), int)
        seen[self.rows] = np.arange(len(self.rows)) - equations.stretch_starts(self.fresh) + 1
        return seen


class Finished(NamedTuple):
    """Each record's estimate. The numbers are NaN for a bad record."""

    hs: Floats
    low: Floats  # NaN if the model has no interval
    high: Floats
    bits: Ints  # of ``flags``
    grade: Ints


def has_spread_lines(line_depth: Floats, sidelobe_excess: Floats | float = np.nan) -> Mask:
    """Which records' Bragg lines are spread, or have those of other bearings in their sidebands."""
    has_leaked = (sidelobe_excess > _MOST_EXCESS) & (line_depth < _FILLED_NULLS)
    return (line_depth < _SHALLOW_LINE) | has_leaked


def finish(raw: Floats, snr: Floats, spread: Mask, smoother: Smoother, rules: Rules) -> Finished:
    """From each record's raw estimate, its ``snr`` or NaN, and whether its lines are spread."""
    hs = smoother(raw, rules.smoothing)
    low, high = np.full((2, len(hs)), np.nan)
    if rules.interval:
        weak = smoother(weakness(snr), rules.smoothing)
        low, high = rules.interval.bounds(hs, rules.hs_range, weak)
    bits = flags.bits_where(
        {
            flags.NEGATIVE: hs < 0,
            flags.SHORT_HISTORY: smoother.history() < rules.smoothing[1],
            flags.OUTSIDE_RANGE: rules.is_outside(hs),
            flags.WEAK_ECHO: _is_weak(raw, snr, smoother, rules.smoothing),
            flags.SPREAD_LINES: _is_spread(raw, spread, smoother, rules.smoothing),
        }
    )
    bits = np.where(smoother.usable, bits, flags.BITS[BAD_RECORD])
    if not rules.is_calibrated:
        bits |= flags.BITS[flags.UNCALIBRATED]
    within_margin = ~rules.is_outside(hs, rules.margin)
    return Finished(hs, low, high, bits, flags.grades_of(bits, within_margin))


def _is_weak(raw: Floats, snr: Floats, smoother: Smoother, smoothing: equations.Smoothing) -> Mask:
    """A row is weak if its own echo is, or if smoothing has carried much of weak ones into it."""
    own = (snr < WEAK_SNR) | (raw == 0)  # no sea is flat: the method found nothing over the noise
    if not (own & smoother.usable).any():
        return own
    by_count = smoother(own.astype(float), smoothing)
    heights = np.abs(raw)
    by_height = smoother(np.where(own, heights, 0), smoothing)
    share = _WEAK_SHARE + 1e-9  # one of three is not over it, however the sum is rounded
    return own | (by_count > share) | (by_height > share * smoother(heights, smoothing))


def _is_spread(raw: Floats, own: Mask, smoother: Smoother, smoothing: equations.Smoothing) -> Mask:
    """A row is spread if its own lines are, or if smoothing has carried such an error into it."""
    if not (own & smoother.usable).any():
        return own
    weight_of_sound = np.maximum(smoother((~own).astype(float), smoothing), 1e-9)
    from_sound = smoother(np.where(own, 0, raw), smoothing) / weight_of_sound
    moved = np.abs(smoother(raw, smoothing) - from_sound)
    return own | (moved > _SPREAD_SHARE * np.abs(from_sound))
