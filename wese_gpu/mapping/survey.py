"""One record's files to a raw estimate in every cell.

Beamforming is linear, so each antenna is transformed once, and the transforms are steered.
"""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from wese_gpu.beamforming.plane_waves import Waves, errors_from, waves_in
from wese_gpu.beamforming.recipe import Recipe
from wese_gpu.beamforming.records import beam_of, range_blocks, scaled_for_float32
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


class _Ranges(NamedTuple):
    """What a few ranges show, before land is told from sea."""

    measures: Floats  # (3, ranges, bearings) raw, snr and line_depth; NaN with no Bragg line
    covariances: list[Array]  # of each range's antennas, around the Bragg lines
    waves: Waves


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
        parts: list[_Ranges] = []
        for block in range_blocks(record, self._recipe):
            tasks = (block[first : first + _RANGES] for first in range(0, len(block), _RANGES))
            parts += self._pool.map(partial(self._measure, weights=weights), tasks)
        measures = np.concatenate([part.measures for part in parts], axis=1)
        measures[:, ~self._has_own_echo(parts, used=weights[0] != 0)] = np.nan
        if base.rules_of(self._model).is_calibrated:  # so its own cell has a buoy, and is at sea
            measures[(slice(None), *self._cells.own)] = own.raw[0], own.snr[0], own.line_depth[0]
        raw, snr, line_depth = measures[:, None]
        hour = Hours(
            time=time,
            model=own.model,
            level=own.level,
            fault=own.fault,
            digest=own.digest,
            raw=raw,
            snr=snr,
            line_depth=line_depth,
            hs=np.full(raw.shape, np.nan),
            hs_low=np.full(raw.shape, np.nan),
            hs_high=np.full(raw.shape, np.nan),
            bits=np.full(raw.shape, flags.BITS[flags.DEAD_ANTENNA] if dead.any() else 0),
            grade=np.full(raw.shape, flags.MISSING),
        )
        return Surveyed(hour, dead)

    def _measure(self, ranges: Array, weights: Array) -> _Ranges:
        """From (ranges, runs, antennas, chirps), and the (bearings, antennas) weights."""
        segments, used = self._segments, weights[0] != 0
        powers, covariances, waves = [], [], []
        for runs in ranges:
            # The model ignores the gain. With NaN, the range shows no line.
            samples = scaled_for_float32(np.hstack(list(runs[:, used]))[:, : self._model.samples_])
            transforms = scipy.fft.fft(segments.windowed(samples), overwrite_x=True)
            beams = weights[:, used] @ transforms.reshape(len(samples), -1)
            powers.append(segments.mean_power(beams.reshape(-1, *transforms.shape[1:])))
            lines = transforms[:, :, self._line_bins].reshape(len(samples), -1)
            covariances.append(leakage.covariance_of(lines))
            waves.append(waves_in(transforms, used, segments.at_sea))
        doppler = np.fft.fftshift(segments.doppler)
        records = SpectraAlone(doppler, np.concatenate(powers), self._model.samples_)
        raw = base.estimates_from(self._model, base.features_of(self._model, records))
        has_line, snr, line_depth = base.echoes_of(self._model, records)
        assert has_line is not None  # a spectral model knows the radar's settings
        measures = np.where(has_line, [raw, snr, line_depth], np.nan).reshape(3, len(ranges), -1)
        return _Ranges(measures, covariances, Waves.joined(waves))

    def _has_own_echo(self, parts: list[_Ranges], used: Flags) -> Flags:
        """(ranges, bearings). The test needs the antennas' errors as they are in this very hour."""
        errors = errors_from(Waves.joined([part.waves for part in parts]), self._recipe)
        if errors is None:
            errors = np.ones(len(used)) if self._recipe.errors is None else self._recipe.errors
        arrivals = self._recipe.arrivals(self._cells.bearings)[:, used]
        covariances = (covariance for part in parts for covariance in part.covariances)
        shares = [leakage.own_share(each, arrivals, errors[used]) for each in covariances]
        return np.array(shares) >= leakage.LEAST_OWN_SHARE
