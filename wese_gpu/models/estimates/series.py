"""A series of raw estimates, smoothed over its usable records, with its intervals and flags."""

from typing import NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.echo.spectra import WEAK_SNR
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.intervals import Interval, weakness
from wese_gpu.models.estimates.lag import lag_of
from wese_gpu.models.estimates.smoother import Smoother
from wese_gpu.utils.arrays import Floats, Ints, Mask

_WEAK_SHARE = 1 / 3  # of a smoothed estimate that may come from weak echoes before it is flagged
_SHALLOW_LINE = 17.0  # dB from a Bragg line's peak to the null beside it
# An excess over the first counts only if the nulls beside the line are under the second, in dB.
# With deeper ones it is the chance of a short record.
_MOST_EXCESS, _FILLED_NULLS = 1.3, 25
_SPREAD_SHARE = 0.1  # of a smoothed estimate, by which spread lines may move it unflagged
# A disturbance is flagged if it moves an estimate by more than either of these shares.
_HARMLESS_OF_HALF_WIDTH, _HARMLESS_OF_HS = 0.7, 0.2
_ASSUMED_HALF_WIDTH, _ASSUMED_CALM = 0.3, 0.5  # over Hs, and in metres: for want of an interval


class Rules(NamedTuple):
    """What a model says of the way from its raw estimates to its rows."""

    smoothing: equations.Smoothing
    max_gap: float  # hours
    hs_range: tuple[float, float]  # of its training records
    interval: Interval | None
    highest: float  # the Hs past which the method's theory fails; infinite if it has none
    margin: float  # metres outside ``hs_range`` in which that theory still vouches for an estimate
    is_calibrated: bool = True  # by a buoy
    lacks_skill: bool = False  # by its search's verdict
    is_vouched_for: bool = False  # by theory, where its search could not show its skill

    @property
    def calm(self) -> float:
        """The Hs under which errors get no smaller."""
        return self.interval.least if self.interval else _ASSUMED_CALM

    def half_width(self, hs: Floats, weak: Floats) -> Floats:
        """That of the interval, or of one that stands in for it. ``weak`` is a ``weakness``."""
        interval = self.interval or Interval(_ASSUMED_HALF_WIDTH, _ASSUMED_CALM)
        return interval.half_width(hs, self.hs_range, weak)

    def is_outside(self, hs: Floats, margin: float = 0.0) -> Mask:
        """Which are past the theory, or further than ``margin`` from the training range."""
        lowest, highest = self.hs_range
        return (hs < lowest - margin) | (hs > min(highest + margin, self.highest))


class Readings(NamedTuple):
    """What a model reads in each record on its own. A number is NaN where it is not known."""

    raw: Floats  # NaN where a spectral method finds no sea echo
    snr: Floats  # dB over the noise, of the echo that the method reads
    line_depth: Floats  # dB from the Bragg line to the null beside it; NaN if the method reads none
    sidelobe_excess: Floats  # Barrick's ratio over a tapered beam's; NaN but in a map
    interference_shift: Floats  # the metres of ``raw`` that are due to an intruder or clutter
    amplitude_shift: Floats  # and those that the noise floor or the sidebands contradict


class Finished(NamedTuple):
    """Each record's estimate. The numbers are NaN for a bad record."""

    hs: Floats
    low: Floats  # NaN if the model has no interval
    high: Floats
    bits: Ints  # of ``flags``
    grade: Ints


def _has_spread_lines(line_depth: Floats, sidelobe_excess: Floats) -> Mask:
    """Which records' Bragg lines are spread, or have those of other bearings in their sidebands."""
    has_leaked = (sidelobe_excess > _MOST_EXCESS) & (line_depth < _FILLED_NULLS)
    return (line_depth < _SHALLOW_LINE) | has_leaked


def finish(readings: Readings, smoother: Smoother, rules: Rules) -> Finished:
    """Smooth a series of readings, and bound and flag each row."""
    raw, smoothing = readings.raw, rules.smoothing
    hs, weak = smoother(raw, smoothing), smoother(weakness(readings.snr), smoothing)
    spread = _has_spread_lines(readings.line_depth, readings.sidelobe_excess)
    is_weak = _is_weak(raw, readings.snr, smoother, smoothing)
    is_spread = _is_spread(raw, spread, smoother, smoothing)

    half_width = rules.half_width(hs, weak)
    sea = raw - np.nan_to_num(readings.interference_shift)
    lag = lag_of(sea, half_width, smoother, smoothing, rules.calm)
    interference, amplitude = (
        _disturbance(shift, hs, half_width, smoother, rules)
        for shift in (readings.interference_shift, readings.amplitude_shift)
    )
    interference[is_weak | is_spread] = np.nan  # those look like it, and their flags name the cause

    bits = flags.bits_where(
        {
            flags.NEGATIVE: hs < 0,
            flags.SHORT_HISTORY: smoother.history() < smoothing[1],
            flags.OUTSIDE_RANGE: rules.is_outside(hs),
            flags.WEAK_ECHO: is_weak,
            flags.SPREAD_LINES: is_spread,
            flags.LAGGING: lag.is_grave,
            flags.INTERFERENCE: ~np.isnan(interference),
            flags.DOUBTFUL_AMPLITUDE: ~np.isnan(amplitude),
            flags.NO_SKILL: np.full(len(hs), rules.lacks_skill),
        }
    )
    bits = np.where(smoother.usable, bits, flags.BITS[BAD_RECORD])
    if not rules.is_calibrated:
        bits |= flags.BITS[flags.UNCALIBRATED]
    low, high = _bounds([hs, hs + lag.metres, hs - interference, hs - amplitude], weak, rules)
    excused = {
        flags.OUTSIDE_RANGE: ~rules.is_outside(hs, rules.margin),
        flags.NO_SKILL: np.full(len(hs), rules.is_vouched_for),
    }
    return Finished(hs, low, high, bits, flags.grades_of(bits, excused))


def _disturbance(
    shift: Floats, hs: Floats, half_width: Floats, smoother: Smoother, rules: Rules
) -> Floats:
    """The metres of each smoothed estimate that are due to the records' shifts; NaN if harmless.

    They are not harmless if a row's own record is moved far, or if smoothing has carried much in.
    """
    own = np.nan_to_num(shift)
    carried = smoother(own, rules.smoothing)
    harmless = np.minimum(
        _HARMLESS_OF_HALF_WIDTH * half_width, _HARMLESS_OF_HS * np.maximum(hs, rules.calm)
    )
    return np.where(np.maximum(np.abs(own), np.abs(carried)) > harmless, carried, np.nan)


def _bounds(estimates: list[Floats], weak: Floats, rules: Rules) -> tuple[Floats, Floats]:
    """The ends of an interval that takes in that of each estimate, unless that is NaN."""
    if rules.interval is None:
        return np.full(len(weak), np.nan), np.full(len(weak), np.nan)
    own, *others = estimates
    low, high = rules.interval.bounds(own, rules.hs_range, weak)
    for other in others:
        other_low, other_high = rules.interval.bounds(other, rules.hs_range, weak)
        low, high = np.fmin(low, np.maximum(other_low, 0)), np.fmax(high, other_high)
    return low, high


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
