import optuna
import pytest

from tests.columns import SETTINGS
from wese_gpu import Grid, WeseError, search

GRID = Grid(windows=(4, 8, 32), steps=(1, 3), samples="8:128:12", ridge=(0, 1e-3), smoothing="1:3")


def sample(campaign, budget, grid=GRID, **settings):
    return search(
        campaign,
        grid=grid,
        strategy="optuna",
        budget=budget,
        compare=False,
        report=False,
        **settings,
    )


@pytest.fixture(scope="module")
def everything(campaign):
    return search(campaign, grid=GRID).table


@pytest.mark.parametrize(
    "sampler", [None, optuna.samplers.RandomSampler(1)], ids=["default", "given"]
)
def test_rows_are_the_grids_own_once_each_in_order(campaign, everything, sampler):
    table = sample(campaign, 123, sampler=sampler).table
    assert len(table) == 123 * 3
    assert table.equals(everything.merge(table[SETTINGS].drop_duplicates()))


def test_a_budget_past_the_grid_scores_it_all(campaign):
    grid = Grid(
        representations="I,envelope",
        statistics="var",
        windows=(8, 64, 100),
        samples="8:90:9",
        ridge=(0, 1),
    )
    assert sample(campaign, 10**6, grid).table.equals(search(campaign, grid=grid).table)


def test_the_seed_decides(campaign):
    first, same, other = (sample(campaign, 30, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(same) and not first.equals(other)


def test_a_space_too_large_to_enumerate(campaign):
    grid = Grid(windows="2:128", steps="1:64", ridge=[n * 1e-4 for n in range(500)])
    assert grid.size(128)[0] > 10**8
    assert sample(campaign, 20, grid).summary["fits"] == 20


def test_it_learns_to_avoid_rejected_regions(campaign):
    grid = Grid(statistics="var", smoothing=2)
    only_i = campaign.iq.real + 1j * campaign.iq.imag / campaign.hs[:, None] ** 3
    settings = {"grid": grid, "strategy": "optuna", "budget": 200}
    learned, blind = (
        search(only_i, campaign.hs, sampler=sampler, **settings).summary["rejected_fits"]
        for sampler in (None, optuna.samplers.RandomSampler(0))
    )
    assert learned < 0.7 * blind


def test_the_budget_can_be_raised_but_not_the_seed_changed(campaign, tmp_path):
    sample(campaign, 25, out=tmp_path)
    summary = sample(campaign, 60, out=tmp_path).summary
    assert (summary["resumed_fits"], summary["fits"]) == (25, 60)
    with pytest.raises(WeseError, match="--seed"):
        sample(campaign, 60, out=tmp_path, seed=9)
