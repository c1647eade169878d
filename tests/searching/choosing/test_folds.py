"""Folds, the forward score, ensembles and the refit, against the estimator used by hand."""

import dataclasses
import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import TimeSeriesSplit

from tests.columns import FIT
from tests.core.backends.hard_cases import plain
from wese_gpu import WESE, Campaign, Grid, Protocol, WeseError, search, simulate
from wese_gpu.core import equations
from wese_gpu.core.family import Family
from wese_gpu.core.settings import SMOOTHERS
from wese_gpu.searching.leaderboard import Shortlist

GRID = Grid(
    representations="Q,envelope",
    statistics="std",
    windows=(4, 16),
    samples=(48, 88, 128),
    ridge=(0, 1e-2),
    smoothers="average,exponential",
    smoothing=(1, 4),
)
ROBUST = {"folds": 3, "ensemble": 4, "refit": True, "train": 30}
SEA = simulate(samples=128, hs=2 + 1.5 * np.sin(np.arange(100) / 3), stray=True)


def smoothed(raw, smoother, smoothing):
    return WESE(smoother=smoother, smoothing=smoothing).smooth(raw)


def joined(fit, splits):
    return np.concatenate(
        [WESE(**fit).fit(SEA.iq[a], SEA.hs[a]).predict_raw(SEA.iq[b]) for a, b in splits]
    )


@pytest.mark.quick_cases("cpu")
def test_folds_are_scikit_learns_time_series_split(choice):
    splits = list(TimeSeriesSplit(4, test_size=16).split(SEA.iq))
    table = search(SEA, grid=GRID, protocol=Protocol(folds=4), train=36, backend=choice.name).table
    for settings, rows in table.groupby(FIT):
        raw = joined(dict(zip(FIT, settings, strict=True)), splits)
        for row in rows.itertuples():
            rmse = equations.rmse(smoothed(raw, row.smoother, row.smoothing), SEA.hs[36:])
            assert row.rmse == pytest.approx(rmse, rel=1e-6, abs=1e-6)


def test_a_third_trains_and_the_longer_blocks_come_first():
    summary = search(SEA, grid=GRID, protocol=Protocol(folds=4), holdout=7).summary
    blocks = [(fold["fitted"], fold["records"]) for fold in summary["folds"]]
    assert blocks == [(31, 16), (47, 16), (63, 15), (78, 15)]


def whole_and_earlier_searches(grid, ensemble):
    """One of four folds; and for each later block, one that holds it out."""
    settings = {"grid": grid, "ensemble": ensemble, "refit": True, "train": 28}
    earlier = [
        search(SEA.iq[:end], SEA.hs[:end], folds=k, holdout=18, **settings)
        for k, end in ((1, 64), (2, 82), (3, 100))
    ]
    return search(SEA, folds=4, **settings), earlier


@pytest.mark.parametrize("ensemble", [1, 4])
@pytest.mark.quick_cases
def test_the_forward_estimates_are_those_of_each_earlier_search(ensemble):
    whole, earlier = whole_and_earlier_searches(GRID, ensemble)
    run_on = (each.model.smooth(each.predictions.raw[28:]) for each in earlier)
    estimates = np.concatenate([smoothed[-18:] for smoothed in run_on])
    np.testing.assert_allclose(whole.predictions.forward[46:], estimates, atol=1e-9)
    assert whole.predictions.forward[:46].isna().all()
    forward, headline = whole.summary["forward"], whole.summary["headline"]
    assert forward["rmse"] == pytest.approx(equations.rmse(estimates, SEA.hs[46:]))
    assert (headline["score"], headline["rmse"]) == ("forward", forward["rmse"])
    assert forward["rmse_interval"][0] < forward["rmse"] < forward["rmse_interval"][1]


@pytest.mark.parametrize("ensemble", [1, 4])
@pytest.mark.quick_cases
def test_unsmoothed_each_methods_forward_score_is_that_of_those_holdouts(ensemble):
    whole, earlier = whole_and_earlier_searches(dataclasses.replace(GRID, smoothing=1), ensemble)
    for i, row in enumerate(whole.summary["comparison"]):
        squares = [result.summary["comparison"][i]["holdout_rmse"] ** 2 for result in earlier]
        assert row["forward_rmse"] == pytest.approx(np.sqrt(np.mean(squares))), row["method"]


@pytest.mark.parametrize("refit", [False, True])
def test_the_saved_ensemble_gives_the_holdout(tmp_path, refit):
    protocol = Protocol(**ROBUST | {"refit": refit}, holdout=10)
    result = search(SEA, grid=GRID, protocol=protocol, out=tmp_path, report=False)
    chosen, fitted = result.summary["ensemble"], 90 if refit else 30
    least = result.table.groupby(FIT).rmse.min()
    assert len(chosen["members"]) == 4
    assert tuple(chosen["members"][0].values()) == least.idxmin()
    splits = [(slice(n), slice(n, n + 20)) for n in (30, 50, 70)] + [
        (slice(fitted), slice(90, None))
    ]
    raw = np.mean([joined(fit, splits) for fit in chosen["members"]], axis=0)
    best = min(
        itertools.product(GRID.smoothers, GRID.smoothing),
        key=lambda choice: equations.rmse(smoothed(raw, *choice)[:60], SEA.hs[30:90]),
    )
    estimates = result.predictions.smoothed
    np.testing.assert_allclose(estimates[30:90], smoothed(raw, *best)[:60], atol=1e-9)
    np.testing.assert_allclose(estimates[90:], WESE.load(tmp_path).predict(SEA)[90:], atol=1e-9)
    np.testing.assert_allclose(WESE.load(tmp_path).predict_raw(SEA.iq[90:]), raw[60:], atol=1e-9)
    assert any("--refit" in warning for warning in result.summary["warnings"]) != refit


@pytest.mark.parametrize(
    "strategy", [{}, {"strategy": "optuna", "budget": 90}], ids=["all", "optuna"]
)
@pytest.mark.quick_cases
def test_later_heights_change_nothing_earlier(strategy):
    def run(changed):
        hs = SEA.hs.copy()
        hs[changed] = hs[changed][::-1] * 1.5
        grid = Grid(windows=(4, 16), samples="16:128:4", ridge=1e-3, smoothing="1:3")
        return search(SEA.iq, hs, grid=grid, protocol=Protocol(**ROBUST, holdout=10), **strategy)

    plainly, other_holdout, other_fold = run(slice(0)), run(slice(90, None)), run(slice(70, 90))
    assert plainly.table.equals(other_holdout.table)
    assert plainly.predictions.drop(columns="buoy_hs").equals(
        other_holdout.predictions.drop(columns="buoy_hs")
    )
    changed = {key for key, value in plainly.summary.items() if value != other_holdout.summary[key]}
    changed -= {"seconds", "scoring"}  # the times
    holdouts_own = {"holdout", "errors"}
    assert holdouts_own <= changed
    assert changed - holdouts_own <= {
        "headline",
        "interval",
        "comparison",
        "paired",
        "warnings",
        "data",
    }
    assert plainly.model.interval_ == other_holdout.model.interval_
    assert plainly.predictions.forward.equals(other_fold.predictions.forward)
    assert plainly.best != other_fold.best


def test_members_are_spread_while_the_grid_allows():
    def shortlist(size):
        chosen, samples = Shortlist(size, apart=10), np.array([10, 12, 14, 30, 32])
        for window, rmse in ((1, [2, 1, 1, 5, np.nan]), (2, [np.nan, 4, 3, 6, 7])):
            chosen.add(Family("I", "var", window, 1), samples, np.zeros(5), np.array(rmse, float))
        return [(fit.family.window, fit.samples) for fit in chosen.fits()]

    assert shortlist(1) == [(1, 12)]
    assert shortlist(3) == [(1, 12), (2, 14), (1, 30)]
    assert shortlist(5) == [(1, 12), (1, 14), (2, 14), (1, 30), (2, 30)]
    assert len(shortlist(20)) == 8
    grid = Grid(representations="Q", statistics="var", windows=8, ridge=1e-3)
    members = search(SEA, grid=grid, protocol=Protocol(ensemble=4)).model.members
    assert np.diff(sorted(member.samples for member in members)).min() >= 16


def test_the_command_resumes_and_may_change_its_ensemble(wese, tmp_path):
    SEA.save(tmp_path / "sea.npz")
    command = ("search", tmp_path / "sea.npz", "--out", tmp_path / "run", "--windows", "8,16")
    command += ("--statistics", "std,var")
    printed = wese(*command, "--protocol", "robust", "--tables").stdout
    first, page = (
        json.loads((tmp_path / "run/summary.json").read_text()),
        (tmp_path / "run/report.html").read_text(),
    )
    assert first["protocol"] == {"name": "robust", "folds": 4, "ensemble": 30, "refit": True}
    for text in (printed, page):
        assert "Quote the forward score" in text
        quoted = float(re.search(r": RMSE ([\d.]+) m", text)[1])
        assert quoted == pytest.approx(first["forward"]["rmse"], abs=0.00051)
        assert "RMSE by fold" in text
    command += ("--protocol", "robust", "--no-report")
    again = wese.json(*command)
    assert again["resumed_fits"] == first["fits"]
    assert again["forward"] == first["forward"]
    single = wese.json(*command, "--ensemble", 1, "--no-refit")
    assert single["ensemble"] is None
    assert single["best"] == first["best"]
    assert "--folds (4 there, 3 now)" in wese.refuses(*command, "--folds", 3)
    assert set(pd.read_csv(tmp_path / "run/predictions.csv").fold.dropna()) == {1, 2, 3, 4}


def test_an_ensemble_larger_than_the_admissible_fits_costs_no_work(wese, tmp_path):
    Campaign(1j * SEA.iq.imag, SEA.hs).save(tmp_path / "sea.npz")  # nothing in I
    command = ("search", tmp_path / "sea.npz", "--out", tmp_path / "run", "--no-report")
    command += ("--representations", "I,Q", "--statistics", "std", "--windows", 16)
    command += ("--samples", "64,96,128")
    assert "only 6 fits will be scored" in wese.refuses(*command, "--ensemble", 7)
    assert "only 3 fits are admissible" in wese.refuses(*command, "--ensemble", 4)
    assert wese.json(*command, "--ensemble", 3)["resumed_fits"] == 6


def test_the_protocols_own_ensemble_gives_way_to_a_small_grid():
    assert len(search(SEA, grid=GRID, protocol="robust").model.members) == 24


def test_a_member_rejected_at_the_refit():
    iq, hs = plain(60)
    iq[30:] = iq[30:].real + 1j * iq[30:].imag * 9 / hs[30:, None] ** 3  # Q then falls with Hs
    settings = {"statistics": "var", "windows": 8, "samples": 300, "ridge": 1e-2, "smoothing": 1}
    with pytest.raises(WeseError, match=r"^refit: fitted to the first 60 records"):
        search(
            iq,
            hs,
            grid=Grid(representations="Q", **settings),
            protocol=Protocol(refit=True),
            train=30,
        )
    both = Protocol(ensemble=2, refit=True, train=30)
    result = search(iq, hs, grid=Grid(representations="I,Q", **settings), protocol=both)
    assert result.model.representation == "I"
    assert any("refit rejects 1" in warning for warning in result.summary["warnings"])


def test_a_lone_spike_is_given_away_by_its_neighbours():
    iq, hs = plain(24)
    grid = Grid(representations="Q", statistics="var", windows=8, smoothing=1)
    lucky = search(iq, hs, grid=grid, train=21)
    table, best = lucky.table, lucky.best
    near = table[(abs(table.samples - best["samples"]) <= 256) & (table.samples != best["samples"])]
    assert lucky.summary["neighbours"]["median_rmse"] == near.rmse.median()
    assert any("lone spike" in w and "--protocol robust" in w for w in lucky.summary["warnings"])
    grid = Grid(
        representations="Q", statistics="var", windows=8, samples="300:330", ridge=0.1, smoothing=1
    )
    assert not any("spike" in w for w in search(*plain(200), grid=grid).summary["warnings"])


def test_a_simpler_method_is_named_only_if_it_does_as_well():
    iq, hs = plain(120)
    grid = Grid(
        representations="I", statistics="var", windows=16, samples=330, ridge=1e-3, smoothing=1
    )
    noisy_q = (
        iq.real + 3j * np.random.default_rng(1).uniform(0, 3, (120, 1)) * plain(120, seed=1)[0].imag
    )
    for records, named in ((iq, True), (noisy_q, False)):
        warnings = search(Campaign(records, hs), grid=grid, protocol=Protocol(folds=3)).summary[
            "warnings"
        ]
        assert any("simpler method" in warning for warning in warnings) == named


@pytest.mark.parametrize("smoother", SMOOTHERS)
@pytest.mark.parametrize("protocol", ["robust", "auto"])
@pytest.mark.quick_cases
def test_the_holdout_is_what_predict_gives_from_its_first_hour(protocol, smoother):
    """Even with a bad record just before it."""
    campaign = Campaign(SEA.iq.copy(), SEA.hs, SEA.time)
    campaign.iq[87] = 0
    grid = dataclasses.replace(GRID, smoothers=smoother, smoothing=12)
    result = search(campaign, grid=grid, protocol=protocol, ensemble=3, holdout=10)
    held_out, predicted = result.predictions[90:], result.model.estimate(campaign)[90:]
    assert (held_out.split == "holdout").all()
    for ours, theirs in (("smoothed", "hs"), ("hs_low", "hs_low"), ("hs_high", "hs_high")):
        np.testing.assert_allclose(held_out[ours], predicted[theirs], atol=1e-9, equal_nan=False)
    expected = equations.rmse(predicted.hs.to_numpy(), SEA.hs[90:])
    assert result.summary["holdout"]["rmse"] == pytest.approx(expected)
