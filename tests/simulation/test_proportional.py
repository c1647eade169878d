import numpy as np
import pytest

from wese_gpu import simulate
from wese_gpu.echo import bragg


def test_simulation_is_seeded_and_has_bragg_lines():
    one = simulate(20, 2048, seed=5)
    assert (
        one.digests()
        == simulate(20, 2048, seed=5).digests()
        != simulate(20, 2048, seed=6).digests()
    )
    peaks = np.fft.fftfreq(2048, 0.26)[np.abs(np.fft.fft(one.iq)).argmax(axis=1)]
    np.testing.assert_allclose(np.abs(peaks), bragg.bragg_frequency(13.385), atol=0.05)


def test_the_straying_echo_has_argentias_statistics():
    steady, straying = (simulate(8000, 4, stray=stray) for stray in (False, True))
    np.testing.assert_array_equal(steady.hs, straying.hs)
    factor = np.log(np.abs(straying.iq[:, 0] / steady.iq[:, 0]))
    assert factor.std() == pytest.approx(np.hypot(0.24, 0.15), rel=0.1)
    for lag, expected in ((3, 0.77), (6, 0.49), (12, 0.2)):
        slow = np.corrcoef(factor[lag:], factor[:-lag])[0, 1] * (1 + (0.15 / 0.24) ** 2)
        assert slow == pytest.approx(expected, abs=0.15)
