"""This module draws ``latest.png``, the map of the newest hour."""

from pathlib import Path

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.hourly.mapping.cells import Cells
from wese_gpu.hourly.mapping.day_files import DayFiles, days_of
from wese_gpu.models.estimates import flags
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.series import Notes
from wese_gpu.report import drawing_process, plotted
from wese_gpu.utils.files import atomic

NAME = "latest.png"


def refresh(path: Path, days: DayFiles, cells: Cells, recipe: Recipe, notes: Notes) -> None:
    """Draw the newest hour's map, unless the picture is newer than the last day's file."""
    time, _ = days.held()
    if not len(time):
        return
    day = days_of(time)[-1]
    if path.exists() and path.stat().st_mtime_ns > days.path_of(day).stat().st_mtime_ns:
        return
    hour = days.read(day).take(-1)
    is_calibrated = not hour.having(flags.UNCALIBRATED).any()
    shown = plotted.SeaMap(
        time=np.datetime_as_string(time[-1], "m").replace("T", " "),
        site=cells.site,
        km=cells.km,
        cell_km=recipe.header.cell_km,
        bearings=cells.bearings,
        step=cells.step,
        hs=hour.hs,
        is_weak=hour.having(flags.WEAK_ECHO),
        is_spread=hour.having(flags.SPREAD_LINES),
        is_suspect=hour.grade == flags.SUSPECT,
        buoy=(recipe.range_km, recipe.bearing) if is_calibrated else None,
    )
    try:
        (drawn,) = drawing_process.draw_all([shown])
    except WeseError as missing:
        notes.warn(str(missing))
        return
    with atomic(path) as file:
        file.write(drawn.png)
