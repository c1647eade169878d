"""What was released keeps working, and what it stored keeps opening."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
import xarray

from tests.hourly.tables import table_in
from tests.processes import snapshot
from tests.released.record import (
    AUTO,
    DEFINE,
    FLAGS,
    GRID,
    METHODS,
    OPTUNA,
    ROBUST,
    interface,
    write_sea_files,
    write_sort_files,
)
from wese_gpu import WESE, Grid, SearchResult, beamform, read_campaign, read_radar, search, simulate
from wese_gpu.searching.store.log import Log

HERE = Path(__file__).parent
V1, V2, V3, V4, V5 = (HERE / f"v{number}" for number in (1, 2, 3, 4, 5))
NEW_FLAGS = {"outside range", "weak echo", "lagging", "interference", "no skill", ""}
since_ensembles = pytest.mark.parametrize("release", [V2, V3, V4, V5], ids=lambda path: path.name)
since_methods = pytest.mark.parametrize("release", [V3, V4, V5], ids=lambda path: path.name)
before_logs = pytest.mark.parametrize("release", [V1, V2, V3, V4], ids=lambda path: path.name)
since_maps = pytest.mark.parametrize("release", [V4, V5], ids=lambda path: path.name)


@pytest.fixture(params=["v1", "v2", "v3", "v4", "v5"])
def release(request):
    return HERE / request.param


def search_in(release, out):
    return "search", release / "campaign.npz", *FLAGS, "--no-report", "--out", out


def widened(old, new):
    """The old table, in which an interval that now reaches a lagged-behind sea may have grown."""
    if "hs_low" not in old:
        return old
    is_same = np.isclose(new.hs_low, old.hs_low) | np.isclose(new.hs_high, old.hs_high)
    assert is_same[old.hs_low.notna()].all()  # it grows to one side
    low, high = np.minimum(old.hs_low, new.hs_low), np.maximum(old.hs_high, new.hs_high)
    return old.assign(hs_low=low, hs_high=high)


def same_table(path, stored, read=pd.read_parquet):
    old, new = read(stored), read(path)
    if "flag" in old:  # which has gained words
        if (old.model.str.match("bands|barrick")).all():  # and no longer shows the training mean
            old.loc[old.fault == "dead", "raw"] = np.nan
        for table in (old, new):
            table["flag"] = [set(text.split("; ")) - NEW_FLAGS for text in table.flag.fillna("")]
    pd.testing.assert_frame_equal(new[old.columns], widened(old, new), rtol=1e-6, atol=1e-6)


def keys_of(content, above=""):
    if not isinstance(content, dict):
        return {above}
    return {above}.union(*(keys_of(item, f"{above}.{key}") for key, item in content.items()))


def test_names_arguments_and_flags(release):
    released, now = json.loads((release / "interface.json").read_text()), interface()
    for name, parameters in released["names"].items():
        current = now["names"][name]
        in_order = [p[:2] for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[:2] for p in current[: len(in_order)]] == in_order, name
        # A default may become None, for "not given". Other tests hold its effect to the old one.
        kept = (p in current or [*p[:2], "None"] in current for p in parameters)
        assert all(kept), name
        added = (p for p in current if p not in parameters)
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), (
            name
        )
    for command, flags in released["commands"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(now["commands"][command][flag]), (command, flag)


def test_a_campaign_opens_and_its_seed_still_gives_it(release, without_jitter):
    stored, again = read_campaign(release / "campaign.npz"), simulate(36, 48, seed=1)
    np.testing.assert_allclose(stored.iq, again.iq, atol=1e-9)
    np.testing.assert_allclose(stored.hs, again.hs, atol=1e-9)
    np.testing.assert_array_equal(stored.time, again.time)


def test_a_model_predicts_as_it_did(release, wese, tmp_path):
    wese("predict", release / "finished", release / "campaign.npz", "--out", tmp_path / "hs.csv")
    same_table(tmp_path / "hs.csv", release / "predicted.csv", pd.read_csv)
    WESE.load(release / "finished").save(tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == (release / "finished/model.json").read_text()


@pytest.mark.parametrize(("name", "resumed"), [("finished", 96), ("half", 48), (None, 0)])
@pytest.mark.quick_cases
def test_a_run_continues_to_the_same_results(release, wese, tmp_path, name, resumed):
    out = shutil.copytree(release / name, tmp_path / "run") if name else tmp_path / "run"
    old = json.loads((release / "finished/summary.json").read_text())
    for stored in (resumed, 96):
        summary = wese.json(*search_in(release, out))
        assert summary["resumed_fits"] == stored
        assert summary["best"] == pytest.approx(old["best"])
        same_table(out / "results.parquet", release / "finished/results.parquet")
        same_table(out / "predictions.csv", release / "finished/predictions.csv", pd.read_csv)
    assert summary["holdout"]["rmse"] == pytest.approx(old["holdout"]["rmse"])
    assert keys_of(summary) >= keys_of(old | {"versions": None})


@pytest.mark.parametrize(("name", "stored"), [("finished", 96), ("half", 48), ("optuna", 30)])
@pytest.mark.quick_cases
def test_a_run_shows_its_status_and_lends_its_fits_unchanged(release, wese, tmp_path, name, stored):
    source = shutil.copytree(release / name, tmp_path / "source")
    before = snapshot(source)
    status = wese.json("status", source)
    assert (status["done"], status["fits"]) == (stored, 30 if name == "optuna" else 96)
    summary = wese.json(*search_in(release, tmp_path / "run"), "--from", source)
    assert summary["resumed_fits"] == stored
    assert snapshot(source) == before
    same_table(tmp_path / "run/results.parquet", release / "finished/results.parquet")
    if name != "half":
        old = json.loads((source / "summary.json").read_text())
        assert status["best"] == old["best"]
        assert status["seconds"] == old["seconds"]


@since_ensembles
@pytest.mark.quick_cases
def test_a_robust_run_lends_its_choices_before_each_fold(release, wese, tmp_path):
    old = json.loads((release / "robust/summary.json").read_text())
    summary = wese.json(*search_in(release, tmp_path), *ROBUST, "--from", release / "robust")
    assert summary["resumed_fits"] == old["fits"]
    assert summary["ensemble"] == old["ensemble"]
    assert summary["forward"]["rmse"] == pytest.approx(old["forward"]["rmse"], abs=1e-6)


@before_logs
@pytest.mark.parametrize("failing", ["append", "flush"])
@pytest.mark.quick_cases
def test_a_migration_that_is_cut_short_loses_nothing(release, wese, tmp_path, monkeypatch, failing):
    out = shutil.copytree(release / "finished", tmp_path / "run")
    with monkeypatch.context() as patch:
        patch.setattr(Log, failing, lambda *_: sys.exit(137))
        wese(*search_in(release, out), code=137)
    summary = wese.json(*search_in(release, out))
    old = json.loads((release / "finished/summary.json").read_text())
    assert summary["resumed_fits"] == 96
    assert summary["seconds"] == old["seconds"]
    assert [path.name for path in (out / "units").iterdir()] == ["main"]


@pytest.mark.quick_cases
def test_a_stored_study_of_floats_continues_under_a_users_sampler(release, tmp_path):
    out = shutil.copytree(release / "optuna", tmp_path / "run")
    stated = (out / "run.json").read_text()
    (out / "run.json").write_text(stated.replace('"default"', '"TPESampler"'))
    settings = {"grid": Grid(**GRID), "holdout": 6, "strategy": "optuna", "seed": 2, "out": out}
    campaign, sampler = read_campaign(release / "campaign.npz"), optuna.samplers.TPESampler(seed=0)
    summary = search(campaign, budget=50, sampler=sampler, report=False, **settings).summary
    assert (summary["resumed_fits"], summary["fits"]) == (30, 50)


def test_every_run_folder_loads(release):
    runpy.run_path(DEFINE[1])
    folders = [path.parent for path in release.glob("*/summary.json")]
    assert len(folders) >= 2
    for folder in folders:
        result = SearchResult.load(folder)
        assert result.summary == json.loads((folder / "summary.json").read_text())
        assert result.table.rmse.min() == pytest.approx(result.best["rmse"])
        assert len(result.predictions) == len(pd.read_csv(folder / "predictions.csv"))
        figure = f"{result.summary['holdout']['rmse']:.3f}"
        assert f"holdout RMSE {figure} m" in repr(result)
        assert "holdout" in result._repr_html_()


@pytest.mark.quick_cases
def test_an_optuna_run_continues(release, wese, tmp_path):
    out = shutil.copytree(release / "optuna", tmp_path / "run")
    assert wese.json(*search_in(release, out), *OPTUNA, 30)["resumed_fits"] == 30
    same_table(out / "results.parquet", release / "optuna/results.parquet")
    assert wese.json(*search_in(release, out), *OPTUNA, 96)["resumed_fits"] == 30
    same_table(out / "results.parquet", release / "finished/results.parquet")


@since_ensembles
@pytest.mark.parametrize(("name", "flags"), [("robust", ()), ("robust-optuna", (*OPTUNA, 60))])
@pytest.mark.quick_cases
def test_a_robust_run_continues_to_the_same_ensemble(release, wese, tmp_path, name, flags):
    out = shutil.copytree(release / name, tmp_path / "run")
    old = json.loads((out / "summary.json").read_text())
    summary = wese.json(*search_in(release, out), *ROBUST, *flags)
    assert summary["resumed_fits"] == old["fits"]
    assert summary["ensemble"] == old["ensemble"]
    assert keys_of(summary) >= keys_of(old | {"versions": None})
    new, before = (pd.read_csv(each / "predictions.csv") for each in (out, release / name))
    # Those releases smoothed the holdout on from the folds' estimates, unlike their own predict.
    held_out = before.split == "holdout"
    predicted = WESE.load(release / name).estimate(read_campaign(release / "campaign.npz"))
    for column, source in (("smoothed", "hs"), ("hs_low", "hs_low"), ("hs_high", "hs_high")):
        if column in before:
            before.loc[held_out, column] = predicted[source]
    pd.testing.assert_frame_equal(new[before.columns], widened(before, new), rtol=1e-6, atol=1e-6)
    errors = (predicted.hs - before.buoy_hs)[held_out]
    rmse = np.sqrt(np.mean(errors**2))
    assert summary["comparison"][0]["holdout_rmse"] == pytest.approx(rmse, abs=1e-6)
    for row, stored in zip(summary["comparison"], old["comparison"], strict=True):
        # Its curve is inverted by interpolation, between other points than then.
        within = 1e-5 if row["name"] == "envelope" else 1e-6
        scores = ["method", "rmse", "forward_rmse"]
        scores += ["holdout_rmse"] if stored["smoothing"] == 1 else []
        assert [row[key] for key in scores] == pytest.approx(
            [stored[k] for k in scores], abs=within
        )


@since_ensembles
def test_an_ensemble_predicts_as_it_did_under_the_same_label(release, wese, tmp_path):
    wese("predict", release / "robust", release / "campaign.npz", "--out", tmp_path / "hs.csv")
    same_table(tmp_path / "hs.csv", release / "robust.csv", pd.read_csv)
    WESE.load(release / "robust").save(tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == (release / "robust/model.json").read_text()


@since_ensembles
@pytest.mark.parametrize("name", ["hourly.csv", "hourly-untimed.csv"])
@pytest.mark.parametrize("first", [0, 20], ids=["all the records", "the new ones"])
@pytest.mark.quick_cases
def test_an_hourly_table_continues(release, wese, tmp_path, name, first):
    out, stored = (
        Path(shutil.copy(release / name, tmp_path)),
        read_campaign(release / "campaign.npz"),
    )
    time = {} if "untimed" in name else {"time": stored.time[first:]}
    np.savez(tmp_path / "new.npz", iq=stored.iq[first:], **time)
    for _ in range(2):
        wese("predict", release / "robust", tmp_path / "new.npz", "--out", out, "--append")
    table, old = table_in(out)[:20], table_in(release / name)
    columns = list(pd.read_csv(release / name).columns)
    pd.testing.assert_frame_equal(table[columns], old[columns], check_exact=True)  # copied
    np.testing.assert_allclose(
        pd.read_csv(out).hs, pd.read_csv(release / "robust.csv").hs, atol=1e-6
    )


@since_methods
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.quick_cases
def test_a_model_of_every_method_predicts_as_it_did(release, wese, tmp_path, method):
    model = release / f"methods/{method}.json"
    wese("predict", model, release / "sea.npz", "--out", tmp_path / "hs.csv")
    same_table(tmp_path / "hs.csv", release / f"methods/{method}.csv", pd.read_csv)
    WESE.load(model).save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text()) == json.loads(model.read_text())


@since_methods
@pytest.mark.quick_cases
def test_an_auto_run_continues(release, wese, tmp_path):
    out = shutil.copytree(release / "auto", tmp_path / "run")
    old = json.loads((out / "summary.json").read_text())
    summary = wese.json("search", release / "sea.npz", *AUTO, "--no-report", "--out", out)
    assert summary["resumed_fits"] == old["fits"]
    assert summary["ensemble"] == old["ensemble"]
    assert keys_of(summary) >= keys_of(old | {"versions": None})
    # It saves bands, which format 3 fitted otherwise.
    new, before = (pd.read_csv(folder / "predictions.csv") for folder in (out, release / "auto"))
    given = ["record", "time", "split", "buoy_hs", "fold", "fault"]
    pd.testing.assert_frame_equal(new[given], before[given])
    assert summary["method"] == old["method"]
    assert "retrain" not in str(summary["warnings"]).lower()
    # WESE's holdout is now that of its own predict, whose table the release has left.
    predicted = pd.read_csv(release / "methods/wese.csv").hs[-8:]
    hs = before.buoy_hs[-8:]
    held_out = {
        "holdout_rmse": np.sqrt(np.mean((predicted - hs) ** 2)),
        "holdout_r": hs.corr(predicted),
    }
    assert summary["comparison"][0] == pytest.approx(old["comparison"][0] | held_out)


def test_a_stored_bands_model_is_told_to_retrain_and_no_stored_model_has_an_interval(caplog):
    sea = read_campaign(V3 / "sea.npz")
    for method in METHODS:
        caplog.clear()
        table = WESE.load(V3 / f"methods/{method}.json").estimate(sea)
        assert ("Retrain" in caplog.text) == (method == "bands")
        assert table.hs.notna().sum() == 47
        assert table.hs_low.isna().all()


@since_methods
@pytest.mark.parametrize("name", ["sea.csv", "sea.nc"])
def test_a_table_with_a_bad_record_continues(release, wese, tmp_path, name):
    out = Path(shutil.copy(release / name, tmp_path))
    wese("predict", release / "methods/barrick.json", release / "sea.npz", "--out", out, "--append")
    table = table_in(out)
    pd.testing.assert_frame_equal(table[:36], table_in(release / name))
    np.testing.assert_allclose(table.hs, pd.read_csv(release / "methods/barrick.csv").hs, atol=1e-6)


@since_methods
@pytest.mark.parametrize("name", ["sort.csv", "sort.nc"])
@pytest.mark.quick_cases
def test_a_table_of_sort_files_continues(release, wese, tmp_path, name):
    out, sea = Path(shutil.copy(release / name, tmp_path)), read_campaign(release / "sea.npz")
    (tmp_path / "sort").mkdir()
    write_sort_files(tmp_path / "sort", sea, range(15, 25))
    wese("predict", release / "sort.json", tmp_path / "sort", "--out", out, "--append")
    table = table_in(out)
    pd.testing.assert_frame_equal(table[:20], table_in(release / name))
    expected = WESE.load(release / "sort.json").predict(sea.iq[:25])
    np.testing.assert_allclose(table.hs, expected, atol=1e-5)


def test_a_beam_opens():
    assert read_radar(V2 / "beam.npz").settings["beam"].keys() == {"range_km", "bearing"}


@since_maps
def test_a_stored_beam_is_made_again_from_its_files(release, tmp_path):
    write_sea_files(tmp_path, read_campaign(release / "sea.npz"), range(26))
    stored = read_radar(release / "map-beam.npz")
    beam = beamform(tmp_path, range_km=4, bearing=250, spacing=0.45)
    np.testing.assert_allclose(beam.iq, stored.iq, atol=1e-5)
    assert keys_of(beam.beam) >= keys_of(stored.settings["beam"])


def maps_in(folder):
    days = sorted(folder.glob("*.nc"))
    with xarray.open_mfdataset(days, join="outer", compat="no_conflicts") as data:
        return data.load()


@since_maps
@pytest.mark.quick_cases
def test_a_folder_of_maps_continues(release, wese, tmp_path):
    out, files = shutil.copytree(release / "maps", tmp_path / "maps"), tmp_path / "sort"
    files.mkdir()
    write_sea_files(files, read_campaign(release / "sea.npz"), range(29))
    assert wese.json("map", release / "map.json", files, "--out", out)["added"] == 3
    wese("map", release / "map.json", files, "--out", tmp_path / "batch")
    old, continued, batch = map(maps_in, (release / "maps", out, tmp_path / "batch"))
    for name in old:
        np.testing.assert_array_equal(continued[name][:26], old[name], err_msg=name)
    has_hs = old.VHM0.notnull().all("TIME").to_numpy()
    assert has_hs.sum() == 4
    for name in ("VHM0", "hs_low", "hs_high", "VHM0_QC"):
        hours = slice(None) if name == "VHM0" else slice(26, None)  # the old ones lack newer flags
        found, expected = (each[name].to_numpy()[hours, has_hs] for each in (continued, batch))
        np.testing.assert_allclose(found, expected, rtol=1e-5, err_msg=name)


def assert_holds(new, old):
    """Everything in the old JSON is in the new, within rounding."""
    if isinstance(old, dict):
        for key, item in old.items():
            assert_holds(new[key], item)
    elif isinstance(old, list):
        for new_item, item in zip(new, old, strict=True):
            assert_holds(new_item, item)
    else:
        assert new == pytest.approx(old)


@since_maps
def test_stored_runs_compare_as_they_did(release, wese, tmp_path, monkeypatch):
    monkeypatch.chdir(release)
    wese("compare", "finished", "robust", "other", "--out", tmp_path)
    new, old = (json.loads((each / "compare.json").read_text()) for each in (tmp_path, release))
    assert_holds(new, old)
