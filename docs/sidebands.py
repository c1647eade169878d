"""The second-order sidebands over the Bragg lines' amplitude, as a representation for WESE."""

import numpy as np

import wese_gpu

MEGAHERTZ, SECONDS = 13.385, 0.26  # the radar's frequency and sample interval
BRAGG = 0.102 * np.sqrt(MEGAHERTZ)  # Hz


def sidebands(iq):
    spectrum = np.fft.fft(iq, axis=-1)
    nu = np.abs(np.fft.fftfreq(iq.shape[-1], SECONDS)) / BRAGG
    in_lines = np.abs(nu - 1) <= 0.13
    in_sidebands = (nu >= 0.35) & (nu <= 1.7) & ~in_lines

    def signal_in(band):
        return np.abs(np.fft.ifft(spectrum * band, axis=-1))

    lines = np.sqrt(np.mean(signal_in(in_lines) ** 2, axis=-1, keepdims=True))
    return signal_in(in_sidebands) / np.maximum(lines, 1e-30)


wese_gpu.register_representation("sidebands", sidebands)
