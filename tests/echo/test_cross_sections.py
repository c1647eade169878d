from functools import partial

import numpy as np
import pytest

from wese_gpu.echo import bragg, sea
from wese_gpu.echo.cross_sections import CrossSections

LINE = bragg.bragg_frequency(13.385)


@pytest.mark.parametrize(
    ("direction", "first", "sidebands"),
    [
        (np.pi, (-18.5, -17.1, -16.8, -16.7), (-45.7, -34.7, -29.0, -24.1)),
        (np.pi / 2, (-21.4, -20.1, -19.7, -19.7), (-52.5, -40.2, -33.5, -28.3)),
    ],
    ids=["toward the radar", "across the beam"],
)
def test_independently_computed_powers_in_decibels(direction, first, sidebands):
    sections = CrossSections(13.385)
    for hs, *expected in zip((0.5, 1, 2, 4), first, sidebands, strict=True):
        spectrum = partial(sea.wind_sea, hs=hs, direction=direction)
        (where, lines), (doppler, power) = (
            sections.first_order(spectrum),
            sections.second_order(spectrum),
        )
        nu = np.abs(doppler) / LINE
        beside = power[(nu >= 0.35) & (nu <= 1.7) & (np.abs(nu - 1) > 0.13)]
        assert 10 * np.log10([lines.sum(), beside.sum()]) == pytest.approx(expected, abs=0.5)
        assert direction != np.pi or where[lines.argmax()] == pytest.approx(LINE)  # approaching


@pytest.mark.parametrize("spectrum", [sea.wind_sea, partial(sea.swell, period=11)])
def test_a_spectrum_holds_its_wave_height(spectrum):
    edges = np.geomspace(1e-3, 50, 800)
    k = np.outer(np.sqrt(edges[1:] * edges[:-1]), np.exp(2j * np.pi * np.arange(90) / 90))
    variance = spectrum(k, hs=2.5, direction=1.0).mean(axis=1) @ (np.pi * np.diff(edges**2))
    assert 4 * np.sqrt(variance) == pytest.approx(2.5, rel=0.01)
