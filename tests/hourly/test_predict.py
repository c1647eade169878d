"""An operator who runs the model every hour."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from tests.hourly.tables import table_in
from wese_gpu import WESE, Ensemble, Line, simulate
from wese_gpu.hourly.predicting.predict import predict
from wese_gpu.readers.series import Options

SMALL = ("--windows", 16, "--samples", 128, "--ridge", 1e-3, "--no-report")
HOURS = [*range(40, 46), 47, 48, *range(57, 60)]  # a missing hour, and a long gap


@pytest.fixture(params=["average", "exponential"])
def model(request, campaign, tmp_path):
    members = [WESE(window=w, ridge=1e-3).fit(campaign.iq[:40], campaign.hs[:40]) for w in (8, 16)]
    Ensemble(members, request.param, 4).save(tmp_path / "model.json")
    return tmp_path / "model.json"


def write_hours(campaign, folder, timed=True):
    folder.mkdir()
    for n, hour in enumerate(HOURS, 1):
        stamp = f"{campaign.time[hour].item():%Y%m%d_%H%M}" if timed else n
        np.save(folder / f"site_{stamp}.npy", campaign.iq[hour])
    return sorted(folder.iterdir(), key=lambda file: (len(file.name), file.name))


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.quick_cases
def test_hour_by_hour_gives_what_one_batch_does(wese, campaign, model, tmp_path, timed):
    files = write_hours(campaign, tmp_path / "all", timed)
    wese("predict", model, tmp_path / "all", "--out", tmp_path / "batch.csv")
    (growing := tmp_path / "growing").mkdir()
    for file in files:
        for _ in range(2):
            wese("predict", model, file, "--out", tmp_path / "lone.csv", "--append")
        file.rename(growing / file.name)
        wese("predict", model, growing, "--out", tmp_path / "folder.csv", "--append")
    batch = pd.read_csv(tmp_path / "batch.csv")
    assert ("time" in batch) == timed
    assert len(batch) == len(HOURS)
    for name in ("lone.csv", "folder.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), batch, rtol=1e-12)
    short = [*range(3), *range(8, 11 if timed else 0)]
    assert list(batch.index[batch.flag.str.contains("short history", na=False)]) == short


def test_too_little_history_and_negative_heights_are_said(wese, campaign, model, tmp_path):
    command = ("predict", model, "--out", tmp_path / "hs.csv", "--append")
    said = [wese(*command, file).stderr for file in write_hours(campaign, tmp_path / "all")[:5]]
    assert ["Warning: 1 of 1 estimates have less" in text for text in said] == [1, 1, 1, 0, 0]
    upside_down = WESE().fit(campaign.iq, campaign.hs)
    upside_down.weights_ *= -1
    upside_down.save(model)
    said = wese("predict", model, tmp_path / "all", "--out", tmp_path / "x.csv").stderr
    assert "11 of 11 estimates are negative" in said
    assert set(pd.read_csv(tmp_path / "x.csv").flag) == {"negative; outside range"}


def test_what_cannot_be_appended_leaves_the_table_untouched(wese, campaign, model, tmp_path):
    files, out = write_hours(campaign, tmp_path / "all"), tmp_path / "hs.csv"
    for file in (files[0], files[2]):
        wese("predict", model, file, "--out", out, "--append")
    whole = out.read_bytes()
    WESE().fit(campaign.iq, campaign.hs).save(tmp_path / "other.json")
    np.save(tmp_path / "untimed.npy", campaign.iq[0])
    np.save(tmp_path / files[2].name, campaign.iq[0])
    for content, arguments, message in (
        (whole, (tmp_path / "other.json", files[3]), "--switch-model"),
        (whole, (model, tmp_path / "untimed.npy"), "--start"),
        (whole, (model, tmp_path / files[2].name), "other records at the same times"),
        (whole, (model, files[3], "--overwrite"), "Drop one"),
        (whole[:-30], (model, files[3]), "cut short"),
        (b"my,own\n1,2\n", (model, files[3]), "not a table"),
        (bytes(range(256)), (model, files[3]), "not a table"),
    ):
        out.write_bytes(content)
        assert message in wese.refuses("predict", *arguments, "--out", out, "--append")
        assert out.read_bytes() == content


def test_untimed_records_out_of_order(wese, campaign, model, tmp_path):
    command = ("predict", model, tmp_path / "iq.npy", "--out", tmp_path / "hs.csv", "--append")
    np.save(tmp_path / "iq.npy", campaign.iq[3:6])
    wese(*command)
    np.save(tmp_path / "iq.npy", campaign.iq[:8])
    assert "out of order" in wese.refuses(*command)


def test_a_kill_or_a_second_run_loses_no_row(campaign, model, tmp_path, monkeypatch):
    files, out = write_hours(campaign, tmp_path / "all", timed=False), tmp_path / "hs.csv"

    def append(file):
        return predict(WESE.load(model), file, out, Options(), append=True).added

    append(files[0])
    before = out.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "fsync", sys.exit)
        append(files[1])
    assert out.read_bytes() == before
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(append, files)) == len(files) - 1
    assert len(pd.read_csv(out)) == len(files)


@pytest.mark.parametrize("name", ["hs.csv", "hs.nc"])
@pytest.mark.quick_cases
def test_files_in_any_order_give_what_one_batch_does(wese, campaign, model, tmp_path, name):
    faulty = simulate(60, 128, seed=3)
    faulty.iq[43] *= 30
    faulty.iq[47], faulty.iq[58] = 0, faulty.iq[57]
    files = write_hours(faulty, tmp_path / "all")
    wese("predict", model, tmp_path / "all", "--out", tmp_path / f"batch-{name}")
    batch = table_in(tmp_path / f"batch-{name}")
    assert list(batch.fault[batch.hs.isna()]) == ["spiked", "dead", "repeated"]
    for seed in range(4):
        for file in np.random.default_rng(seed).permutation(files):
            wese("predict", model, file, "--out", tmp_path / f"{seed}{name}", "--append")
        pd.testing.assert_frame_equal(table_in(tmp_path / f"{seed}{name}"), batch, rtol=1e-12)
    good = [hour for hour in HOURS if hour not in (43, 47, 58)]
    expected = WESE.load(model).predict(faulty.iq[good], faulty.time[good])
    np.testing.assert_allclose(batch.hs.dropna(), expected)


def test_a_bad_records_file_may_be_replaced(wese, campaign, model, tmp_path):
    files, command = write_hours(campaign, tmp_path / "all"), ("predict", model, tmp_path / "all")
    wese(*command, "--out", tmp_path / "batch.csv")
    np.save(files[2], 0 * campaign.iq[0])
    wese(*command, "--out", tmp_path / "hs.csv")
    np.save(files[2], campaign.iq[HOURS[2]])
    wese(*command, "--out", tmp_path / "hs.csv", "--append")
    pd.testing.assert_frame_equal(table_in(tmp_path / "hs.csv"), table_in(tmp_path / "batch.csv"))


def test_untimed_calm_hours_are_all_kept_and_dead_ones_ask_for_times(wese, campaign, tmp_path):
    calm = WESE().fit(campaign.iq, campaign.hs)
    calm.c_ = 1e3
    calm.save(tmp_path / "model.json")
    out, file = tmp_path / "hs.csv", tmp_path / "iq.npy"
    command = ("predict", tmp_path / "model.json", file, "--out", out, "--append")
    for record in (*campaign.iq[:7], 0 * campaign.iq[0]):
        np.save(file, record)
        wese(*command)
    assert list(pd.read_csv(out).raw) == [0] * 8
    assert "--start" in wese.refuses(*command)


@pytest.mark.parametrize(
    ("stated", "named"),
    [
        ({"radar_frequency": 13.39}, "frequency 13.39 MHz, not 13.385"),
        ({"sample_interval": 0.39}, "sample interval 0.39 s, not 0.26"),
        ({"range_km": 9, "bearing": 270}, "bearing 270 degrees, not 280"),
    ],
)
@pytest.mark.quick_cases
def test_a_model_knows_its_radar(wese, campaign, model, tmp_path, stated, named):
    ours = {"radar_frequency": 13.385, "sample_interval": 0.26, "range_km": 9, "bearing": 280}
    np.savez(tmp_path / "train.npz", iq=campaign.iq, hs=campaign.hs, **ours)
    wese("search", tmp_path / "train.npz", *SMALL, "--out", tmp_path / "run")
    (folder := tmp_path / "hours").mkdir()
    for n, settings in enumerate([ours, {}, ours | stated]):
        np.savez(folder / f"{n}.npz", iq=campaign.iq[n : n + 1], **settings)
    out = ("--out", tmp_path / "hs.csv", "--overwrite")
    for records in (folder, folder / "2.npz"):
        said = wese.refuses("predict", tmp_path / "run", records, *out)
        assert named in said
        assert "2.npz" in said
        wese("predict", model, records, *out)
    wese("predict", tmp_path / "run", folder, "--files", "[01].npz", *out)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.quick_cases
def test_a_buoy_shows_that_the_gain_has_changed(wese, tmp_path, timed):
    sea = simulate(400, 1024, seed=5)
    np.savez(tmp_path / "train.npz", iq=sea.iq[:200], hs=sea.hs[:200])
    flags = (*SMALL, "--method", "line", "--holdout", 60, "--refit", "--out", tmp_path / "run")
    saved = wese.json("search", tmp_path / "train.npz", *flags)["holdout"]
    assert isinstance(WESE.load(tmp_path / "run"), Line)
    time = {"time": sea.time[200:]} if timed else {}
    pd.DataFrame({**time, "hs": sea.hs[200:]}).to_csv(tmp_path / "buoy.csv", index=False)
    for gain in (1, 2**0.5):
        np.savez(tmp_path / "new.npz", iq=gain * sea.iq[200:], **time)
        command = ("predict", tmp_path / "run", tmp_path / "new.npz", "--overwrite")
        command += ("--out", tmp_path / "hs.csv", "--buoy", tmp_path / "buoy.csv")
        found = wese.json(*command)
        errors = pd.read_csv(tmp_path / "hs.csv").hs - sea.hs[200:]
        assert found["scores"].keys() == saved.keys()
        assert found["saved"]["rmse"] == saved["rmse"]
        assert found["scores"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
        assert found["worse"] == (gain > 1) == ("clearly worse" in wese(*command).stderr)
