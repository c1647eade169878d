"""This module keeps a map's folder: a NetCDF file for each UTC day, each replaced whole."""

import json
import logging
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.echo.quality import FAULTS, NO_LINE
from wese_gpu.errors import WeseError
from wese_gpu.hourly import damage, netcdf
from wese_gpu.hourly.mapping.cells import Cells
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.table import Cell, HourTable, series_of
from wese_gpu.utils.arrays import Array, Floats, Times
from wese_gpu.utils.files import atomic, first_free, remove_partials, write_durably, writing

log = logging.getLogger("wese_gpu")
_INDEX = ".wese-index.json"
_SAME = 1e-6  # degrees or km, within which two cells are at one place
_UNCALIBRATED = (
    "A first look. The hours that are flagged as uncalibrated are from Barrick's ratio with its "
    "usual constant, which no buoy has checked at this site. They have no interval."
)


def days_of(time: Times) -> Array:
    """Return the UTC day of each time."""
    return time.astype("M8[D]")


class DamagedDayError(WeseError):
    """A day's file was damaged. The file has been set aside, so its hours are now missing."""


class DayFiles:
    """DayFiles reads and writes the daily files in a map's folder.

    An index of their hours avoids opening every file, and is updated wherever a file has changed.

    Attributes:
        set_aside: the paths of the files that proved damaged.
    """

    def __init__(self, folder: Path, cells: Cells) -> None:
        self._folder, self._cells = folder, cells
        self.set_aside: list[Path] = []
        self._stored_index: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError, RecursionError):
            self._stored_index = dict(json.loads((folder / _INDEX).read_bytes()))
        self._index: dict[str, dict[str, Any]] = {}
        paths = sorted(folder.glob(f"hs_{'[0-9]' * 8}.nc"))
        for path in paths:
            entry: Any = self._stored_index.get(path.name)
            with suppress(DamagedDayError):
                # The last file is always read, so a map of other cells is refused before any work.
                if path == paths[-1] or not _is_current(entry, path):
                    entry = self._entry(path, self._read(path))
                self._index[path.name] = entry

    def path_of(self, day: np.datetime64) -> Path:
        """Return the path of a day's file, whether or not the file exists."""
        return self._folder / _name_of(day)

    def held(self) -> tuple[Times, Array]:
        """Return every stored hour's time, in order, and its fault: "" if any cell has an Hs."""
        entries = [self._index[name] for name in sorted(self._index)]
        time = np.array([each for entry in entries for each in entry["time"]], "M8[ms]")
        return time, np.array([each for entry in entries for each in entry["verdicts"]], object)

    def read(self, day: np.datetime64) -> HourTable:
        """Return the hours of a stored day, or raise ``DamagedDayError``."""
        return self._read(self.path_of(day))

    def write(self, hours: HourTable) -> None:
        """Write a day's file, from all the hours of that day."""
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
        writer.add_checksums()
        remove_partials(path)
        write_durably(path, writer.content("map"))
        self._index[path.name] = self._entry(path, hours)

    def store_index(self) -> None:
        """Write the index, if it has changed."""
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
                hours = _hours_in(data, self._cells.own) if self._has_our_cells(data) else None
            if hours is not None:
                _check_times(hours.known_time, path)
                damage.check_values(hours)
                return hours
        except netcdf.ForeignFileError as error:
            raise WeseError(
                f"{path} is not a map that can be continued: {error}. Move it out of the folder: "
                "its hours are then made again, if their files are still there."
            ) from error
        except ValueError as error:
            self._put_aside(path, str(error))
            raise DamagedDayError(f"{path} is damaged.") from error
        raise WeseError(
            f"{path} has other cells than this model's, which is of another radar or another "
            "beam. Choose another --out, which leaves these maps as they are."
        )

    def _put_aside(self, path: Path, why: str) -> None:
        if path in self.set_aside:  # or it would be made again without end
            raise WeseError(
                f"{path} seems damaged though it has just been made again: {why}. Check the disk. "
                "If that is sound, the fault is in wese's test of the file: please report it."
            )
        kept = first_free(lambda mark: path.with_name(f"{path.name}.damaged{mark}"))
        with writing(path):
            path.rename(kept)
        self.set_aside.append(path)
        self._index.pop(path.name, None)
        log.warning(
            f"{path} is damaged: {why}. It is kept as {kept.name}, and those of "
            "its hours whose files remain are made again."
        )

    def _has_our_cells(self, data: dict[str, Array]) -> bool:
        """Return whether a day's file has this map's cells. Raise ``ValueError`` on damage."""
        are_ascending = all((np.diff(data[axis]) > 0).all() for axis in ("RANGE", "BEARING"))
        if not are_ascending or self._has_lost_places(data):
            raise ValueError("its cells have no places")
        cells = self._cells
        first = cells._replace(km=cells.km[:1], bearings=cells.bearings[:1]).places()[0, 0]
        corner = np.array([data["LATITUDE"][0, 0], data["LONGITUDE"][0, 0]])
        pairs = (data["RANGE"], cells.km), (data["BEARING"], cells.bearings), (corner, first)
        return all(a.shape == b.shape and np.allclose(a, b, rtol=0, atol=_SAME) for a, b in pairs)

    def _has_lost_places(self, data: dict[str, Array]) -> bool:
        """Return whether a day has our cells' places, but with zeros where ours are not 0.

        A zero alone shows nothing, since a cell may lie on the equator or the prime meridian.
        """
        places = np.stack([data["LATITUDE"], data["LONGITUDE"]], axis=-1)
        is_zero = np.abs(places) < 1e-30
        if not is_zero.any() or places.shape != self._places.shape:
            return False
        differs = np.abs(places - self._places) > _SAME
        # A run of zeros may begin within a number. More differences mean another radar's cells.
        return bool((differs & is_zero).any() and (differs & ~is_zero).sum() <= 1)


def _name_of(day: np.datetime64) -> str:
    return f"hs_{str(day).replace('-', '')}.nc"


def _stamp(path: Path) -> list[int]:
    """Return a file's size and times, by which a change to the file is noticed.

    The status time shows a write even if the modification time was set back.
    """
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _is_current(entry: Any, path: Path) -> bool:
    """Return whether an entry of the index is valid, and describes the file as it is now."""
    try:
        time, verdicts = np.array(entry["time"], np.int64), entry["verdicts"]
        _check_times(time.astype("M8[ms]"), path)
        has_verdicts = isinstance(verdicts, list) and set(verdicts) <= {"", *FAULTS}
        return has_verdicts and entry["stamp"] == _stamp(path) and time.shape == (len(verdicts),)
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
        return False


def _check_times(time: Times, path: Path) -> None:
    """Raise ``ValueError`` unless the times ascend, and are all within the file's day."""
    days = set(map(_name_of, np.unique(days_of(time))))
    if days != {path.name} or (np.diff(time) <= np.timedelta64(0, "s")).any():
        raise ValueError("its times are not those of its day")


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
