"""This module simulates a site's .SORT files, as docs/simulation.md describes."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wese_gpu.echo import bragg
from wese_gpu.echo.cross_sections import CrossSections
from wese_gpu.readers.beamforming import geometry
from wese_gpu.readers.beamforming.antennas import positions_of
from wese_gpu.readers.radars.wera_header import header_in
from wese_gpu.readers.series import Notes
from wese_gpu.simulation import sort_files
from wese_gpu.simulation.coast import Coast
from wese_gpu.simulation.series import between, sea_state, tide, wander
from wese_gpu.simulation.weather import LINES_POWER, Weather, binned
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array, Floats
from wese_gpu.utils.environment import available_cores
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.record_tables import write_csv

START = datetime(2018, 7, 5, 0, 3)
SPACING = 0.45  # wavelengths
BUOY_CELL, BUOY_ANGLE = 4, 8.0
_PATCHES = np.arange(-79, 80, 2.0)  # degrees from boresight, each of which scatters on its own
# The cross sections are taken at these angles and factors on Hs, and interpolated between.
_ANGLES, _FACTORS = np.arange(-80, 81, 16.0), np.array([0.4, 0.65, 0.9, 1.25])
_NOISE_DB = (38, 48)  # at an antenna, under a grown sea's lines at the nearest range
_LOSS_DB_PER_KM = 0.8
# The antennas' errors, as a real WERA's were: in gain, in degrees, and in degrees at the worst one.
_GAINS, _PHASE_ERROR, _WORST_PHASE = (0.6, 1.4), 12, 50
_CURRENT, _JET = 0.4, 2.5  # m/s at full tide
_JET_POINTS = np.linspace(-0.45, 0.45, 7)  # across a patch, whose parts move at different speeds
_LAND_ECHO = 0.1  # of the amplitude of a patch of sea
SHAPE, RUNS = (16, 12, 1024), 2  # a file's ranges, antennas and chirps; and the files in an hour


def bytes_of(hours: int) -> int:
    """Return the bytes that the files of a site of the usual shape take, for ``hours`` hours."""
    return hours * RUNS * (len(sort_files.header(START, SHAPE)) + 8 * math.prod(SHAPE))


def _shares(values: Floats, nodes: Floats) -> Floats:
    """Return the (..., nodes) weights that interpolate linearly from ``nodes`` to ``values``."""
    return np.stack([np.interp(values, nodes, row) for row in np.eye(len(nodes))], axis=-1)


class Site:
    """A Site is a simulated radar with Argentia's geometry, and the sea in front of it.

    Attributes:
        hs: (hours,) that of the open sea.
        km: (ranges,) the cells' centres.
        errors: (antennas,) the complex factor on each one's samples.
    """

    def __init__(
        self,
        hours: int,
        seed: int,
        shape: tuple[int, int, int] = SHAPE,
        runs: int = RUNS,
        flaws: float = 1.0,
    ) -> None:
        """Draw a random site from ``seed``.

        ``shape`` is a file's ranges, antennas and chirps, and ``runs`` is the files in an hour.
        ``flaws`` scales the antennas' errors: 1 is as bad as real ones, and 0 is perfect.
        """
        limits.check(hours * runs, limits.FILES, "The site", "files", "Lower --records.")
        random, self._seed = np.random.default_rng([seed, 5]), seed
        self._shape, self._runs = shape, runs
        self.header = header_in(sort_files.header(START, shape).decode())
        self.boresight, self.km = self.header.true_north - 90, geometry.centres(self.header)
        self.coast, self.hs = Coast.drawn(random), sea_state(random, hours)
        self._weather = Weather.behind(self.hs, random)
        self._tide, self._flow = tide(random, hours), random.uniform(0, 2 * np.pi)
        self._gain = np.exp(0.15 * wander(random, hours, 30))
        self._noise = LINES_POWER * 10 ** (-between(random, hours, _NOISE_DB, 4) / 10)
        self._sections = CrossSections(self.header.frequency, rings=60, angles=72)

        antennas, frequency = shape[1], self.header.frequency
        positions = positions_of(self.header, SPACING, None, Notes())
        arrivals = geometry.arrivals_from(self.boresight + _PATCHES, positions, frequency)
        degrees = random.normal(0, _PHASE_ERROR, antennas)
        degrees[random.integers(antennas)] = random.choice([-1, 1]) * _WORST_PHASE
        errors = random.uniform(*_GAINS, antennas) * np.exp(1j * np.radians(degrees))
        self.errors = errors**flaws
        self._response = (arrivals * self.errors).T.astype(np.complex64)

    @property
    def buoy(self) -> tuple[float, float]:
        """Return the buoy's range in km, and its bearing."""
        return float(self.km[BUOY_CELL]), self.boresight + BUOY_ANGLE

    def truth(self, km: Floats, bearing: Floats) -> Floats:
        """Return the true Hs as (hours, ranges, bearings), with NaN on land."""
        place = km[:, None], bearing - self.boresight
        factor = np.where(self.coast.is_land(*place), np.nan, self.coast.hs_factor(*place))
        return np.asarray(self.hs[:, None, None] * factor)

    def powers(self, hour: int) -> tuple[Array, float]:
        """Return the echo's (ranges, patches, bins) power at an antenna, and the noise per bin."""
        samples, interval = self._runs * self._shape[2], self.header.sample_interval
        nodes = [
            binned(*self._weather.echo(self._sections, hour, factor, turn), samples, interval)
            for turn in np.radians(_ANGLES)
            for factor in _FACTORS
        ]
        place = self.km[:, None], _PATCHES
        by_height = _shares(self.coast.hs_factor(*place) ** 2, _FACTORS**2)
        shares = _shares(_PATCHES, _ANGLES)[:, :, None] * by_height[:, :, None]
        loss = 10 ** (-_LOSS_DB_PER_KM * (self.km[:, None] - self.km[0]) / 10)
        strength = self._gain[hour] ** 2 * loss * self.coast.visibility(*place) / len(_PATCHES)
        shares = shares.reshape(*strength.shape, -1) * strength[..., None]
        power = shares.astype(np.float32) @ np.array(nodes, np.float32)
        self._shift_by_currents(power, hour)
        land = _LAND_ECHO**2 * loss * self.coast.is_land(*place) / len(_PATCHES)
        power[:, :, 0] += LINES_POWER * land
        return power, float(self._noise[hour] / samples)

    def _shift_by_currents(self, power: Array, hour: int) -> None:
        """Move each patch's spectrum by the tide, and spread it where the jet shears the patch."""
        header, flow = self.header, self._tide[hour]
        seconds = header.sample_interval * power.shape[2]
        bins_per_speed = bragg.current_shift(header.frequency) * seconds
        radial = _CURRENT * flow * np.cos(np.radians(_PATCHES) - self._flow)
        for patch, shift in enumerate(np.rint(radial * bins_per_speed).astype(int)):
            power[:, patch] = np.roll(power[:, patch], shift, axis=1)

        km = self.km[:, None, None, None] + header.cell_km * _JET_POINTS[:, None]
        angle = _PATCHES[:, None, None] + (_PATCHES[1] - _PATCHES[0]) * _JET_POINTS
        shifts = np.rint(_JET * flow * self.coast.jet(km, angle) * bins_per_speed).astype(int)
        for cell, patch in np.argwhere(shifts.any(axis=(2, 3))):
            distinct, counts = np.unique(shifts[cell, patch], return_counts=True)
            parts = [np.roll(power[cell, patch], shift) for shift in distinct]
            power[cell, patch] = np.average(parts, axis=0, weights=counts)

    def sideband_snr(self, hour: int, bearing: Floats) -> Floats:
        """Return a calibrated beam's mean sideband power in dB over noise: (ranges, bearings)."""
        power, noise = self.powers(hour)
        doppler = np.fft.fftfreq(power.shape[2], self.header.sample_interval)
        nu = np.abs(doppler) / bragg.bragg_frequency(self.header.frequency)
        sidebands = power[:, :, (nu > 0.35) & (nu < 1.7) & (np.abs(nu - 1) > 0.2)].mean(axis=2)
        positions = positions_of(self.header, SPACING, None, Notes())
        antennas = len(positions)
        weights = geometry.weights_for(bearing, positions, np.ones(antennas), self.header.frequency)
        weights = weights / self.errors
        pattern = np.abs(weights @ self._response) ** 2
        noise_in_beam = noise * np.sum(np.abs(weights) ** 2, axis=1)
        return np.asarray(10 * np.log10(sidebands @ pattern.T / noise_in_beam))

    def write_hour(self, folder: Path, hour: int) -> list[Path]:
        """Write one hour's files, and return their paths. An hour always gives the same files."""
        random = np.random.default_rng([self._seed, 6, hour])

        def gaussian(*shape: int) -> Array:
            return random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]

        power, noise = self.powers(hour)
        spectra = self._response @ (np.sqrt(power / 2) * gaussian(*power.shape))
        spectra += np.float32(np.sqrt(noise / 2)) * gaussian(*spectra.shape)
        runs = np.split(np.fft.ifft(spectra, norm="forward"), self._runs, axis=2)
        starts = (START + timedelta(hours=hour + n / self._runs) for n in range(self._runs))
        return [sort_files.write_sort(folder, *each) for each in zip(starts, runs, strict=True)]

    def write_buoy(self, path: Path) -> None:
        """Write the true Hs at the buoy for every hour, as CSV."""
        km, bearing = self.buoy
        hs = self.truth(np.array([km]), np.array([bearing]))[:, 0, 0]
        time = pd.date_range(START, periods=len(hs), freq="h")
        write_csv(pd.DataFrame({"time": time, "Hs (m)": hs.round(3)}), path)

    def write(self, folder: Path, progress: Callable[[int, int], None] | None = None) -> None:
        """Fill ``sort/`` and ``buoy.csv`` in the folder."""
        (folder / "sort").mkdir(parents=True, exist_ok=True)
        self.write_buoy(folder / "buoy.csv")
        hours = range(len(self.hs))
        with one_blas_thread, ThreadPoolExecutor(available_cores()) as pool:
            written = pool.map(partial(self.write_hour, folder / "sort"), hours)
            for done, _ in enumerate(written, 1):
                if progress:
                    progress(done, len(hours))
