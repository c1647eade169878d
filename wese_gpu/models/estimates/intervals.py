"""This module gives each estimate a 90% interval, from the errors on the folds.

An interval of fixed width holds ordinary hours, but few hours of a storm. So the half-width is
proportional to Hs. It also grows as the echo weakens, and outside the training range.
"""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.utils.arrays import Floats

LEVEL = 0.9
_FEWEST_ERRORS = 9  # with fewer errors, even the largest would not cover 90% of new ones
_HIGHEST_QUANTILE = (
    0.94  # early folds are fitted to few records, so their errors are on the high side
)
_CALM = 0.5  # Below this share of the mean Hs, the interval narrows no further.
# The half-width grows by this share of the distance outside the training range.
_EXTRAPOLATION = 0.25
_NOISE = 3.0  # the signal-to-noise ratio at which noise adds as much error as everything else


def weakness(snr: Floats) -> Floats:
    """Return the factor by which noise widens the error at ``snr`` dB, or 1 if that is NaN."""
    return np.where(np.isnan(snr), 1.0, np.hypot(1, _NOISE * 10 ** (-np.maximum(snr, -3) / 10)))


class Interval(NamedTuple):
    """An Interval holds the two numbers from which a model's 90% intervals follow."""

    factor: float  # the half-width over Hs, for a strong echo within the training range
    least: float  # in metres: a calmer sea gets the half-width of this Hs

    @classmethod
    def fit(cls, estimates: Floats, hs: Floats, weak: Floats, independent: float) -> Self | None:
        """Return an interval that should hold ``LEVEL`` of new errors, or None for too few errors.

        As in conformal prediction, the quantile is raised for a small sample. Hourly errors are
        correlated, so the sample's size is the number of ``independent`` errors.
        """
        if len(hs) < _FEWEST_ERRORS or not hs.any():
            return None
        least = _CALM * float(hs.mean())
        shares = np.abs(estimates - hs) / (np.maximum(estimates, least) * weak)
        quantile = min(LEVEL * (1 + 1 / independent), _HIGHEST_QUANTILE)
        return cls(float(np.quantile(shares, quantile)), least)

    def half_width(self, hs: Floats, hs_range: tuple[float, float], weak: Floats) -> Floats:
        """Return each estimate's half-width in metres. ``weak`` comes from ``weakness``."""
        outside = np.abs(hs - np.clip(hs, *hs_range))
        return self.factor * np.maximum(hs, self.least) * weak + _EXTRAPOLATION * outside

    def bounds(
        self, hs: Floats, hs_range: tuple[float, float], weak: Floats
    ) -> tuple[Floats, Floats]:
        """Return each interval's low and high ends. Only a negative estimate's goes below 0."""
        half = self.half_width(hs, hs_range, weak)
        return np.minimum(np.maximum(hs - half, 0), hs), np.maximum(hs, 0) + half
