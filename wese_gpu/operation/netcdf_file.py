"""The table as CF NetCDF, with the names of Copernicus Marine's in situ files.

It is in the classic format, which every reader opens and which needs no optional package.
"""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from wese_gpu.data.quality import FAULTS
from wese_gpu.operation.table import FLAG_TEXTS, FLAGS, NO_LINE, Table
from wese_gpu.readers.naming import STANDARD_NAME
from wese_gpu.utils.arrays import Array
from wese_gpu.version import __version__

_EPOCH, _DAY = np.datetime64("1950-01-01", "s"), 86400
_FILL = np.float64(9.969209968386869e36)
_FAULTS = np.array(["", *FAULTS, NO_LINE], object)  # stored by number, so only add at the end
_GRADES = {
    1: "good_data",
    2: "probably_good_data",
    3: "suspect_data",
    4: "bad_data",
    9: "missing_value",
}


def _words(names: Any) -> str:
    return " ".join(name.replace(" ", "_") or "none" for name in names)


def _codes(values: Array, known: Array) -> Array:
    numbers = {text: number for number, text in enumerate(known)}
    return np.array([numbers[value] for value in values], np.int8)


def write(table: Table, target: Sequence[float] | None) -> bytes:
    """``target`` is the beam's latitude and longitude."""
    assert table.time is not None
    file = netcdf_file(buffer := io.BytesIO(), "w")
    file.createDimension("TIME", len(table))

    def add(name: str, values: Any, long_name: str, *axes: str, **attributes: Any) -> None:
        values = np.asarray(values)
        if values.dtype.kind in "OU":
            text = values.astype("S")
            if (width := f"STRING{text.itemsize}") not in file.dimensions:
                file.createDimension(width, text.itemsize)
            values, axes = text[..., None].view("S1"), (*axes, width)
        elif "_FillValue" in attributes:
            values = np.where(np.isnan(values), _FILL, values)
        variable = file.createVariable(name, values.dtype, axes)
        variable.data[...] = values
        place = (
            {"coordinates": "LATITUDE LONGITUDE STATION"}
            if target and axes[:1] == ("TIME",) and name != "TIME"
            else {}
        )
        for key, value in {"long_name": long_name, **attributes, **place}.items():
            setattr(variable, key, value)

    bits = _codes(table.flag, FLAG_TEXTS)
    grade = np.select([bits >= 8, (bits & 5) > 0, bits > 0], [4, 3, 2], 1).astype(np.int8)
    days = (table.time - _EPOCH) / np.timedelta64(_DAY, "s")
    add(
        "TIME",
        days,
        "Start of the record",
        "TIME",
        standard_name="time",
        axis="T",
        units="days since 1950-01-01T00:00:00Z",
        calendar="standard",
    )
    add(
        "VHM0",
        table.hs,
        "Significant wave height from HF radar",
        "TIME",
        standard_name=STANDARD_NAME,
        units="m",
        _FillValue=_FILL,
        ancillary_variables="VHM0_QC",
    )
    add(
        "VHM0_QC",
        grade,
        "Quality flag",
        "TIME",
        standard_name="quality_flag",
        flag_values=np.array(list(_GRADES), np.int8),
        flag_meanings=" ".join(_GRADES.values()),
    )
    add("record", table.record.astype(np.int32), "Number of the record", "TIME", units="1")
    add("raw", table.raw, "Unsmoothed, unchecked estimate", "TIME", units="m")
    add(
        "flag",
        bits,
        "Reasons for the quality flag",
        "TIME",
        flag_masks=2 ** np.arange(len(FLAGS), dtype=np.int8),
        flag_meanings=_words(FLAGS),
    )
    add(
        "fault",
        _codes(table.fault, _FAULTS),
        "What is wrong with a bad record",
        "TIME",
        flag_values=np.arange(len(_FAULTS), dtype=np.int8),
        flag_meanings=_words(_FAULTS),
    )
    add(
        "level",
        table.level,
        "10 log10 of the samples' variance",
        "TIME",
        units="1",
        _FillValue=_FILL,
    )
    add("model", table.model, "Name of the model", "TIME")
    add("digest", table.digest, "Digest of the samples", "TIME")
    if target:
        latitude, longitude = map(np.float64, target)
        add(
            "LATITUDE",
            latitude,
            "Latitude of the beam's target",
            standard_name="latitude",
            units="degrees_north",
        )
        add(
            "LONGITUDE",
            longitude,
            "Longitude of the beam's target",
            standard_name="longitude",
            units="degrees_east",
        )
        add(
            "STATION",
            f"{latitude:.4f},{longitude:.4f}",
            "The beam's target",
            cf_role="timeseries_id",
        )
        file.featureType = "timeSeries"
    file.Conventions, file.title = "CF-1.8", "Significant wave height from HF radar"
    file.source = f"wese-gpu {__version__}"
    file.history = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} wese predict"
    file.flush()
    return buffer.getvalue()


def read(content: bytes) -> Table:
    """Raises ``ValueError`` with the cause."""
    try:
        with netcdf_file(io.BytesIO(content)) as file:
            data = {name: variable.data.copy() for name, variable in file.variables.items()}
        seconds = np.rint(data["TIME"] * _DAY).astype("m8[s]")
        hs, level = (np.where(data[n] == _FILL, np.nan, data[n]) for n in ("VHM0", "level"))
        model, digest = (
            data[name].view(f"S{data[name].shape[1]}")[:, 0].astype(str).astype(object)
            for name in ("model", "digest")
        )
        time, raw = (_EPOCH + seconds).astype("M8[ms]"), data["raw"].astype(float)
        flag, fault = FLAG_TEXTS[data["flag"]], _FAULTS[data["fault"]]
        return Table(data["record"].astype(int), time, hs, raw, flag, model, level, fault, digest)
    except KeyError as error:
        raise ValueError(f"it has no variable {error}") from error
    except (TypeError, IndexError, ValueError, OverflowError, MemoryError) as error:
        raise ValueError("it is not a whole NetCDF file in the classic format") from error
