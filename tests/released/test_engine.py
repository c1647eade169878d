"""The released ``Scorer``, registered functions, variants and shards keep their results."""

import json
import runpy
import shutil

import pandas as pd
import pytest

from tests.processes import snapshot
from tests.released.record import (
    DEFINE,
    FLAGS,
    OPTUNA,
    OWN_GRID,
    ROBUST,
    SINGLE_MODELS,
    VARIANT_GRID,
    flags_of,
    scorer_tables,
)
from tests.released.test_released import V5, assert_holds, same_table
from wese_gpu import WESE, read_campaign

CAMPAIGN = V5 / "varied.npz"
GRIDS = {"own": OWN_GRID, "variants": VARIANT_GRID}
of_each_grid = pytest.mark.parametrize("name", GRIDS)


def search_of(name, out):
    return "search", CAMPAIGN, *flags_of(GRIDS[name]), *DEFINE, "--no-report", "--out", out


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_run(new, old):
    same_table(new / "results.parquet", old / "results.parquet")
    same_table(new / "predictions.csv", old / "predictions.csv", pd.read_csv)
    for key in ("best", "ensemble", "holdout", "forward", "fits"):
        assert_holds(summary_in(new)[key], summary_in(old)[key])


@of_each_grid
@pytest.mark.parametrize(
    ("suffix", "flags"), [("", ()), ("-robust", ROBUST), ("-optuna", (*OPTUNA, 12))]
)
@pytest.mark.quick_cases
def test_a_finished_run_continues_without_scoring(wese, tmp_path, name, suffix, flags):
    stored = V5 / f"{name}{suffix}"
    out = shutil.copytree(stored, tmp_path / "run")
    summary = wese.json(*search_of(name, out), *flags)
    assert summary["resumed_fits"] == summary["fits"]
    assert_same_run(out, stored)


@of_each_grid
def test_a_half_done_run_continues_and_lends_its_fits(wese, tmp_path, name):
    half = V5 / f"{name}-half"
    before, status = snapshot(half), wese.json("status", half)
    assert 0 < status["done"] < status["fits"]
    continued = shutil.copytree(half, tmp_path / "continued")
    for out, flags in ((continued, ()), (tmp_path / "new", ("--from", half))):
        assert wese.json(*search_of(name, out), *flags)["resumed_fits"] == status["done"]
        assert_same_run(out, V5 / name)
    assert snapshot(half) == before


def test_the_ablation_and_its_export_are_as_they_were(wese, tmp_path):
    summary = wese.json(*search_of("variants", tmp_path / "run"))
    assert_holds(summary["ablation"], summary_in(V5 / "variants")["ablation"])
    wese("export", V5 / "variants", "--out", tmp_path / "paper")
    for table in ("best.csv", "methods.csv", "ablation.csv"):
        same_table(tmp_path / "paper" / table, V5 / "exported" / table, pd.read_csv)


@pytest.mark.parametrize(
    ("model", "table"),
    [
        *((f"single/{name}.json", f"single/{name}.csv") for name in SINGLE_MODELS),
        *((f"{name}-robust/model.json", f"{name}-robust.csv") for name in GRIDS),
    ],
)
def test_a_model_predicts_as_it_did_under_the_same_label(wese, tmp_path, model, table):
    wese("predict", V5 / model, CAMPAIGN, *DEFINE, "--out", tmp_path / "hs.csv")
    same_table(tmp_path / "hs.csv", V5 / table, pd.read_csv)
    WESE.load(V5 / model).save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text()) == json.loads((V5 / model).read_text())


def test_a_released_probe_still_refuses_another_function(wese, tmp_path):
    edited = tmp_path / "edited.py"
    edited.write_text((V5.parent / "definitions.py").read_text().replace("1:-1", "2:-2"))
    out = shutil.copytree(V5 / "own", tmp_path / "run")
    predicting = ("predict", V5 / "single/own.json", CAMPAIGN, "--out", tmp_path / "hs.csv")
    for command in (search_of("own", out), predicting):
        assert "'trimmed' has changed" in wese.refuses(*command, "--define", edited)


def test_a_scorer_gives_the_tables_that_it_gave():
    runpy.run_path(DEFINE[1])
    for file, table in scorer_tables(read_campaign(CAMPAIGN)).items():
        stored = pd.read_parquet(V5 / file)
        pd.testing.assert_frame_equal(table, stored, rtol=1e-6, atol=1e-6)


def test_stored_shards_join_with_a_new_one(wese, tmp_path):
    search = ("search", CAMPAIGN, *FLAGS, "--no-report")
    for number in (1, 2):
        shutil.copytree(V5 / f"shards/{number}", tmp_path / f"shards/{number}")
    continued = wese.json(*search, "--shard", "1/3", "--out", tmp_path / "shards/1")
    assert continued["resumed_fits"] == continued["fits"] > 0
    wese(*search, "--shard", "3/3", "--out", tmp_path / "shards/3")
    joined = wese.json(*search, "--from", tmp_path / "shards", "--out", tmp_path / "joined")
    assert joined["resumed_fits"] == joined["fits"]
    assert_same_run(tmp_path / "joined", V5 / "joined")


@pytest.mark.parametrize(("name", "flags"), [("joined", ()), ("best-only", ("--keep", "best"))])
def test_a_join_and_a_table_of_best_smoothings_continue(wese, tmp_path, name, flags):
    out = shutil.copytree(V5 / name, tmp_path / "run")
    summary = wese.json("search", CAMPAIGN, *FLAGS, *flags, "--no-report", "--out", out)
    assert summary["resumed_fits"] == summary["fits"]
    assert summary["scoring"] == summary_in(V5 / name)["scoring"]
    assert_same_run(out, V5 / name)
