"""Simulated records that are unlike a model's training ones: storms, ships and noise."""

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
