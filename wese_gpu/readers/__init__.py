"""Radar and buoy files in, a ``Campaign`` out. Formats are recognised by their content.

The data goes through ``opening`` (paths, zips, containers), ``tables`` (named columns) and
``clocks`` (UTC times) to ``buoys`` or ``radars``, and then to ``matching``. ``series`` holds what
they pass along, and ``naming`` what things are called in the wild.
"""

import logging
from pathlib import Path
from typing import Any

from wese_gpu.data import quality
from wese_gpu.data.campaign import Campaign
from wese_gpu.errors import WeseError
from wese_gpu.readers.buoys.load import load_buoy
from wese_gpu.readers.matching.pairing import chronological, keep_usable, match
from wese_gpu.readers.radars.load import load_radar
from wese_gpu.readers.series import Buoy, Notes, Options, Radar

log = logging.getLogger("wese_gpu")


def read_campaign(radar: str | Path, buoy: str | Path | None = None, **options: Any) -> Campaign:
    """Read radar records and pair them with Hs from ``buoy``, or from the radar's own file.

    ``options`` are the reading flags of the command line, with underscores, such as
    ``record_length=4096`` or ``date_order="dmy"``. What was assumed or dropped is logged.
    """
    settings, notes = Options(**options), Notes()
    heights = load_buoy(Path(buoy), settings, notes) if buoy is not None else None
    records = load_radar(Path(radar), settings, notes, heights)
    heights = heights or records.buoy
    if heights is None:
        raise WeseError(f"{radar} holds no wave heights. Give the buoy's file with --buoy FILE.")
    campaign = match(records, heights, settings, notes)
    settings.warn_of_idle(notes)
    _warn_of_faults(campaign)
    return campaign


def read_radar(radar: str | Path, **options: Any) -> Radar:
    """Read the usable radar records alone: their ``iq``, ``time`` (or None) and ``numbers``.

    ``options`` are as for ``read_campaign``.
    """
    settings, notes = Options(**options), Notes()
    records = keep_usable(load_radar(Path(radar), settings, notes, with_hs=False), settings, notes)
    settings.warn_of_idle(notes)
    _warn_of_faults(records)
    return records


def read_buoy(buoy: str | Path, **options: Any) -> Buoy:
    """Read the valid wave heights alone, in chronological order."""
    settings, notes = Options(**options), Notes()
    heights = load_buoy(Path(buoy), settings, notes)
    settings.warn_of_idle(notes)
    return chronological(heights, notes)


def _warn_of_faults(records: Campaign | Radar) -> None:
    for sentence in quality.describe(quality.faults_of(records.iq, records.time), records.numbers):
        log.warning(sentence)
