"""A map's folder: a NetCDF file for each UTC day, each replaced whole."""

import json
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.echo.quality import NO_LINE
from wese_gpu.errors import WeseError
from wese_gpu.hourly import netcdf
from wese_gpu.hourly.mapping.cells import Cells
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.table import Cell, HourTable, series_of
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
            self._index[path.name] = entry if is_current else self._entry(path, self._read(path))
        self._stored_index = known
        if self._index:
            self._read(folder / max(self._index))  # refuses other cells, before any work

    def path_of(self, day: np.datetime64) -> Path:
        """Whether or not it exists."""
        return self._folder / f"hs_{day.item():%Y%m%d}.nc"

    def held(self) -> tuple[Times, Array]:
        """Every hour's time, in order; and "" if any of its cells has an Hs, or else its fault."""
        entries = [self._index[name] for name in sorted(self._index)]
        time = np.array([each for entry in entries for each in entry["time"]], "M8[ms]")
        return time, np.array([each for entry in entries for each in entry["verdicts"]], object)

    def read(self, day: np.datetime64) -> HourTable:
        """One that is held."""
        return self._read(self.path_of(day))

    def write(self, hours: HourTable) -> None:
        """All of one day's."""
        cells, path = self._cells, self.path_of(days_of(hours.known_time)[0])
        writer = netcdf.Writer(hours.known_time, RANGE=len(cells.km), BEARING=len(cells.bearings))
        writer.add("RANGE", cells.km, "Distance from the radar", ("RANGE",), units="km")
        bearing = "Bearing from the radar, clockwise from true north"
        writer.add("BEARING", cells.bearings, bearing, ("BEARING",), units="degree")
        writer.add_places(self._places[..., 0], self._places[..., 1], "the cell's centre")
        writer.add_estimates(hours, cells.own)
        writer.add_faults("cell_fault", hours.fault, "What is wrong with the cell's record")
        level = "10 log10 of the variance of the cell's samples"
        writer.add_measured("cell_level", hours.level, level, units="1")
        excess = "Barrick's ratio over that of a calibrated, tapered beam"
        writer.add_measured("sidelobe_excess", hours.sidelobe_excess, excess, units="1")
        writer.file.comment = "The interval was measured at the buoy alone."
        if hours.having(flags.UNCALIBRATED).any():
            writer.file.comment = _UNCALIBRATED
        remove_partials(path)
        write_durably(path, writer.content("map"))
        self._index[path.name] = self._entry(path, hours)

    def store_index(self) -> None:
        """If it has changed."""
        if self._index != self._stored_index:
            with atomic(self._folder / _INDEX) as file:
                file.write(json.dumps(self._index).encode())

    def _entry(self, path: Path, hours: HourTable) -> dict[str, Any]:
        has_hs = ~np.isnan(hours.hs).all(axis=(1, 2))
        verdicts = np.where(has_hs, "", series_of(hours.fault, self._cells.own))
        time = hours.known_time.astype(np.int64)
        return {"stamp": _stamp(path), "time": time.tolist(), "verdicts": verdicts.tolist()}

    @cached_property
    def _places(self) -> Floats:
        return self._cells.places()

    def _read(self, path: Path) -> HourTable:
        try:
            with netcdf.variables_in(path.read_bytes()) as data:
                if self._has_our_cells(data):
                    return _hours_in(data, self._cells.own)
        except ValueError as error:
            raise WeseError(
                f"{path} is not a map that can be continued: {error}. Move it out of the folder: "
                "its hours are then made again, if their files are still there."
            ) from error
        raise WeseError(
            f"{path} has other cells than this model's, which is of another radar or another "
            "beam. Choose another --out, which leaves these maps as they are."
        )

    def _has_our_cells(self, data: dict[str, Array]) -> bool:
        cells = self._cells
        first = cells._replace(km=cells.km[:1], bearings=cells.bearings[:1]).places()[0, 0]
        corner = np.array([data["LATITUDE"][0, 0], data["LONGITUDE"][0, 0]])
        pairs = (data["RANGE"], cells.km), (data["BEARING"], cells.bearings), (corner, first)
        return all(a.shape == b.shape and np.allclose(a, b, atol=1e-6, rtol=0) for a, b in pairs)


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _hours_in(data: dict[str, Array], own: Cell) -> HourTable:
    hours = netcdf.estimates_in(data, record=np.ones(len(data["TIME"]), int))
    own_level, own_fault = hours.level, hours.fault
    hours.level = netcdf.measured_in(data, "cell_level")
    if "cell_fault" in data:
        hours.fault = netcdf.faults_in(data, "cell_fault")
        return hours
    # Release 0.4 tested the model's own cell alone, and most of its faults blanked the whole map.
    is_local = np.isin(own_fault, ("", "spiked", NO_LINE))
    hours.fault = np.full(hours.raw.shape, "", object)
    hours.fault[~is_local] = own_fault[~is_local, None, None]
    series_of(hours.level, own)[:] = own_level
    series_of(hours.fault, own)[:] = own_fault
    hours.fault[(hours.fault == "") & np.isnan(hours.raw)] = NO_LINE
    return hours
