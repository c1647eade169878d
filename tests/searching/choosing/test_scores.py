"""The holdout, the scores and the warnings."""

import numpy as np
import pandas as pd
import pytest

from wese_gpu import Grid, search, simulate
from wese_gpu.models.estimates.scores import assess, failed_skill_tests

GRID = Grid(windows=(8, 16), samples="32:128:32", smoothing="1:6")


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_the_holdout_takes_no_part(campaign):
    iq, hs = campaign.iq.copy(), campaign.hs.copy()
    iq[-12:], hs[-12:] = iq[-12:] * 3, hs[-12:] + 1
    one, other = (
        search(*data, grid=GRID, holdout=12) for data in ((campaign.iq, campaign.hs), (iq, hs))
    )
    assert one.table.equals(other.table)
    assert one.best == other.best
    assert one.summary["holdout"]["rmse"] != other.summary["holdout"]["rmse"]
    for row, twin in zip(one.summary["comparison"], other.summary["comparison"], strict=True):
        assert [row[key] for key in ("largest", "smoothing", "rmse")] == [
            twin[key] for key in ("largest", "smoothing", "rmse")
        ]


def test_predict_reproduces_the_predictions(wese, campaign, tmp_path):
    time = campaign.time + (np.arange(60) >= 40) * np.timedelta64(1, "D")
    grid = Grid(windows=8, samples=96, smoothing=4)
    result = search(
        campaign.iq,
        campaign.hs,
        time=time,
        grid=grid,
        train=30,
        holdout=10,
        out=tmp_path / "run",
        report=False,
    )
    np.savez(tmp_path / "later.npz", iq=campaign.iq[30:], time=time[30:])
    wese(
        "predict", tmp_path / "run/model.json", tmp_path / "later.npz", "--out", tmp_path / "hs.csv"
    )
    new, old = pd.read_csv(tmp_path / "hs.csv"), pd.read_csv(tmp_path / "run/predictions.csv")[30:]
    np.testing.assert_allclose(new.hs, old.smoothed, atol=1e-12)
    assert list(new.time) == list(old.time)
    assert new.hs[10] == pytest.approx(new.raw[10])
    assert new.hs[20] == pytest.approx(new.raw[17:21].mean())
    errors = (old.smoothed - old.buoy_hs)[old.split == "holdout"]
    assert result.summary["holdout"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    np.save(tmp_path / "short.npy", campaign.iq[:, :64])
    assert "too short" in wese.refuses(
        "predict", tmp_path / "run", tmp_path / "short.npy", "--out", tmp_path / "x.csv"
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_cases
def test_unrelated_radar_has_no_skill(seed):
    related = simulate(300, 128, seed=seed)
    noise = np.random.default_rng(seed).standard_normal((300, 256)).view(complex)
    assert warned(
        search(noise, related.hs, grid=GRID, holdout=100, compare=False), "no skill on the holdout"
    )
    assert not warned(
        search(related, grid=GRID, holdout=100, compare=False), "no skill on the holdout"
    )


def test_edges_and_range(campaign):
    assert warned(
        search(campaign, grid=Grid(windows=8, samples=64, smoothing="20:22")), "--smoothing 2"
    )
    assert not warned(search(campaign, grid=Grid(windows=8, samples=64, smoothing=3)), "edge")
    hs = np.tile([1.0, 2.0, 3.0], 20)
    assert not warned(search(simulate(samples=128, hs=hs), grid=GRID), "outside")
    assert warned(search(simulate(samples=128, hs=[*hs, 4.0]), grid=GRID), "1 of the 21 later")


def test_scores_follow_their_definitions():
    hs = np.array([1.0, 2, 3, 4])
    scores = assess(2 * hs - 1, hs + 1, hs, training_mean=2.0)
    expected = {
        "rmse": 3.5**0.5,
        "r": 1,
        "bias": 1.5,
        "slope": 2,
        "intercept": -1,
        "unsmoothed_rmse": 1,
    }
    expected |= {"scatter_index": (5 / 30) ** 0.5, "hh": (14 / 50) ** 0.5, "skill": 1 - 14 / 6}
    assert {key: scores[key] for key in expected} == pytest.approx(expected)


def test_the_interval_widens_with_autocorrelation():
    random = np.random.default_rng(0)
    errors = np.repeat(random.standard_normal(30), 10) / 10
    hs = random.uniform(1, 2, 300)
    clumped, mixed = (assess(hs + e, hs, hs, 1.5) for e in (errors, random.permutation(errors)))
    assert clumped["rmse_interval"][0] < clumped["rmse"] < clumped["rmse_interval"][1]
    assert np.ptp(clumped["rmse_interval"]) > 2 * np.ptp(mixed["rmse_interval"])


def test_the_comparison_is_complete_and_optional(campaign):
    settings = {"grid": GRID, "radar_frequency": 13.385, "sample_interval": 0.26}
    result = search(campaign, **settings)
    rows = result.summary["comparison"]
    assert len(rows) == 8
    assert rows[0]["rmse"] == pytest.approx(result.best["rmse"])
    assert rows[-1]["rmse"] == pytest.approx(result.summary["selection"]["training_mean_rmse"])
    assert search(campaign, compare=False, **settings).summary["comparison"] is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, []),
        ({"unsmoothed_r": 0.2}, ["r = 0.20, where 100 records need over 0.30"]),
        ({"unsmoothed_r": 0.2999}, ["r = 0.2999, where 100 records need over 0.3000"]),
        ({"rmse": 0.08, "skill": 0.36, "skill_interval": [-0.1, 0.5]}, ["0.080 m, may be under"]),
        (
            {"rmse": 0.2, "skill": -3, "skill_interval": None, "unsmoothed_r": np.nan},
            ["0.200 m, is no lower than the training mean's, 0.100 m", "do not vary"],
        ),
    ],
)
def test_no_skill_says_which_test_failed(change, words):
    good = {"rmse": 0.038, "training_mean_rmse": 0.1, "skill": 0.86, "skill_interval": [0.7, 0.9]}
    failed = failed_skill_tests(good | {"unsmoothed_r": 0.8, "records": 100} | change)
    assert all(word in text for word, text in zip(words, failed, strict=True))
