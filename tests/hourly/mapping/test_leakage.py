"""Telling a cell's own echo from one that has leaked in, on plane waves from a sector of sea."""

import numpy as np
import pytest

from wese_gpu.hourly.mapping.leakage import least_own_share, own_share, warning_for

ANTENNAS, BINS = 12, 80
SEA, AT_SEA, ON_LAND = np.arange(-70, 20.0), np.arange(-50, 11, 5), np.arange(30, 61, 5)
PERFECT = np.ones(ANTENNAS)
FLAWED = (1 + 0.4 * np.cos(2 * np.arange(ANTENNAS))) * np.exp(
    0.8j * np.sin(np.arange(ANTENNAS) ** 2)
)


def response(degrees):
    """(directions, antennas), 0.45 wavelengths apart."""
    return np.exp(2j * np.pi * 0.45 * np.outer(np.sin(np.radians(degrees)), np.arange(ANTENNAS)))


def received(segments, seed, errors):
    """A third of the bins hold the lines, and the rest noise, 40 dB under them."""
    random, values = np.random.default_rng(seed), segments * BINS

    def gaussian(*shape):
        return random.standard_normal((*shape, 2)).view(complex)[..., 0]

    echo = response(SEA).T @ gaussian(len(SEA), values) / np.sqrt(len(SEA))
    unknown = np.exp(0.04 * gaussian(ANTENNAS))  # what is left after calibration
    lines = (errors * unknown)[:, None] * echo * (np.arange(values) % 3 == 0)
    return lines + 0.01 * gaussian(ANTENNAS, values)


@pytest.mark.parametrize("errors", [PERFECT, FLAWED], ids=["perfect", "flawed"])
@pytest.mark.parametrize("segments", [2, 4, 52])
@pytest.mark.quick_cases
def test_land_is_told_from_sea_whatever_the_antennas_and_the_records_length(errors, segments):
    sea, land = (
        np.array([own_share(received(segments, s, errors), arrivals, errors) for s in range(10)])
        for arrivals in (response(AT_SEA), response(ON_LAND))
    )
    assert np.mean(sea >= least_own_share(segments)) > 0.95
    assert np.mean(land < least_own_share(segments)) > 0.95


def test_noise_does_not_pass_for_sea_where_the_lines_have_few_values():
    lines = received(1, 0, PERFECT)
    sea, land = (own_share(lines, response(each), PERFECT) for each in (AT_SEA, ON_LAND))
    assert np.median(land) < 0.6 * np.median(sea)


@pytest.mark.parametrize(
    ("antennas", "samples", "cause"), [(4, 4096, "4 antennas"), (12, 512, "512 samples")]
)
def test_a_radar_that_cannot_tell_is_warned(antennas, samples, cause):
    assert cause in warning_for(antennas, samples)
    assert not warning_for(8, 1024)


def test_silence_has_no_echo_of_its_own():
    assert not own_share(np.zeros((ANTENNAS, BINS)), response(AT_SEA), PERFECT).any()
