"""Doppler spectra, with their noise floor and their Bragg lines found.

nu is the Doppler over the Bragg frequency, less the current's shift.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.physics import bragg
from wese_gpu.utils.arrays import Flags, Floats, Records

FIRST_ORDER = 0.13  # the half-width of a Bragg line, in nu
_SEGMENT = 512
_BURST = 2.0  # a segment's power between the lines, over the median segment's
_FASTEST_CURRENT = 1.5  # m/s
_ZERO_DOPPLER = 0.15  # in nu: land echo, which no current shifts
_NOISE_FROM = 2.5
_FAINTEST_LINE = 10.0  # over the noise floor


class Spectra(NamedTuple):
    """Each record's spectrum, mirrored if need be so that the stronger line is at nu = +1.

    A record with no Bragg line is NaN in ``echo``.
    """

    nu: Floats  # (records, bins)
    width: float  # of a bin, in nu
    echo: Floats  # (records, bins) power above the noise
    at_sea: Flags  # (bins,) clear of zero Doppler
    noise: Floats  # (records,) power in a unit of nu

    def band(self, low: float, high: float) -> Floats:
        """The echo's power between two nu; where land hides a part, as if it were like the rest."""
        inside = np.minimum(self.nu + self.width / 2, high) - np.maximum(
            self.nu - self.width / 2, low
        )
        inside = np.maximum(inside, 0) * self.at_sea
        seen = inside.sum(axis=1)
        power = (self.echo * inside).sum(axis=1) * (high - low) / self.width
        return np.asarray(power / np.maximum(seen, 1e-9))

    def mean(self, records: int) -> tuple[Floats, Floats]:
        """nu, and the mean of the first records' spectra there, each relative to its own total."""
        power = self.echo[:records] + self.noise[:records, None] * self.width
        power /= power.sum(axis=1, keepdims=True)
        known = ~np.isnan(power) & self.at_sea
        bins, groups = np.unique(
            np.rint(self.nu[:records][known] / self.width), return_inverse=True
        )
        return bins * self.width, np.bincount(groups, power[known]) / np.bincount(groups)


def welch(
    iq: Records, radar_frequency: float, sample_interval: float, run_length: int | None = None
) -> tuple[Floats, Floats]:
    """Ascending Doppler in Hz, and each record's power in each bin, from Blackman segments.

    A jump in phase, where two runs join, leaks the Bragg lines into the sidebands. So no segment
    crosses a known join, and one with a burst of power between the lines is left out.
    """
    run = min(run_length or iq.shape[1], iq.shape[1])
    length = min(_SEGMENT, run)
    starts = np.arange(0, iq.shape[1] - run + 1, run)[:, None]
    starts = (starts + np.arange(0, run - length + 1, max(length // 4, 1))).ravel()
    window = np.blackman(length + 2)[1:-1]
    window /= np.sqrt(length * (window @ window))
    doppler = np.fft.fftfreq(length, sample_interval).astype(float)
    bins = FIRST_ORDER * bragg.bragg_frequency(radar_frequency) * length * sample_interval
    quiet = max(length - round(6 * bins), 1)  # how many bins are left beside the lines and the land
    power = np.empty((len(iq), length))
    for record, out in zip(iq, power, strict=True):
        transforms = np.fft.fft(
            sliding_window_view(record - record.mean(), length)[starts] * window
        )
        segments = transforms.real**2 + transforms.imag**2
        between = segments[:, np.argsort(segments.sum(axis=0))[:quiet]].sum(axis=1)
        out[:] = segments[between <= _BURST * np.sort(between)[len(between) // 2]].mean(axis=0)
    return np.fft.fftshift(doppler), np.fft.fftshift(power, axes=1)


def analyse(doppler: Floats, power: Floats, radar_frequency: float) -> Spectra:
    """From (records, bins) linear power over evenly spaced, ascending Doppler in Hz."""
    line = bragg.bragg_frequency(radar_frequency)
    width = (doppler[-1] - doppler[0]) / max(len(doppler) - 1, 1) / line or 1.0
    axis, span = doppler / line, width * len(doppler)
    at_sea, far = np.abs(axis) > _ZERO_DOPPLER, np.abs(axis) > _NOISE_FROM
    smooth = (np.roll(power, 1, axis=1) + 2 * power + np.roll(power, -1, axis=1)) / 4
    if far.sum() >= 16:
        floor = np.median(power[:, far], axis=1)
    else:  # a slow sampling rate leaves no bins for it, so the quietest ones stand in
        floor = np.percentile(smooth, 10, axis=1)

    # A current shifts both lines alike, which a ship's line beside one of them cannot imitate.
    reach = _FASTEST_CURRENT * bragg.current_shift(radar_frequency) / line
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
        near = np.where(np.abs(offsets := from_line(centre)) <= FIRST_ORDER, above, 0)
        centre += (near * offsets).sum(axis=1) / np.where(near.any(axis=1), near.sum(axis=1), 1)
    echo = np.where(found[:, None], power - floor[:, None], np.nan)
    return Spectra(side[:, None] * from_line(centre - side), width, echo, at_sea, floor / width)
