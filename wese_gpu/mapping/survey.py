"""One record's files to a raw estimate in every cell.

Beamforming is linear, so each antenna is transformed once, and the transforms are steered.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import scipy.fft

from wese_gpu.beamforming.recipe import Recipe
from wese_gpu.beamforming.records import beam_of, samples_of
from wese_gpu.data.campaign import as_records
from wese_gpu.data.doppler import SpectraAlone
from wese_gpu.data.records import RecordSet
from wese_gpu.estimates import flags
from wese_gpu.mapping import leakage
from wese_gpu.mapping.cells import Cells
from wese_gpu.mapping.hours import Hours
from wese_gpu.models import base
from wese_gpu.models.spectral import SpectralModel, sampling_of
from wese_gpu.physics import bragg
from wese_gpu.physics.spectra import FASTEST_CURRENT, Segments
from wese_gpu.readers.radars.wera import Run
from wese_gpu.utils.arrays import Array, Flags, Floats

_RANGES = 5  # in a task


class Surveyed(NamedTuple):
    """An hour, not yet settled, and the antennas that were left out of its beams."""

    hour: Hours
    dead: Flags


class Survey:
    """Applies a model to all the cells."""

    def __init__(self, model: SpectralModel, recipe: Recipe, cells: Cells, pool: Executor) -> None:
        self._model, self._recipe, self._cells, self._pool = model, recipe, cells, pool
        sampling = sampling_of(model)
        self._segments = Segments(model.samples_, *sampling)
        from_line = np.abs(self._segments.doppler) - bragg.bragg_frequency(sampling.radar_frequency)
        reach = FASTEST_CURRENT * bragg.current_shift(sampling.radar_frequency)
        self._line_bins = np.flatnonzero(np.abs(from_line) <= reach)

    def of(self, record: list[Run]) -> Surveyed:
        """Raises ``UnsoundError``. The model's own cell goes just as in ``wese predict``."""
        beam, dead = beam_of(record, self._recipe, mend=True)
        time = np.array([record[0].time], "M8[ms]")
        own = base.rows_of(self._model, RecordSet(as_records(beam[None])), time, np.ones(1, int))
        weights = self._recipe.weights(self._cells.bearings, dead).astype(np.complex64)
        firsts = range(0, len(self._cells.km), _RANGES)
        parts = self._pool.map(lambda first: self._ranges_from(first, record, weights), firsts)
        raw, snr = np.concatenate(list(parts), axis=1)[:, None]
        raw[(0, *self._cells.own)], snr[(0, *self._cells.own)] = own.raw[0], own.snr[0]
        hs, low, high = np.full((3, *raw.shape), np.nan)
        bits = np.full(raw.shape, flags.BITS[flags.DEAD_ANTENNA] if dead.any() else 0)
        grade = np.full(raw.shape, flags.MISSING)
        hour = Hours(
            time, own.model, own.level, own.fault, own.digest, raw, snr, hs, low, high, bits, grade
        )
        return Surveyed(hour, dead)

    def _ranges_from(self, first: int, record: list[Run], weights: Array) -> Floats:
        """(2, ranges, bearings): the raw estimates of a few ranges, and their echoes' strength."""
        count = min(_RANGES, len(self._cells.km) - first)
        samples = samples_of(record, first, count)
        powers, shares = zip(
            *(self._spectra(samples[:, i], weights) for i in range(count)), strict=True
        )
        doppler = np.fft.fftshift(self._segments.doppler)
        records = SpectraAlone(doppler, np.concatenate(powers), self._model.samples_)
        raw = base.estimates_from(self._model, base.features_of(self._model, records))
        has_line, snr = base.echoes_of(self._model, records)
        assert has_line is not None  # a spectral model knows the radar's settings
        is_sea = has_line & (np.concatenate(shares) >= leakage.LEAST_OWN_SHARE)
        return np.where(is_sea, [raw, snr], np.nan).reshape(2, count, -1)

    def _spectra(self, runs: Array, weights: Array) -> tuple[Floats, Floats]:
        """Each bearing's spectrum and its ``own_share``, from (runs, antennas, chirps)."""
        used = np.flatnonzero(weights[0])
        samples = np.hstack(list(runs[:, used]))[:, : self._model.samples_]
        largest = np.abs(samples.view(np.float32)).max()
        if not 0 < largest < np.inf:  # with NaN too, the range then shows no line
            samples, largest = np.zeros_like(samples), 1
        # The model ignores the gain, and float32 must hold the squares.
        transforms = scipy.fft.fft(self._segments.windowed(samples / largest), overwrite_x=True)
        beams = weights[:, used] @ transforms.reshape(len(used), -1)
        power = self._segments.mean_power(beams.reshape(-1, *transforms.shape[1:]))
        lines = transforms[:, :, self._line_bins].reshape(len(used), -1)
        return power, leakage.own_share(lines, weights[:, used])
