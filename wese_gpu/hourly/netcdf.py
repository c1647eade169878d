"""This module has what our CF NetCDF files share, with Copernicus Marine's in situ names.

The files are in the classic format, which every reader opens and which needs no optional package.
"""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from wese_gpu.echo.quality import FAULTS
from wese_gpu.hourly import damage
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Readings
from wese_gpu.models.estimates.table import Cell, HourTable, series_of
from wese_gpu.readers.naming import STANDARD_NAME
from wese_gpu.utils.arrays import Array, Floats, Ints, Times
from wese_gpu.version import __version__

_EPOCH, _DAY = np.datetime64("1950-01-01", "s"), 86400
_FILL = np.float64(9.969209968386869e36)
_FAULTS = ["", *FAULTS]
_TEXT_WIDTH = 24  # one for all files, so that they can be opened together
_SOURCE = "wese-gpu"
_OTHER_FORMATS = (b"\x89HDF", b"CDF\x05")
_GRADES = {
    flags.GOOD: "good_data",
    flags.PROBABLY_GOOD: "probably_good_data",
    flags.SUSPECT: "bad_data_that_are_potentially_correctable",
    flags.BAD: "bad_data",
    flags.MISSING: "missing_value",
}


def _words(names: Iterable[str]) -> str:
    return " ".join(name.replace(" ", "_") or "none" for name in names)


class Writer:
    """A Writer builds a NetCDF file in memory, over ``TIME`` and any other dimensions.

    Attributes:
        coordinates: the variables that say where the estimates are, if any do.
    """

    def __init__(self, time: Times, **sizes: int) -> None:
        self._buffer, self._axes = io.BytesIO(), ("TIME", *sizes)
        self.file, self.coordinates = netcdf_file(self._buffer, "w"), ""
        # CF allows time before axes other than latitude and longitude only if time is unlimited.
        for name, size in {"TIME": None if sizes else len(time), **sizes}.items():
            self.file.createDimension(name, size)
        self.add(
            "TIME",
            (time - _EPOCH) / np.timedelta64(_DAY, "s"),
            "Start of the record",
            ("TIME",),
            standard_name="time",
            axis="T",
            units="days since 1950-01-01T00:00:00Z",
            calendar="standard",
        )

    def add(
        self, name: str, values: Any, long_name: str, axes: tuple[str, ...] = (), **attributes: Any
    ) -> None:
        """Add a variable, with its attributes."""
        values = np.asarray(values)
        if self.coordinates and axes == self._axes and name != "TIME":
            attributes["coordinates"] = self.coordinates
        if values.dtype.kind in "OU":
            if (width := f"STRING{_TEXT_WIDTH}") not in self.file.dimensions:
                self.file.createDimension(width, _TEXT_WIDTH)
            values, axes = values.astype(f"S{_TEXT_WIDTH}")[..., None].view("S1"), (*axes, width)
        variable = self.file.createVariable(name, values.dtype, axes)
        if variable.isrec:
            variable[:] = values
        else:
            variable.data[...] = values
        for key, value in {"long_name": long_name, **attributes}.items():
            setattr(variable, key, value)

    def add_measured(self, name: str, values: Floats, long_name: str, **attributes: Any) -> None:
        """Add a variable over the first dimensions, in which NaN is stored as the fill value."""
        filled, axes = np.where(np.isnan(values), _FILL, values), self._axes[: values.ndim]
        self.add(name, filled, long_name, axes, _FillValue=_FILL, **attributes)

    def add_faults(self, name: str, faults: Array, long_name: str) -> None:
        """Add a variable over the first dimensions, which stores each fault as its number."""
        numbers = np.zeros(faults.shape, np.int8)
        for fault in set(faults.ravel()):
            numbers[faults == fault] = _FAULTS.index(fault)
        self.add(
            name,
            numbers,
            long_name,
            self._axes[: faults.ndim],
            flag_values=np.arange(len(_FAULTS), dtype=np.int8),
            flag_meanings=_words(_FAULTS),
        )

    def add_places(self, latitude: Any, longitude: Any, subject: str) -> None:
        """Add the latitude and the longitude, over every dimension except ``TIME``."""
        for name, values, way in (
            ("latitude", latitude, "north"),
            ("longitude", longitude, "east"),
        ):
            attributes = {"standard_name": name, "units": f"degrees_{way}"}
            self.add(
                name.upper(), values, f"{name.title()} of {subject}", self._axes[1:], **attributes
            )
        self.coordinates = "LATITUDE LONGITUDE"

    def add_estimates(self, rows: HourTable, own: Cell = ()) -> None:
        """Add the variables that tables and maps share. ``own`` is the model's cell in a map."""
        self.add_measured(
            "VHM0",
            rows.hs,
            "Significant wave height from HF radar",
            standard_name=STANDARD_NAME,
            units="m",
            ancillary_variables="VHM0_QC hs_low hs_high",
        )
        self.add(
            "VHM0_QC",
            rows.grade.astype(np.int8),
            "Quality flag",
            self._axes,
            standard_name="quality_flag",
            flag_values=np.array(list(_GRADES), np.int8),
            flag_meanings=" ".join(_GRADES.values()),
        )
        self.add_measured("hs_low", rows.hs_low, "Lower end of the 90% interval", units="m")
        self.add_measured("hs_high", rows.hs_high, "Upper end of the 90% interval", units="m")
        self.add_measured("raw", rows.raw, "Unsmoothed, unchecked estimate", units="m")
        self.add_measured("snr", rows.snr, "The echo over the noise, in dB", units="1")
        depth = "The Bragg line over the null beside it, in dB"
        self.add_measured("line_depth", rows.line_depth, depth, units="1")
        intruder = "The part of raw that is due to a ship, interference or clutter"
        self.add_measured("interference_shift", rows.interference_shift, intruder, units="m")
        self.add(
            "flag",
            rows.bits.astype(np.int16),
            "Reasons for the quality flag",
            self._axes,
            flag_masks=np.array(list(flags.BITS.values()), np.int16),
            flag_meanings=_words(flags.BITS),
        )
        self.add_faults("fault", series_of(rows.fault, own), "What is wrong with a bad record")
        self.add_measured(
            "level", series_of(rows.level, own), "10 log10 of the samples' variance", units="1"
        )
        self.add("model", rows.model, "Name of the model", ("TIME",))
        self.add("digest", rows.digest, "Digest of the samples", ("TIME",))

    def add_checksums(self) -> None:
        """Add checksums of the variables so far, by which ``variables_in`` detects damage."""
        self.file.checksums = damage.checksums_of(_values_in(self.file))

    def content(self, command: str) -> bytes:
        """Return the bytes of the finished file."""
        file = self.file
        file.Conventions, file.title = "CF-1.8", "Significant wave height from HF radar"
        file.source = f"{_SOURCE} {__version__}"
        file.history = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} wese {command}"
        file.flush()
        return self._buffer.getvalue()


class ForeignFileError(ValueError):
    """The file may be sound, but another program wrote it."""


@contextmanager
def variables_in(content: bytes) -> Iterator[dict[str, Array]]:
    """Yield a file's variables. Raise ``ValueError`` on damage, or if a used variable is absent."""
    data, checksums = _parsed(content)
    damage.check_sums(checksums, data)
    try:
        yield data
    except KeyError as error:
        kind = ForeignFileError if data and _SOURCE.encode() not in content else ValueError
        raise kind(f"it has no variable {error}") from error
    except (TypeError, IndexError, UnicodeError, OverflowError) as error:
        raise ValueError("its variables do not have the shapes and values of ours") from error


def _parsed(content: bytes) -> tuple[dict[str, Array], str]:
    """Return a file's variables, and the checksums that the file states."""
    if content.startswith(_OTHER_FORMATS):
        raise ForeignFileError("it is not in NetCDF's classic format")
    try:
        with netcdf_file(io.BytesIO(content)) as file:
            return _values_in(file), getattr(file, "checksums", b"").decode(errors="replace")
    except Exception as error:  # SciPy's reader trusts the header, and fails in many ways
        raise ValueError("it is not a whole NetCDF file in the classic format") from error


def _values_in(file: Any) -> dict[str, Array]:
    return {name: variable.data.copy() for name, variable in file.variables.items()}


def measured_in(data: dict[str, Array], name: str) -> Floats:
    """Read a variable of ``add_measured``. One that an earlier release lacks is all NaN."""
    values = data.get(name, np.full(data["VHM0"].shape, _FILL))
    return np.where(values == _FILL, np.nan, values)


def faults_in(data: dict[str, Array], name: str) -> Array:
    """Read a variable that ``add_faults`` wrote, as the faults' names."""
    return np.asarray(np.array(_FAULTS, object)[data[name]])


def estimates_in(data: dict[str, Array], record: Ints) -> HourTable:
    """Read what ``add_estimates`` wrote. A map's ``level`` and ``fault`` are the model's cell's."""
    if absent := {"raw", "level"} - data.keys():
        raise KeyError(min(absent))
    if not ((data["flag"] >= 0) & (data["flag"] < len(flags.TEXTS))).all():
        raise ValueError("it has a flag that is not known")
    numbers = ("level", "hs_low", "hs_high", *Readings._fields)
    texts = {name: data[name].view(f"S{data[name].shape[1]}")[:, 0] for name in ("model", "digest")}
    return HourTable(
        record=record,
        time=(_EPOCH + np.rint(data["TIME"] * _DAY).astype("m8[s]")).astype("M8[ms]"),
        fault=faults_in(data, "fault"),
        bits=data["flag"].astype(int),
        grade=data["VHM0_QC"].astype(int),
        hs=measured_in(data, "VHM0"),
        **{name: measured_in(data, name) for name in numbers},
        **{name: values.astype(str).astype(object) for name, values in texts.items()},
    )
