"""A seeded, simulated campaign. docs/simulation.md lists what it assumes."""

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu.data.campaign import Campaign
from wese_gpu.errors import WeseError
from wese_gpu.physics import bragg
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats

RADAR_FREQUENCY = 13.385  # MHz, as at Argentia
SAMPLE_INTERVAL = 0.26  # seconds
_START = np.datetime64("2018-07-05T00:00")
_LINE_WIDTH = 0.008  # Hz
_NOISE_POWER = 0.01  # as a share of the first-order power at Hs = 1 m
_GAIN_DRIFT = 0.04
# At Argentia log(echo / Hs) has a standard deviation of 0.24, and an autocorrelation of 0.77, 0.49
# and 0.20 at 3, 6 and 12 hours. The scatter from hour to hour is assumed.
_STRAY, _STRAY_HOURS, _STRAY_SHAPE = 0.24, 8.2, 1.3
_SCATTER = 0.15


def simulate(
    records: int = 335,
    samples: int = 4096,
    *,
    seed: int = 0,
    hs: ArrayLike | None = None,
    time: ArrayLike | None = None,
    stray: bool = False,
) -> Campaign:
    """Simulate hourly echoes: Bragg lines, a second-order continuum, noise and gain drift.

    The echo's amplitude is proportional to Hs by assumption, so results on it test the computation
    and say nothing of accuracy at sea.

    Args:
        records: how many records, unless ``hs`` is given.
        samples: complex samples per record.
        seed: the same seed gives the same campaign.
        hs: wave heights in metres to drive it with, in place of a wandering sea state.
        time: the UTC times of ``hs``.
        stray: let the echo stray from Hs as Argentia's does. The seed's sea stays the same.
    """
    if hs is not None:
        records = np.size(hs)
    if records < 1 or samples < 1 or seed < 0:
        raise WeseError("--records and --samples must be 1 or more, and --seed 0 or more.")
    remedy = "Lower --records or --samples."
    limits.check(records * samples, limits.SAMPLES, "The simulation", "samples", remedy)
    limits.check_memory(17 * records * samples, "The simulation", remedy)
    random = np.random.default_rng(seed)
    if hs is None:
        hs = 1.2 * np.exp(0.42 * _wander(random, records, 14) + 0.03 * _wander(random, records, 0))
        time = _START + np.arange(records) * np.timedelta64(1, "h") if time is None else time
    source = f"Simulated data, seed {seed}" + ", with a straying echo" * stray
    campaign = Campaign(np.zeros((records, samples), complex), hs, time, source=source)

    gain = np.exp(_GAIN_DRIFT * _wander(random, records, 30))
    if stray:
        gain *= _straying(np.random.default_rng([seed, 1]), records)
    approaching = 1 / (1 + np.exp(-1.5 * _wander(random, records, 12)))
    tide = 0.25 * np.sin(2 * np.pi * (np.arange(records) / 12.42 + random.random()))
    doppler = np.fft.fftfreq(samples, SAMPLE_INTERVAL)
    for i, height in enumerate(campaign.hs):
        shifted = doppler - tide[i] * bragg.current_shift(RADAR_FREQUENCY)
        power = gain[i] ** 2 * (_spectrum(shifted, height, approaching[i]) + _NOISE_POWER / samples)
        phasors = random.standard_normal(2 * samples).view(np.complex128)
        campaign.iq[i] = np.fft.ifft(np.sqrt(power / 2) * phasors, norm="forward")
    return campaign


def _wander(random: np.random.Generator, records: int, hours: float) -> Floats:
    """Unit-variance noise, smoothed by a Gaussian of this many hours."""
    kernel = np.exp(-0.5 * np.linspace(-4, 4, int(8 * hours) + 1) ** 2)
    noise = random.standard_normal(records + len(kernel) - 1)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), mode="valid")


def _straying(random: np.random.Generator, records: int) -> Floats:
    """A factor on the echo's amplitude: a slow part with Argentia's statistics, and scatter."""
    lags = np.abs(np.fft.fftfreq(256, 1 / 256))
    correlation = np.exp(-((lags / _STRAY_HOURS) ** _STRAY_SHAPE))
    kernel = np.fft.fftshift(np.fft.irfft(np.sqrt(np.abs(np.fft.rfft(correlation)))))
    slow = np.convolve(random.standard_normal(records + len(kernel) - 1), kernel, mode="valid")
    return np.exp(_STRAY * slow + _SCATTER * random.standard_normal(records))


def _spectrum(doppler: Floats, hs: float, approaching: float) -> Floats:
    """Echo power per Doppler bin: two Bragg lines, each with a sideband on either side."""

    def peak(centre: float, width: float) -> Floats:
        exponent = -0.5 * ((doppler - centre) / width) ** 2
        shape = np.exp(exponent - exponent.max())
        return shape / shape.sum()

    line = bragg.bragg_frequency(RADAR_FREQUENCY)
    sideband = min(0.17 / np.sqrt(max(hs, 0.1)), 0.2)  # higher seas peak at lower frequencies
    second_order = 0.15 * (bragg.wavenumber(RADAR_FREQUENCY) * hs) ** 2
    power = np.zeros_like(doppler)
    for centre, share in ((line, approaching), (-line, 1 - approaching)):
        continuum = sum(peak(centre + side * sideband, 0.25 * sideband) for side in (-1, 1)) / 2
        power += share * (peak(centre, _LINE_WIDTH) + second_order * continuum)
    return hs**2 * power
