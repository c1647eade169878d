"""``wese compare`` against a plain pandas join."""

from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.columns import SETTINGS
from wese_gpu import Campaign, Grid, compare, search, simulate

AXES = {"windows": "8,16", "samples": "64:896:104", "smoothing": "2,7,30", "ridge": "0,1e-3"}


def searched(folder, seed, campaign=None, axes=None, **settings):
    campaign = campaign or simulate(90, 896, seed=seed)
    grid = Grid(**AXES | (axes or {}))
    search(campaign, grid=grid, out=folder, **{"holdout": 20, "report": False} | settings)
    return folder


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Their grids overlap, and one names its axes in another order."""
    folder = tmp_path_factory.mktemp("runs")
    changes = [{}, {"windows": "8,16,32"}, {"statistics": "var,mean,std", "windows": "16,32"}, {}]
    return [searched(folder / f"<b>{seed}", seed, axes=axes) for seed, axes in enumerate(changes)]


def relative(run):
    table, rows = pd.read_parquet(run / "results.parquet"), pd.read_csv(run / "predictions.csv")
    spread = np.std(rows.buoy_hs[rows.split == "selection"].to_numpy())
    return table.set_index(SETTINGS).rmse, spread


def joined_best(runs):
    columns = [(rmse / spread).rename(n) for n, (rmse, spread) in enumerate(map(relative, runs))]
    mean = (
        reduce(lambda a, b: a.join(b, how="inner"), map(pd.DataFrame, columns))
        .dropna()
        .mean(axis=1)
    )
    return dict(zip(SETTINGS, mean.idxmin(), strict=True)), mean.min()


@pytest.mark.parametrize("chosen", [(0, 1), (2, 0, 1), (0, 1, 2, 3)])
def test_it_gives_what_a_plain_join_does(wese, runs, chosen):
    runs = [runs[i] for i in chosen]
    found, (best, score) = wese.json("compare", *runs), joined_best(runs)
    assert {key: found["best"][key] for key in SETTINGS} == best
    assert found["best"]["relative_rmse"] == pytest.approx(score)
    assert not found["pairs"]
    for run, entry in zip(runs, found["left_out"], strict=True):
        theirs, own = joined_best([other for other in runs if other != run])[0], relative(run)[0]
        assert entry["configuration"] == theirs
        assert entry["rmse"] == pytest.approx(own.dropna().get(tuple(theirs.values())))
        assert entry["paper_rmse"] == pytest.approx(own["Q", "var", 16, 2, 896, 0, "average", 30])


def test_a_choice_that_is_rejected_on_the_campaign_left_out_has_no_score(runs, tmp_path):
    sea = simulate(90, 896, seed=9)
    upside_down = searched(tmp_path / "run", 0, Campaign(sea.iq, 5 - sea.hs))
    assert compare([*runs[:2], upside_down]).summary["left_out"][2]["rmse"] is None


def test_runs_that_share_hours_get_a_paired_difference(wese, runs, tmp_path):
    line = searched(tmp_path / "line", 0, method="line")
    (pair,) = wese.json("compare", runs[0], line)["pairs"]
    rows = [pd.read_csv(run / "predictions.csv")[-20:] for run in (runs[0], line)]
    one, other = (np.sqrt(np.mean((each.smoothed - each.buoy_hs) ** 2)) for each in rows)
    assert pair["hours"] == "holdout"
    assert pair["difference"] == pytest.approx(one - other)
    assert pair["interval"][0] < pair["difference"] < pair["interval"][1]
    assert sum(each["records"] for each in pair["by_class"]) == 20
    (same,) = compare([runs[0], searched(tmp_path / "same", 0)]).summary["pairs"]
    assert same["interval"] == [0, 0]  # unpaired resamples would differ


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"keep": "best"}, "--keep best"),
        ({"strategy": "optuna", "budget": 20}, "sampled search"),
        ({"axes": {"windows": "4"}}, "do not meet.*--windows"),
    ],
)
@pytest.mark.quick_cases
def test_it_says_what_it_cannot_compare(wese, runs, tmp_path, settings, reason):
    odd = searched(tmp_path / "odd", 7, **settings)
    assert pd.Series(wese.refuses("compare", runs[0], odd)).str.contains(reason).all()
    found = wese.json("compare", runs[0], odd, runs[1])
    assert pd.Series(found["not_compared"]).str.contains(reason).all()
    assert len(found["left_out"]) == 3
    assert found["left_out"][1]["rmse"] is None


def test_the_page_and_mistakes(wese, runs, tmp_path):
    assert "Best across the campaigns" in wese("compare", *runs, "--out", tmp_path / "page").stdout
    page = (tmp_path / "page/compare.html").read_text()
    assert "data:image/png" in page
    assert "<b>" not in page
    assert "&lt;b&gt;0" in page
    assert "two run folders" in wese.refuses("compare", runs[0], runs[0])
    assert "no finished search" in wese.refuses("compare", runs[0], tmp_path)


def test_earlier_releases_folders_can_be_compared():
    released = Path(__file__).parents[2] / "released"
    (pair,) = compare([released / "v1/finished", released / "v3/finished"]).summary["pairs"]
    assert pair["difference"] == pytest.approx(0, abs=1e-6)


def without_a_record(sea, keep_times=True):
    kept = np.arange(len(sea)) != 7
    return Campaign(sea.iq[kept], sea.hs[kept], sea.time[kept] if keep_times else None)


TWINS = {
    "less a record": without_a_record,
    "renumbered, without times": lambda sea: without_a_record(sea, keep_times=False),
    "its later hours": lambda sea: Campaign(sea.iq[25:], sea.hs[25:], sea.time[25:]),
    "a rounded buoy": lambda sea: Campaign(sea.iq, sea.hs.round(2), sea.time),
}


@pytest.mark.parametrize("kind", TWINS)
@pytest.mark.quick_cases
def test_runs_that_share_their_hours_are_one_campaign(runs, tmp_path, kind):
    twin = searched(tmp_path / "twin", 0, TWINS[kind](simulate(90, 896, seed=0)))
    once, twice = compare(runs[:2]).summary, compare([*runs[:2], twin]).summary
    assert twice["left_out"][:2] == once["left_out"]
    assert twice["best"] == once["best"]
    assert twice["left_out"][2]["rmse"] is None
    assert "counted twice" in twice["not_compared"][0]


def test_runs_that_only_meet_are_two_campaigns(tmp_path):
    sea = simulate(175, 896, seed=0)
    parts = (
        Campaign(sea.iq[i : i + 90], sea.hs[i : i + 90], sea.time[i : i + 90]) for i in (0, 85)
    )
    summary = compare(
        [searched(tmp_path / str(n), 0, part) for n, part in enumerate(parts)]
    ).summary
    assert summary["best"]
    assert not summary["not_compared"]
