"""This module reads an hourly table, and replaces it whole so that a killed run loses nothing."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.hourly.predicting import csv_file, table_times
from wese_gpu.hourly.predicting.csv_file import Saved
from wese_gpu.hourly.predicting.merging import AFRESH
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.readers.clocks import strays
from wese_gpu.readers.series import Options
from wese_gpu.utils.arrays import Times
from wese_gpu.utils.files import first_free, inherit_permissions, write_durably

log = logging.getLogger("wese_gpu")


class TableFile:
    """A TableFile is an hourly table on disk: NetCDF if its name ends in ``.nc``, or else CSV."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._before: Saved | None = None
        self._is_netcdf = path.suffix.lower() == ".nc"

    def read(
        self, options: Options | None = None, nearby: Callable[[], Times] | None = None
    ) -> HourTable | None:
        """Return the table, or None if it has no rows. The arguments resolve ambiguous dates."""
        content = self.path.read_bytes() if self.path.exists() else b""
        if not content.strip():
            return None
        new_times = nearby or (lambda: np.array([], "M8[ms]"))
        try:
            if self._is_netcdf:
                from wese_gpu.hourly.predicting import netcdf_file  # SciPy is slow to import

                table = netcdf_file.read(content)
                saved = Saved(table, [], [], has_emptied=bool(table.blank_emptied().any()))
            else:
                reader = partial(table_times.read, options=options or Options(), nearby=new_times)
                saved = csv_file.read(content, reader)
            table = saved.table
            if table.time is not None and (np.diff(table.time) <= np.timedelta64(0, "s")).any():
                raise ValueError("its times do not increase")
            if not np.isfinite(table.raw[table.fault == ""]).all():
                raise ValueError("a raw estimate is not a number")
        except (ValueError, OverflowError) as error:
            cause = str(error).strip().splitlines()[0].rstrip(".")
            raise WeseError(
                f"--append: {self.path} is not a table that can be continued: {cause}. It is "
                f"unchanged. Undo that, and run the same command again. {AFRESH}"
            ) from error
        self._before = saved
        return table if len(table) else None

    @property
    def has_emptied_rows(self) -> bool:
        """Return whether a person has emptied an Hs, and left its interval or given no flag."""
        return bool(self._before and self._before.has_emptied)

    def keep_copy_unless_within(self, table: HourTable) -> None:
        """Keep a copy of the file, if it holds anything that ``table`` would not replace."""
        if not self.path.is_file() or not self.path.stat().st_size or self._is_within(table):
            return
        copy = self._copied()
        log.warning(f"{self.path} held rows that this run cannot make again. They are in {copy}.")

    def _copied(self) -> Path:
        """Copy the file to an unused name, and return the copy's path."""
        stem = f"{self.path.stem}-before-{strays.now().item():%Y%m%dT%H%M%S}"
        copy = first_free(lambda mark: self.path.with_stem(stem + mark))
        write_durably(copy, self.path.read_bytes())
        inherit_permissions(self.path, copy)
        return copy

    def _is_within(self, table: HourTable) -> bool:
        try:
            old = self.read()
        except WeseError:
            return False
        finally:
            before, self._before = self._before, None
        if old is None:
            return True

        def rows(each: HourTable) -> set[tuple[object, ...]]:
            place = each.record if each.time is None else each.time
            return set(zip(place.tolist(), each.model, each.digest, strict=True))

        return not (before and (before.own or before.has_remarks)) and rows(old) <= rows(table)

    def write(self, table: HourTable, unchanged: int, target: Sequence[float] | None) -> None:
        """Write the table. The first ``unchanged`` rows are as read; ``target`` is the beam's."""
        if table.time is not None and (np.diff(table.time) == np.timedelta64(0, "s")).any():
            raise WeseError(
                "Two records start within one second. Check --interval and their times."
            )
        if not self._is_netcdf:
            content = csv_file.write(table, self._before, unchanged)
        elif table.time is None:
            raise WeseError(
                f"--out {self.path}: NetCDF needs the records' times, and these have none. Give "
                "--start, or write a .csv."
            )
        else:
            from wese_gpu.hourly.predicting import netcdf_file

            content = netcdf_file.write(table, target)
        if self._before and self._before.has_remarks:
            log.warning(
                f"{self.path} had lines beside its table, such as a title. It is written without "
                f"them, and they are kept in {self._copied()}."
            )
        write_durably(self.path, content)
