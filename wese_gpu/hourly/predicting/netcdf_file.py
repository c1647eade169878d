"""This module reads and writes the hourly table as CF NetCDF."""

from collections.abc import Sequence

import numpy as np

from wese_gpu.hourly import damage, netcdf
from wese_gpu.models.estimates.table import HourTable


def write(table: HourTable, target: Sequence[float] | None) -> bytes:
    """Return a table as NetCDF. ``target`` is the beam's latitude and longitude."""
    writer = netcdf.Writer(table.known_time)
    if target:
        latitude, longitude = map(np.float64, target)
        writer.add_places(latitude, longitude, "the beam's target")
        station = f"{latitude:.4f},{longitude:.4f}"
        writer.add("STATION", station, "The beam's target", cf_role="timeseries_id")
        writer.coordinates += " STATION"
        writer.file.featureType = "timeSeries"
    writer.add_estimates(table)
    doubted = "The part of raw that the noise floor or the sidebands contradict"
    writer.add_measured("amplitude_shift", table.amplitude_shift, doubted, units="m")
    writer.add(
        "record", table.record.astype(np.int32), "Number of the record", ("TIME",), units="1"
    )
    return writer.content("predict")


def read(content: bytes) -> HourTable:
    """Read a table from NetCDF, or raise ``ValueError`` with the cause."""
    with netcdf.variables_in(content) as data:
        table = netcdf.estimates_in(data, data["record"].astype(int))
    damage.check_values(table)
    return table
