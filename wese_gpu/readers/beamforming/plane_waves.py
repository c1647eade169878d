"""This module finds the antennas' errors of gain and phase, from single-direction echoes.

Currents differ with bearing, so many Doppler bins hold only one patch of sea. That patch's echo is
a plane wave, and any departure from a plane wave is the antennas' own error.
"""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.utils.arrays import Array, Floats, Mask

_MOST_BINS = 96  # of a range, the strongest
_OVER_NOISE = 10  # in power
# Purity is the fraction of a bin's power in its strongest wave. Impure bins are used only if pure
# bins are too few, as at slack tide.
_PURE, _IMPURE = 0.8, 0.4
_ENOUGH, _FEWEST, _MOST = 100, 20, 2000  # waves
_FEWEST_ANTENNAS = 3
_ROUNDS = 10
_ANGLES = np.arange(-90, 90.1, 0.5)  # degrees from boresight
_LARGEST_UNCERTAINTY = 0.05  # of an antenna's error, as a standard error; 0.05 is 3 degrees


class Waves(NamedTuple):
    """Waves holds the strongest wave in each of some Doppler bins."""

    received: Array  # (waves, antennas), with 0 for an antenna that takes no part
    purity: Floats  # (waves,) the share of its bin's power

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Return the waves of several ranges or hours together."""
        received, purity = zip(*parts, strict=True)
        return cls(np.concatenate(received), np.concatenate(purity))


def waves_in(transforms: Array, used: Mask, at_sea: Mask) -> Waves:
    """Return the waves in one range's (used antennas, segments, bins), away from land echo."""
    power = (transforms.real**2 + transforms.imag**2).sum(axis=(0, 1))
    strong = np.flatnonzero(at_sea & (power > _OVER_NOISE * np.percentile(power, 25)))
    strong = strong[np.argsort(power[strong])[-_MOST_BINS:]]
    by_bin = np.ascontiguousarray(transforms[:, :, strong].transpose(2, 0, 1))
    covariance = (by_bin @ by_bin.conj().transpose(0, 2, 1)).astype(complex)
    covariance /= power[strong, None, None]

    # The covariance's eighth power is nearly the strongest wave alone, and is far quicker to find
    # than its eigenvectors.
    antenna_powers = np.einsum("baa->ba", covariance).real
    wave = np.linalg.matrix_power(covariance, 8)[range(len(strong)), :, antenna_powers.argmax(1)]
    wave /= np.linalg.norm(wave, axis=1, keepdims=True)
    purity = np.einsum("ba,bac,bc->b", wave.conj(), covariance, wave).real

    # The amplitudes come from the antennas' powers. If the patch has any width, the wave's own
    # amplitudes are too low toward the ends of the array.
    received = np.zeros((len(strong), len(used)), complex)
    received[:, used] = np.sqrt(antenna_powers) * np.exp(1j * np.angle(wave))
    return Waves(received[purity > _IMPURE], purity[purity > _IMPURE])


def errors_from(waves: Waves, recipe: Recipe) -> Array | None:
    """Return each antenna's complex error, or None if the waves do not determine the errors.

    The gains have a mean of 1. The phases have no mean, and no trend along the array, since a trend
    cannot be told from a change of bearing. An antenna that took no part gets 1.
    """
    count = np.clip(np.sum(waves.purity > _PURE), _ENOUGH, _MOST)
    received = waves.received[np.argsort(-waves.purity, kind="stable")[:count]]
    measured = np.count_nonzero(received, axis=0) >= _FEWEST
    if measured.sum() < _FEWEST_ANTENNAS:
        return None
    received = received[:, measured]
    received = received[np.count_nonzero(received, axis=1) >= _FEWEST_ANTENNAS]
    plane_waves = recipe.arrivals(recipe.header.true_north - 90 + _ANGLES)[:, measured]

    found = np.ones(measured.sum(), complex)
    for _ in range(_ROUNDS):
        ratios = _over_nearest_plane_wave(received / found, plane_waves)
        usual = np.nanmedian(ratios.real, axis=0) + 1j * np.nanmedian(ratios.imag, axis=0)
        found = _without_trend(found * usual, recipe.positions[measured])
    scatter = np.nanmedian(np.abs(ratios - usual), axis=0)
    if not (scatter / np.sqrt(np.isfinite(ratios).sum(axis=0)) <= _LARGEST_UNCERTAINTY).all():
        return None
    errors = np.ones(len(measured), complex)
    errors[measured] = found
    return errors


def _over_nearest_plane_wave(received: Array, plane_waves: Array) -> Array:
    """Return each (waves, antennas) value over the best-fitting plane wave's, or NaN for a 0."""
    present = received != 0
    sums = received @ plane_waves.conj().T
    best = np.abs(sums).argmax(axis=1)
    phase = np.exp(1j * np.angle(sums[range(len(best)), best]))
    amplitude = np.abs(received).sum(axis=1) / present.sum(axis=1)
    fitted = plane_waves[best] * (amplitude * phase)[:, None]
    return np.where(present, received / fitted, complex(np.nan, np.nan))


def _without_trend(errors: Array, positions: Floats) -> Array:
    """Return the errors with a mean gain of 1, and with no mean or trend in their phases.

    The trend is fitted to the phases' sines, so that one reversed antenna cannot tilt it.
    """
    phases = np.angle(errors) - np.angle(errors.sum())
    places = positions - positions.mean(axis=0)
    slopes = np.linalg.lstsq(places, np.sin(phases), rcond=0.05)[0]  # a line has but one
    gains = np.abs(errors) / np.abs(errors).mean()
    return np.asarray(gains * np.exp(1j * (phases - places @ slopes)))
