"""The host's faster forms against the literal ones."""

import itertools

import numpy as np
import pytest

from wese_gpu.core import equations
from wese_gpu.core.settings import MOMENT_STATISTICS, SMOOTHERS


@pytest.mark.parametrize("shape", [(30, 8), (20, 20), (8, 30)])
@pytest.mark.parametrize("ridge", [1e-9, 1e-6, 1e-2])
def test_ridge_is_the_augmented_least_squares(shape, ridge):
    random = np.random.default_rng(0)
    q, hs = np.sort(random.random(shape)), random.random(shape[0])
    stacked = np.vstack([q, np.sqrt(ridge * np.sum(q**2)) * np.eye(shape[1])])
    expected = np.linalg.pinv(stacked) @ np.append(hs, np.zeros(shape[1]))
    np.testing.assert_allclose(equations.regress(q, hs, ridge), expected, atol=1e-8)
    assert not equations.regress(0 * q, hs, ridge).any()


def test_all_smoothings_at_once():
    random = np.random.default_rng(0)
    raw, hs, ends = random.random((40, 3)), random.random(40), np.array([9, 25, 40])
    raw[30:, 2], fresh = np.nan, np.isin(np.arange(40), (0, 9, 10, 22))
    smoothings = list(itertools.product(SMOOTHERS, (1, 2, 7, 10**9)))
    found = equations.smoothed_rmse(raw, hs, smoothings, fresh, ends)
    for (j, i, k), rmse in np.ndenumerate(found):
        smoothed = equations.smooth(raw[:, i], *smoothings[k], fresh)
        assert rmse == pytest.approx(
            equations.rmse(smoothed[: ends[j]], hs[: ends[j]]), nan_ok=True
        )
    np.testing.assert_array_equal(found[..., 0], found[..., 4])  # W = 1 is a tie


@pytest.mark.parametrize("restarts", [(0,), (0, 9, 10, 22)])
def test_one_series_with_every_smoothing(restarts):
    raw, fresh = np.random.default_rng(0).random(70), np.isin(np.arange(70), restarts)
    raw[65:] = np.nan
    smoothings = list(itertools.product(SMOOTHERS, (1, 2, 7, 10**9)))
    found = equations.smooth_each(raw, smoothings, fresh)
    expected = [equations.smooth(raw, *smoothing, fresh) for smoothing in smoothings]
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    np.testing.assert_array_equal(found[0], found[4])  # W = 1 is a tie


@pytest.mark.parametrize("statistic", ["std", "var"])
def test_a_constant_window_has_no_spread_at_all(statistic):
    x = np.array([[0.1, 0.1, 0.1, 0.7, 0.1]])
    assert np.var(x[0, :3]) > 0  # which is the noise that NumPy leaves
    expected = [0, *getattr(np, statistic)([x[0, 1:4], x[0, 2:]], axis=1)]
    np.testing.assert_allclose(equations.describe(x, statistic, 3, 1)[0], expected, atol=0)


@pytest.mark.parametrize("statistic", MOMENT_STATISTICS)
def test_merged_moments_survive_offsets_and_spikes(statistic):
    random = np.random.default_rng(0)
    x = random.standard_normal((3, 301)) + np.array([[0], [1e6], [0]])
    x[2, 150] = 1e7
    for window, step in ((1, 1), (8, 2), (7, 3), (12, 8), (128, 2), (301, 5), (6, 60), (300, 300)):
        by_equations = equations.describe(x, statistic, window, step)
        merged = equations.describe_by_merging(x, statistic, window, step)
        np.testing.assert_allclose(merged, by_equations, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("shape", [(200, 1), (200, 64), (64, 64), (60, 500)])
@pytest.mark.parametrize("fault", ["none", "repeated", "zero"])
def test_the_quick_regression_is_the_pseudoinverse(shape, fault):
    random = np.random.default_rng(0)
    q, hs = np.sort(random.random(shape)), random.random(shape[0])
    q[1] = q[0] if fault == "repeated" else q[1]
    q[:, 0] *= fault != "zero"
    expected = np.linalg.pinv(q, rtol=1e-12) @ hs
    np.testing.assert_allclose(equations.regress_quickly(q, hs), expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("smoother", SMOOTHERS)
@pytest.mark.parametrize("length", [1, 4, 30, 10**9])
def test_a_smoothed_row_does_not_depend_on_the_rows_after_it(smoother, length):
    """Exactly, on any CPU: a table must not change when it grows."""
    raw, fresh = np.random.default_rng(0).uniform(0.3, 5, 70), np.arange(70) == 0
    whole = equations.smooth(raw, smoother, length, fresh)
    for stop in range(1, 70):
        first = equations.smooth(raw[:stop], smoother, length, fresh[:stop])
        np.testing.assert_array_equal(first, whole[:stop])
