"""A user's representation and statistic, as the tests register them."""

import numpy as np

from wese_gpu import register_representation, register_statistic


def spread(windows, axis):
    upper, lower = np.percentile(windows, [75, 25], axis=axis)
    return upper - lower


def ripple(iq):
    """Each sample depends on the whole record."""
    spectrum = np.fft.fft(iq, axis=-1)
    spectrum[:, : iq.shape[-1] // 8] = 0
    return np.abs(np.fft.ifft(spectrum, axis=-1))


def register():
    register_statistic("spread", spread)
    register_representation("ripple", ripple)
