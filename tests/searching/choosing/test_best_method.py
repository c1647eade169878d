"""How ``--method best`` chooses among the methods."""

import numpy as np
import pytest
import scipy.stats

import wese_gpu
from benchmarks import scenes
from wese_gpu import WESE, Campaign, Grid, Protocol, search
from wese_gpu.echo.records import RecordSet
from wese_gpu.searching.choosing.amplitude import _amplitude_factor, reads_amplitude
from wese_gpu.searching.choosing.best_method import _chosen

GRID = Grid(representations="envelope", windows=16, samples=1024, ridge=1e-2, smoothing="1:3")


def rows_of(summary):
    return {row["name"]: row for row in summary["comparison"]}


@pytest.mark.parametrize("protocol", ["paper", "auto"])
@pytest.mark.parametrize(("exponent", "follows"), [(0.1, False), (0.6, False), (1.0, True)])
@pytest.mark.quick_cases
def test_an_amplitude_that_saturates_is_not_taken_however_well_it_scores(
    protocol, exponent, follows
):
    hs = 1.5 + np.sin(np.arange(120) / 4)
    other_sea = scenes.site(3, "proportional", np.roll(hs, 2))  # so its sidebands are a poor guide
    iq = other_sea.iq[:, :1024] / other_sea.iq[:, :1024].std(axis=1, keepdims=True)
    campaign = Campaign(iq * hs[:, None] ** exponent, hs, **other_sea.stated())
    result = search(campaign, grid=GRID, protocol=protocol, method="best")
    rows = rows_of(result.summary)
    assert rows["line"]["rmse"] < 0.7 * rows["barrick"]["rmse"]
    assert result.model.ignores_gain != follows
    earlier = [fold["choice"]["method"] for fold in (result.summary["folds"] or [])[1:]]
    assert follows or set(earlier) <= {"barrick", "bands"}


def test_with_no_spectral_method_the_amplitude_is_all_there_is(saturating):
    summary = search(saturating.iq, saturating.hs, grid=GRID, protocol="auto").summary
    assert summary["site"] == "saturates"
    assert summary["untried"] == ["barrick", "bands"]


@pytest.mark.parametrize("folds", [1, 4])
@pytest.mark.quick_cases
def test_a_large_grid_does_not_win_by_its_luck(folds):
    """Every method sees the same noisy amplitude, and WESE has 486 ways to fit the noise."""
    grid = Grid(windows="4,8", samples="56:64", ridge="1e-4,1e-3,1e-2", smoothing=1)
    least_rmse, saved = [], []
    for seed in range(6):
        random = np.random.default_rng(seed)
        hs = random.uniform(1, 2, 90)
        iq = hs[:, None] * random.standard_normal((90, 128)).view(complex)
        protocol = Protocol(folds=folds, train=74, method="best")
        summary = search(iq, hs, grid=grid, protocol=protocol).summary
        least_rmse.append(min(summary["comparison"], key=lambda row: row["rmse"] or 9)["name"])
        saved.append(summary["method"])
    assert least_rmse.count("wese") >= 3
    assert "wese" not in saved


def test_a_statistic_that_ignores_the_gain_is_no_amplitude_method(campaign):
    wese_gpu.register_statistic("kurtosis", scipy.stats.kurtosis)
    records = RecordSet(campaign.iq)
    assert reads_amplitude(WESE(), records)
    assert not reads_amplitude(WESE(statistic="kurtosis"), records)


@pytest.mark.parametrize(("drift", "handicap"), [(0.02, 1.1), (0.4, 1.5)])
def test_the_bands_need_a_clearer_win_where_a_drifting_gain_could_mimic_the_sea(drift, handicap):
    hours = np.arange(300)
    hs = np.exp(0.4 * np.sin(hours / 15))
    assert _amplitude_factor(hs**0.9 * np.exp(drift * np.sin(hours / 50)), hs) == handicap
    assert _amplitude_factor(hs**0.2, hs) == np.inf == _amplitude_factor(np.minimum(hs**6, 0.3), hs)


def test_a_close_rival_of_the_bands_must_beat_them_clearly_but_one_bad_day_counts():
    errors, others = np.random.default_rng(0).standard_normal((2, 200))
    assert (
        _chosen({"barrick": 0.97 * others / others.std(), "bands": errors / errors.std()})
        == "bands"
    )
    assert _chosen({"barrick": 0.9 * errors, "bands": errors}) == "barrick"
    assert (
        _chosen({"barrick": errors, "bands": errors / 2 + 20 * (np.arange(200) < 5)}) == "barrick"
    )
