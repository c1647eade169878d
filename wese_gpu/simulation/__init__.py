"""This package simulates a seeded campaign. docs/simulation.md lists what it assumes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu.core.campaign import Campaign
from wese_gpu.errors import WeseError
from wese_gpu.simulation import barrick, proportional
from wese_gpu.simulation.series import (
    RADAR_FREQUENCY,
    SAMPLE_INTERVAL,
    record_with,
    sea_state,
    straying,
)
from wese_gpu.simulation.series import wander as wander
from wese_gpu.terms import option
from wese_gpu.utils import limits

Echo = Literal["proportional", "barrick"]
_START = np.datetime64("2018-07-05T00:00")
# Each takes Hs and a factor on the amplitude for each record.
_ECHOES = {"proportional": proportional.spectra, "barrick": barrick.spectra}


def simulate(
    records: int = 335,
    samples: int = 4096,
    *,
    seed: int = 0,
    hs: ArrayLike | None = None,
    time: ArrayLike | None = None,
    stray: bool = False,
    echo: Echo = "proportional",
) -> Campaign:
    """Simulate a campaign of hourly echoes, with Bragg lines, sidebands, noise and gain drift.

    Results on a simulated campaign test the computation, and say nothing of accuracy at sea.

    Args:
        records: how many records to make, unless ``hs`` is given.
        samples: the complex samples in each record.
        seed: the random seed. The same seed gives the same campaign.
        hs: (records,) wave heights in metres, in place of a random sea state.
        time: (records,) the times of ``hs``, in UTC.
        stray: whether the echo's amplitude strays from Hs, as it does at the paper's site. A seed's
            sea stays the same.
        echo: ``"proportional"`` for an amplitude proportional to Hs, or ``"barrick"`` for one that
            saturates, as in Barrick's theory. Only the second states the radar's settings.

    Returns:
        The simulated campaign, whose Hs is the true one.

    Raises:
        WeseError: if an argument is out of range, or the campaign would not fit in memory.

    Examples:
        >>> import wese_gpu as wese
        >>> wese.simulate(60, 256, seed=1)
        Campaign(60 records of 256 samples)
        >>> wese.simulate(hs=[1.0, 2.5], samples=1024, echo="barrick").radar_frequency
        13.385
    """
    if echo not in _ECHOES:
        raise WeseError(f"{option('echo')}: {echo!r} is unknown. Choose {' or '.join(_ECHOES)}.")
    if hs is not None:
        records = np.size(hs)
    if records < 1 or samples < 1 or seed < 0:
        raise WeseError(
            f"{option('records')} and {option('samples')} must be 1 or more, and {option('seed')} "
            "0 or more."
        )
    remedy = f"Lower {option('records')} or {option('samples')}."
    limits.check(records * samples, limits.SAMPLES, "The simulation", "samples", remedy)
    limits.check_memory(17 * records * samples, "The simulation", remedy)
    random = np.random.default_rng(seed)
    if hs is None:
        hs = sea_state(random, records)
        time = _START + np.arange(records) * np.timedelta64(1, "h") if time is None else time
    source = f"Simulated data, seed {seed}"
    if stray:
        source += ", with a straying echo"
    campaign = Campaign(np.zeros((records, samples), complex), hs, time, source=source)

    if echo == "barrick":
        campaign.source += ", from Barrick's cross sections"
        campaign.radar_frequency, campaign.sample_interval = RADAR_FREQUENCY, SAMPLE_INTERVAL
    factor = straying(np.random.default_rng([seed, 1]), records) if stray else np.ones(records)
    for i, power in enumerate(_ECHOES[echo](campaign.hs, factor, samples, random)):
        campaign.iq[i] = record_with(power, random)
    return campaign
