"""This module computes Doppler spectra, and finds their noise floor and their Bragg lines.

The axis nu is the Doppler less the current's shift, in units of the Bragg frequency.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.echo import bragg
from wese_gpu.echo.noise import lacks_far_bins, noise_floor
from wese_gpu.utils.arrays import (
    CACHED_VALUES,
    THREADED_VALUES,
    Array,
    Floats,
    Mask,
    Records,
    rows_within,
)
from wese_gpu.utils.threads import ALONE, Helpers

FIRST_ORDER = 0.13  # the half-width of a Bragg line, in nu
SECOND_ORDER = (0.35, 1.7)  # the sidebands are the rest of this, on both sides
# Sidebands below the noise count as this fraction of the noise power in a unit of nu, about the
# least that could be seen. So a faint echo never gives an Hs of 0, as if the sea were flat.
LEAST_ECHO = 0.01
WEAK_SNR = 6.0  # dB over the noise, under which an echo may give an estimate that is far off
_SEGMENT = 512
_FEWEST_PERIODS = 10  # of the Bragg frequency, in a segment
_BURST = 2.0  # a segment's power between the lines, over the median segment's
FASTEST_CURRENT = 1.5  # m/s
_ZERO_DOPPLER = 0.15  # in nu: land echo, which no current shifts
_FAINTEST_LINE = 10.0  # over the noise floor
_NULLS = (0.05, 0.2)  # in nu from a line: where a null parts it from each of its sidebands
_LINE_BINS = 4  # to each side, that the window itself spreads a line over
# Overlapping segments take several times a record's memory. So up to this many threads lose more
# by leaving the cache than by waiting for the GIL.
_FEW_THREADS = 4


class Spectra(NamedTuple):
    """Spectra holds each record's spectrum, mirrored to put the stronger line at nu = +1.

    A record with no Bragg line is NaN in ``echo``.
    """

    nu: Floats  # (records, bins)
    width: float  # of a bin, in nu
    echo: Floats  # (records, bins) power above the noise
    at_sea: Mask  # (bins,) clear of zero Doppler
    noise: Floats  # (records,) power in a unit of nu

    def take(self, rows: Array | slice) -> Self:
        """Return some of the records' spectra."""
        return self._replace(nu=self.nu[rows], echo=self.echo[rows], noise=self.noise[rows])

    def with_rows(self, rows: Mask, others: Self) -> Self:
        """Return a copy in which the selected records' spectra are replaced by ``others``."""
        copy = self._replace(nu=self.nu.copy(), echo=self.echo.copy(), noise=self.noise.copy())
        copy.put(rows, others)
        return copy

    def put(self, rows: Mask | slice, others: Self) -> None:
        """Replace the selected records' spectra by ``others``, in place."""
        self.nu[rows], self.echo[rows], self.noise[rows] = others.nu, others.echo, others.noise

    @property
    def has_line(self) -> Mask:
        """Return a mask of the records that show a Bragg line."""
        return ~np.isnan(self.echo[:, 0])

    @property
    def in_lines(self) -> Mask:
        """Return a (records, bins) mask of the Bragg lines, which are the first order."""
        return np.abs(np.abs(self.nu) - 1) <= FIRST_ORDER

    @property
    def in_sidebands(self) -> Mask:
        """Return a (records, bins) mask of the sidebands, which are the second order."""
        low, high = SECOND_ORDER
        return ~self.in_lines & (np.abs(self.nu) >= low) & (np.abs(self.nu) <= high) & self.at_sea

    def sideband_snr(self) -> Floats:
        """Return the median bin of the stronger line's sidebands, in dB over the noise.

        A record with no line gives NaN. A mean would be raised by a ship, or by a line that a
        sheared current has widened.
        """
        bins = self.in_sidebands & (self.nu > 0)
        ordered = np.sort(np.where(bins, self.echo, np.inf), axis=1)
        median = ordered[np.arange(len(ordered)), bins.sum(axis=1) // 2]
        snr = _decibels(median, self.noise * self.width)
        return np.where(self.has_line, np.where(bins.any(axis=1), snr, 0), np.nan)

    def line_depth(self) -> Floats:
        """Return the stronger line's peak, in dB over the shallower null beside it.

        A current that varies within the beam spreads the line and fills the nulls, which looks like
        a high sea. The result is NaN with no line, or if the bins are too wide to show a null.
        """
        nearest, furthest = _NULLS
        if _LINE_BINS * self.width > furthest:
            return np.full(len(self.echo), np.nan)
        smooth, offset = smoothed(self.echo), self.nu - 1
        peak = np.where(np.abs(offset) <= FIRST_ORDER, smooth, 0).max(axis=1)
        beside = (np.abs(offset) >= nearest) & (np.abs(offset) <= furthest)
        below, above = (
            np.where(beside & side, smooth, np.inf).min(axis=1) for side in (offset < 0, offset > 0)
        )
        null = np.maximum(np.maximum(below, above), LEAST_ECHO * self.noise * self.width)
        return _decibels(peak - null, null)

    def barrick_ratio(self) -> Floats:
        """Return sqrt(weighted second-order power / first-order power), or NaN with no line."""
        above = (self.echo * self.in_sidebands / bragg.weighting(self.nu)).sum(axis=1)
        below = (self.echo * self.in_lines).sum(axis=1)
        ratio = np.maximum(above, LEAST_ECHO * self.noise) / np.where(below > 0, below, np.nan)
        return np.asarray(np.sqrt(ratio))

    def total_snr(self) -> Floats:
        """Return each record's whole power in dB over its noise, or NaN with no line."""
        return _decibels(self.echo.mean(axis=1), self.noise * self.width)

    def band(self, low: float, high: float) -> Floats:
        """Return the echo's power between two values of nu.

        Any part that the echo of land hides is taken to be like the rest of the band.
        """
        inside = np.minimum(self.nu + self.width / 2, high) - np.maximum(
            self.nu - self.width / 2, low
        )
        inside = np.maximum(inside, 0) * self.at_sea
        seen = inside.sum(axis=1)
        power = (self.echo * inside).sum(axis=1) * (high - low) / self.width
        return np.asarray(power / np.maximum(seen, 1e-9))

    def mean(self, records: int) -> tuple[Floats, Floats]:
        """Return nu, and the mean spectrum of the first ``records``, each scaled to a sum of 1."""
        power = self.echo[:records] + self.noise[:records, None] * self.width
        power /= power.sum(axis=1, keepdims=True)
        known = ~np.isnan(power) & self.at_sea
        bins = np.rint(self.nu[:records][known] / self.width).astype(int)
        lowest = bins.min(initial=0)
        counts, sums = np.bincount(bins - lowest), np.bincount(bins - lowest, power[known])
        filled = np.flatnonzero(counts)
        return (filled + lowest) * self.width, sums[filled] / counts[filled]


def smoothed(power: Floats) -> Floats:
    """Return the (records, bins) power, averaged over neighbouring bins with weights 1, 2, 1."""
    return (np.roll(power, 1, axis=1) + 2 * power + np.roll(power, -1, axis=1)) / 4


def _decibels(echo: Floats, noise: Floats) -> Floats:
    """Return (echo + noise) / noise in dB, limited to the range that a receiver can measure."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.asarray(10 * np.log10(np.clip(1 + echo / noise, 1e-2, 1e10)))


def resolves_lines(radar_frequency: float, sample_interval: float, samples: int) -> bool:
    """Return whether runs of ``samples`` samples are long enough to show a Bragg line."""
    seconds = min(samples, _SEGMENT) * sample_interval
    return seconds * bragg.bragg_frequency(radar_frequency) >= _FEWEST_PERIODS


class Segments:
    """Segments applies Welch's method to records of one length, in two steps.

    The first step, the transforms, is linear, so a beam can be steered before the second takes
    their mean power.

    A jump in phase, where runs join, leaks the Bragg lines into the sidebands. So no segment
    crosses a known join, and a segment with a burst of power between the lines is left out.

    Attributes:
        doppler: each bin's frequency in Hz, in the order of the Fourier transform.
        at_sea: a mask of the bins that are clear of zero Doppler.
    """

    def __init__(
        self, samples: int, radar_frequency: float, sample_interval: float, run_length: int | None
    ) -> None:
        run = min(run_length or samples, samples)
        self._length = length = min(_SEGMENT, run)
        runs = np.arange(0, samples - run + 1, run)[:, None]
        self._starts = (runs + np.arange(0, run - length + 1, max(length // 4, 1))).ravel()
        window = np.blackman(length + 2)[1:-1]
        self._window = window / np.sqrt(length * (window @ window))
        self.doppler = np.fft.fftfreq(length, sample_interval).astype(float)
        self.at_sea = np.abs(self.doppler) > _ZERO_DOPPLER * bragg.bragg_frequency(radar_frequency)
        line = FIRST_ORDER * bragg.bragg_frequency(radar_frequency) * length * sample_interval
        self._quiet = max(length - round(6 * line), 1)  # the bins beside the lines and the land

    def __len__(self) -> int:
        return len(self._starts)

    def windowed(self, records: Array) -> Array:
        """Cut (..., samples) into (..., segments, bins) Blackman segments, in the same dtype."""
        centred = records - records.mean(axis=-1, keepdims=True)
        segments = sliding_window_view(centred, self._length, axis=-1)[..., self._starts, :]
        segments *= self._window.astype(records.real.dtype)
        return np.asarray(segments)

    def mean_power(self, transforms: Array) -> Floats:
        """Return the (..., bins) power on ascending Doppler, from transformed ``windowed`` data."""
        power = transforms.real**2 + transforms.imag**2
        is_quiet = np.zeros((*power.shape[:-2], self._length), power.dtype)
        quietest = np.argsort(power.sum(axis=-2))[..., : self._quiet]
        np.put_along_axis(is_quiet, quietest, 1, axis=-1)
        between = (power @ is_quiet[..., None])[..., 0]
        usual = np.sort(between)[..., len(self._starts) // 2, None]
        kept = (between <= _BURST * usual).astype(power.dtype)
        mean = (kept[..., None, :] @ power)[..., 0, :] / kept.sum(axis=-1, keepdims=True)
        return np.fft.fftshift(mean, axes=-1).astype(float)


def welch(
    iq: Records,
    radar_frequency: float,
    sample_interval: float,
    run_length: int | None = None,
    helpers: Helpers = ALONE,
) -> tuple[Floats, Floats]:
    """Return the ascending Doppler in Hz, and each record's power in each bin."""
    segments = Segments(iq.shape[1], radar_frequency, sample_interval, run_length)
    power = np.empty((len(iq), len(segments.doppler)))

    def fill(part: slice) -> None:
        windowed = np.ascontiguousarray(segments.windowed(iq[part]))
        power[part] = segments.mean_power(np.fft.fft(windowed))

    values = CACHED_VALUES if helpers.threads < _FEW_THREADS else THREADED_VALUES
    helpers.map_parts(fill, len(iq), rows_within(iq, values))
    return np.fft.fftshift(segments.doppler), power


def analyse(
    doppler: Floats, power: Floats, radar_frequency: float, percentile_floor: bool = False
) -> Spectra:
    """Find the noise floor and the Bragg lines in (records, bins) linear power.

    ``doppler`` is in Hz, evenly spaced and ascending. Under slow sampling, ``percentile_floor``
    takes a percentile as the floor, since models of format 3 were fitted that way.
    """
    line = bragg.bragg_frequency(radar_frequency)
    width = (doppler[-1] - doppler[0]) / max(len(doppler) - 1, 1) / line or 1.0
    axis, span = doppler / line, width * len(doppler)
    at_sea = np.abs(axis) > _ZERO_DOPPLER
    smooth = smoothed(power)
    if percentile_floor and lacks_far_bins(axis):
        floor = np.percentile(smooth, 10, axis=1)
    else:
        floor = noise_floor(axis, power)

    # A current shifts both lines alike, which a ship's line beside one of them cannot imitate.
    reach = FASTEST_CURRENT * bragg.current_shift(radar_frequency) / line
    shifts = np.arange(-int(reach / width), int(reach / width) + 1) * width
    places = np.rint((np.add.outer([1, -1], shifts) - axis[0]) / width).astype(int) % len(axis)
    peaks = np.maximum(smooth[:, places], floor[:, None, None])  # (records, 2, shifts)
    best = np.argmax(np.sqrt(peaks.min(axis=1)) * np.sqrt(np.sqrt(peaks.max(axis=1))), axis=1)
    records = np.arange(len(power))
    stronger = peaks[records, :, best].argmax(axis=1)
    found = peaks[records, stronger, best] > _FAINTEST_LINE * floor

    def from_line(centre: Floats) -> Floats:
        return np.asarray((axis - centre[:, None] + span / 2) % span - span / 2)

    side = 1 - 2.0 * stronger
    centre = side + shifts[best]
    above = np.maximum(power - floor[:, None], 0)
    for _ in range(2):  # to the middle of the stronger line
        offsets = from_line(centre)
        near = np.where(np.abs(offsets) <= FIRST_ORDER, above, 0)
        centre += (near * offsets).sum(axis=1) / np.where(near.any(axis=1), near.sum(axis=1), 1)
    nu, echo = side[:, None] * from_line(centre - side), power - floor[:, None]
    for offsets in (nu - 1, np.abs(nu) - 1):  # the stronger line, and both, must hold some power
        found &= (echo * (np.abs(offsets) <= FIRST_ORDER)).sum(axis=1) > 0
    return Spectra(nu, width, np.where(found[:, None], echo, np.nan), at_sea, floor / width)


def line_spacings(doppler: Floats, power: Floats, radar_frequency: float) -> Floats:
    """Return half the distance between the Bragg lines, in nu, for each record that shows both.

    The result is 1 whatever the current, if the frequency and the sample interval are right. The
    test works even if both are far wrong, since each line is taken to be the highest peak on its
    side.
    """
    axis = doppler / bragg.bragg_frequency(radar_frequency)
    clear = 10 * _FAINTEST_LINE * np.median(power, axis=1)
    centres, shown = [], np.ones(len(power), bool)
    for side in (-1, 1):
        half = np.where(side * axis > _ZERO_DOPPLER, power, 0)
        shown &= half.max(axis=1) > clear
        peak = axis[half.argmax(axis=1)]
        line = np.where(np.abs(axis - peak[:, None]) <= FIRST_ORDER / 2, half, 0)
        centres.append(line @ axis / np.where(shown, line.sum(axis=1), 1))
    return np.asarray((centres[1] - centres[0])[shown] / 2)
