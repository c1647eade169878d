"""This module finds the noise floor of a Doppler spectrum.

Measured noise is seldom flat: it may rise by 10 dB toward the spectrum's ends, or on one side. So
the floor is taken beside the sidebands wherever that is clearly lower than further out.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.utils.arrays import Floats

_BESIDE, _FAR = 1.75, 2.5  # in nu: past the sidebands, and past all that the sea could add
_STRETCH = 0.4  # in nu: wide enough that its mean does not depend on the bins' own scatter
_FEWEST_BINS = 8
# "Clearly lower" is by the larger of two margins in the logarithm of power: _CLEARLY_LOWER, and
# _SCATTERS times the bins' scatter. Flat noise almost never passes, even from few segments.
_CLEARLY_LOWER, _SCATTERS = np.log(2), 1.8


def lacks_far_bins(nu: Floats) -> bool:
    """Return whether the sampling is too slow to leave enough bins beyond the sea's echo."""
    return bool(np.count_nonzero(np.abs(nu) > _FAR) < 2 * _FEWEST_BINS)


def noise_floor(nu: Floats, power: Floats) -> Floats:
    """Return each record's noise power in a bin, from (records, bins) power on ascending nu."""
    width = (nu[-1] - nu[0]) / max(len(nu) - 1, 1) or 1.0
    length = max(round(_STRETCH / width), 1)
    sides = [(sign * nu > _BESIDE) & (sign * nu <= _FAR) for sign in (-1, 1)]
    beside = [_quietest(power[:, side], length) for side in sides if side.sum() >= _FEWEST_BINS]
    if lacks_far_bins(nu):  # and there may be none past the sidebands at all
        return np.asarray(np.min(beside, axis=0)) if beside else _quietest(power, length)
    further = np.median(power[:, np.abs(nu) > _FAR], axis=1)
    if not beside:
        return np.asarray(further)
    near = np.min(beside, axis=0)
    margin = np.maximum(_CLEARLY_LOWER, _SCATTERS * _scatter(power[:, sides[0] | sides[1]]))
    return np.where(near < further * np.exp(-margin), near, further)


def _scatter(power: Floats) -> Floats:
    """Return the standard deviation of a bin's logarithm about its neighbours' logarithms."""
    logarithms = np.log(np.maximum(power, np.finfo(float).tiny))
    steps = logarithms[:, 2:] - logarithms[:, :-2]  # the window ties a bin to the very next one
    return np.asarray(np.sqrt(np.mean(steps**2, axis=1) / 2))


def _quietest(power: Floats, length: int) -> Floats:
    """Return the least mean of ``length`` neighbouring bins, or of all if there are fewer."""
    length = min(length, power.shape[1])
    stretches = sliding_window_view(power, length, axis=1)[:, :: max(length // 4, 1)]
    return np.asarray(stretches.mean(axis=2).min(axis=1))
