"""What a search says of the site, from campaigns that can show it and from those that cannot."""

import functools

import numpy as np
import pytest

from benchmarks import scenes
from wese_gpu import Campaign, Grid, search, simulate
from wese_gpu.searching.choosing.amplitude import Growth
from wese_gpu.simulation.series import wander


@functools.cache
def sea_between(seed, limits):
    return scenes.sea_between(seed, limits, 335)


def with_buoy_error(hs, seed):
    return hs * np.exp(0.05 * np.random.default_rng(seed).standard_normal(len(hs)))


def test_a_narrow_range_of_hs_is_not_called_saturation(tmp_path):
    sea = simulate(200, 256, seed=1, hs=scenes.sea_between(1, (3.1, 3.5), 200))
    iq = sea.iq / sea.iq.std(axis=1, keepdims=True) * sea.hs[:, None]  # in exact proportion
    campaign = Campaign(iq, np.clip(with_buoy_error(sea.hs, 1), 3.0, 3.6))
    grid = Grid(windows=16, samples=256, ridge=0.01, compensations="none")
    summary = search(campaign, grid=grid, out=tmp_path, compare=False).summary
    assert summary["amplitude"]["exponent"] < 0.5
    assert summary["site"] == "undetermined"
    page = (tmp_path / "report.html").read_text()
    assert "cannot show how" in page
    assert "hardly grows" not in page


@pytest.mark.parametrize(("exponent", "kind"), [(0.1, "saturates"), (1.0, "follows")])
@pytest.mark.parametrize("limits", [(3.0, 3.6), (2.0, 3.0), (0.8, 4.0)], ids=str)
@pytest.mark.quick_cases
def test_a_site_is_never_called_the_opposite_kind(exponent, kind, limits):
    said = []
    for seed in range(40):
        random, hs = np.random.default_rng([seed, 1]), sea_between(seed, limits)
        gain = np.exp(0.1 * wander(random, 335, 30) + 0.03 * random.standard_normal(335))
        said.append(Growth.of(gain * hs**exponent, with_buoy_error(hs, seed)).site)
    assert all(kind in each or each == "undetermined" for each in said)
    if limits == (0.8, 4.0):
        assert all(kind in each for each in said)
