"""Simulated records that are unlike a model's training ones: storms, ships, clutter and noise."""

import numpy as np

from wese_gpu import Campaign, simulate, simulation
from wese_gpu.echo import bragg
from wese_gpu.simulation import Echo
from wese_gpu.utils.arrays import Array, Floats

CALM_TOP, STORM_HOURS = 2.0, 96


def site(seed: int, echo: Echo, hs: Floats | None = None, records: int = 335) -> Campaign:
    """A campaign that states its radar. Odd seeds' echoes stray."""
    campaign = simulate(records, seed=seed, stray=seed % 2 == 1, echo=echo, hs=hs)
    campaign.radar_frequency = simulation.RADAR_FREQUENCY
    campaign.sample_interval = simulation.SAMPLE_INTERVAL
    return campaign


def calm_then_storm(seed: int, calm_hours: int = 335) -> Floats:
    """Hs that stays under ``CALM_TOP``, and then a storm of 5 to 7 m."""
    calm = simulate(calm_hours, 1, seed=seed).hs
    calm *= min(CALM_TOP / calm.max(), 1)
    peak = np.random.default_rng([seed, 2]).uniform(5, 7)
    rise = np.sin(np.linspace(0, np.pi, STORM_HOURS)) ** 2
    return np.append(calm, calm[-1] + (peak - calm[-1]) * rise)


def sea_between(seed: int, limits: tuple[float, float], hours: int) -> Floats:
    """A wandering Hs that just spans the limits."""
    logarithm, (lowest, highest) = np.log(simulate(hours, 1, seed=seed).hs), limits
    return lowest * (highest / lowest) ** ((logarithm - logarithm.min()) / np.ptp(logarithm))


def with_tones(iq: Array, nu: Floats | float, decibels: float = 10) -> Array:
    """A steady tone is added at each record's nu, this far under that record's power."""
    hertz = np.reshape(nu, (-1, 1)) * bragg.bragg_frequency(simulation.RADAR_FREQUENCY)
    tones = np.exp(2j * np.pi * hertz * simulation.SAMPLE_INTERVAL * np.arange(iq.shape[1]))
    return np.asarray(iq + tones * iq.std(axis=1, keepdims=True) * 10 ** (-decibels / 20))


def with_clutter(
    iq: Array, seed: int, width: Floats | float, nu: Floats | float = 0.0, decibels: float = 10
) -> Array:
    """Noise with a Gaussian spectrum is added, whose standard deviation in nu is ``width``."""
    axis = np.fft.fftfreq(iq.shape[1], simulation.SAMPLE_INTERVAL)
    axis = axis / bragg.bragg_frequency(simulation.RADAR_FREQUENCY)
    shape = np.exp(-0.25 * ((axis - np.reshape(nu, (-1, 1))) / np.reshape(width, (-1, 1))) ** 2)
    white = np.random.default_rng([seed, 5]).standard_normal((*iq.shape, 2)).view(complex)[..., 0]
    clutter = np.fft.ifft(shape * white)
    sizes = iq.std(axis=1) / np.sqrt(np.mean(np.abs(clutter) ** 2, axis=1))
    return np.asarray(iq + clutter * sizes[:, None] * 10 ** (-decibels / 20))


def with_ships(iq: Array, seed: int, share: float = 0.15) -> Array:
    """In a share of the hours, a ship of 20 to 0 dB under the sea's power crosses the beam."""
    random, iq = np.random.default_rng([seed, 3]), iq.copy()
    line = bragg.bragg_frequency(simulation.RADAR_FREQUENCY)
    seconds = simulation.SAMPLE_INTERVAL * np.arange(iq.shape[1])
    for record in iq:
        if random.random() < share:
            doppler = line * (random.uniform(-1.9, 1.9) + 0.02 * seconds / seconds[-1])
            amplitude = record.std() * 10 ** random.uniform(-1, 0)
            record += amplitude * np.exp(2j * np.pi * doppler * seconds)
    return iq


def with_noise(iq: Array, seed: int, decibels: float = 15) -> Array:
    """White noise is added, this far under the median record's power."""
    random = np.random.default_rng([seed, 4])
    noise = random.standard_normal((*iq.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
    return np.asarray(iq + noise * np.median(iq.std(axis=1)) * 10 ** (-decibels / 20))
