"""A parameter is an axis like any other: in a search, its files, its advice and its export."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests import own_parameters
from tests.own_parameters import AXES, SEA, TRAIN, decorrelation, register, sea
from wese_gpu import (
    WESE,
    Grid,
    Scorer,
    Search,
    SearchResult,
    WeseError,
    compare,
    register_statistic,
    search,
)
from wese_gpu.core.equations.functions import REGISTRIES

QUICK = {"train": TRAIN, "backend": "cpu", "compare": False}
FLAGS = [word for axis, values in AXES.items() for word in (f"--{axis}", values)]
FLAGS += ["--train", TRAIN, "--backend", "cpu", "--define", own_parameters.__file__]


@pytest.fixture(autouse=True)
def registered(no_functions_left_registered):
    register()


def grid_with(lags, **axes):
    return Grid(**AXES | axes, parameters={"lag": lags})


def scores_of(grid):
    with Scorer(SEA, train=TRAIN, backend="cpu") as scorer:
        return scorer.score(grid)


def forget_the_functions():
    del REGISTRIES["statistic"]._definitions["acf"]
    del REGISTRIES["representation"]._definitions["root"]


def test_a_search_from_the_command_line_and_its_model(wese, tmp_path):
    file, run = tmp_path / "sea.npz", tmp_path / "run"
    SEA.save(file)
    forget_the_functions()
    summary = wese.json("search", file, "--out", run, *FLAGS, "--parameter", "lag=1:5")
    assert (summary["best"]["representation"], summary["best"]["lag"]) == ("IQ", 3)
    result = SearchResult.load(run)
    pd.testing.assert_frame_equal(result.table, scores_of(grid_with("1:5")), atol=1e-6)
    assert Grid(**summary["grid"]) == grid_with("1:5")
    assert "lag 3" in repr(result)
    assert "<td>lag</td>" in re.sub(r"<td [^>]*>", "<td>", (run / "report.html").read_text())
    stored = [json.loads((run / name).read_text()) for name in ("model.json", "run.json")]
    assert [each["format_version"] for each in stored] == [8, 8]
    assert stored[0]["parameters"] == {"lag": 3}

    forget_the_functions()  # what only reads the folder needs none
    assert wese.json("status", run)["best"] == summary["best"]
    assert "lag" in wese("status", run).stdout
    wese("export", run, "--out", tmp_path / "paper")
    assert "not registered" in wese.refuses("predict", run, file, "--out", tmp_path / "hs.csv")
    wese("predict", run, file, "--out", tmp_path / "hs.csv", "--define", own_parameters.__file__)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "hs.csv").hs, result.model.predict(SEA), atol=1e-3
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["lag"], "is not NAME=LIST"),
        (["lag=1", "lag=2"], "--parameter lag=1,2"),
        (["delay=1"], "'delay' is no parameter"),
        (["lag=x"], "--parameter lag: 'x' is neither"),
        (["lag=6:9"], "leave 8 out of --windows, or 8 out of --parameter lag"),
    ],
)
def test_a_wrong_flag_is_refused_before_anything_is_written(wese, tmp_path, flags, message):
    SEA.save(tmp_path / "sea.npz")
    given = [word for flag in flags for word in ("--parameter", flag)]
    assert message in wese.refuses(
        "search", tmp_path / "sea.npz", "--out", tmp_path / "run", *FLAGS, *given
    )
    assert not (tmp_path / "run").exists()


def test_the_advice_to_extend_a_parameter_can_be_pasted(wese, tmp_path):
    SEA.save(tmp_path / "sea.npz")
    words = ["search", tmp_path / "sea.npz", "--out", tmp_path / "run", *FLAGS, "--no-report"]
    said = wese(*words, "--samples", 96, "--smoothing", 1, "--parameter", "lag=1:3").stderr
    said = " ".join(said.split())
    assert "edge of the searched grid (lag=3)" in said
    command = shlex.split(re.search(r"scoring these fits again: \S*wese (.*?-wider)", said)[1])
    assert command.count("--parameter") == 1
    wider = wese.json(*command)
    assert wider["grid"]["parameters"] == {"lag": [1, 2, 3, 4, 5, 6]}
    assert wider["resumed_fits"] == 4
    assert not any("edge of" in warning for warning in wider["warnings"])


def test_no_value_is_advised_that_the_function_cannot_take():
    grid = grid_with("1:3", windows=4, samples=96, smoothing=1, statistics="acf")
    summary = search(SEA, grid=grid, **QUICK).summary
    assert summary["best"]["lag"] == 3
    assert not any("edge of" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_resuming_shards_and_taking_fits(tmp_path):
    search(SEA, grid=grid_with(2), out=tmp_path / "narrow", report=False, **QUICK)
    axes = AXES | {"representations": "Q,root"}
    grid = Grid(**axes, parameters={"lag": "1:3", "power": "0.5,1.5"})
    job = Search(SEA, grid=grid, train=TRAIN, compare=False)
    assert job.plan(backend="cpu", from_runs=tmp_path / "narrow")["resumed_fits"] == 4
    for number in (1, 2, 3):
        job.run_shard(number, 3, out=tmp_path / "shards" / str(number), backend="cpu")
    for _ in range(2):
        joined = job.run(out=tmp_path / "run", from_runs=tmp_path / "shards", backend="cpu")
        assert joined.summary["resumed_fits"] == 12
        pd.testing.assert_frame_equal(joined.table, scores_of(grid), atol=1e-6)
    taken = search(SEA, grid=grid_with("3:4"), from_runs=tmp_path / "run", **QUICK)
    assert taken.summary["resumed_fits"] == 4

    with pytest.raises(WeseError, match=r'differs in parameters\["lag"\] \(2 there, 3 now\)'):
        search(SEA, grid=grid_with(3), out=tmp_path / "narrow", **QUICK)


def test_an_edit_that_shows_at_one_value_alone_is_noticed(tmp_path):
    search(SEA, grid=grid_with("1:3"), out=tmp_path, report=False, **QUICK)

    def edited(windows, axis, lag):
        return decorrelation(windows, axis, lag) ** (2 if lag == 2 else 1)

    register_statistic("acf", edited, parameters={"lag": 1}, complex_windows=True)
    with pytest.raises(WeseError, match="'acf' has changed"):
        search(SEA, grid=grid_with("2:4"), from_runs=tmp_path, **QUICK)


@pytest.mark.parametrize("representations", ["Q,root", "IQ"])
def test_optuna_reaches_every_value_and_continues(tmp_path, representations):
    pytest.importorskip("optuna")
    statistics = "acf" if representations == "IQ" else "var,acf"
    axes = AXES | {"representations": representations, "statistics": statistics}
    powers = {} if representations == "IQ" else {"power": "0.5,1.5"}
    grid = Grid(**axes, parameters={"lag": "1:4", **powers})
    sampled = {"grid": grid, "strategy": "optuna", "out": tmp_path, "report": False, **QUICK}
    search(SEA, budget=5, **sampled)
    result = search(SEA, budget=grid.size(96)[0], **sampled)
    assert result.summary["resumed_fits"] == 5
    pd.testing.assert_frame_equal(result.table, scores_of(grid), atol=1e-6)


@pytest.mark.slow
def test_dask_workers_get_the_function_with_its_value():
    distributed = pytest.importorskip("distributed")
    grid = Grid(**AXES | {"representations": "root"}, parameters={"lag": "1:2", "power": "1,2"})
    cluster = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(**cluster) as client:
        result = search(SEA, grid=grid, scheduler=client, **QUICK)
    pd.testing.assert_frame_equal(result.table, scores_of(grid), atol=1e-6)


def test_an_ensemble_of_several_values(tmp_path):
    grid, settings = grid_with("2:4"), QUICK | {"train": 20}
    result = search(SEA, grid=grid, folds=2, ensemble=6, holdout=10, out=tmp_path, **settings)
    lags = {(member.parameters or {}).get("lag") for member in result.model.members}
    assert len(lags) > 1
    np.testing.assert_allclose(WESE.load(tmp_path).predict(SEA), result.model.predict(SEA))
    assert result.summary["papers_best"]["best"]["statistic"] == "var"


def test_campaigns_are_compared_at_each_value(wese, tmp_path):
    runs = [tmp_path / name for name in "abc"]
    for seed, (run, lags) in enumerate(zip(runs, ("1:4", "2:5", "3:4"), strict=True), 1):
        search(sea(seed), grid=grid_with(lags), out=run, report=False, **QUICK)
    forget_the_functions()
    summary = compare(runs, tmp_path / "compared").summary
    assert (summary["best"]["statistic"], summary["best"]["lag"]) == ("acf", 3)
    exported = pd.read_csv(tmp_path / "compared/compare-campaigns.csv")
    assert exported.others_choice.str.contains("lag 3").all()
    expected = [entry["rmse"] for entry in summary["left_out"]]
    np.testing.assert_allclose(exported.others_rmse, expected)
    assert f"{expected[0]:.3f}" in (tmp_path / "compared/compare-campaigns.tex").read_text()


@pytest.mark.parametrize("compares", [True, False])
def test_the_export_names_the_winner_and_gives_the_papers_beside_it(wese, tmp_path, compares):
    settings = QUICK | {"holdout": 12, "report": False}
    grid, paper = grid_with("1:4"), tmp_path / "paper"
    ours = search(SEA, grid=grid, out=tmp_path / "run", **settings | {"compare": compares}).summary
    papers = search(SEA, grid=Grid(**AXES | {"statistics": "var"}), **settings).summary
    wese("export", tmp_path / "run", "--out", paper)

    methods = pd.read_csv(paper / "methods.csv").set_index("method")
    assert list(methods.index[:2]) == ["WESE with acf", "WESE as in the paper"]
    for (_, row), summary in zip(methods[:2].iterrows(), (ours, papers), strict=True):
        expected = [summary["holdout"][key] for key in ("rmse", "records", "bias", "scatter_index")]
        np.testing.assert_allclose([row.rmse, row.n, row.bias, row.scatter_index], expected)
    gap = papers["holdout"]["rmse"] - ours["holdout"]["rmse"]
    assert methods.difference["WESE as in the paper"] == pytest.approx(gap)

    best = (paper / "best.tex").read_text()
    assert f"\\textbf{{{ours['holdout']['rmse']:.3f}}}" in best
    assert f"& {ours['best']['rmse']:.3f} &" in best  # the selection score, which is not in bold
    assert f"{papers['holdout']['rmse']:.3f}" in best
    assert pd.read_csv(paper / "best.csv", dtype=str).lag.dropna().tolist() == ["3"]
    assert set(pd.read_csv(paper / "ten-best.csv", dtype=str).lag.dropna()) <= set("1234")
    assert pd.read_csv(paper / "axes.csv").set_index("setting").best["lag"] == "3"
