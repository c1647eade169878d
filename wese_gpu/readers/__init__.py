"""Radar and buoy files in, a ``Campaign`` out. Formats are recognised by their content.

The data goes through ``opening`` (paths, zips, containers), ``tables`` (named columns) and
``clocks`` (UTC times) to ``buoys`` or ``radars``, and then to ``matching``. ``series`` holds what
they pass along, and ``naming`` what things are called in the wild.
"""

import logging
from typing import Any

from wese_gpu.core.campaign import Campaign
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import doppler, quality
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import WeseError
from wese_gpu.readers.buoys.load import load_buoy
from wese_gpu.readers.matching.pairing import chronological, keep_usable, match
from wese_gpu.readers.radars.given import from_array, radar_from
from wese_gpu.readers.series import Buoy, Notes, Options, Radar

log = logging.getLogger("wese_gpu")


def read_campaign(radar: Any, buoy: Any = None, **options: Any) -> Campaign:
    """Read radar records and pair them with Hs from ``buoy``, or from the radar's own file.

    Each is a path, a list of paths to join, or a pandas or xarray object with its times.
    ``options`` are the reading flags of the command line, with underscores, such as
    ``record_length=4096`` or ``date_order="dmy"``. What was assumed or dropped is logged.
    """
    campaign = load_campaign(radar, buoy, **options)
    _warn_of_faults(campaign, RadarSettings.of(campaign))
    return campaign


def load_campaign(radar: Any, buoy: Any = None, **options: Any) -> Campaign:
    """``read_campaign`` without the test for bad records, which a search makes itself."""
    settings, notes = Options(**options), Notes()
    heights = load_buoy(buoy, settings, notes) if buoy is not None else None
    records = radar_from(radar, settings, notes, heights)
    heights = heights or records.buoy
    if heights is None:
        raise WeseError(
            f"{records.source} holds no wave heights. Give the buoy's file with --buoy FILE."
        )
    campaign = match(records, heights, settings, notes)
    settings.warn_of_idle(notes)
    return campaign


def match_by_time(iq: Any, hs: Any, time: Any) -> Campaign:
    """Pair an array's records with a pandas or xarray series, as those of files are paired."""
    settings, notes = Options(), Notes()
    return match(from_array(iq, time), load_buoy(hs, settings, notes), settings, notes)


def read_radar(radar: Any, **options: Any) -> Radar:
    """Read the usable radar records alone: their ``iq``, ``time`` (or None) and ``numbers``.

    ``options`` are as for ``read_campaign``.
    """
    settings, notes = Options(**options), Notes()
    records = keep_usable(radar_from(radar, settings, notes, with_hs=False), settings, notes)
    settings.warn_of_idle(notes)
    _warn_of_faults(records, records.known)
    return records


def read_buoy(buoy: Any, **options: Any) -> Buoy:
    """Read the valid wave heights alone, in chronological order."""
    settings, notes = Options(**options), Notes()
    heights = load_buoy(buoy, settings, notes)
    settings.warn_of_idle(notes)
    return chronological(heights, notes)


def _warn_of_faults(records: Campaign | Radar, radar: RadarSettings) -> None:
    has_line = doppler.lines_in(RecordSet(records.iq, radar))
    faults = quality.faults_of(records.iq, records.time, has_line)
    for sentence in quality.describe(faults, records.numbers):
        log.warning(f"{sentence} --drop-records leaves them out.")
