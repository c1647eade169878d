"""The table on the disk: locked, read, and replaced whole, so that a kill leaves the old one."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.operation import csv_file
from wese_gpu.operation.merging import AFRESH
from wese_gpu.operation.table import Table
from wese_gpu.utils.files import remove_partials, short_name, write_durably, writing

_WAIT_SECONDS = 60


class TableFile:
    """NetCDF if the name ends in ``.nc``, and otherwise CSV."""

    def __init__(self, path: Path) -> None:
        self.path, self._before = path, b""
        self._is_netcdf = path.suffix.lower() == ".nc"

    def lock(self) -> AbstractContextManager[Any]:
        """Two runs that overlap would each drop the other's rows."""
        target = self.path.resolve()
        name = target.with_name(f".wese-{short_name(target)}.lock")
        with writing(self.path):
            try:
                target.parent.stat()  # the lock would make a mistyped folder
                held = filelock.FileLock(name).acquire(_WAIT_SECONDS)
            except filelock.Timeout:
                raise WeseError(
                    f"Another run is adding to {self.path}. Try again when it ends."
                ) from None
            remove_partials(target)
        return held

    def read(self) -> Table | None:
        """None if there are no rows yet."""
        self._before = self.path.read_bytes() if self.path.exists() else b""
        if not self._before:
            return None
        try:
            if self._is_netcdf:
                from wese_gpu.operation import netcdf_file  # SciPy is slow to import
            table = (netcdf_file if self._is_netcdf else csv_file).read(self._before)
            if table.time is not None and (np.diff(table.time) <= np.timedelta64(0, "s")).any():
                raise ValueError("its times do not increase")
            if not np.isfinite(table.raw).all():
                raise ValueError("a raw estimate is not a number")
        except (ValueError, OverflowError) as error:
            cause = str(error).strip().splitlines()[0].rstrip(".")
            raise WeseError(
                f"--append: {self.path} is not a table that wese predict wrote, or it has been "
                f"changed: {cause}. {AFRESH}"
            ) from error
        return table if len(table) else None

    def write(self, table: Table, unchanged: int, target: Sequence[float] | None) -> None:
        """``unchanged`` rows are as they were read; ``target`` is the beam's."""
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
            from wese_gpu.operation import netcdf_file

            content = netcdf_file.write(table, target)
        write_durably(self.path, content)
