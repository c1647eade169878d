import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from tests.columns import SETTINGS
from wese_gpu import Grid, Search, WeseError, search
from wese_gpu.searching import pace
from wese_gpu.searching.strategies import sampled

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
    assert first.equals(same)
    assert not first.equals(other)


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
    with pytest.raises(WeseError, match="differs in seed"):
        sample(campaign, 60, out=tmp_path, seed=9)


def study_in(out):
    storage = JournalStorage(JournalFileBackend(str(out / "study.log")))
    return optuna.load_study(study_name="wese", storage=storage)


@pytest.mark.parametrize("samples", ["8:128:12", "8,9,40,128", None])
@pytest.mark.quick_cases
def test_the_study_has_the_integers_of_the_fits_that_were_scored(campaign, tmp_path, samples):
    grid = Grid(windows=(4, 8, 32), steps=(2, 6), starts="0:8:4", samples=samples, ridge=(0, 1e-3))
    result = sample(campaign, 50, grid, out=tmp_path)
    study, numbers = study_in(tmp_path), ["window", "step", "start", "samples"]
    assert [study.best_params[key] for key in numbers] == [result.best[key] for key in numbers]
    tried = {tuple(trial.params[key] for key in numbers) for trial in study.trials}
    assert tried == set(map(tuple, result.table[numbers].to_numpy().tolist()))
    assert {type(value) for trial in study.trials for value in trial.params.values()} == {str, int}


@pytest.mark.filterwarnings("ignore:.*experimental")
@pytest.mark.parametrize("budgets", [[36], [10, 36]], ids=["at once", "continued"])
def test_brute_force_goes_through_the_grid(campaign, tmp_path, budgets):
    grid = Grid(statistics="std,var", windows=(4, 8, 32), samples="64,128")
    for budget in budgets:
        sampler = optuna.samplers.BruteForceSampler(seed=0)
        result = sample(campaign, budget, grid, sampler=sampler, out=tmp_path)
    assert result.table.equals(search(campaign, grid=grid).table)


@pytest.mark.parametrize(("seconds", "is_advised"), [(1e-3, True), (1e6, False)])
def test_a_plan_says_when_the_whole_grid_is_as_quick(
    campaign, monkeypatch, caplog, seconds, is_advised
):
    caplog.set_level("INFO")
    monkeypatch.setattr(pace, "measure", lambda *_: pace.Pace(seconds, seconds))
    Search(campaign, grid=GRID, strategy="optuna", budget=20).plan(backend="cpu")
    assert ("Scoring all" in caplog.text) == is_advised


def test_a_search_on_a_gpu_says_so_too_but_only_as_it_begins(
    emulate, campaign, monkeypatch, caplog, tmp_path
):
    emulate()
    caplog.set_level("INFO")
    monkeypatch.setattr(pace, "measure", lambda *_: pace.Pace(1e-3, 1e-3))
    monkeypatch.setattr(sampled, "_WORTH_ADVICE_SECONDS", 0)
    for budget in (6, 12):
        sample(campaign, budget, backend="cuda", out=tmp_path)
    assert caplog.text.count("Scoring all") == 1
