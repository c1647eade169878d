"""This module computes a raw estimate in every cell, from one record's files.

Beamforming is linear, so each antenna is transformed once, and the transforms are steered.
"""

import dataclasses
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from wese_gpu.core.campaign import as_records
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import bragg, quality
from wese_gpu.echo.doppler import SpectraAlone, check_radar, spectra_of
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.spectra import FASTEST_CURRENT, WEAK_SNR, Segments, analyse
from wese_gpu.hourly.mapping import leakage
from wese_gpu.hourly.mapping.cells import Cells
from wese_gpu.models.contract import channels_of
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Readings
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.rows import readings_of, rows_of, rules_of
from wese_gpu.models.spectral import SpectralModel, frequency_of
from wese_gpu.readers.beamforming.calibration import errors_in_hour
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.beamforming.records import beam_of, range_blocks, transforms_of
from wese_gpu.readers.radars.wera import Run
from wese_gpu.utils.arrays import Array, Floats, Mask

_RANGES = 5  # in a task


class Surveyed(NamedTuple):
    """Surveyed holds an unsmoothed hour, and the antennas that were left out of its beams."""

    hour: HourTable
    dead: Mask


class _Measured(NamedTuple):
    """_Measured holds what was measured in some of an hour's ranges."""

    level: Floats  # (ranges, bearings)
    fault: Array  # (ranges, bearings)
    readings: Floats  # (ranges, bearings, fields of ``Readings``); NaN with no sea echo


class _Steering(NamedTuple):
    """_Steering defines an hour's beams. Its arrays are (bearings, antennas in use)."""

    used: Mask
    weights: Array  # the model's
    tapered: Array  # calibrated in this hour, and with low sidelobes
    arrivals: Array  # what perfect antennas would receive
    errors: list[Array]  # (antennas,) as the recipe has them, and as this hour shows them


class Survey:
    """A Survey applies a model to all the cells of a map."""

    def __init__(self, model: SpectralModel, recipe: Recipe, cells: Cells, pool: Executor) -> None:
        self._model, self._recipe, self._cells, self._pool = model, recipe, cells, pool
        self._radar, self._channels = RadarSettings.of(model), channels_of(model)
        frequency, interval = check_radar(self._radar)
        self._segments = Segments(model.samples_, frequency, interval, model.run_length)
        from_line = np.abs(self._segments.doppler) - bragg.bragg_frequency(frequency)
        reach = FASTEST_CURRENT * bragg.current_shift(frequency)
        self._line_bins = np.flatnonzero(np.abs(from_line) <= reach)

    def of(self, record: list[Run]) -> Surveyed:
        """Return one record's hour in every cell, or raise ``UnsoundError``.

        The model's own cell is computed exactly as in ``wese predict``.
        """
        beam, dead = beam_of(record, self._recipe, mend=True)
        time = np.array([record[0].time], "M8[ms]")
        own = rows_of(self._model, RecordSet(as_records(beam[None])), time, np.ones(1, int))
        measure, parts = partial(self._measure, self._steering(record, dead)), list[_Measured]()
        for block in range_blocks(record, self._recipe):
            tasks = (block[first : first + _RANGES] for first in range(0, len(block), _RANGES))
            parts += self._pool.map(measure, tasks)
        level, fault, found = (np.concatenate(each)[None] for each in zip(*parts, strict=True))

        cell = (0, *self._cells.own)
        level[cell], fault[cell] = own.level[0], own.fault[0]
        if rules_of(self._model).is_calibrated:  # so its own cell has a buoy, and is at sea
            found[cell] = [getattr(own, name)[0] for name in Readings._fields]
        readings = Readings(*np.moveaxis(found, -1, 0))
        fault[(fault == "") & np.isnan(readings.raw)] = quality.NO_LINE

        measures = quality.Measures(level, fault, own.digest)
        hour = HourTable.from_readings(own.model[0], own.record, time, measures, readings)
        if dead.any():
            hour.bits[...] = flags.BITS[flags.DEAD_ANTENNA]
        return Surveyed(hour, dead)

    def _steering(self, record: list[Run], dead: Mask) -> _Steering:
        recipe, bearings = self._recipe, self._cells.bearings
        weights = recipe.weights(bearings, dead)
        used = weights[0] != 0
        stored = np.ones(len(used)) if recipe.errors is None else recipe.errors
        measured = errors_in_hour(record, recipe, self._pool)
        errors = [stored] if measured is None else [stored, measured]
        hamming = np.where(used, np.hamming(len(used)), 0)
        tapered = dataclasses.replace(recipe, shading=hamming, errors=errors[-1])
        return _Steering(
            used=used,
            weights=weights[:, used].astype(np.complex64),
            tapered=tapered.weights(bearings)[:, used].astype(np.complex64),
            arrivals=recipe.arrivals(bearings)[:, used],
            errors=[each[used] for each in errors],
        )

    def _measure(self, steering: _Steering, ranges: Array) -> _Measured:
        """Return the cells' levels, faults and readings, from (ranges, runs, antennas, chirps)."""
        tested = [self._tested(steering, runs) for runs in ranges]
        level, fault = map(np.array, zip(*tested, strict=True))
        return _Measured(level, fault, self._estimated(steering, ranges))

    def _tested(self, steering: _Steering, runs: Array) -> tuple[Floats, Array]:
        """Return the level and fault of each beam of one range. A NaN makes the range dead."""
        samples = np.hstack(list(runs[:, steering.used])).astype(complex)
        if not np.isfinite(samples).all():
            samples[...] = 0
        return quality.levels_and_faults(steering.weights @ samples, self._channels)

    def _estimated(self, steering: _Steering, ranges: Array) -> Floats:
        """Return ``_Measured.readings``, from (ranges, runs, antennas, chirps)."""
        model, frequency = self._model, frequency_of(self._model)
        powers, tapered_powers, shares = [], [], []
        for runs in ranges:
            transforms = transforms_of(runs[:, steering.used], self._segments, model.samples_)
            powers.append(self._power(steering.weights, transforms))
            tapered_powers.append(self._power(steering.tapered, transforms))
            lines = transforms[:, :, self._line_bins].reshape(len(transforms), -1)
            # A wrong calibration can only lower a cell's share, so the highest share is used.
            found = [leakage.own_share(lines, steering.arrivals, each) for each in steering.errors]
            shares.append(np.max(found, axis=0))

        doppler = np.fft.fftshift(self._segments.doppler)
        records = SpectraAlone(doppler, np.concatenate(powers), model.samples_)
        is_own = np.concatenate(shares) >= leakage.least_own_share(len(self._segments))
        readings = readings_of(model, records, is_bad=~is_own)
        tapered = analyse(doppler, np.concatenate(tapered_powers), frequency)
        excess = leakage.sidelobe_excess(spectra_of(records, self._radar), tapered, frequency)
        excess[~(readings.snr >= WEAK_SNR)] = np.nan  # both ratios are then of noise
        table = np.column_stack(readings._replace(sidelobe_excess=excess))
        table[~is_own | np.isnan(readings.raw)] = np.nan
        return table.reshape(len(ranges), -1, len(readings))

    def _power(self, weights: Array, transforms: Array) -> Floats:
        """Return the beams' (bearings, bins) spectra, from (antennas, segments, bins)."""
        beams = weights @ transforms.reshape(len(transforms), -1)
        return self._segments.mean_power(beams.reshape(-1, *transforms.shape[1:]))
