"""This module runs ``wese map``: it adds the missing hours to a folder of maps, day by day."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wese_gpu.echo.quality import NO_LINE
from wese_gpu.errors import WeseError
from wese_gpu.hourly.health import Health
from wese_gpu.hourly.lock import locked
from wese_gpu.hourly.mapping import leakage, picture
from wese_gpu.hourly.mapping.cells import Cells
from wese_gpu.hourly.mapping.day_files import DamagedDayError, DayFiles, days_of
from wese_gpu.hourly.mapping.reach import with_days_around
from wese_gpu.hourly.mapping.survey import Survey
from wese_gpu.hourly.predicting.beam_rows import warn_of_dead_antennas
from wese_gpu.hourly.said_once import SaidOnce
from wese_gpu.hourly.sort_files import SortFolder, holds_sort_files, recipe_of
from wese_gpu.models.base import Model
from wese_gpu.models.contract import label
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.remarks import ROUTINE, warn_past_theory
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.rows import rules_of
from wese_gpu.models.skill import NO_SKILL_WARNING
from wese_gpu.models.spectral import SpectralModel
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.beamforming.records import UnsoundError
from wese_gpu.readers.clocks.times import show
from wese_gpu.readers.radars.wera import Run
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.files import writing
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_UNCALIBRATED = (
    "These maps are uncalibrated: Barrick's ratio with its usual constant, which no buoy has "
    "checked here. They have no interval. For a model of this site, run wese search on the beam "
    "with --buoy FILE --protocol auto --no-amplitude."
)
_WAY_ON = "give that to wese map, with another --out"


class Mapped(NamedTuple):
    """Mapped is the result of one run of ``wese map``."""

    added: int
    cells: Cells
    health: Health


def update_map(
    model: Model,
    source: Path,
    out: Path,
    threads: int,
    files: str | None = None,
    timezone: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Mapped:
    """Add the missing hours to the maps in ``out``.

    The maps are the same whether they are made at once or hour by hour.
    """
    spectral, recipe = _checked(model, timezone)
    source.stat()
    if not holds_sort_files(source):
        raise WeseError(f"{source} holds no .SORT or .USORT file, and a map needs every cell.")
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    cells, latest = Cells.of(recipe), out / picture.NAME
    with locked(latest), one_blas_thread, ThreadPoolExecutor(threads) as pool:
        days, said = DayFiles(out, cells), SaidOnce(latest)
        if warning := leakage.warning_for(int(np.count_nonzero(recipe.shading)), model.samples_):
            said.warn(warning)
        if not rules_of(model).is_calibrated:
            said.warn(_UNCALIBRATED)
        if model.lacks_skill_:
            said.warn(NO_SKILL_WARNING)
        before, survey = days.held()[0], Survey(spectral, recipe, cells, pool)
        while True:
            folder = SortFolder(source, files, recipe, days.held()[0], said, _WAY_ON)
            with suppress(DamagedDayError):  # that day's hours are now lacking too
                _add_lacking(folder, survey, days, model, cells, progress)
                picture.refresh(latest, days, cells, recipe, said)
                break
        days.store_index()
        time, verdicts = days.held()
        _warn_of_empty_maps(time, verdicts, before)
        _warn_of_lost_days(days, source)
        said.remember()
    added = len(np.setdiff1d(time, before))
    return Mapped(added, cells, Health.of(time, verdicts, folder.obstacle))


def _checked(model: Model, timezone: str | None) -> tuple[SpectralModel, Recipe]:
    if not (isinstance(model, SpectralModel) and model.ignores_gain):
        raise WeseError(
            f"This model ({model.title}) reads the echo's amplitude, which falls with range, so it "
            "holds in its own cell alone. Save one that does not, by its own search with two more "
            "flags, which scores nothing again: wese search BEAM.npz --buoy FILE --out RUN "
            "--protocol auto --method bands --no-amplitude"
        )
    if (recipe := recipe_of(model, timezone)) is None:
        raise WeseError(
            "This model does not know its radar's antennas. Train one on the output of wese "
            "beamform."
        )
    return model, recipe


def _add_lacking(
    folder: SortFolder,
    survey: Survey,
    days: DayFiles,
    model: Model,
    cells: Cells,
    progress: Callable[[int, int], None] | None,
) -> None:
    def day_of(record: list[Run]) -> np.datetime64:
        return record[0].time.astype("M8[D]")

    dead, done, beyond_theory, bad_cells = [], 0, 0, Counter[str]()
    with folder.lacking() as records:
        for _, of_day in itertools.groupby(records, day_of):
            new = []
            for record in of_day:
                try:
                    hour, lacking = survey.of(record)
                except UnsoundError as error:
                    folder.lose(record, str(error))
                else:
                    new.append(hour)
                    dead.append(lacking)
                done += 1
                if progress:
                    progress(done, len(records))
            if new:
                settled = _add_day(HourTable.joined(new), days, model, cells)
                bad_cells += _bad_cells(settled)
                doubtful = settled.having(flags.WEAK_ECHO) | settled.having(flags.SPREAD_LINES)
                doubtful |= settled.having(flags.INTERFERENCE)
                beyond_theory += int((settled.hs[~doubtful] > rules_of(model).highest).sum())
    if bad_cells:
        counts = listed(f"{count:,} {fault}" for fault, count in bad_cells.most_common())
        log.warning(
            f"Some cells have a bad record, and no Hs: {counts}. cell_fault says which.",
            extra=ROUTINE,
        )
    if dead:
        warn_of_dead_antennas(np.array(dead))
    warn_past_theory(beyond_theory, "cells", rules_of(model))


def _add_day(new: HourTable, days: DayFiles, model: Model, cells: Cells) -> HourTable:
    """Finish one day's new hours, write every day that changes, and return the new hours."""
    rules, name = rules_of(model), label(model)
    hours = with_days_around(new, days, rules, cells.own)
    time = hours.known_time
    start = int(np.searchsorted(time, new.known_time[0]))
    hours.finish_rows(rules, name, start, cells.own)
    # The new hours' own day is written last. If the process is killed, they are all made again.
    for day in np.unique(days_of(time[start:]))[::-1]:
        days.write(hours.take(days_of(time) == day))
    if start and hours.model[start - 1] != name:
        log.info("Another model made the earlier maps. They stay, and smoothing starts afresh.")
    return hours.take(np.isin(time, new.known_time))


def _bad_cells(hours: HourTable) -> Counter[str]:
    """Count the cells with each fault, in the hours that have some Hs. Land is not counted."""
    faults = hours.fault[~np.isnan(hours.hs).all(axis=(1, 2))]
    return Counter(faults[(faults != "") & (faults != NO_LINE)])


def _warn_of_lost_days(days: DayFiles, source: Path) -> None:
    if lost := [path.name for path in days.set_aside if not path.exists()]:
        log.warning(
            f"{listed(lost)} could not be made again: {source} has none of those hours. Restore "
            "the map from a backup, or put the radar's files back and run this again."
        )


def _warn_of_empty_maps(time: Array, verdicts: Array, before: Array) -> None:
    empty = (verdicts != "") & ~np.isin(time, before)
    if empty.any():
        names = (f"{show(t)} ({why})" for t, why in zip(time[empty], verdicts[empty], strict=True))
        log.warning(
            f"{empty.sum():,} records are bad, and have no Hs in any cell: {listed(names)}. If it "
            "goes on, check the transmitter and the receiver."
        )
