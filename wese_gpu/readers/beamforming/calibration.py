"""This module measures the antennas' errors: over a campaign for ``--calibrate``, or in an hour."""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from wese_gpu.echo.spectra import Segments, resolves_lines
from wese_gpu.errors import WeseError
from wese_gpu.readers.beamforming.plane_waves import Waves, errors_from, waves_in
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.beamforming.records import (
    UnsoundError,
    dead_antennas,
    evenly_among,
    range_blocks,
    transforms_of,
)
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.environment import available_cores

_RECORDS, _SAMPLES = 8, 4096  # that are measured, and of each
_SAMPLES_OF_AN_HOUR = 2048
_TOLERABLE = 0.15  # the errors' root mean square, as a share of a wave; 0.15 is 9 degrees


def calibrated_errors(records: list[list[Run]], recipe: Recipe) -> Array:
    """Return each antenna's complex error, or raise ``WeseError`` if it cannot be measured."""
    errors = _measured(records, recipe)
    if errors is None:
        raise WeseError(
            "--calibrate: these files have too few echoes that come from one direction alone. It "
            "takes three antennas, runs that show the Bragg lines, and a current. Give more hours, "
            "or leave out --calibrate."
        )
    return errors


def warn_if_needed(records: list[list[Run]], recipe: Recipe, notes: Notes) -> None:
    """Advise ``--calibrate`` if the antennas differ enough to spoil the beam."""
    errors = _measured(records, recipe)
    if errors is None:
        return
    errors = errors[recipe.shading != 0]
    if np.sqrt(np.mean(np.abs(errors - 1) ** 2)) > _TOLERABLE:
        gains, degrees = np.abs(errors), np.degrees(np.abs(np.angle(errors)))
        notes.warn(
            f"The antennas differ: their gains run from {gains.min():.2f} to {gains.max():.2f}, "
            f"and their phases are off by up to {degrees.max():.0f} degrees. The beam then takes "
            "in the sea at other bearings. Add --calibrate, which corrects them."
        )


def errors_in_hour(record: list[Run], recipe: Recipe, pool: Executor) -> Array | None:
    """Return each antenna's complex error as one record shows it, or None if it does not."""
    return _errors_from([record], recipe, _SAMPLES_OF_AN_HOUR, pool)


def _measured(records: list[list[Run]], recipe: Recipe) -> Array | None:
    """Return the antennas' errors from records spread over the campaign, and so over the tide."""
    sound = [record for record in records if not any(run.fault for run in record)]
    chosen = [sound[index] for index in evenly_among(len(sound), _RECORDS)]
    with ThreadPoolExecutor(available_cores()) as pool:
        return _errors_from(chosen, recipe, _SAMPLES, pool)


def _errors_from(
    records: list[list[Run]], recipe: Recipe, samples: int, pool: Executor
) -> Array | None:
    """Return the antennas' errors from about ``samples`` samples of each record, or None."""
    header = recipe.header
    if not resolves_lines(header.frequency, header.sample_interval, recipe.run_length):
        return None
    runs = min(math.ceil(samples / recipe.run_length), recipe.join)
    segments = Segments(
        runs * recipe.run_length, header.frequency, header.sample_interval, recipe.run_length
    )
    chosen = recipe.shading != 0

    def waves_at(cell: Array) -> Waves | None:
        used = chosen & ~dead_antennas(cell, chosen)
        if not used.any():
            return None
        return waves_in(transforms_of(cell[:, used], segments), used, segments.at_sea)

    waves: list[Waves] = []
    for record in records:
        with suppress(UnsoundError):
            for block in range_blocks(record[:runs], recipe):
                waves += filter(None, pool.map(waves_at, block))
    return errors_from(Waves.joined(waves), recipe) if waves else None
