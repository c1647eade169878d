"""An operator who runs the model every hour."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from wese_gpu import WESE, Ensemble, read_radar
from wese_gpu.operation.predict import write_estimates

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
    assert ("time" in batch) == timed and len(batch) == len(HOURS)
    for name in ("lone.csv", "folder.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), batch, rtol=1e-12)
    short = [*range(3), *range(8, 11 if timed else 0)]
    assert list(batch.index[batch.flag == "short history"]) == short


def test_too_little_history_and_negative_heights_are_said(wese, campaign, model, tmp_path):
    command = ("predict", model, "--out", tmp_path / "hs.csv", "--append")
    said = [wese(*command, file).stderr for file in write_hours(campaign, tmp_path / "all")[:5]]
    assert ["Warning: 1 of 1 estimates have less" in text for text in said] == [1, 1, 1, 0, 0]
    upside_down = WESE().fit(campaign.iq, campaign.hs)
    upside_down.weights_ *= -1
    upside_down.save(model)
    said = wese("predict", model, tmp_path / "all", "--out", tmp_path / "x.csv").stderr
    assert "11 of 11 estimates are negative" in said
    assert set(pd.read_csv(tmp_path / "x.csv").flag) == {"negative"}


def test_what_cannot_be_appended_leaves_the_table_untouched(wese, campaign, model, tmp_path):
    files, out = write_hours(campaign, tmp_path / "all"), tmp_path / "hs.csv"
    for file in (files[0], files[2]):
        wese("predict", model, file, "--out", out, "--append")
    whole = out.read_bytes()
    WESE().fit(campaign.iq, campaign.hs).save(tmp_path / "other.json")
    np.save(tmp_path / "untimed.npy", campaign.iq[0])
    np.save(tmp_path / files[2].name, campaign.iq[0])
    for content, arguments, message in (
        (whole, (tmp_path / "other.json", files[3]), "another model"),
        (whole, (model, files[1]), "out of order"),
        (whole, (model, tmp_path / "all"), "out of order"),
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
        return write_estimates(WESE.load(model), read_radar(file), out, append=True)

    append(files[0])
    before = out.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "fsync", sys.exit)
        append(files[1])
    assert out.read_bytes() == before
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(append, files)) == len(files) - 1
    assert len(pd.read_csv(out)) == len(files)
