"""This module stores a search's finished units in three append-only files.

``main`` has each fit's best scores, or Optuna's rounds. ``rows`` has every configuration's scores,
and is needed only until ``results.parquet`` is complete. ``estimates`` has the shortlisted fits'
raw estimates, which can always be computed again.

In formats 1 to 6 each unit had its own files: ``NAME.npz`` with each fit's best scores, and
``NAME.rows`` with all its scores. In format 1, and for Optuna's rounds, ``NAME.npz`` holds
everything.
"""

import io
import logging
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from wese_gpu.core.backends.contract import Scores
from wese_gpu.core.fit_scores import at_best_smoothing
from wese_gpu.searching.store.log import Log
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.files import writing
from wese_gpu.utils.threads import Queued

log = logging.getLogger("wese_gpu")
FOLDER = "units"
Unit = Mapping[str, Array]
_QUEUED_UNITS = 8  # the most units waiting to be written, of up to 4 MB each

_FILE = re.compile(r"([^.].*-L\d+-D\d+.*-M\d+-\d+|round-\d+)\.(npz|rows)")


class Units:
    """Units gives access to a run folder's stored units, from any release.

    Only the process that holds the folder's lock may change them.
    """

    def __init__(self, run: Path) -> None:
        self._folder = run / FOLDER
        self._main, self._rows = Log(self._folder / "main"), Log(self._folder / "rows")
        self._estimates = Log(self._folder / "estimates")
        self._logs = (self._main, self._rows, self._estimates)
        self._unit_files = UnitFiles(self._folder)
        self._queued = Queued("wese-log", _QUEUED_UNITS)
        self._mark_start()

    def names(self) -> list[str]:
        """Return the names of the stored units, the oldest first."""
        return list(dict.fromkeys([*self._unit_files.names(), *self._main]))

    def has_rows(self, name: str) -> bool:
        """Return whether a unit has the scores of every configuration stored, not only the best."""
        return name in self._rows or self._unit_files.has_rows(name)

    def load(self, name: str) -> Unit | None:
        """Return a stored unit's arrays, or None if the unit is absent or damaged."""
        return self._main.read(name) or self._unit_files.main(name)

    def load_rows(self, name: str) -> Unit | None:
        """Return a unit's ``rmse`` and ``r`` for every configuration, or None if not stored."""
        return self._rows.read(name) or self._unit_files.rows(name)

    def load_estimates(self, name: str) -> Unit | None:
        """Return a fit's stored estimates, or None if they are absent or damaged."""
        return self._estimates.read(name)

    def last_stored(self) -> float | None:
        """Return when the latest unit was stored, in seconds since 1970, or None if unknown."""
        with suppress(OSError):
            return self._main.path.stat().st_mtime
        return None

    def store(self, name: str, unit: Unit, rows: Unit | None = None) -> None:
        """Store a unit. A unit with ``rows`` is large, and so is written on another thread."""
        if rows:
            self._queued.add(self._append, name, unit, rows)
        else:
            self.wait()
            self._append(name, unit, None)

    def store_estimates(self, name: str, estimates: Unit) -> None:
        """Store one fit's raw estimates under a name."""
        self._make_folder()
        self._estimates.append(name, estimates)

    def wait(self) -> None:
        """Wait until every unit is written, or raise the error that prevented it."""
        self._queued.wait()

    def close(self) -> None:
        """Write the queued units, as far as possible. No unit may be stored afterwards."""
        self._queued.close()

    def pack(self) -> None:
        """Move an earlier release's unit files into the logs, and then delete the files."""
        if not self._unit_files.files:
            return
        for name in self._unit_files.names():
            if unit := self._unit_files.main(name):
                self._append(name, unit, self._unit_files.rows(name))
        self._rows.flush()
        self._main.flush()
        self._unit_files.remove()
        self._mark_start()

    def drop_rows(self) -> None:
        """Remove every configuration's scores, once the finished table holds them."""
        self.wait()
        self._rows.cut_back(0)

    def drop_written(self) -> None:
        """Remove the units that this run has stored. No unit may be stored afterwards."""
        self.close()
        for log, size in self._sizes_at_start:
            log.cut_back(size)

    def clear(self) -> None:
        """Remove all the stored units, of any release."""
        self.wait()
        for log in self._logs:
            log.cut_back(0)
        self._unit_files.remove()
        self._mark_start()
        with suppress(OSError):  # the folder stays if it holds other files
            self._folder.rmdir()

    def _append(self, name: str, unit: Unit, rows: Unit | None) -> None:
        """Write a unit's rows first, so that the unit is never without them."""
        if not self._main.size:
            self._make_folder()
        if rows:
            self._rows.append(name, rows)
        self._main.append(name, unit)

    def _make_folder(self) -> None:
        with writing(self._folder):
            self._folder.mkdir(exist_ok=True)

    def _mark_start(self) -> None:
        self._sizes_at_start = [(log, log.size) for log in self._logs]


class UnitFiles:
    """UnitFiles reads the unit files of formats 1 to 6. ``files`` lists the files it found."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.files = {path.name for path in folder.glob("*") if _FILE.fullmatch(path.name)}

    def names(self) -> list[str]:
        """Return the names of the units that have files, sorted."""
        return sorted(file.removesuffix(".npz") for file in self.files if file.endswith(".npz"))

    def has_rows(self, name: str) -> bool:
        """Return whether a unit's files hold every configuration's scores, without loading them."""
        if f"{name}.rows" in self.files:
            return True
        if f"{name}.npz" not in self.files or name.startswith("round-"):
            return False
        with suppress(Exception), zipfile.ZipFile(self._folder / f"{name}.npz") as archive:
            return "rmse.npy" in archive.namelist()
        return False

    def main(self, name: str) -> dict[str, Array] | None:
        """Return a unit's best scores or Optuna round, or None if it is absent or damaged."""
        unit = self._load(f"{name}.npz")
        if unit is None or "least" in unit or "trials" in unit:
            return unit
        return {"least": at_best_smoothing(Scores.stored(unit))}

    def rows(self, name: str) -> dict[str, Array] | None:
        """Return a unit's scores of every configuration, or None if they are absent or damaged."""
        if not self.has_rows(name):
            return None
        unit = self._load(f"{name}.rows") or self._load(f"{name}.npz")
        return {"rmse": unit["rmse"], "r": unit["r"]} if unit and "rmse" in unit else None

    def remove(self) -> None:
        """Delete every unit file of the earlier formats."""
        while self.files:
            (self._folder / self.files.pop()).unlink(missing_ok=True)

    def _load(self, file: str) -> dict[str, Array] | None:
        if file not in self.files:
            return None
        path = self._folder / file
        try:
            # Reading a member to its end verifies its checksum.
            with zipfile.ZipFile(path) as archive:
                members = {member: archive.read(member) for member in archive.namelist()}
            unit = {
                key.removesuffix(".npy"): np.load(io.BytesIO(data)) for key, data in members.items()
            }
            whole = {"rmse", "r"} if file.endswith(".rows") else {"status", "rmse", "r"}
            if unit.keys() != {"least"} and not unit.keys() >= whole:
                raise ValueError
            return unit
        except FileNotFoundError:
            return None
        except Exception:  # damage can surface as almost any error, and the remedy is the same
            log.warning(f"{path} is damaged, so its fits count as not scored.")
            return None
