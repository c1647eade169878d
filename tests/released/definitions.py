"""The user's functions that the stored runs and models were made with. Never edit one."""

import numpy as np

import wese_gpu


def trimmed(windows, axis):
    return np.sort(windows**2, axis)[..., 1:-1].mean(axis)


def weighted(windows, axis):
    """This statistic takes windows of 8 alone, so its probe is not of the usual size."""
    return np.abs(windows) @ np.hamming(8)


wese_gpu.register_statistic("trimmed", trimmed)
wese_gpu.register_statistic("weighted", weighted)
wese_gpu.register_representation("spectrum", lambda iq: np.abs(np.fft.fft(iq, axis=-1)))
wese_gpu.register_representation("steps", lambda iq: np.abs(iq - np.roll(iq, 1, axis=-1)))
