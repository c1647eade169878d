"""This module smooths a series of raw estimates, and computes their intervals and flags."""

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

# A smoothed estimate is flagged if more than this share of it comes from weak echoes.
_WEAK_SHARE = 1 / 3
# A Bragg line is spread if its peak is less than this many dB above the null beside it.
_SHALLOW_LINE = 17.0
# A sidelobe excess over the first number counts only if the line's nulls are shallower than the
# second, in dB. With deeper nulls, the excess is just chance in a short record.
_MOST_EXCESS, _FILLED_NULLS = 1.3, 25
# A smoothed estimate is flagged if spread lines move it by more than this share.
_SPREAD_SHARE = 0.1
# A disturbance is flagged if it moves an estimate by more than either of these shares.
_HARMLESS_OF_HALF_WIDTH, _HARMLESS_OF_HS = 0.7, 0.2
# For a model with no interval: the half-width as a share of Hs, and the calmest Hs in metres.
_ASSUMED_HALF_WIDTH, _ASSUMED_CALM = 0.3, 0.5


class Rules(NamedTuple):
    """Rules holds what is needed from a model to smooth, bound and flag its raw estimates."""

    smoothing: equations.Smoothing
    max_gap: float  # hours
    hs_range: tuple[float, float]  # the lowest and the highest training Hs
    interval: Interval | None
    highest: float  # the Hs above which the method's theory fails; infinite if it has no theory
    margin: float  # how many metres outside ``hs_range`` theory still supports an estimate
    is_calibrated: bool = True  # whether the model was fitted to a buoy
    lacks_skill: bool = False  # whether the model's search found no skill
    is_backed_by_theory: bool = (
        False  # whether theory supports the model, even if it showed no skill
    )

    @property
    def calm(self) -> float:
        """Return the Hs in metres below which the errors get no smaller."""
        return self.interval.least if self.interval else _ASSUMED_CALM

    def half_width(self, hs: Floats, weak: Floats) -> Floats:
        """Return each estimate's half-width in metres, assuming one if the model has no interval.

        ``weak`` comes from ``intervals.weakness``.
        """
        interval = self.interval or Interval(_ASSUMED_HALF_WIDTH, _ASSUMED_CALM)
        return interval.half_width(hs, self.hs_range, weak)

    def is_outside(self, hs: Floats, margin: float = 0.0) -> Mask:
        """Return a mask of estimates above the theory's limit, or ``margin`` outside the range."""
        lowest, highest = self.hs_range
        return (hs < lowest - margin) | (hs > min(highest + margin, self.highest))


class Readings(NamedTuple):
    """Readings holds what a model measures in each record alone, with NaN for an unknown value."""

    raw: Floats  # NaN where a spectral method finds no sea echo
    snr: Floats  # dB over the noise, of the echo that the method reads
    line_depth: Floats  # dB from the Bragg line to the null beside it; NaN if the method reads none
    sidelobe_excess: Floats  # Barrick's ratio over a tapered beam's; NaN except in a map
    interference_shift: Floats  # the metres of ``raw`` that are due to an intruder or clutter
    # the metres of ``raw`` that the noise floor or the sidebands contradict
    amplitude_shift: Floats


class Finished(NamedTuple):
    """Finished holds each record's smoothed Hs, interval and flags. A bad record has NaN."""

    hs: Floats
    low: Floats  # NaN if the model has no interval
    high: Floats
    bits: Ints  # the flags, as in ``flags.BITS``
    grade: Ints


def _has_spread_lines(line_depth: Floats, sidelobe_excess: Floats) -> Mask:
    """Return a mask of records whose Bragg lines are spread, or leak in from other bearings."""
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
    # A weak echo or spread lines can look like interference, and their own flags name the cause.
    interference[is_weak | is_spread] = np.nan

    bits = flags.bits_where(
        {
            flags.NEGATIVE: hs < 0,
            flags.SHORT_HISTORY: smoother.history() < smoothing[1],
            flags.OUTSIDE_RANGE: rules.is_outside(hs),
            flags.WEAK_ECHO: is_weak,
            flags.SPREAD_LINES: is_spread,
            flags.LAGGING: lag.is_severe,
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
        flags.NO_SKILL: np.full(len(hs), rules.is_backed_by_theory),
    }
    return Finished(hs, low, high, bits, flags.grades_of(bits, excused))


def _disturbance(
    shift: Floats, hs: Floats, half_width: Floats, smoother: Smoother, rules: Rules
) -> Floats:
    """Return the metres by which records' shifts move each smoothed estimate, or NaN if harmless.

    A shift matters if it is large in the row's own record, or if smoothing carries much of it into
    the row.
    """
    own = np.nan_to_num(shift)
    carried = smoother(own, rules.smoothing)
    harmless = np.minimum(
        _HARMLESS_OF_HALF_WIDTH * half_width, _HARMLESS_OF_HS * np.maximum(hs, rules.calm)
    )
    return np.where(np.maximum(np.abs(own), np.abs(carried)) > harmless, carried, np.nan)


def _bounds(estimates: list[Floats], weak: Floats, rules: Rules) -> tuple[Floats, Floats]:
    """Return the ends of the first estimate's interval, widened to cover the others' intervals.

    An alternative estimate that is NaN is ignored.
    """
    if rules.interval is None:
        return np.full(len(weak), np.nan), np.full(len(weak), np.nan)
    own, *others = estimates
    low, high = rules.interval.bounds(own, rules.hs_range, weak)
    for other in others:
        other_low, other_high = rules.interval.bounds(other, rules.hs_range, weak)
        low, high = np.fmin(low, np.maximum(other_low, 0)), np.fmax(high, other_high)
    return low, high


def _is_weak(raw: Floats, snr: Floats, smoother: Smoother, smoothing: equations.Smoothing) -> Mask:
    """Return a mask of rows whose own echo is weak, or that owe much to earlier weak echoes."""
    # No sea is flat, so an estimate of 0 means that the method found nothing above the noise.
    own = (snr < WEAK_SNR) | (raw == 0)
    if not (own & smoother.usable).any():
        return own
    by_count = smoother(own.astype(float), smoothing)
    heights = np.abs(raw)
    by_height = smoother(np.where(own, heights, 0), smoothing)
    # The margin keeps exactly one in three from counting, however the sum is rounded.
    share = _WEAK_SHARE + 1e-9
    return own | (by_count > share) | (by_height > share * smoother(heights, smoothing))


def _is_spread(raw: Floats, own: Mask, smoother: Smoother, smoothing: equations.Smoothing) -> Mask:
    """Return a mask of rows whose own lines are spread, or that earlier spread lines have moved."""
    if not (own & smoother.usable).any():
        return own
    weight_of_sound = np.maximum(smoother((~own).astype(float), smoothing), 1e-9)
    from_sound = smoother(np.where(own, 0, raw), smoothing) / weight_of_sound
    moved = np.abs(smoother(raw, smoothing) - from_sound)
    return own | (moved > _SPREAD_SHARE * np.abs(from_sound))
