"""A map's folder: a NetCDF file for each UTC day, each replaced whole."""

import json
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.hourly import netcdf
from wese_gpu.hourly.mapping.cells import Cells
from wese_gpu.hourly.mapping.hours import Hours
from wese_gpu.models.estimates import flags
from wese_gpu.utils.arrays import Array, Floats, Times
from wese_gpu.utils.files import atomic, remove_partials, write_durably

_INDEX = ".wese-index.json"
_UNCALIBRATED = (
    "A first look. The hours that are flagged as uncalibrated are from Barrick's ratio with its "
    "usual constant, which no buoy has checked at this site. They have no interval."
)


def days_of(time: Times) -> Array:
    """The UTC day of each."""
    return time.astype("M8[D]")


class DayFiles:
    """An index of their hours spares opening them all. It is mended wherever a file has changed."""

    def __init__(self, folder: Path, cells: Cells) -> None:
        self._folder, self._cells = folder, cells
        known: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            known = dict(json.loads((folder / _INDEX).read_bytes()))
        self._index: dict[str, dict[str, Any]] = {}
        for path in sorted(folder.glob(f"hs_{'[0-9]' * 8}.nc")):
            entry = known.get(path.name, {})
            is_current = entry.get("stamp") == _stamp(path)
            self._index[path.name] = entry if is_current else _entry(path, self._read(path))
        self._stored_index = known
        if self._index:
            self._read(folder / max(self._index))  # refuses other cells, before any work

    def path_of(self, day: np.datetime64) -> Path:
        """Whether or not it exists."""
        return self._folder / f"hs_{day.item():%Y%m%d}.nc"

    def held(self) -> tuple[Times, Array]:
        """Every hour's time and ``Hours.verdicts``, in order."""
        entries = [self._index[name] for name in sorted(self._index)]
        time = np.array([each for entry in entries for each in entry["time"]], "M8[ms]")
        return time, np.array([each for entry in entries for each in entry["verdicts"]], object)

    def read(self, day: np.datetime64) -> Hours:
        """One that is held."""
        return self._read(self.path_of(day))

    def write(self, hours: Hours) -> None:
        """All of one day's."""
        cells, path = self._cells, self.path_of(days_of(hours.time)[0])
        writer = netcdf.Writer(hours.time, RANGE=len(cells.km), BEARING=len(cells.bearings))
        writer.add("RANGE", cells.km, "Distance from the radar", ("RANGE",), units="km")
        bearing = "Bearing from the radar, clockwise from true north"
        writer.add("BEARING", cells.bearings, bearing, ("BEARING",), units="degree")
        writer.add_places(self._places[..., 0], self._places[..., 1], "the cell's centre")
        writer.add_estimates(hours, hours.bits)
        excess = "Barrick's ratio over that of a calibrated, tapered beam"
        writer.add_measured("sidelobe_excess", hours.sidelobe_excess, excess, units="1")
        writer.file.comment = "The interval was measured at the buoy alone."
        if hours.having(flags.UNCALIBRATED).any():
            writer.file.comment = _UNCALIBRATED
        remove_partials(path)
        write_durably(path, writer.content("map"))
        self._index[path.name] = _entry(path, hours)

    def store_index(self) -> None:
        """If it has changed."""
        if self._index != self._stored_index:
            with atomic(self._folder / _INDEX) as file:
                file.write(json.dumps(self._index).encode())

    @cached_property
    def _places(self) -> Floats:
        return self._cells.places()

    def _read(self, path: Path) -> Hours:
        try:
            with netcdf.variables_in(path.read_bytes()) as data:
                hours = Hours(
                    bits=data["flag"].astype(int),
                    sidelobe_excess=netcdf.measured_in(data, "sidelobe_excess"),
                    **netcdf.estimates_in(data),
                )
                axes = data["RANGE"], data["BEARING"]
                corner = data["LATITUDE"][0, 0], data["LONGITUDE"][0, 0]
        except ValueError as error:
            raise WeseError(
                f"{path} is not a map that can be continued: {error}. Move it out of the folder: "
                "its hours are then made again, if their files are still there."
            ) from error
        cells = self._cells
        first = cells._replace(km=cells.km[:1], bearings=cells.bearings[:1]).places()[0, 0]
        pairs = zip((*axes, np.array(corner)), (cells.km, cells.bearings, first), strict=True)
        if not all(a.shape == b.shape and np.allclose(a, b, atol=1e-6, rtol=0) for a, b in pairs):
            raise WeseError(
                f"{path} has other cells than this model's, which is of another radar or another "
                "beam. Choose another --out, which leaves these maps as they are."
            )
        return hours


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _entry(path: Path, hours: Hours) -> dict[str, Any]:
    time = hours.time.astype(np.int64).tolist()
    return {"stamp": _stamp(path), "time": time, "verdicts": hours.verdicts().tolist()}
