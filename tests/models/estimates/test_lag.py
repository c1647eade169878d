"""A smoothed estimate that falls behind the sea is flagged, and its interval reaches the sea."""

import numpy as np
import pytest

from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.intervals import Interval
from wese_gpu.models.estimates.series import Readings, Rules, finish
from wese_gpu.models.estimates.smoother import Smoother

RISE = np.concatenate([np.ones(60), np.linspace(1, 5, 13)[1:]])
INTERVAL = Interval(factor=0.2, least=0.5)


def finished(raw, smoothing, interval=INTERVAL, time=None):
    readings = Readings(raw, *np.full((5, len(raw)), np.nan))
    rules = Rules(smoothing, 6.0, (0.0, 6.0), interval, np.inf, 0.0)
    rows = finish(readings, Smoother(np.ones(len(raw), bool), time, 6.0), rules)
    return rows, flags.is_set(flags.LAGGING, rows.bits)


def scattered(hs, scatter):
    return hs * (1 + scatter * np.random.default_rng(0).standard_normal(len(hs)))


@pytest.mark.parametrize("smoother", ["average", "exponential"])
@pytest.mark.parametrize("sea", [RISE, 6 - RISE], ids=["rise", "fall"])
def test_a_fast_change_is_flagged_and_the_interval_reaches_it(smoother, sea):
    rows, lagging = finished(scattered(sea, 0.05), (smoother, 16))
    assert lagging[-4:].all()
    assert not lagging[:60].any()
    assert ((rows.low <= sea) & (sea <= rows.high)).all()
    assert (rows.grade[lagging] == flags.SUSPECT).all()


@pytest.mark.parametrize("scatter", [0.05, 0.2, 0.5])
def test_scatter_alone_is_no_lag(scatter):
    assert finished(scattered(np.full(2000, 2.0), scatter), ("average", 16))[1].mean() < 0.03


def test_a_lag_that_the_interval_allows_for_is_not_flagged():
    assert not finished(np.linspace(1, 2, 100), ("average", 16))[1].any()


def test_it_needs_smoothing_but_no_interval():
    assert not finished(RISE, ("average", 1))[1].any()
    rows, lagging = finished(RISE, ("average", 16), interval=None)
    assert lagging[-10:].all()
    assert np.isnan(rows.high).all()


def test_a_gap_is_no_lag():
    time = np.datetime64("2020-01-01") + np.r_[:40, 60:100].astype("m8[h]")
    assert not finished(np.repeat([1.0, 4.0], 40), ("average", 16), time=time)[1].any()


def test_a_row_owes_nothing_to_later_ones():
    raw = scattered(RISE, 0.15)
    whole, _ = finished(raw, ("exponential", 8))
    for count in (1, 3, 30, 64):
        first, _ = finished(raw[:count], ("exponential", 8))
        np.testing.assert_allclose(first, [column[:count] for column in whole])
