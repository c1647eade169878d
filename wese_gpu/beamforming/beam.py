"""``beamform``: a folder of .SORT files in, one place's records out."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wese_gpu.beamforming import geometry, hours, picture
from wese_gpu.beamforming.geometry import Aim
from wese_gpu.data.campaign import save_native
from wese_gpu.data.grid import whole_numbers
from wese_gpu.errors import WeseError
from wese_gpu.readers.radars import wera
from wese_gpu.readers.radars.wera import Run, Settings
from wese_gpu.readers.series import Notes
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array, Floats, Times
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.text import listed

_DEAD = 0.01  # an antenna's power, as a share of the median one's
_OFTEN = 0.1  # of the runs
_READERS = 4


@dataclass(eq=False, repr=False)
class Beam:
    """One place's records.

    Attributes:
        iq: (records, samples) complex64, which is the files' own precision.
        time: (records,) the start of each, in UTC.
        radar_frequency, sample_interval: in MHz and in seconds.
        aim: ``range_km``, ``bearing``, ``from_boresight``, ``cells`` and their ``shares``.
        run_length: the samples in each of a record's runs.
    """

    iq: Array
    time: Times
    radar_frequency: float
    sample_interval: float
    aim: Aim
    run_length: int | None = None

    def save(self, path: str | Path) -> None:
        """Write the native ``.npz``, without Hs."""
        target = {"range_km": self.aim.range_km, "bearing": self.aim.bearing}
        save_native(path, **{k: v for k, v in vars(self).items() if k != "aim"}, **target)

    def __repr__(self) -> str:
        return "Beam({} records of {} samples)".format(*self.iq.shape)


def beamform(
    folder: str | Path,
    *,
    to: str | Sequence[float] | None = None,
    range_km: float | None = None,
    bearing: float | None = None,
    spacing: float | None = None,
    antennas: str | Path | None = None,
    interpolate: bool = False,
    taper: Literal["none", "hamming"] = "none",
    drop_antennas: str | int | Iterable[int] | None = None,
    join: int | None = None,
    timezone: str | None = None,
    files: str | None = None,
    plot: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Beam:
    """Steer Bartlett's beam at one place, and join each hour's runs into a record.

    Args:
        folder: holds WERA .SORT files, at any depth; or is a zip of them, or one of them.
        to: the place's latitude and longitude. Or give ``range_km`` and ``bearing`` from north.
        spacing: of a line of antennas, in wavelengths. Or give ``antennas``, an ``antpos`` file.
        interpolate: blend the two nearest range cells, in place of taking the nearest.
        taper: ``"hamming"`` lowers the sidelobes, and widens the beam.
        drop_antennas: those to leave out, counted from 1.
        join: runs to a record; by default, all those of a clock hour.
        timezone: of headers that are in local time.
        files: a pattern that picks some of the files.
        plot: a PNG to draw the power by range and bearing in, with the beam's spectrum.
        progress: called with the finished and the total number of records.
    """
    notes = Notes()
    if join is not None and join < 1:
        raise WeseError("--join must be 1 or more.")
    with wera.opened(Path(folder), files, notes) as (settings, runs), one_blas_thread:
        if settings.rx_offset:
            raise WeseError(
                f"{runs[0].source.name} has RXOFFSET {settings.rx_offset:g}, which shifts range "
                "and Doppler by amounts that wese does not know. Use files with RXOFFSET 0."
            )
        positions = geometry.positions_of(
            settings, spacing, Path(antennas) if antennas else None, notes
        )
        aim = geometry.aim_at(settings, to, range_km, bearing, interpolate, notes)
        shading = _shading(settings.antennas, taper, drop_antennas)
        notes.add(aim.describe(settings))

        def steer(bearings: Any) -> Array:
            return geometry.weights_for(bearings, positions, shading, settings.frequency)

        records = hours.records_of(hours.in_utc(runs, timezone, notes), join, notes)
        iq, kept = _form(records, settings, aim, steer(aim.bearing), notes, progress)
        if plot:
            picture.draw(Path(plot), settings, aim, steer, [record[0] for record in kept], iq)
    time = np.array([record[0].time for record in kept])
    return Beam(iq, time, settings.frequency, settings.sample_interval, aim, settings.chirps)


def _shading(antennas: int, taper: str, dropped: Any) -> Floats:
    if taper not in ("none", "hamming"):
        raise WeseError(f"--taper: {taper!r} is unknown. Choose none or hamming.")
    shading = np.hamming(antennas) if taper == "hamming" else np.ones(antennas)
    numbers = () if dropped is None else whole_numbers(dropped, "--drop-antennas")
    if numbers and (numbers[-1] > antennas or len(numbers) == antennas):
        raise WeseError(f"--drop-antennas: they run from 1 to {antennas}, and one must be left.")
    shading[[number - 1 for number in numbers]] = 0
    return shading


def _form(
    records: list[list[Run]],
    settings: Settings,
    aim: Aim,
    weights: Array,
    notes: Notes,
    progress: Callable[[int, int], None] | None,
) -> tuple[Array, list[list[Run]]]:
    """The beam of each sound record, and those records."""
    shape, used = (len(records), len(records[0]) * settings.chirps), np.flatnonzero(weights)
    limits.check_memory(8 * shape[0] * shape[1], "The beam", "Choose fewer files with --files.")
    iq, quiet = np.empty(shape, np.complex64), np.zeros((len(records), len(used)))
    blend = np.outer(aim.shares, weights[used]).ravel()

    def form(i: int) -> str:
        """Fill a record, or say why not."""
        for run, out in zip(records[i], iq[i].reshape(-1, settings.chirps), strict=True):
            try:
                x = None if run.fault else run.cells(aim.cells[0], len(aim.cells))[:, used]
            except WeseError:
                run.fault, x = "it is damaged", None
            if x is None:
                return f"{run.source.name} ({run.fault})"
            if (spoilt := used[~np.isfinite(x).all(axis=(0, 2))] + 1).size:
                return f"{run.source.name} (NaN on antenna {listed(spoilt, 3)})"
            out[:] = blend @ x.reshape(len(blend), -1)
            power = x[0].astype(complex).var(axis=1)
            quiet[i] += power < _DEAD * np.median(power)
        return ""

    faults, pool = [], ThreadPoolExecutor(_READERS)
    try:
        for fault in pool.map(form, range(len(records))):
            faults.append(fault)
            if progress:
                progress(len(faults), len(records))
    finally:
        pool.shutdown(cancel_futures=True)
    sound, lost = [not fault for fault in faults], listed(filter(None, faults), 4)
    if not any(sound):
        raise WeseError(
            f"No record is left: {lost}. Copy the files again or, if one antenna is to blame, "
            "leave it out with --drop-antennas."
        )
    if lost:
        notes.warn(f"Dropped {sound.count(False):,} of {len(sound):,} records, for {lost}.")
    share = quiet[sound].mean(axis=0) / len(records[0])
    for antenna, often in zip(used[share >= _OFTEN] + 1, share[share >= _OFTEN], strict=True):
        notes.warn(
            f"Antenna {antenna} looks dead: in {often:.0%} of the runs it has under {_DEAD:.0%} of "
            f"the others' power. Leave it out with --drop-antennas {antenna}."
        )
    for row, i in enumerate(np.flatnonzero(sound)):  # in place, since the beam may be large
        iq[row] = iq[i]
    return iq[: sum(sound)], list(itertools.compress(records, sound))
