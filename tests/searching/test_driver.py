"""``Search``: one object that plans, runs and shards, as the command line does."""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wese_gpu
from tests.processes import snapshot
from wese_gpu import Campaign, Grid, Search, WeseError, search, simulate

SEA = simulate(samples=128, hs=2 + np.sin(np.arange(60) / 2), seed=1)
AXES = {"statistics": "std,var", "windows": "8,16", "samples": "64,128", "smoothing": "1:3"}
GRID, FLAGS = Grid(**AXES), [f"--{axis}={values}" for axis, values in AXES.items()]


def test_search_takes_just_the_arguments_of_the_class_and_its_run():
    def defaults(function):
        return {name: p.default for name, p in inspect.signature(function).parameters.items()}

    assert defaults(search) == defaults(Search) | defaults(Search(SEA).run)


def test_one_search_plans_shards_and_joins(tmp_path):
    job = Search(SEA, grid=GRID, protocol="auto", ensemble=3)
    assert repr(job) == "Search(24 fits on 60 records, protocol 'auto')"
    parts = []
    for number in (1, 2, 3):
        parts.append(job.run_shard(number, 3, out=str(tmp_path / f"shards/{number}")))
        assert parts[-1]["shard"] == f"{number}/3"
    assert sum(part["fits"] for part in parts) == 24
    assert job.plan(shard=(2, 3), backend="cpu")["fits"] == parts[1]["fits"]

    before = snapshot(tmp_path)
    plan = job.plan(out=tmp_path / "run", from_runs=[tmp_path / "shards"], backend="cpu")
    assert (plan["fits"], plan["resumed_fits"]) == (24, 24)
    assert snapshot(tmp_path) == before

    joined = job.run(out=tmp_path / "run", from_runs=[tmp_path / "shards"], threads=1, report=False)
    whole = search(SEA, grid=GRID, protocol="auto", ensemble=3)
    assert joined.summary["resumed_fits"] == 24
    pd.testing.assert_frame_equal(joined.table, whole.table, atol=1e-6)
    pd.testing.assert_frame_equal(joined.predictions, whole.predictions, atol=1e-6)


@pytest.mark.slow
def test_python_and_the_command_line_give_the_same_and_share_their_folders(wese, tmp_path):
    SEA.save(tmp_path / "sea.npz")
    command, job = ("search", tmp_path / "sea.npz", *FLAGS), Search(SEA, grid=GRID)
    ours, theirs = job.plan(), wese.json(*command, "--dry-run")
    assert list(ours) == list(theirs)
    for key in ("fits", "configurations", "rejected_fits", "disk_bytes"):
        assert ours[key] == theirs[key]
    shard = job.run_shard(1, 2, out=tmp_path / "shard")
    continued = wese.json(*command, "--shard", "1/2", "--out", tmp_path / "shard")
    assert continued["resumed_fits"] == continued["fits"] == shard["fits"]
    summary = wese.json(*command, "--out", tmp_path / "run", "--no-report")
    assert job.run().summary["warnings"] == summary["warnings"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"folds": 50}, "Change folds, train or holdout"),
        ({"grid": Grid(windows=200)}, "^windows: 200 is longer"),
        ({"keep": "some"}, "^keep: 'some' is unknown"),
        ({"strategy": "random"}, "^strategy: 'random' is unknown"),
        ({"strategy": "optuna"}, 'strategy="optuna" needs a budget'),
        ({"budget": 5}, 'belong to strategy="optuna"'),
        ({"radar_frequency": 13}, "radar_frequency=MHZ and sample_interval=SECONDS"),
    ],
)
def test_a_mistake_is_refused_as_the_search_is_made(keywords, message):
    with pytest.raises(WeseError, match=message):
        Search(SEA, **keywords)


@pytest.mark.parametrize("shard", [(0, 8), (9, 8), (1.5, 8), (True, 8), (1, 10**6)], ids=str)
def test_a_wrong_shard_writes_nothing(shard, tmp_path):
    with pytest.raises(WeseError, match=r"A shard is \(I, N\)|the limit"):
        Search(SEA, grid=GRID).run_shard(*shard, out=tmp_path / "shard")
    assert not list(tmp_path.iterdir())


def test_optuna_has_a_plan_but_no_shards(tmp_path):
    job = Search(SEA, grid=GRID, strategy="optuna", budget=10)
    assert job.plan(backend="cpu")["fits"] == 10
    with pytest.raises(WeseError, match="Drop the shard"):
        job.run_shard(1, 2, out=tmp_path)


def test_each_call_takes_the_arrays_and_the_functions_as_they_then_are(tmp_path):
    wese_gpu.register_statistic("mine", np.std)
    sea = Campaign(SEA.iq.copy(), SEA.hs)
    job = Search(sea, grid=Grid(**AXES | {"statistics": "mine"}))
    first = job.run(out=tmp_path, report=False)
    wese_gpu.register_statistic("mine", np.ptp)
    with pytest.raises(WeseError, match="'mine' has changed"):
        job.run(out=tmp_path)
    wese_gpu.register_statistic("mine", np.std)
    sea.iq[3] = 0
    with pytest.raises(WeseError, match="differs in the radar data"):
        job.run(out=tmp_path)
    assert len(job.run().summary["bad_records"]) == len(first.summary["bad_records"]) + 1


def test_a_search_that_may_move_its_samples_gives_the_same_each_time():
    iq = SEA.iq.copy()
    iq[5] = 0
    settings = {"grid": GRID, "protocol": "auto", "ensemble": 2}
    expected = search(iq, SEA.hs, **settings).predictions
    job = Search(iq, SEA.hs, overwrite_iq=True, **settings)
    job.plan(backend="cpu")
    for _ in range(2):
        pd.testing.assert_frame_equal(job.run().predictions, expected, atol=1e-6)


def test_the_manuals_example(tmp_path, monkeypatch):
    page, names = (Path(__file__).parents[2] / "docs/sweeps.md").read_text(), {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wese_gpu, "simulate", lambda: simulate(40), raising=False)
    exec(page.partition("## From Python")[2].split("```")[1].removeprefix("python"), names)
    assert names["plan"]["fits"] == names["result"].summary["resumed_fits"] == 144
