"""This module defines ``beamform``, which turns .SORT or .USORT files into one place's records."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wese_gpu.core.axes import whole_numbers
from wese_gpu.core.campaign import save_native
from wese_gpu.errors import WeseError
from wese_gpu.readers.beamforming import calibration, geometry, grouping, picture
from wese_gpu.readers.beamforming.antennas import positions_of
from wese_gpu.readers.beamforming.geometry import Aim
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.beamforming.records import DEAD, form
from wese_gpu.readers.radars import wera, wera_pieces
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Array, Floats, Mask, Times
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.text import listed

_OFTEN = 0.1  # of the records


@dataclass(eq=False, repr=False)
class Beam:
    """A Beam holds the hourly records of one place, as :func:`beamform` returns them.

    Attributes:
        iq: (records, samples) complex64, which is the files' own precision.
        time: (records,) the start of each record, in UTC.
        radar_frequency, sample_interval: in MHz and in seconds.
        aim: ``range_km``, ``bearing``, ``from_boresight``, ``cells`` and their ``shares``.
        run_length: the samples in each of a record's runs.
        beam: the settings that made the records, so that ``wese predict`` can repeat them.
    """

    iq: Array
    time: Times
    radar_frequency: float
    sample_interval: float
    aim: Aim
    run_length: int | None = None
    beam: dict[str, Any] | None = None

    def save(self, path: str | Path) -> None:
        """Write the records to a NumPy ``.npz`` file, which :func:`read_radar` opens."""
        target: dict[str, Any] = {"range_km": self.aim.range_km, "bearing": self.aim.bearing}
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
    calibrate: bool = False,
    drop_antennas: str | int | Iterable[int] | None = None,
    join: int | None = None,
    timezone: str | None = None,
    files: str | None = None,
    plot: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Beam:
    """Steer a beam at one place in WERA's files, and join each hour's runs into a record.

    Args:
        folder: a folder that holds .SORT or .USORT files at any depth, a zip of them, or one file.
        to: the place's latitude and longitude, in degrees.
        range_km: the place's distance from the radar, in place of ``to``.
        bearing: the place's direction in degrees from true north, with ``range_km``.
        spacing: the distance between neighbours in a line of antennas, in wavelengths.
        antennas: a file of the antennas' places, in place of ``spacing``: ``antpos_*.asc`` or
            ``conf_WERA.ant``.
        interpolate: whether to blend the two nearest range cells, and not take the nearest.
        taper: ``"hamming"`` lowers the sidelobes, and widens the beam.
        calibrate: whether to measure each antenna's gain and phase from the sea, and correct for
            them. The result's ``beam`` then has ``gains``, and ``phases`` in degrees.
        drop_antennas: the antennas to leave out, counted from 1.
        join: the runs in a record. The default is all the runs of a clock hour.
        timezone: the time zone of headers that are in local time.
        files: a pattern that picks some of the files.
        plot: the path of a PNG, to show the power by range and bearing, and the beam's spectrum.
        progress: is called with the numbers of finished records and of all records.

    Returns:
        An object with ``iq``, the (records, samples) complex voltages; ``time``, each record's
        start in UTC; and ``aim``, where the beam points. Its ``save(path)`` writes an ``.npz`` file
        for :func:`read_campaign`.

    Raises:
        WeseError: if the files cannot be read, the place is outside the radar's view, or no whole
            hour is left.

    Examples:
        The files here are from ``wese simulate site --site --records 1``.

        >>> import wese_gpu as wese
        >>> beam = wese.beamform("site/sort", to=(47.2794, -54.1629), spacing=0.45)
        >>> beam
        Beam(1 records of 2048 samples)
        >>> beam.save("beam.npz")
    """
    notes = Notes()
    if join is not None and join < 1:
        raise WeseError("--join must be 1 or more.")
    with wera.opened(Path(folder), files, notes) as (header, runs), one_blas_thread:
        if header.rx_offset:
            raise WeseError(
                f"{runs[0].source.name} has RXOFFSET {header.rx_offset:g}, which shifts range "
                "and Doppler by amounts that wese does not know. Use files with RXOFFSET 0."
            )
        positions = positions_of(header, spacing, Path(antennas) if antennas else None, notes)
        aim = geometry.aim_at(header, to, range_km, bearing, interpolate, notes)
        shading = _shading(header.antennas, taper, drop_antennas)
        notes.add(aim.describe(header))
        runs, usual, pieces = _whole_runs(runs, join, timezone, notes)
        recipe = Recipe(
            header=header,
            range_km=aim.range_km,
            bearing=aim.bearing,
            cell=aim.cells[0] + sum(aim.shares[1:]),
            positions=positions,
            shading=shading,
            runs=usual,
            join=join or usual,
            timezone=timezone,
            pieces=pieces,
        )
        records = grouping.records_of(runs, recipe.runs, recipe.join, notes)
        if calibrate:
            recipe.errors = calibration.calibrated_errors(records, recipe)
        iq, kept, dead, faults, _ = form(records, recipe, progress=progress)
        _warn_of_dead_antennas(dead, notes)
        if not kept:
            raise WeseError(
                f"No record is left: {listed(faults, 4)}. Copy the files again or, if one antenna "
                "is to blame, leave it out with --drop-antennas."
            )
        if faults:
            notes.warn(
                f"Dropped {len(faults):,} of {len(records):,} records, for {listed(faults, 4)}."
            )
        if not calibrate:
            calibration.warn_if_needed(kept, recipe, notes)
        if plot:
            picture.draw(Path(plot), recipe, aim, [each[0] for each in kept], iq)
    time = np.array([record[0].time for record in kept])
    radar = header.frequency, header.sample_interval
    return Beam(iq, time, *radar, aim, recipe.run_length, recipe.as_json())


def _whole_runs(
    files: list[Run], join: int | None, timezone: str | None, notes: Notes
) -> tuple[list[Run], int, int | None]:
    """Return the runs in UTC, the runs in an hour, and the .USORT files in a run or None."""
    runs = grouping.in_utc(files, timezone, notes)
    runs = grouping.without_strays(runs, np.array([], "M8[ms]"), notes)
    if not runs:
        raise WeseError("No file has a usable time. Check --timezone.")
    if wera.are_pieces(runs):
        runs, (pieces, usual) = wera_pieces.joined_as_fits(runs, notes)
    else:
        usual, pieces = 1 if join == 1 else grouping.usual_runs(runs), None
    if join and join > usual:
        raise WeseError(
            f"wese beamform --join {join}: an hour usually has only {usual} runs. Lower it."
        )
    return runs, usual, pieces


def _warn_of_dead_antennas(dead: Mask, notes: Notes) -> None:
    shares = dead.sum(axis=0) / max(len(dead), 1)
    for antenna in np.flatnonzero(shares >= _OFTEN):
        notes.warn(
            f"Antenna {antenna + 1} looks dead: in {shares[antenna]:.0%} of the records it has "
            f"under {DEAD:.0%} of the others' power. Leave it out with --drop-antennas "
            f"{antenna + 1}."
        )


def _shading(antennas: int, taper: str, dropped: Any) -> Floats:
    if taper not in ("none", "hamming"):
        raise WeseError(f"--taper: {taper!r} is unknown. Choose none or hamming.")
    shading = np.hamming(antennas) if taper == "hamming" else np.ones(antennas)
    numbers = () if dropped is None else whole_numbers(dropped, "--drop-antennas")
    if numbers and (numbers[-1] > antennas or len(numbers) == antennas):
        raise WeseError(f"--drop-antennas: they run from 1 to {antennas}, and one must be left.")
    shading[[number - 1 for number in numbers]] = 0
    return shading
