"""Interruptions, odd paths, little memory and other threads leave nothing wrong behind."""

import gzip
import io
import json
import os
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import optuna
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from wese_gpu import WESE, Campaign, Grid, WeseError, search
from wese_gpu.core import equations

GRID = Grid(windows=(8, 16), samples="16:128:8", smoothing="1:3")
SMALL = ("--windows", 8, "--samples", 64, "--smoothing", 2)


def sample(campaign, out, budget, **settings):
    return search(campaign, grid=GRID, strategy="optuna", budget=budget, out=out, **settings)


def outputs(out):
    """Each output in a folder, and which writing of it that is."""
    names = ("summary.json", "model.json", "predictions.csv", "results.parquet", "report.html")
    files = [*(out / name for name in names), *out.glob("figures/wese-*")]
    return {(file, file.stat().st_mtime_ns) for file in files if file.exists()}


def test_old_and_new_outputs_never_meet(campaign, tmp_path, monkeypatch):
    sample(campaign, tmp_path, 5)
    old, seen, replace = outputs(tmp_path), [], Path.replace

    def watched(source, target):
        replace(source, target)
        seen.append(outputs(tmp_path))

    monkeypatch.setattr(Path, "replace", watched)
    sample(campaign, tmp_path, 60, report=False)
    assert len(old) == 17
    assert old in seen
    assert all(now <= old or not now & old for now in seen)
    assert len(seen[-1]) == 4
    assert not seen[-1] & old


def test_a_failure_at_the_end_keeps_the_old_outputs(campaign, tmp_path, monkeypatch):
    sample(campaign, tmp_path, 5, report=False)
    old = outputs(tmp_path)
    monkeypatch.setattr(WESE, "save", lambda *_: sys.exit(143))
    with pytest.raises(SystemExit):
        sample(campaign, tmp_path, 40, report=False)
    assert outputs(tmp_path) == old


def test_a_smaller_budget_does_not_contradict_the_fits(campaign, tmp_path):
    sample(campaign, tmp_path, 40, report=False)
    summary = sample(campaign, tmp_path, 20, report=False).summary
    assert summary["budget"] == summary["fits"] == 40


def test_a_result_never_shows_another_searchs_table(campaign, tmp_path):
    settings = {"grid": GRID, "out": tmp_path, "report": False}
    first, second, _ = (search(campaign, **settings) for _ in range(3))
    assert first.table.rmse.min() == first.best["rmse"]
    search(campaign, train=30, overwrite=True, **settings)
    with pytest.raises(WeseError, match="no longer holds"):
        second.table  # noqa: B018


@pytest.mark.parametrize(
    "name",
    ["run-2026-12-20T04:39", os.fsdecode(b"caf\xe9"), "s3:[a]*? %41\n", "~", "x" * 250],
    ids=["colon", "not UTF-8", "punctuation", "tilde", "long"],
)
@pytest.mark.quick_cases
def test_any_path_works(wese, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    wese("simulate", data := f"{name}.npz~", "--records", 20, "--samples", 64)
    wese("inspect", data)
    wese("search", data, "--out", name, *SMALL, "--strategy", "optuna", "--budget", 3)
    wese("predict", name, data, "--out", f"{name}.gz")
    assert Path(f"{name}.gz").read_text().startswith("record,")
    json.dumps(json.loads(Path(name, "summary.json").read_text()), ensure_ascii=False).encode()
    assert len(
        search(Campaign(**np.load(data)), grid=Grid(windows=8), out=f"{name}2", report=False).table
    )
    assert "--overwrite" in wese.refuses("simulate", data)


def test_paths_that_the_system_refuses_and_links(wese, native, tmp_path):
    vast = tmp_path / ("x" * 300)
    for command in (("simulate", vast), ("inspect", vast), ("search", native, "--out", vast)):
        assert "too long" in wese.refuses(*command)
    (tmp_path / "link.npz").symlink_to(native)
    wese("simulate", tmp_path / "link.npz", "--records", 5, "--samples", 8, "--overwrite")
    assert (tmp_path / "link.npz").is_symlink()
    assert np.load(native)["iq"].shape == (5, 8)


def capped(*arguments):
    """The command in a process that may take 1 GB more than it has once it is loaded."""
    if sys.platform != "linux":
        pytest.skip("the cap is Linux's")
    script = (
        "import resource as r, wese_gpu.cli as c, wese_gpu.readers, openpyxl;"
        "cap = int(open('/proc/self/statm').read().split()[0]) * r.getpagesize() + 2**30;"
        "r.setrlimit(r.RLIMIT_AS, (cap, cap)); c.main()"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


@pytest.mark.slow
def test_a_stray_cell_takes_no_memory(tmp_path):
    book = openpyxl.Workbook()
    for value in ("Hs", 1.0, 2.0):
        book.active.append([value])
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "buoy.xlsx")
    run = capped("inspect", "--buoy", tmp_path / "buoy.xlsx", "--json")
    assert json.loads(run.stdout)["buoy"]["mean"] == 1.5


@pytest.mark.quick_cases
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("inspect --buoy buoy.gz", "buoy.gz needs about"),
        ("inspect cut.npz", "cut.npz: it is truncated"),
        ("simulate out.npz --records 200000", "simulation needs about"),
    ],
    ids=["a buoy", "a cut file", "a simulation"],
)
def test_what_cannot_fit_is_refused_by_name(tmp_path, command, message):
    header = io.BytesIO()
    shape = {"descr": "<c16", "fortran_order": False, "shape": (200_000, 4096)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "cut.npz", "w") as archive:
        archive.writestr("iq.npy", header.getvalue() + bytes(999))
    (tmp_path / "buoy.gz").write_bytes(gzip.compress(b"2018-07-05 00:00,1.25\n" * 3_000_000, 1))
    run = capped(*(tmp_path / word if "." in word else word for word in command.split()))
    assert run.returncode == 2
    assert message in run.stderr


def test_smoothing_longer_than_the_series_is_not_padded_out():
    raw, fresh = np.array([1.0, 4, 10]), np.arange(3) == 0
    for length in (5, 10**9, 10**15):
        smoothed = equations.smooth(raw, "average", length, fresh)
        np.testing.assert_allclose(smoothed, 1 + np.array([0, 3, 12]) / length, rtol=1e-14)


def test_a_vast_grid_starts_at_once_or_is_refused(campaign, tmp_path):
    with pytest.raises(WeseError, match=r"windows and steps.*optuna"):
        search(campaign, grid=Grid(windows="1:128", steps="1:1900"), progress=lambda *_: 1 / 0)

    def count_calls(*_):
        nonlocal calls
        calls += 1

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    search(campaign, grid=GRID)  # loads the kernels
    calls = 0
    sys.setprofile(count_calls)
    try:
        with pytest.raises(KeyboardInterrupt):
            search(campaign, grid=Grid(windows="1:128", steps="1:200"), progress=stop)
    finally:
        sys.setprofile(None)
    assert calls < 9 * 128 * 200 * 10  # planning a family takes a hundred


def test_masks_in_a_list_count(campaign):
    rows = list(np.ma.asarray(campaign.iq))
    rows[6] = np.ma.masked_where(np.arange(128) == 3, rows[6])
    model = WESE().fit(campaign.iq, campaign.hs)
    times = np.ma.masked_where(np.arange(60) == 6, campaign.time)
    for attempt, message in (
        (lambda: Campaign(rows, campaign.hs), "record 7"),
        (lambda: Campaign([list(row) for row in rows], campaign.hs), "record 7"),
        (lambda: model.predict(tuple(rows)), "record 7"),
        (lambda: Campaign(campaign.iq, [np.ma.masked, *campaign.hs[1:]]), "record 1"),
        (lambda: Campaign(campaign.iq, campaign.hs, times), "valid time"),
    ):
        with pytest.raises(WeseError, match=message):
            attempt()


def test_searches_from_two_threads_leave_the_process_as_it_was(campaign):
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def run(entered, wait_for):
        def progress(done, total):
            entered.set()
            assert wait_for.wait(100)

        return sample(campaign, None, 5, progress=progress).table

    def state():
        return [pool["num_threads"] for pool in threadpool_info()], optuna.logging.get_verbosity()

    alone = sample(campaign, None, 5).table
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = state()
        first = pool.submit(run, first_in, second_in)
        first.add_done_callback(lambda _: first_out.set())
        assert first_in.wait(100)
        second = pool.submit(run, second_in, first_out)
        for future in (first, second):
            pd.testing.assert_frame_equal(future.result(), alone)
        assert state() == before


def test_a_retraining_that_fails_leaves_the_old_outputs(campaign, tmp_path, monkeypatch):
    grid, model = Grid(windows=16, samples=128), tmp_path / "model.json"
    settings = {"grid": grid, "out": tmp_path, "report": False, "overwrite": True}
    search(campaign, **settings)
    model.chmod(0o640)
    names = ("model.json", "summary.json", "predictions.csv", "results.parquet")
    before = [(tmp_path / name).read_bytes() for name in names]
    with pytest.raises(SystemExit):
        search(campaign, train=30, progress=lambda *_: sys.exit(), **settings)
    with pytest.raises(WeseError, match="rejected"):
        search(campaign, scale=1e-12, **settings)
    assert [(tmp_path / name).read_bytes() for name in names] == before
    there, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *a: there.append(model.exists()) or replace(*a))
    search(campaign, train=30, **settings)
    assert all(there)
    assert model.read_bytes() != before[0]
    assert model.stat().st_mode & 0o777 == 0o640
