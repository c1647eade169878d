"""This module defines what the readers share: the user's options, notes, and the series read."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.core.axes import whole_numbers
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Floats, Ints, Records, Times

log = logging.getLogger("wese_gpu")

_CHOICES = {
    "records_in": ("rows", "columns"),
    "real_data": ("interleaved", "real"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
}
_MAY_IDLE = (
    "variable", "records_in", "real_data", "sample_type", "time_variable", "date_order",
    "hs_variable", "hs_unit", "good_flags", "sheet", "buoy_timezone", "where", "drop_buoy",
    "tolerance",
)  # fmt: skip


@dataclass
class Options:
    """Options holds the reading flags of docs/formats.md. None leaves the choice to the reader."""

    variable: str | None = None
    records_in: str | None = None
    real_data: str | None = None
    files: str | None = None
    record_length: int | None = None
    join: int | None = None
    start: Any = None
    interval: str | timedelta | None = None
    drop_records: Any = None
    time_variable: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    hs_variable: str | None = None
    hs_unit: str | None = None
    good_flags: str | Iterable[int] | None = None
    sheet: str | None = None
    buoy_timezone: str | None = None
    drop_buoy: Any = None
    tolerance: str | timedelta | None = None
    where: str | Iterable[str] | Mapping[str, Any] | None = None
    sample_type: str | None = None

    def use(self, name: str) -> Any:
        """Return an option's value, and record that the option had something to act on."""
        self._used.add(name)
        return getattr(self, name)

    def conditions(self) -> list[tuple[str, str]]:
        """Return each ``--where`` as a column and a value."""
        given = self.use("where") or ()
        if isinstance(given, Mapping):
            return [(str(name), str(value)) for name, value in given.items()]
        parts = [each.partition("=") for each in ([given] if isinstance(given, str) else given)]
        if wrong := [name for name, equals, _ in parts if not equals]:
            raise WeseError(f"--where takes COLUMN=VALUE, not {wrong[0]!r}.")
        return [(name.strip(), value.strip()) for name, _, value in parts]

    def names(self) -> list[str]:
        """Return the words in the options that the user expects to find in a file."""
        given = [self.hs_variable, self.time_variable, self.variable]
        return re.findall(r"\w+", str([*filter(None, given), self.where or ""]))

    def warn_of_idle(self, notes: "Notes") -> None:
        """Warn of each option that had no effect, since a file may then have been misread."""
        for name in _MAY_IDLE:
            if getattr(self, name) not in (None, ()) and name not in self._used:
                notes.warn(f"--{name.replace('_', '-')} had nothing to act on in these files.")

    def __post_init__(self) -> None:
        self._used: set[str] = set()
        self.by_position = self.time_variable in ("none", "None", "NONE")
        self.time_variable = None if self.by_position else self.time_variable
        if self.good_flags is not None and not isinstance(self.good_flags, str):
            self.good_flags = ",".join(map(str, self.good_flags))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise WeseError(f"--{name.replace('_', '-')} must be one of {choices}.")
        for name in ("record_length", "join"):
            if getattr(self, name) is not None and getattr(self, name) < 1:
                raise WeseError(f"--{name.replace('_', '-')} must be 1 or more.")
        for name in ("drop_records", "drop_buoy"):
            given, flag = getattr(self, name), f"--{name.replace('_', '-')}"
            setattr(
                self,
                name,
                () if given is None or not np.size(given) else whole_numbers(given, flag),
            )


def paths_in(given: Any) -> list[Path]:
    """Return one path or several as a list, which is empty if ``given`` is the data itself."""
    items = list(given) if isinstance(given, list | tuple | Iterator) else [given]
    are_paths = all(isinstance(item, str | os.PathLike) for item in items)
    return list(dict.fromkeys(map(Path, items))) if are_paths else []


class Notes(list[str]):
    """Notes lists what was assumed, converted or dropped, and logs each note once."""

    def add(self, note: str, level: int = logging.INFO) -> None:
        """Note something, unless it is already noted."""
        if note not in self:
            self.append(note)
            log.log(level, note)

    def warn(self, note: str) -> None:
        """Note that data was dropped, or may be wrong."""
        self.add(note, logging.WARNING)


@dataclass
class Buoy:
    """A Buoy holds wave heights in metres, in the file's order, with NaN for a missing one.

    If there are no times, ``unread`` names the columns that may hold some. ``paths`` are the files
    that were read.
    """

    source: str
    hs: Floats
    time: Times | None = None
    unread: Sequence[str] = ()
    paths: Sequence[Path] = ()

    @property
    def valid(self) -> Floats:
        """Return the readings that are not missing."""
        return self.hs[~np.isnan(self.hs)]


@dataclass
class Radar:
    """A Radar holds radar records, as they were read.

    Attributes:
        iq: (records, samples) complex voltages.
        time: (records,) UTC, or None.
        numbers: (records,) each record's place in its source, from 1.
        known: what the files state of the radar.
        mixture: of several files, each distinct statement, by the first file that makes it.
        unread: as for ``Buoy``.
    """

    source: str
    iq: Records
    time: Times | None = None
    buoy: Buoy | None = None
    known: RadarSettings = field(default_factory=RadarSettings)
    mixture: dict[str, RadarSettings] = field(default_factory=dict)
    unread: Sequence[str] = ()
    numbers: Ints = field(init=False)

    def __post_init__(self) -> None:
        self.numbers = np.arange(1, len(self.iq) + 1)

    def stated(self) -> dict[str, Any]:
        """Return what is known of the radar, as ``Campaign.stated`` gives it."""
        return self.known.as_dict()

    @property
    def settings(self) -> dict[str, Any]:
        """Return what is known of the radar, as ``stated()`` does."""
        return self.stated()
