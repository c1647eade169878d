"""``wese predict``: a table that is the same whether written at once or hour by hour."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.beamforming.recipe import Recipe
from wese_gpu.data import quality, radar_settings
from wese_gpu.errors import WeseError
from wese_gpu.models.base import Model
from wese_gpu.models.model_file import label
from wese_gpu.operation.merging import Merged, merge
from wese_gpu.operation.sort_files import SortFolder
from wese_gpu.operation.table import NEGATIVE, OUTSIDE_RANGE, SHORT_HISTORY, Table
from wese_gpu.operation.table_file import TableFile
from wese_gpu.readers.clocks.times import show
from wese_gpu.readers.matching.pairing import keep_usable
from wese_gpu.readers.radars.load import NotBeamformedError, load_radar
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.utils.arrays import Ints
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_NOT_FOR_SORT = ("variable", "record_length", "join", "start", "interval", "drop_records")


class Written(NamedTuple):
    """What a run has left."""

    table: Table | None  # None if it has no rows yet
    added: int
    radar: Radar | None = None  # all that was read, unless that was .SORT files
    rows: dict[int, int] | None = None  # the row of each of its usable records, by its number


def predict(
    model: Model,
    source: Path,
    out: Path,
    options: Options,
    append: bool = False,
    switch_model: bool = False,
) -> Written:
    """Write the records' estimates or, with ``append``, add those that the table lacks."""
    file, notes, beam = TableFile(out), Notes(), (model.radar_ or {}).get("beam") or {}
    with file.lock() if append else nullcontext(), one_blas_thread:
        old = file.read() if append else None
        if old and old.model[-1] != label(model) and not switch_model:
            raise WeseError(
                f"--append: {out} was written by another model ({old.model[-1]}; this one is "
                f"{label(model)}). To go on with this one, add --switch-model, which leaves the "
                "old rows as they are. Or choose another --out."
            )
        radar, folder = None, _sort_folder(beam, source, old, options, notes)
        if folder:
            parts = [
                Table.of(model, iq, time, np.ones(len(iq), int)) for iq, time in folder.records()
            ]
            if not parts:
                if not append:
                    raise WeseError(f"{source} holds no whole, sound hour. Check the files.")
                return Written(old, 0)
            new = Table.joined(parts)
            new.record = np.cumsum(new.record)
        else:
            radar = _read(model, source, options, notes)
            usable = keep_usable(radar, options, notes)
            new = Table.of(model, usable.iq, usable.time, usable.numbers)
        everything = Merged(new, np.arange(len(new)), np.ones(len(new), bool), 0)
        table, rows, added, unchanged = merge(old, new, out) if old else everything
        if held := len(new) - added.sum():
            log.info(f"Passed over {held:,} records that {out} already holds.")
        if added.any():
            table.settle(model, int(added.argmax()))
            file.write(table, unchanged, beam.get("target"))
            _advise(model, table.take(added), append)
            if late := added[: np.flatnonzero(~added).max(initial=0)].sum():
                log.info(
                    f"{late:,} late records took their places; later rows were smoothed again."
                )
    places = dict(zip(usable.numbers.tolist(), rows.tolist(), strict=True)) if radar else None
    return Written(table, int(added.sum()), radar, places)


def _sort_folder(
    beam: dict[str, Any], source: Path, old: Table | None, options: Options, notes: Notes
) -> SortFolder | None:
    """The source as WERA's own files, if it is that and the model knows its beam."""
    if "header" not in beam or not (source.is_dir() or source.is_file()):
        return None
    held = np.array([], "M8[ms]") if old is None or old.time is None else old.time
    folder = SortFolder(source, options.files, Recipe.from_json(beam), held, notes)
    if not folder.is_wera():
        return None
    if given := [name for name in _NOT_FOR_SORT if getattr(options, name)]:
        raise WeseError(
            f"--{given[0].replace('_', '-')} does not apply to .SORT files: the model says how its "
            "records are made. Leave it out."
        )
    return folder


def _read(model: Model, source: Path, options: Options, notes: Notes) -> Radar:
    try:
        radar = load_radar(source, options, notes, with_hs=False)
    except NotBeamformedError as error:
        raise WeseError(
            f"This model does not know how its beam was made. One that is trained on the output of "
            f"this release's wese beamform does, and reads .SORT files itself. {error}"
        ) from error
    ours = {**(model.radar_ or {})}
    for key in radar_settings.NUMBERS:  # a spectral method's own, if it was fitted by hand
        ours.setdefault(key, getattr(model, key, None))
    for name, stated in (radar.mixture or {radar.source: radar.settings}).items():
        if found := radar_settings.differences(ours, stated):
            raise WeseError(
                f"{name} is from another radar or beam than the model's. It differs in "
                f"{'; '.join(found)}. Give records like those that the model was trained on, or "
                "train one for these."
            )
    return radar


def _advise(model: Model, new: Table, append: bool) -> None:
    def flagged(flag: str) -> Ints:
        return np.flatnonzero([flag in text for text in new.flag])

    (low, high), of = model.hs_range_, f"of {len(new):,} estimates"
    if len(bad := flagged(quality.BAD_RECORD)):
        names = (
            f"{new.record[i] if new.time is None else show(new.time[i])} ({new.fault[i]})"
            for i in bad
        )
        log.warning(
            f"{len(bad):,} of {len(new):,} records are bad, and have no Hs: {listed(names)}. If it "
            "goes on, check the receiver."
        )
    if len(short := flagged(SHORT_HISTORY)):
        log.log(
            logging.WARNING if short[-1] == len(new) - 1 else logging.INFO,
            f"{len(short):,} {of} have less history than the {model.smoothing} records that the "
            "model smooths over, so they are less accurate than its score, and are flagged. "
            + ("" if append else "Give earlier records too, or continue a table with --append."),
        )
    if negative := len(flagged(NEGATIVE)):
        log.warning(f"{negative:,} {of} are negative, which no sea is, and are flagged.")
    if outside := len(flagged(OUTSIDE_RANGE)):
        log.warning(
            f"{outside:,} {of} lie outside the training range of {low:.2f} to {high:.2f} m, and "
            "are flagged."
        )
