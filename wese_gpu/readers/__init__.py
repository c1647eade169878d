"""This package reads radar and buoy files into a ``Campaign``, recognising formats by content.

The data goes through ``opening`` (paths, zips, containers), ``tables`` (named columns) and
``clocks`` (UTC times) to ``buoys`` or ``radars``, and then to ``matching``. ``series`` defines the
objects that these steps pass along, and ``naming`` knows the names that providers use.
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
    """Read radar records, and pair each record with the buoy's wave height.

    Files are recognised by their content. Records and heights are paired by time if both have
    times, and otherwise by position. What was assumed or dropped goes to the logger ``wese_gpu``.

    Args:
        radar: the path of a file, a folder or a zip, a list of paths to join, or an xarray object
            with times.
        buoy: the path of a file, a list of paths to join, or a pandas or xarray object. The default
            is the Hs in the radar's own file.
        **options: the reading flags of ``wese inspect``, with underscores for hyphens, such as
            ``record_length=4096``, ``hs_unit="cm"`` or ``date_order="dmy"``.

    Returns:
        The paired records, with Hs in metres and times in UTC.

    Raises:
        WeseError: if a file cannot be read, or could be read in more than one way. The message
            names the flag that settles it.

    Examples:
        >>> import wese_gpu as wese
        >>> wese.simulate(3, 256).save("radar.npz")
        >>> with open("buoy.csv", "w") as buoy:
        ...     print("Date;Hs [cm]", file=buoy)
        ...     print("2018-07-05 00:00;125,5", file=buoy)
        ...     print("2018-07-05 01:00;150", file=buoy)
        >>> wese.read_campaign("radar.npz", "buoy.csv").hs
        array([1.255, 1.5  ])
    """
    campaign = load_campaign(radar, buoy, **options)
    _warn_of_faults(campaign, RadarSettings.of(campaign))
    return campaign


def load_campaign(radar: Any, buoy: Any = None, **options: Any) -> Campaign:
    """Read a campaign as ``read_campaign`` does, but leave the test for bad records to a search."""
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
    """Pair an array's records with a pandas or xarray series by time, as files are paired."""
    settings, notes = Options(), Notes()
    return match(from_array(iq, time), load_buoy(hs, settings, notes), settings, notes)


def read_radar(radar: Any, **options: Any) -> Radar:
    """Read radar records without wave heights, as for :meth:`Model.estimate`.

    A record with missing samples is left out, with a note in the log.

    Args:
        radar: the path of a file, a folder or a zip, a list of paths to join, or an xarray object
            with times.
        **options: the reading flags, as for :func:`read_campaign`.

    Returns:
        An object with ``iq``, the (records, samples) complex voltages; ``time``, the (records,)
        times in UTC or None; and ``numbers``, each record's position in the source from 1.

    Raises:
        WeseError: if a file cannot be read, or could be read in more than one way.

    Examples:
        >>> import numpy as np
        >>> import wese_gpu as wese
        >>> np.save("radar.npy", wese.simulate(3, 256).iq)
        >>> wese.read_radar("radar.npy").iq.shape
        (3, 256)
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
