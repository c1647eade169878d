"""``--shard``, and ``wese status``."""

import json
import shutil
import signal

import pandas as pd
import pytest

from tests.processes import advised, snapshot, stop_at, under_way
from wese_gpu import Grid, SearchResult, WeseError, register_statistic, search, simulate
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.equations.functions import STATISTICS
from wese_gpu.core.split import Split
from wese_gpu.searching.work_units import WorkUnits
from wese_gpu.utils.shards import Shard

SMALL = ("--windows", "8,16", "--samples", "16:128:16", "--smoothing", "1:3", "--no-report")


def table_in(folder):
    return pd.read_parquet(folder / "results.parquet")


@pytest.mark.parametrize(
    "flags",
    [(), ("--keep", "best"), ("--protocol", "robust", "--ensemble", 4, "--ranks", "all,6")],
    ids=["paper", "keep best", "robust"],
)
@pytest.mark.quick_cases
def test_joined_shards_are_the_whole_search(wese, native, tmp_path, flags):
    command, shards = ("search", native, *SMALL, *flags), tmp_path / "shards"
    whole = wese.json(*command, "--out", tmp_path / "whole")
    parts = [wese.json(*command, "--shard", f"{i}/3", "--out", shards / str(i)) for i in (1, 2, 3)]
    assert sum(part["fits"] for part in parts) == whole["fits"]
    assert min(part["best"]["rmse"] for part in parts) == whole["best"]["rmse"]
    assert not list(shards.glob("*/model.json"))
    assert wese.json("status", shards / "2")["fits"] == parts[1]["fits"]

    joining = advised(wese(*command, "--shard", "3/3", "--out", shards / "3").stdout)
    joined = wese.json(*joining)
    assert joined["resumed_fits"] == whole["fits"]
    assert joined["seconds"] == pytest.approx(sum(part["seconds"] for part in parts))
    assert all(joined[key] == whole[key] for key in ("best", "ensemble", "forward", "ablation"))
    assert table_in(tmp_path / "shards-joined").equals(table_in(tmp_path / "whole"))

    shutil.rmtree(shards / "2")
    rest = wese.json(*joining, "--overwrite")
    assert rest["resumed_fits"] == whole["fits"] - parts[1]["fits"]
    assert table_in(tmp_path / "shards-joined").equals(table_in(tmp_path / "whole"))


def test_a_shard_may_be_empty_or_all_rejected(wese, native, tmp_path):
    command = ("search", native, "--windows", 8, "--samples", 64, "--representations", "Q")
    tiny = ("--scale", 1e-12, "--shard", "1/2", "--out", tmp_path / "tiny")
    assert wese.json(*command, *tiny)["best"] is None
    outs = [tmp_path / "shards" / str(i) for i in range(1, 6)]
    fits = [wese.json(*command, "--shard", f"{out.name}/5", "--out", out)["fits"] for out in outs]
    assert sorted(fits) == [0, 0, 1, 1, 1]
    assert "0 of 0 fits" in wese("status", outs[fits.index(0)]).stdout
    joining = ("--from", tmp_path / "shards", "--out", tmp_path / "run", "--no-report")
    assert wese.json(*command, *joining)["resumed_fits"] == 3


def test_a_shard_is_refused_by_name(wese, native, tmp_path):
    command, shard = ("search", native, *SMALL, "--out"), tmp_path / "shard"
    for out in (shard, tmp_path / "whole"):
        wese(*command, out)
    assert "--shard (none there, 2/3 now)" in wese.refuses(*command, shard, "--shard", "2/3")
    wese(*command, shard, "--shard", "2/3", "--overwrite")  # which must leave no old model
    for words in (
        ("predict", shard, native, "--out", tmp_path / "hs.csv"),
        ("predict", shard / "model.json", native, "--out", tmp_path / "hs.csv"),
        ("map", shard, tmp_path, "--out", tmp_path / "maps"),
        ("compare", tmp_path / "whole", shard),
    ):
        assert f"{shard} is shard 2/3" in wese.refuses(*words)
    with pytest.raises(WeseError, match="is shard 2/3"):
        SearchResult.load(shard)


@pytest.mark.parametrize("text", ["0/8", "9/8", "3", "1/0", "a/b", "-1/8", "1/99999"])
def test_a_shard_that_cannot_be_is_refused(wese, native, tmp_path, text):
    assert "--shard" in wese.refuses("search", native, "--shard", text, "--out", tmp_path / "run")


def test_optuna_is_not_sharded(wese, native, tmp_path):
    flags = ("--strategy", "optuna", "--budget", 9, "--shard", "1/2", "--out", tmp_path / "run")
    assert "exhaustive" in wese.refuses("search", native, *flags)


@pytest.mark.parametrize("parts", [1, 3, 8])
@pytest.mark.parametrize(
    "grid",
    [Grid(), Grid(windows="4:60", samples="64:1024:64"), Grid(statistics="var", windows=8)],
    ids=["paper", "many windows", "three families"],
)
@pytest.mark.quick_cases
def test_shards_cost_alike_cover_the_grid_once_and_keep_siblings(grid, parts):
    campaign = simulate(60, 1024)
    problem = Problem.of(campaign, Split.of(campaign))
    whole = WorkUnits(grid, problem)
    shards = [list(WorkUnits(grid, problem, Shard(i + 1, parts)).units()) for i in range(parts)]

    def fits(units):
        return sorted((unit.family, m) for unit in units for m in unit.samples)

    assert fits(unit for shard in shards for unit in shard) == fits(whole.units())
    costs = [whole.workload.of(shard).total for shard in shards]
    assert max(costs) < 1.1 * sum(costs) / parts
    groups = [{(*unit.family[:2], unit.siblings) for unit in shard} for shard in shards]
    assert sum(map(len, groups)) < len(set().union(*groups)) + parts


@pytest.mark.slow
def test_status_of_a_running_search_takes_no_lock_and_changes_nothing(wese, tmp_path):
    simulate(120, 512).save(tmp_path / "sea.npz")
    out = tmp_path / "run"
    with under_way(out, "search", tmp_path / "sea.npz", "--windows", "4:99", "--out", out) as child:
        child.send_signal(signal.SIGSTOP)
        before, status = snapshot(out), wese.json("status", out)
        assert f"{status['done']:,} of {status['fits']:,} fits" in wese("status", out).stdout
        assert snapshot(out) == before
    assert 0 < status["done"] < status["fits"] == Grid(windows="4:99").size(512)[0]


@pytest.mark.parametrize("settings", [{}, {"strategy": "optuna", "budget": 90}], ids=str)
def test_status_has_the_ten_best_of_what_is_stored(wese, campaign, tmp_path, settings):
    register_statistic("=spread <b>", lambda windows, axis: abs(windows).max(axis=axis))
    grid = Grid(statistics="var,=spread <b>", windows=(8, 16), samples="16:128:16", ranks=(0, 4))
    settings |= {"grid": grid, "out": tmp_path, "report": False, "keep": "best"}
    with pytest.raises(KeyboardInterrupt):
        search(campaign, progress=stop_at(40), threads=1, **settings)
    stopped = wese.json("status", tmp_path)
    result = search(campaign, **settings)
    del STATISTICS._definitions["=spread <b>"]  # the status needs no function
    finished = wese.json("status", tmp_path)
    assert stopped["done"] == result.summary["resumed_fits"]
    assert stopped["fits"] == len(result.table)
    assert finished["done"] == finished["fits"] == len(result.table)
    assert finished["best"] == result.best
    expected = result.table.sort_values("rmse", kind="stable")[:10].to_dict("records")
    assert finished["leaders"] == json.loads(json.dumps(expected))
    assert f"{result.best['rmse']:.3f}" in wese("status", tmp_path).stdout


def test_status_says_what_it_was_given_instead(wese, native, tmp_path):
    assert "does not exist" in wese.refuses("status", tmp_path / "absent")
    assert "has no run.json" in wese.refuses("status", tmp_path)
    wese("search", native, *SMALL, "--out", tmp_path / "run")
    assert f"such as {tmp_path / 'run'}" in wese.refuses("status", tmp_path)
