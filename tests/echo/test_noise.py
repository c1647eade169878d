import numpy as np
import pytest

from wese_gpu.echo.noise import noise_floor


def ragged(shape, averages):
    return np.random.default_rng(0).gamma(averages, 1 / averages, (200, len(shape))) * shape


@pytest.mark.parametrize(("span", "averages"), [(5.2, 12), (2.8, 12), (2.3, 2), (1.7, 12)])
def test_flat_noise_is_found_at_any_span(span, averages):
    nu = np.linspace(-span, span, 512)
    sea = 100 * np.exp(-(((np.abs(nu) - 1) / 0.1) ** 2))
    assert np.median(noise_floor(nu, ragged(1 + sea, averages))) == pytest.approx(1, abs=0.15)


def test_noise_that_rises_toward_the_ends_is_not_subtracted_from_the_sidebands():
    nu = np.linspace(-2.8, 2.8, 512)
    floor = noise_floor(nu, ragged(np.where(np.abs(nu) > 2.4, 4, 1), 12))
    assert floor.max() < 1.3
    assert floor.min() > 0.7
