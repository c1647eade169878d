"""The records that a table lacks, from the radar's own folder, by the model's recipe."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wese_gpu.beamforming import hours
from wese_gpu.beamforming.recipe import Recipe
from wese_gpu.beamforming.records import form
from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import times
from wese_gpu.readers.opening import sources
from wese_gpu.readers.radars import wera
from wese_gpu.readers.radars.files import matches
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Array, Flags, Times
from wese_gpu.utils.text import listed

_AT_ONCE = 256  # records, so that a year's archive takes no more memory than ten days'


class SortFolder:
    """Decides by their names which files to open, so that an hour's cost does not grow.

    Args:
        held: the times of the table's rows.
    """

    def __init__(
        self, path: Path, glob: str | None, recipe: Recipe, held: Times, notes: Notes
    ) -> None:
        self._path, self._glob, self._recipe, self._notes = path, glob, recipe, notes
        self._held, self._passed_over = held, 0
        self._unit = "M8[m]" if recipe.join == 1 else "M8[h]"
        slots, rows = np.unique(held.astype(self._unit), return_counts=True)
        self._full = slots[rows >= recipe.runs // recipe.join]
        self._by_name, self._named_sort = True, False

    def is_wera(self) -> bool:
        """Whether the path holds WERA's own files."""

        def a_few(names: list[str]) -> Iterator[bool]:
            self._named_sort = self._named_sort or any(n[-5:].upper() == ".SORT" for n in names)
            return iter(()) if self._named_sort else (True for _ in names)

        with sources.opened(self._path, a_few) as found:
            return self._named_sort or wera.is_wera(found)

    def records(self) -> Iterator[tuple[Array, Times]]:
        """The whole, sound records that are not held, with their times, some at a time."""
        with sources.opened(self._path, self._lacking) as found:
            runs, _ = wera.runs_in([s for s in found if matches(s, self._glob)], self._notes)
            if self._by_name and self._passed_over and self._misnamed(runs):
                self._by_name = False
                yield from self.records()
                return
            self._check_radar(runs)
            recipe = self._recipe
            runs = wera.held_to(recipe.header, runs, self._notes)
            runs = hours.in_utc(runs, recipe.timezone, self._notes, strict=False)
            records, short = hours.split_hours(runs, recipe.runs, recipe.join)
            wanted = ~np.isin(_starts(records), self._held) & ~self._is_full(_starts(records))
            records = [record for record, new in zip(records, wanted, strict=True) if new]
            lost = [(hour, f"{len(hour)} of {recipe.runs} files") for hour in short]
            for start in range(0, len(records), _AT_ONCE):
                iq, kept, faults = form(
                    batch := records[start : start + _AT_ONCE], recipe, self._notes
                )
                sound = set(map(id, kept))
                lost += zip((each for each in batch if id(each) not in sound), faults, strict=True)
                if kept:
                    yield iq, _starts(kept)
            self._note(lost, runs)

    def _is_full(self, time: Times) -> Flags:
        slots = time.astype(self._unit)
        found = np.searchsorted(self._full, slots, "right") > np.searchsorted(self._full, slots)
        return np.asarray(found)

    def _lacking(self, names: list[str]) -> Flags:
        time = _named_times(names)
        if self._recipe.timezone:
            time = times.to_utc(time, self._recipe.timezone, "The model's zone")
        held = self._is_full(time) & self._by_name
        self._passed_over += int(held.sum())
        return ~held

    def _misnamed(self, runs: list[Run]) -> bool:
        """Whether the names' times are not the headers', so that they cannot be relied on."""
        named = _named_times([run.source.member.name for run in runs])
        return bool(
            (np.abs(named - _starts([[run] for run in runs])) >= np.timedelta64(1, "m")).any()
        )

    def _check_radar(self, runs: list[Run]) -> None:
        """An odd file costs its own hour; a folder with nothing else is the wrong one."""
        stated = {run.settings: run for run in reversed(runs) if run.settings}
        if stated and self._recipe.header not in stated and not self._passed_over:
            settings, run = stated.popitem()
            raise WeseError(
                f"{run.source.name} is from another radar than the model's: it has "
                f"{self._recipe.header.contrast(settings)}. Give that radar's files, or train a "
                "model for these."
            )

    def _note(self, lost: list[tuple[list[Run], str]], runs: list[Run]) -> None:
        """Warn of what is newer than the table's last row; the rest has been said before."""
        said: dict[tuple[int, str], list[str]] = {}
        for hour, why in sorted(lost, key=lambda each: each[0][0].time):
            time, odd = hour[0].time, [run for run in hour if run.fault not in ("", wera.CUT_SHORT)]
            if self._is_full(np.array([time]))[0]:
                continue
            if hour[-1] is runs[-1] and not odd:
                kind = logging.INFO, "Waiting for the rest of"
            elif len(self._held) and time < self._held.max():
                kind = logging.INFO, "Still without a row:"
            else:
                kind = logging.WARNING, "No row, until its files are whole and sound, for"
            said.setdefault(kind, []).append(f"{times.show(time)}: {why}")
        for (level, opening), items in said.items():
            self._notes.add(f"{opening} {listed(items[::-1], 4)}.", level)


def _starts(records: list[list[Run]]) -> Times:
    return np.array([record[0].time for record in records], "M8[ms]")


def _named_times(names: list[str]) -> Times:
    """From names that start with yyyydddhhmm; NaT for the others."""
    characters = np.array(names, "U12").view(np.uint32).reshape(-1, 12).astype(int) - ord("0")
    is_digit = (characters >= 0) & (characters <= 9)
    dated = is_digit[:, :11].all(axis=1) & ~is_digit[:, 11]
    stamp = np.where(dated, characters[:, :11] @ 10 ** np.arange(10, -1, -1), 0)
    year, day, hour, minute = stamp // 10**7, stamp // 10**4 % 1000, stamp // 100 % 100, stamp % 100
    time = (year - 1970).astype("M8[Y]") + (((day - 1) * 24 + hour) * 60 + minute).astype("m8[m]")
    dated &= (year >= 1970) & (year < 2100) & (day >= 1) & (day <= 366) & (hour < 24)
    return np.where(dated, time, np.datetime64("NaT")).astype("M8[ms]")
