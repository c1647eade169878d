"""This module finds the records that an output lacks, in the radar's own folder of files."""

import dataclasses
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.hourly import lost_hours
from wese_gpu.hourly.lost_hours import Lost
from wese_gpu.hourly.said_once import SaidOnce
from wese_gpu.models.base import Model
from wese_gpu.models.contract import radar_of
from wese_gpu.readers.beamforming import grouping
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.clocks import strays, times
from wese_gpu.readers.opening import sources
from wese_gpu.readers.radars import wera, wera_pieces
from wese_gpu.readers.radars.files import matches
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.radars.wera_header import named_times
from wese_gpu.utils.arrays import Mask, Times
from wese_gpu.utils.files import is_litter

_MISNAMED = np.timedelta64(1, "m"), np.timedelta64(365, "D")  # further is a clock gone wrong


def recipe_of(model: Model, timezone: str | None) -> Recipe | None:
    """Return how a model's records were made from WERA's files, or None if that is unknown."""
    beam = radar_of(model).beam or {}
    if "header" not in beam:
        return None
    recipe = Recipe.from_json(beam)
    return dataclasses.replace(recipe, timezone=timezone or recipe.timezone)


def holds_sort_files(path: Path) -> bool:
    """Return whether a path holds WERA's own files, or is a folder that is still empty."""
    if path.is_dir():
        names = (name for _, _, files in os.walk(path) for name in files if not is_litter(name))
        first = next(names, None)  # one name usually says so, with no walk
        if first is None or wera.is_named_as_echo(first):
            return True
    elif not path.is_file():
        return False
    with sources.opened(path) as found:
        named = any(wera.is_named_as_echo(source.member.name) for source in found)
        return named or wera.is_wera(found)


def times_in_names(path: Path) -> Times:
    """Return the times in the names of all the files at a path, without opening any."""
    names: list[str] = []

    def none_of(some: list[str]) -> list[bool]:
        names.extend(some)
        return [False] * len(some)

    with sources.opened(path, none_of):
        return named_times(names or [path.name])


def starts(records: list[list[Run]]) -> Times:
    """Return the start time of each record."""
    return np.array([record[0].time for record in records], "M8[ms]")


class SortFolder:
    """A SortFolder picks new files by their names, so that an hour's cost does not grow.

    Args:
        held: the times of the output's records.
        way_on: how this command goes on with a new model, once the radar has changed for good.

    Attributes:
        obstacle: once ``lacking`` has ended, why the newest files gave no record, or "".
    """

    def __init__(
        self, path: Path, glob: str | None, recipe: Recipe, held: Times, said: SaidOnce, way_on: str
    ) -> None:
        self._path, self._glob, self._recipe, self._said = path, glob, recipe, said
        self._held, self._passed_over, self._way_on = held, 0, way_on
        self._unit = "M8[m]" if recipe.join == 1 and not recipe.pieces else "M8[h]"
        slots, rows = np.unique(held.astype(self._unit), return_counts=True)
        self._full = slots[rows >= recipe.runs // recipe.join]
        self._lost: list[Lost] = []
        self.obstacle = ""

    @contextmanager
    def lacking(self) -> Iterator[list[list[Run]]]:
        """Yield the records of the complete hours that the output lacks.

        Call ``lose`` for any record that proves unsound.
        """
        with self._opened() as runs:
            recipe, said = self._recipe, self._said
            runs = self._of_the_models_kind(runs)
            self._check_radar(runs)
            runs = wera.held_to(recipe.header, runs, said)
            runs = grouping.in_utc(runs, recipe.timezone, said, strict=False)
            runs = grouping.without_strays(runs, self._held, said)
            if recipe.pieces:
                runs = wera_pieces.joined(runs, wera_pieces.Schedule(recipe.pieces, recipe.runs))
            records, short = grouping.split_hours(runs, recipe.runs, recipe.join)
            wanted = ~np.isin(starts(records), self._held) & ~self._is_full(starts(records))
            records = [record for record, new in zip(records, wanted, strict=True) if new]
            for hour, is_full in zip(short, self._is_full(starts(short)), strict=True):
                if not is_full:
                    faults = (f"; {run.source.name} ({run.fault})" for run in hour if run.fault)
                    count = f"{len(hour)} of {recipe.runs} {'runs' if recipe.pieces else 'files'}"
                    self.lose(hour, count + next(faults, ""))
            yield records
        made = np.setdiff1d(starts(records), starts([each.runs for each in self._lost]))
        rows = np.append(self._held[~strays.is_future(self._held)], made)
        newest_run, newest_row = runs[-1] if runs else None, rows.max() if len(rows) else None
        self.obstacle = lost_hours.report(
            self._lost, newest_run, newest_row, recipe, said, self._way_on
        )

    def lose(self, record: list[Run], why: str) -> None:
        """Note that a record's runs are unusable, and why."""
        self._lost.append(Lost(record, why))

    @contextmanager
    def _opened(self) -> Iterator[list[Run]]:
        """Yield the runs that may be new, going by their names unless these give wrong times."""
        with self._runs(self._may_be_new) as runs:
            if not (self._passed_over and _are_misnamed(runs)):
                yield runs
                return
        with self._runs(lambda names: [True] * len(names)) as runs:
            yield runs

    @contextmanager
    def _runs(self, select: sources.Selector) -> Iterator[list[Run]]:
        with sources.opened(self._path, select) as found:
            wanted = [source for source in found if matches(source, self._glob)]
            yield wera.runs_in(wanted, self._said)[0]

    def _is_full(self, time: Times) -> Mask:
        slots = time.astype(self._unit)
        found = np.searchsorted(self._full, slots, "right") > np.searchsorted(self._full, slots)
        return np.asarray(found)

    def _may_be_new(self, names: list[str]) -> Mask:
        time = named_times(names)
        if self._recipe.timezone:
            time = times.to_utc(time, self._recipe.timezone, "--timezone")
        held = self._is_full(time)
        if self._recipe.pieces:  # a run may end in the hour after its own
            hour = time.astype("M8[h]")
            held &= ~np.isin(hour - 1, hour[~held])
        self._passed_over += int(held.sum())
        return ~held

    def _of_the_models_kind(self, runs: list[Run]) -> list[Run]:
        """Return the runs of the model's kind, since one folder may mix .SORT and .USORT files."""
        of_pieces = bool(self._recipe.pieces)
        ours = [run for run in runs if isinstance(run, wera.Piece) == of_pieces]
        if runs and not ours and not self._passed_over:
            raise WeseError(
                f"{self._path} holds {wera.kind_name(not of_pieces)} files, and the model's beam "
                f"was made from {wera.kind_name(of_pieces)} files. Give those, or run wese "
                "beamform on these."
            )
        return ours

    def _check_radar(self, runs: list[Run]) -> None:
        """Raise an error if all the files are from another radar than the model's.

        A single odd file is no error, and loses only its own hour.
        """
        stated = {run.header: run for run in reversed(runs) if run.header}
        ours = self._recipe.header
        if not stated or ours in stated or self._passed_over:
            return
        header, run = stated.popitem()
        if not len(self._held) or header.site != ours.site:
            raise WeseError(
                f"{run.source.name} is from another radar than the model's: it has "
                f"{ours.contrast(header)}. Give that radar's files, or train a model for these."
            )


def _are_misnamed(runs: list[Run]) -> bool:
    named = named_times([run.source.member.name for run in runs])
    apart, (least, most) = np.abs(named - starts([[run] for run in runs])), _MISNAMED
    return bool(((apart >= least) & (apart < most)).any())
