"""Work that the host is spared: estimates again, needless refits, a pass over the table."""

import dataclasses
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from tests.core.backends.hard_cases import batch_of, plain, problem_of
from wese_gpu import Campaign, Grid, Search, search
from wese_gpu.core import equations
from wese_gpu.core.backends.cpu.backend import CpuBackend
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.searching import shortlist_estimates
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.outputs import landscape
from wese_gpu.searching.store.units import Units

GRID = Grid(statistics="std,var", windows=(8, 16), samples="32:128:32", ridge=(0, 1e-3))
ROBUST = {"grid": GRID, "protocol": "robust", "ensemble": 4}
QUIET = {"backend": "cpu", "report": False}


def calls_of(monkeypatch, owner, name):
    """A list that receives the arguments of each call from now on."""
    calls, function = [], getattr(owner, name)

    def watched(*arguments, **keywords):
        calls.append(arguments)
        return function(*arguments, **keywords)

    monkeypatch.setattr(owner, name, watched)
    return calls


def assert_same_model(ours, theirs, campaign):
    estimates = [result.model.predict(campaign.iq) for result in (ours, theirs)]
    np.testing.assert_allclose(*estimates, rtol=1e-9)
    assert ours.summary["forward"]["rmse"] == pytest.approx(theirs.summary["forward"]["rmse"])


def test_a_rerun_and_a_join_ask_nothing_of_the_backend(campaign, tmp_path, monkeypatch):
    job = Search(campaign, compare=False, **ROBUST)
    first = job.run(out=tmp_path / "run", **QUIET)
    for number in (1, 2):
        job.run_shard(number, 2, out=tmp_path / "shards" / str(number), backend="cpu")
    calls = calls_of(monkeypatch, CpuBackend, "score")
    assert_same_model(job.run(out=tmp_path / "run", **QUIET), first, campaign)
    assert_same_model(job.run(from_runs=tmp_path / "shards", **QUIET), first, campaign)
    assert not calls


@pytest.mark.parametrize("fate", ["deleted", "torn", "of other data"])
@pytest.mark.quick_cases
def test_estimates_that_cannot_serve_are_computed_again(campaign, tmp_path, fate):
    job = Search(campaign, compare=False, **ROBUST)
    first, stored = job.run(out=tmp_path / "run", **QUIET), tmp_path / "run/units/estimates"
    if fate == "deleted":
        stored.unlink()
    elif fate == "torn":
        stored.write_bytes(stored.read_bytes()[: stored.stat().st_size // 2])
    else:  # as an earlier release's --overwrite would leave them
        other = Campaign(campaign.iq, 1.1 * campaign.hs, campaign.time)
        search(other, out=tmp_path / "other", compare=False, **ROBUST, **QUIET)
        shutil.copy(tmp_path / "other/units/estimates", stored)
    assert_same_model(job.run(out=tmp_path / "run", **QUIET), first, campaign)


def test_a_fit_that_a_later_fold_rejects_takes_no_estimates_of_other_data(tmp_path):
    """Its RMSE on the whole selection is NaN for any data, but the first fold shortlists it."""
    iq, hs = plain(63)
    iq[31:42] *= 100 / hs[31:42, None] ** 2  # in the second block the echo falls with Hs
    batch = batch_of(Family("envelope", "var", 8, 2), [12], (1e-3,))._replace(estimates=True)
    folder = SimpleNamespace(units=Units(tmp_path))

    def leaderboard_of(heights, with_estimates):
        (scores,) = CpuBackend(problem_of(iq, heights, 20, folds=4)).score([batch])
        assert np.isnan(scores.rmse).all()
        leaderboard, scored = (
            Leaderboard(GRID, 330, 4, 1),
            ScoredBatch.of(batch, scores, rows=False),
        )
        leaderboard.add(scored if with_estimates else scored._replace(estimates=None))
        leaderboard.close()
        return leaderboard

    shortlist_estimates.store(leaderboard_of(hs, with_estimates=True), folder)
    for heights, taken in ((hs, 1), (1.1 * hs, 0)):
        leaderboard = leaderboard_of(heights, with_estimates=False)
        shortlist_estimates.take_stored(leaderboard, folder, [])
        assert len(leaderboard.estimates) == taken


def test_only_the_saved_model_is_fitted_and_each_member_builds_q_once(campaign, monkeypatch):
    settings = ROBUST | QUIET | {"grid": dataclasses.replace(GRID, ridge=1e-3)}
    built = calls_of(monkeypatch, equations, "matrix_q")
    beside_a_line = search(campaign, method="line", **settings)
    for_other_methods = len(built)
    saved = search(campaign, method="wese", **settings)
    assert len(saved.model.members) == 4
    assert len(built) - 2 * for_other_methods == 4
    rows = [
        next(row for row in result.summary["comparison"] if row["name"] == "wese")
        for result in (beside_a_line, saved)
    ]
    assert rows[0]["forward_rmse"] == pytest.approx(rows[1]["forward_rmse"])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"keep": "best"},
        {"strategy": "optuna", "budget": 30},
        {"grid": dataclasses.replace(GRID, ranks="all,5", smoothers="average,exponential")},
    ],
    ids=["all", "best", "optuna", "variants"],
)
@pytest.mark.quick_cases
def test_the_landscape_made_while_scoring_is_that_of_the_table(
    campaign, tmp_path, monkeypatch, settings
):
    builders = calls_of(monkeypatch, landscape.LandscapeBuilder, "landscape")
    readings = calls_of(monkeypatch, landscape.pq, "ParquetFile")
    search(campaign, out=tmp_path, compare=False, **{"grid": GRID} | settings)
    assert not readings
    streamed = builders[0][0].landscape()
    with (tmp_path / "results.parquet").open("rb") as file:
        read = landscape.landscape_of(file)
    assert streamed.ten_best == read.ten_best  # these are copies of the same stored numbers
    assert streamed.axes == read.axes
    for part in ("windows", "samples", "rmse", "best"):
        np.testing.assert_allclose(getattr(streamed.region, part), getattr(read.region, part))
