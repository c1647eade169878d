"""The table of ``wese predict``, written at once or hour by hour with the same result."""

import io
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np
import pandas as pd

from wese_gpu import equations
from wese_gpu.errors import WeseError
from wese_gpu.models.base import Model
from wese_gpu.models.model_file import label
from wese_gpu.readers.clocks.times import show
from wese_gpu.readers.series import Radar
from wese_gpu.utils.arrays import Floats, Ints, Times
from wese_gpu.utils.files import short_name, write_durably, writing
from wese_gpu.utils.record_tables import TIME_FORMAT, as_csv, record_table
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_AFRESH = "Choose another --out, or write it afresh from all the records with --overwrite."
_WAIT_SECONDS = 60


class _Rows(NamedTuple):
    numbers: Ints
    time: Times | None
    raw: Floats


def write_estimates(model: Model, radar: Radar, path: Path, append: bool) -> int:
    """Write the records' estimates or, with ``append``, add those that the table lacks.

    Gives the number of rows written. The file is replaced whole, so a kill leaves the old one.
    """
    rows, held, before = _Rows(radar.numbers, radar.time, model.predict_raw(radar.iq)), 0, b""
    with ExitStack() as stack, writing(path):
        if append:
            stack.enter_context(_lock(path))
            before = path.read_bytes() if path.exists() else b""
        if before:
            old = _read(before, path, label(model))
            rows, held = _continue(old, rows, path), len(old.raw)
        table = _table(model, rows)[held:]
        if len(table):
            write_durably(path, before + as_csv(table, header=not before))
            _advise(model, table, append)
    return len(table)


def _lock(path: Path) -> filelock.AcquireReturnProxy:
    """Two runs that overlap would each drop the other's rows."""
    target = path.resolve()
    name = target.with_name(f".wese-{short_name(target)}.lock")
    try:
        target.parent.stat()  # the lock would make a mistyped folder
        return filelock.FileLock(name).acquire(_WAIT_SECONDS)
    except filelock.Timeout:
        raise WeseError(f"Another run is adding to {path}. Try again when it ends.") from None


def _table(model: Model, rows: _Rows) -> pd.DataFrame:
    hs, places = model.smooth(rows.raw, rows.time), np.arange(len(rows.raw))
    fresh = equations.restarts(rows.time, len(hs), model.max_gap)
    history = places - np.maximum.accumulate(places * fresh) + 1
    flags = np.array(["", "short history", "negative", "negative; short history"])
    flag = flags[2 * (hs < 0) + (history < model.smoothing)]
    table = record_table(rows.numbers, rows.time, hs=hs, raw=rows.raw, flag=flag)
    return table.assign(model=label(model))


def _read(content: bytes, path: Path, name: str) -> _Rows:
    try:
        table = pd.read_csv(io.BytesIO(content), dtype=object)  # pandas may round a float
        if [column for column in table if column != "time"] != [
            "record",
            "hs",
            "raw",
            "flag",
            "model",
        ]:
            raise ValueError("its columns are not record, time, hs, raw, flag and model")
        if (
            not content.endswith(b"\n")
            or table.empty
            or table.drop(columns="flag").isna().any(axis=None)
        ):
            raise ValueError("a row is cut short")
        time = None
        if "time" in table:
            time = np.asarray(pd.to_datetime(table["time"], format=TIME_FORMAT), "datetime64[ms]")
            if (np.diff(time) <= np.timedelta64(0, "s")).any():
                raise ValueError("its times do not increase")
        rows = _Rows(
            table["record"].to_numpy().astype(int), time, table["raw"].to_numpy().astype(float)
        )
    except ValueError as error:
        cause = str(error).strip().splitlines()[0].rstrip(".")
        raise WeseError(
            f"--append: {path} is not a table that this release of wese predict wrote, or it has "
            f"been changed: {cause}. {_AFRESH}"
        ) from error
    if others := set(table["model"]) - {name}:
        raise WeseError(
            f"--append: {path} was written by another model ({listed(others)}; this one is "
            f"{name}), whose estimates must not be smoothed into this one's. {_AFRESH}"
        )
    return rows


def _continue(old: _Rows, new: _Rows, path: Path) -> _Rows:
    """The table's rows, then those of ``new`` that it lacks, numbered on from its last."""
    if old.time is not None and new.time is not None:
        held = _held_by_time(old.time, old.raw, new.time, new.raw, path)
        time = np.concatenate([old.time, new.time[held:]])
    elif old.time is None and new.time is None:
        held, time = _held_by_estimate(old.raw, new.raw, path), None
    else:
        lacking = "the new records have none" if new.time is None else "the table has none"
        raise WeseError(
            f"--append: either both {path} and the new records have times, or neither; "
            f"{lacking}. Give --start where it is missing. {_AFRESH}"
        )
    if held:
        log.info(f"Passed over {held:,} records that {path} already holds.")
    numbers = new.numbers[held:] - (new.numbers[held - 1] if held else 0) + old.numbers[-1]
    return _Rows(np.append(old.numbers, numbers), time, np.append(old.raw, new.raw[held:]))


def _same(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=0))


def _held_by_time(known: Times, known_raw: Floats, time: Times, raw: Floats, path: Path) -> int:
    time = time.astype("datetime64[s]")  # as the table has them
    held = int(np.searchsorted(time, known[-1], side="right"))
    places = np.searchsorted(known, time[:held])
    if (late := time[:held][known[places] != time[:held]]).size:
        raise WeseError(
            f"--append: the records are out of order: {path} runs to {show(known[-1])} "
            f"and lacks the earlier {listed(map(show, late), 3)}. Leave those out with "
            f"--drop-records. {_AFRESH}"
        )
    if not _same(known_raw[places], raw[:held]):
        raise WeseError(
            f"--append: {path} holds other records at the same times. Check --start and the "
            f"files. {_AFRESH}"
        )
    return held


def _held_by_estimate(known: Floats, raw: Floats, path: Path) -> int:
    """Without times, a record is known by its raw estimate."""
    starts = np.flatnonzero(np.isclose(known, raw[0], rtol=1e-9, atol=0))
    runs = (known[start : start + len(raw)] for start in starts)
    held = next((len(run) for run in runs if _same(run, raw[: len(run)])), 0)
    # A dead receiver gives one estimate again and again, so it takes two to show a repeat.
    if np.intersect1d(known, raw[held:]).size > 1:
        raise WeseError(
            f"--append: the records are out of order: some that {path} holds come after others "
            f"that it lacks. Leave those out with --drop-records. {_AFRESH}"
        )
    return held


def _advise(model: Model, table: pd.DataFrame, append: bool) -> None:
    hs, (low, high), of = table["hs"], model.hs_range_, f"of {len(table):,} estimates"
    if (short := table["flag"].str.contains("history")).any():
        log.log(
            logging.WARNING if short.iloc[-1] else logging.INFO,
            f"{short.sum():,} {of} have less history than the {model.smoothing} records that the "
            "model smooths over, so they are less accurate than its score, and are flagged. "
            + ("" if append else "Give earlier records too, or continue a table with --append."),
        )
    if negative := (hs < 0).sum():
        log.warning(f"{negative:,} {of} are negative, which no sea is, and are flagged.")
    if outside := ((hs < low) | (hs > high)).sum():
        log.warning(
            f"{outside:,} {of} lie outside the training range of {low:.2f} to {high:.2f} m."
        )
