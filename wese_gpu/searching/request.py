"""From what a caller gave to a checked ``Job``."""

import copy
import dataclasses
from typing import Any

from numpy.typing import ArrayLike

from wese_gpu.core.campaign import Campaign, as_campaign
from wese_gpu.core.grid import Grid
from wese_gpu.core.labels import times_of
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.doppler import check_radar
from wese_gpu.searching.job import Job
from wese_gpu.searching.protocol import Protocol
from wese_gpu.searching.screening import screen
from wese_gpu.searching.strategies import Strategy
from wese_gpu.utils.shards import Shard


def job_for(
    given: Campaign,
    grid: Grid | None,
    protocol: Protocol,
    strategy: Strategy,
    *,
    keep: str,
    compare: bool,
    amplitude: bool,
    radar_frequency: float | None,
    sample_interval: float | None,
    overwrite_iq: bool,
    shard: Shard | None = None,
) -> Job:
    """Screen the records, and refuse what cannot be done. The keywords are those of ``search``."""
    campaign = _with_radar(given, radar_frequency, sample_interval)
    screened = screen(campaign, protocol, overwrite_iq)
    return Job(
        screened,
        grid,
        protocol,
        strategy,
        keep,
        in_files=RadarSettings.of(given),
        compare=compare,
        amplitude=amplitude,
        shard=shard,
    )


def campaign_of(iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None) -> Campaign:
    """Records and heights that both have times are matched by them, as files are."""
    has_times = time is not None or times_of(iq) is not None
    if has_times and times_of(hs) is not None and not isinstance(iq, Campaign):
        from wese_gpu.readers import match_by_time

        return match_by_time(iq, hs, time)
    return as_campaign(iq, hs, time)


def _with_radar(campaign: Campaign, frequency: float | None, interval: float | None) -> Campaign:
    """The campaign, with any of the radar's settings that were given in place of its own."""
    if frequency is None and interval is None:
        return campaign
    used = RadarSettings(frequency, interval).or_else(RadarSettings.of(campaign))
    campaign = copy.copy(campaign)
    campaign.radar_frequency, campaign.sample_interval = check_radar(used)
    return campaign


def amended(protocol: Protocol | str, **keywords: Any) -> Protocol:
    """A protocol or its name, with those of the keywords that were given."""
    given = {name: value for name, value in keywords.items() if value is not None}
    base = protocol if isinstance(protocol, Protocol) else Protocol(protocol)
    return dataclasses.replace(base, **given)
