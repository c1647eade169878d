"""A record's Doppler spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.utils.arrays import Floats, Records

_SEGMENT = 512


def welch(record: Records, sample_interval: float) -> tuple[Floats, Floats]:
    """Doppler in Hz and power, from half-overlapping Blackman segments."""
    length = min(_SEGMENT, len(record))
    segments = sliding_window_view(record - record.mean(), length)[:: max(length // 2, 1)]
    power = np.mean(np.abs(np.fft.fft(segments * np.blackman(length))) ** 2, axis=0)
    return np.fft.fftfreq(length, sample_interval).astype(float), power
