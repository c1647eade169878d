"""``beamform --calibrate``: the antennas' errors over a campaign, and what to say of them."""

import math
from contextlib import suppress

import numpy as np
import scipy.fft

from wese_gpu.beamforming.plane_waves import Waves, errors_from, waves_in
from wese_gpu.beamforming.recipe import Recipe
from wese_gpu.beamforming.records import (
    UnsoundError,
    dead_antennas,
    evenly_among,
    range_blocks,
    scaled_for_float32,
)
from wese_gpu.errors import WeseError
from wese_gpu.physics.spectra import Segments, resolves_lines
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Array

_RECORDS, _SAMPLES = 8, 4096  # that are measured, and of each
_TOLERABLE = 0.15  # the errors' root mean square, as a share of a wave; 0.15 is 9 degrees


def calibrated_errors(records: list[list[Run]], recipe: Recipe) -> Array:
    """(antennas,) the complex factor on each one's samples, or an error with the remedy."""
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


def _measured(records: list[list[Run]], recipe: Recipe) -> Array | None:
    """From a few records throughout the campaign, and so from several states of the tide."""
    header = recipe.header
    if not resolves_lines(header.frequency, header.sample_interval, recipe.run_length):
        return None
    sound = [record for record in records if not any(run.fault for run in record)]
    runs = math.ceil(_SAMPLES / recipe.run_length)
    waves = []
    for index in evenly_among(len(sound), _RECORDS):
        with suppress(UnsoundError):
            waves += _waves_by_range(sound[index][:runs], recipe)
    return errors_from(Waves.joined(waves), recipe) if waves else None


def _waves_by_range(record: list[Run], recipe: Recipe) -> list[Waves]:
    header, length = recipe.header, len(record) * recipe.run_length
    segments = Segments(length, header.frequency, header.sample_interval, recipe.run_length)
    chosen, waves = recipe.shading != 0, []
    for block in range_blocks(record, recipe):
        for cell in block:
            used = chosen & ~dead_antennas(cell, chosen)
            if used.any():
                samples = scaled_for_float32(np.hstack(list(cell[:, used])))
                transforms = scipy.fft.fft(segments.windowed(samples), overwrite_x=True)
                waves.append(waves_in(transforms, used, segments.at_sea))
    return waves
