"""An estimate's 90% interval, from the errors on the folds.

A fixed width holds ordinary hours, and few of a storm's. So the half-width is in proportion to Hs,
and grows further as the echo weakens, and outside the training range.
"""

from typing import NamedTuple, Self

import numpy as np

from wese_gpu.utils.arrays import Floats

LEVEL = 0.9
_FEWEST_ERRORS = 9  # of fewer, even the largest would not hold that share
_HIGHEST_QUANTILE = (
    0.94  # early folds are fitted to few records, so their errors err on the safe side
)
_CALM = 0.5  # of the mean Hs: errors do not vanish with the waves
_EXTRAPOLATION = 0.25  # of the distance past the training range, where the folds saw nothing
_NOISE = 3.0  # the echo's power over the noise's at which the two kinds of error are equal


def weakness(snr: Floats) -> Floats:
    """The factor on the error for an echo of ``snr`` dB; 1 where that is not known."""
    return np.where(np.isnan(snr), 1.0, np.hypot(1, _NOISE * 10 ** (-np.maximum(snr, -3) / 10)))


class Interval(NamedTuple):
    """What a model keeps of its errors."""

    factor: float  # the half-width over Hs, for a strong echo within the training range
    least: float  # metres: a calmer sea has the half-width of this one

    @classmethod
    def fit(cls, estimates: Floats, hs: Floats, weak: Floats, independent: float) -> Self | None:
        """A factor that should hold ``LEVEL`` of new errors; None if these are too few.

        As in conformal prediction, the quantile is raised for a small sample. Hourly errors follow
        each other, so the sample is the number of ``independent`` ones.
        """
        if len(hs) < _FEWEST_ERRORS or not hs.any():
            return None
        least = _CALM * float(hs.mean())
        shares = np.abs(estimates - hs) / (np.maximum(estimates, least) * weak)
        quantile = min(LEVEL * (1 + 1 / independent), _HIGHEST_QUANTILE)
        return cls(float(np.quantile(shares, quantile)), least)

    def half_width(self, hs: Floats, hs_range: tuple[float, float], weak: Floats) -> Floats:
        """In metres, with ``weak`` from ``weakness``."""
        outside = np.abs(hs - np.clip(hs, *hs_range))
        return self.factor * np.maximum(hs, self.least) * weak + _EXTRAPOLATION * outside

    def bounds(
        self, hs: Floats, hs_range: tuple[float, float], weak: Floats
    ) -> tuple[Floats, Floats]:
        """The ends. Only a negative estimate's goes below 0."""
        half = self.half_width(hs, hs_range, weak)
        return np.minimum(np.maximum(hs - half, 0), hs), np.maximum(hs, 0) + half
