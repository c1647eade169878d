"""This module runs ``wese predict``, whose table is the same written at once or hour by hour."""

import logging
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wese_gpu.core.campaign import as_records
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import WeseError
from wese_gpu.hourly.health import Health
from wese_gpu.hourly.lock import locked
from wese_gpu.hourly.predicting.beam_rows import beam_rows
from wese_gpu.hourly.predicting.merging import Merged, merge
from wese_gpu.hourly.predicting.table_file import TableFile
from wese_gpu.hourly.said_once import SaidOnce
from wese_gpu.hourly.sort_files import SortFolder, holds_sort_files, recipe_of, times_in_names
from wese_gpu.models.base import Model
from wese_gpu.models.contract import label, radar_of
from wese_gpu.models.estimates.remarks import lasting_faults, log_flags
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.radar import check_same_radar
from wese_gpu.models.rows import rows_of, rules_of
from wese_gpu.readers.clocks import strays
from wese_gpu.readers.clocks.times import show
from wese_gpu.readers.matching.pairing import keep_usable
from wese_gpu.readers.radars.load import NotBeamformedError, load_radar
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.utils.arrays import Ints, Times
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_NOT_FOR_SORT = ("variable", "record_length", "join", "start", "interval", "drop_records")
_WAY_ON = "go on with wese predict --switch-model"
_NO_TIMES = np.array([], "M8[ms]")


class Written(NamedTuple):
    """Written is the result of one run of ``wese predict``."""

    table: HourTable | None  # None if it has no rows yet
    added: int
    obstacle: str = ""  # why the newest files have given no row, if they have not
    radar: Radar | None = None  # all that was read, unless that was .SORT files
    rows: dict[int, int] | None = None  # the row of each of its records that has one, by number

    def health(self) -> Health:
        """Return how up to date the table is."""
        if self.table is None:
            return Health.of(None, np.array([], object), self.obstacle)
        return Health.of(self.table.time, self.table.fault, self.obstacle)


def predict(
    model: Model,
    source: Path,
    out: Path,
    options: Options,
    append: bool = False,
    switch_model: bool = False,
    timezone: str | None = None,
) -> Written:
    """Write the records' estimates or, with ``append``, add those that the table lacks."""
    file, recipe = TableFile(out), recipe_of(model, timezone)
    if recipe and holds_sort_files(source):
        _refuse_flags_for_other_files(options)
    else:
        recipe = None
    with locked(out) if append or out.is_file() else nullcontext(), one_blas_thread:
        said = SaidOnce(out if append else None)

        @cache
        def radar() -> Radar:
            return _read(model, source, options, said)

        def new_times() -> Times:
            found = times_in_names(source) if recipe else radar().time
            return _NO_TIMES if found is None else found

        old = file.read(options, new_times) if append else None
        if old and not switch_model:
            _check_same_model(old, label(model), out)
        held = _NO_TIMES if old is None or old.time is None else old.time
        if recipe:
            folder = SortFolder(source, options.files, recipe, held, said, _WAY_ON)
            new, numbers = beam_rows(model, recipe, folder), np.array([], int)
            written = Written(old, 0, folder.obstacle)
        else:
            new, numbers = _rows_from(model, radar(), held, options, said)
            written = Written(old, 0, radar=radar(), rows={})
        if new:
            merged = _add(model, new, old, file, append)
            rows = dict(zip(numbers.tolist(), merged.rows.tolist(), strict=False))
            written = written._replace(table=merged.table, added=int(merged.added.sum()), rows=rows)
        elif not append:
            raise WeseError(f"{source} holds no whole, sound hour. Check the files.")
        if old and not written.added and file.has_emptied_rows:
            file.write(old, 0, _target_of(model))
        if written.table:
            for fault in lasting_faults(written.table, rules_of(model)):
                said.warn(fault)
        said.remember()
    return written


def _refuse_flags_for_other_files(options: Options) -> None:
    if given := [name for name in _NOT_FOR_SORT if getattr(options, name)]:
        raise WeseError(
            f"--{given[0].replace('_', '-')} does not apply to WERA's files: the model says how "
            "its records are made. Leave it out."
        )


def _check_same_model(old: HourTable, name: str, out: Path) -> None:
    models = old.model if old.time is None else old.model[~strays.is_future(old.time)]
    if len(models) and models[-1] != name:
        raise WeseError(
            f"--append: {out} was written by another model ({models[-1]}; this one is {name}). To "
            "go on with this one, add --switch-model, which leaves the old rows as they are. Or "
            "choose another --out."
        )


def _read(model: Model, source: Path, options: Options, notes: Notes) -> Radar:
    try:
        radar = load_radar(source, options, notes, with_hs=False)
    except NotBeamformedError as error:
        raise WeseError(
            f"This model does not know how its beam was made. One that is trained on the output of "
            f"this release's wese beamform does, and reads WERA's files itself. {error}"
        ) from error
    for name, stated in (radar.mixture or {radar.source: radar.known}).items():
        check_same_radar(radar_of(model), stated, name)
    return radar


def _rows_from(
    model: Model, radar: Radar, held: Times, options: Options, notes: Notes
) -> tuple[HourTable, Ints]:
    """Return the records' unsmoothed rows, and the records' numbers in their source."""
    usable = keep_usable(radar, options, notes)
    records = RecordSet(as_records(usable.iq), usable.known)
    is_real = options.use("real_data") == "real"
    new = rows_of(model, records, usable.time, usable.numbers, is_real)
    if new.time is None or options.start is not None:  # times that the user gave stand
        return new, usable.numbers
    reasons = strays.strays(new.time, held)
    for reason in sorted(set(reasons) - {""}):
        aside = new.time[reasons == reason]
        notes.warn(
            f"Set aside {len(aside):,} records whose time is {reason}: "
            f"{listed(map(show, aside), 3)}. Check the radar's clock, and this computer's."
        )
    kept = new.take(reasons == "")
    kept.record = kept.record - np.cumsum(reasons != "")[reasons == ""]  # they take no number
    return kept, usable.numbers[reasons == ""]


def _target_of(model: Model) -> list[float] | None:
    """Return the latitude and longitude of a model's beam, or None if they are unknown."""
    return (radar_of(model).beam or {}).get("target")


def _add(
    model: Model, new: HourTable, old: HourTable | None, file: TableFile, append: bool
) -> Merged:
    """Put the new rows in their places, judge and smooth them, and write the table."""
    everything = Merged(new, np.arange(len(new)), np.ones(len(new), bool), 0)
    merged = merge(old, new, file.path) if old else everything
    table, _, added, unchanged = merged
    if held := len(new) - added.sum():
        log.info(f"Passed over {held:,} records that {file.path} already holds.")
    if not added.any():
        return merged
    table.finish_rows(rules_of(model), label(model), int(added.argmax()))
    if not append:
        file.keep_copy_unless_within(table)
    file.write(table, unchanged, _target_of(model))
    for_history = "Give earlier records too, or continue a table with --append."
    log_flags(table.take(added), rules_of(model), "" if append else for_history)
    if late := added[: np.flatnonzero(~added).max(initial=0)].sum():
        log.info(f"{late:,} late records took their places; later rows were smoothed again.")
    return merged
