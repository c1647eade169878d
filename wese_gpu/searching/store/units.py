"""Finished work on the disk: two logs, however many units there are.

``main`` has each fit's best scores, or Optuna's rounds. ``rows`` has every configuration's scores,
and is needed only until ``results.parquet`` is complete.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from wese_gpu.searching.store.log import Log
from wese_gpu.searching.store.loose_units import LooseUnits
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.files import writing

FOLDER = "units"
Unit = Mapping[str, Array]


class Units:
    """The units of a run folder of any release. Only the holder of its lock may change them."""

    def __init__(self, run: Path) -> None:
        self._folder = run / FOLDER
        self._main, self._rows = Log(self._folder / "main"), Log(self._folder / "rows")
        self._loose = LooseUnits(self._folder)
        self._mark_start()

    def names(self) -> list[str]:
        """Those that are on the disk, the oldest first."""
        return list(dict.fromkeys([*self._loose.names(), *self._main]))

    def has_rows(self, name: str) -> bool:
        """Whether every configuration's scores are kept here too."""
        return name in self._rows or self._loose.has_rows(name)

    def load(self, name: str) -> Unit | None:
        """A stored unit, or None if it is absent or damaged."""
        return self._main.read(name) or self._loose.main(name)

    def load_rows(self, name: str) -> Unit | None:
        """Its ``rmse`` and ``r`` for every configuration, or None."""
        return self._rows.read(name) or self._loose.rows(name)

    def last_stored(self) -> float | None:
        """When the latest unit was, in seconds since 1970, if that is known."""
        with suppress(OSError):
            return self._main.path.stat().st_mtime
        return None

    def store(self, name: str, unit: Unit, rows: Unit | None = None) -> None:
        """Keep a unit. Its rows go first, so that it is never without them."""
        if not self._main.size:
            with writing(self._folder):
                self._folder.mkdir(exist_ok=True)
        if rows:
            self._rows.append(name, rows)
        self._main.append(name, unit)

    def pack(self) -> None:
        """Move an earlier release's files into the logs. None goes before all are on the disk."""
        if not self._loose.files:
            return
        for name in self._loose.names():
            if unit := self._loose.main(name):
                self.store(name, unit, self._loose.rows(name))
        self._rows.flush()
        self._main.flush()
        self._loose.remove()
        self._mark_start()

    def drop_rows(self) -> None:
        """Remove what the finished table now holds."""
        self._rows.cut_back(0)

    def drop_written(self) -> None:
        """Remove what this run has stored."""
        for log, size in self._sizes_at_start:
            log.cut_back(size)

    def clear(self) -> None:
        """Remove them all."""
        self._main.cut_back(0)
        self._rows.cut_back(0)
        self._loose.remove()
        self._mark_start()
        with suppress(OSError):  # unless it holds something else
            self._folder.rmdir()

    def _mark_start(self) -> None:
        self._sizes_at_start = [(log, log.size) for log in (self._main, self._rows)]
