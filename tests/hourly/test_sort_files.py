"""One line in cron, from the radar's own folder."""

import gzip
import json
import shutil
import signal
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.hourly.tables import table_in
from tests.readers.beamforming.test_beam import FLAGS, edit, phases, walk
from wese_gpu import WESE, Grid, beamform, read_campaign, search, simulate
from wese_gpu.readers import read_buoy
from wese_gpu.readers.clocks import strays
from wese_gpu.readers.opening.sources import Source
from wese_gpu.simulation.sort_files import write_sort

START, TRAINING, MONTH = datetime(2018, 7, 5, 0, 3), 60, 720
SEA = simulate(TRAINING + MONTH, 512, seed=4)
WAVE = phases(walk(280, 9900))[:3]
KILLED = (
    "import os, sys; from wese_gpu.cli import main; "
    "os.fsync = lambda _: os.kill(os.getpid(), 9); main(sys.argv[1:])"
)


def write_hour(folder, hour, gain=1):
    """Two runs."""
    folder.mkdir(exist_ok=True)
    cells = np.array([0, 0, 0, gain, gain])[:, None, None] * WAVE
    starts = (START + timedelta(hours=hour, minutes=minutes) for minutes in (0, 30))
    runs = zip(starts, SEA.iq[hour].reshape(2, -1), strict=True)
    return [write_sort(folder, start, cells * run) for start, run in runs]


def kill_antennas(files, antennas, value=0):
    for file in files:
        samples = np.memmap(file, "<c8", "r+", offset=512).reshape(5, 3, -1)
        samples[:, antennas] = value
        samples.flush()


def train(tmp_path, window, method="wese", **beam):
    """From .SORT files, which are then removed."""
    files = [file for hour in range(TRAINING) for file in write_hour(tmp_path / "old", hour)]
    for file in files if "timezone" in beam else ():
        edit(file, b" UTC", b" LOC")
    made = beamform(tmp_path / "old", range_km=10, bearing=280, spacing=0.45, **beam)
    made.save(tmp_path / "beam.npz")
    np.savetxt(tmp_path / "buoy.txt", SEA.hs[:TRAINING].repeat(len(made.iq) // TRAINING))
    campaign = read_campaign(tmp_path / "beam.npz", tmp_path / "buoy.txt")
    grid = Grid(statistics="std", windows=window, samples=256, ridge=1e-2, smoothing=4)
    search(
        campaign,
        grid=grid,
        out=tmp_path / "run",
        overwrite=True,
        report=False,
        compare=False,
        method=method,
    )
    shutil.rmtree(tmp_path / "old")


def saved_from_a_spreadsheet(path):
    """With semicolons, decimal commas, its own dates, a column of remarks and the newest first."""
    frame = pd.read_csv(path, parse_dates=["time"], float_precision="round_trip")
    frame.insert(3, "Remarks", ["swell; long, low" if n == 7 else "" for n in frame.index])
    frame[::-1].to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)


@pytest.mark.quick_cases("eventful hours")
@pytest.mark.parametrize("runs_every_hour", [False, True], ids=["eventful hours", "every hour"])
def test_a_month_of_hours_gives_what_a_batch_does(wese, tmp_path, monkeypatch, runs_every_hour):
    folder, out = tmp_path / "sort", tmp_path / "hs.csv"
    command = ("predict", tmp_path / "run", folder, "--out", out, "--append")
    cron = (*command, "--quiet", "--max-age", 6)
    late, gains = {103: 100, 330: 300, 505: 503}, {150: 0, 200: 10, 201: 10, 600: 0.1}
    missing, halved, cut, mended, retuned, retrained, killed = 120, 130, 140, 250, 260, 400, 450
    touched, gzipped, misdated, deaf = 160, 170, 180, 190
    no_files, dead, changed = range(610, 620), range(630, 640), range(650, 660)
    gains |= dict.fromkeys(dead, 0)
    eventful = {TRAINING, TRAINING + 20, *late, *late.values(), *gains, missing, retuned, retrained}
    eventful |= {halved, halved + 1, cut, cut + 1, mended, mended + 1, mended + 5, killed + 1}
    eventful |= {touched, gzipped, misdated, deaf, retrained - 1, no_files[0] - 1, no_files[-1]}
    eventful |= {changed[0] - 1, *changed, TRAINING + MONTH - 2, TRAINING + MONTH - 1}
    opened, part = [], Source.part
    monkeypatch.setattr(Source, "part", lambda *a: opened.append(a[0].path) or part(*a))
    monkeypatch.setattr(strays, "now", lambda: np.datetime64(START + timedelta(hours=hour + 1.5)))
    hour = TRAINING
    train(tmp_path, 16)
    mailed, stale = {}, {}
    for hour in range(TRAINING, TRAINING + MONTH):
        absent = {missing, *no_files, *late.values()}
        arriving = {hour, late.get(hour, hour)} - (absent & {hour})
        files = [file for n in sorted(arriving) for file in write_hour(folder, n, gains.get(n, 1))]
        if hour == halved:
            files[0].unlink()
        elif hour in (cut, mended):
            files[1].write_bytes(files[1].read_bytes()[:-8])
        elif hour == mended + 5:
            write_hour(folder, mended)
        elif hour == retuned or hour in changed:
            for file in files[: 1 if hour == retuned else 2]:
                edit(file, b"13.385", b"13.390")
        elif hour == touched:
            saved_from_a_spreadsheet(out)
        elif hour == gzipped:
            files[0].with_suffix(".SORT.gz").write_bytes(gzip.compress(files[0].read_bytes()))
            files[0].unlink()
        elif hour == misdated:
            for year in (1970, 2036, 2099):
                for minute in (3, 33):
                    write_sort(folder, datetime(year, 1, 1, 0, minute), np.ones((5, 3, 256)))
        elif hour == deaf:
            kill_antennas(files, [1])
        elif hour == retrained:
            shutil.copytree(
                folder, tmp_path / "first", ignore=shutil.ignore_patterns(*(f.name for f in files))
            )
            wese("predict", tmp_path / "run", tmp_path / "first", "--out", tmp_path / "first.csv")
            train(tmp_path, 32)
            assert "--switch-model" in wese.refuses(*command)
            wese(*command, "--switch-model")
        elif hour == killed:
            before = out.read_bytes()
            done = subprocess.run([sys.executable, "-c", KILLED, *map(str, command)])
            assert done.returncode == -signal.SIGKILL
            assert out.read_bytes() == before
            continue
        if not runs_every_hour and hour not in eventful:
            continue
        opened.clear()
        is_stale = any(hour in outage[4:] for outage in (no_files, dead, changed))
        result = wese(*cron, code=int(is_stale))
        assert not result.stdout
        if result.stderr:
            (stale if is_stale else mailed)[hour] = result.stderr
    assert "no files" in stale[no_files[-1]]
    assert "bad records (dead)" in stale[dead[-1]]
    assert "other settings: frequency 13.39, not 13.385" in stale[changed[-1]]
    assert "in the future" in mailed[misdated]
    assert "years from" in mailed[misdated]
    assert "Antenna 2 looks dead" in mailed[deaf]
    assert "frequency 13.39" in mailed[retuned]
    lost_hours = {halved + 1, cut + 1, mended + 1, retuned, *changed[:4]}
    assert set(mailed) == lost_hours | {misdated, deaf} | set(gains) - set(stale)
    # Its own files, and those that have no row: three hours', the changed ones and the misdated.
    assert len(set(opened)) == 2 + 5 + 2 * len(changed) + 6
    assert not list(tmp_path.glob(".*.partial"))

    for file in (tmp_path / "first").iterdir():
        (folder / file.name).unlink()
    wese("predict", tmp_path / "run", folder, "--out", tmp_path / "second.csv")
    table, first, second = (table_in(tmp_path / f"{n}.csv") for n in ("hs", "first", "second"))
    second.record += len(first)
    pd.testing.assert_frame_equal(table, pd.concat([first, second], ignore_index=True), rtol=1e-12)
    hours = (table.time - START) // timedelta(hours=1)
    lost = set(range(TRAINING, TRAINING + MONTH)) - set(hours)
    assert lost == {missing, halved, cut, retuned, *no_files, *changed}
    assert set(hours[table.hs.isna()]) == {*gains, deaf}
    assert np.abs(table.hs - SEA.hs[hours]).max() < 1.5
    assert pd.read_csv(out).Remarks.dropna().to_dict() == {7: "swell; long, low"}


@pytest.mark.parametrize(
    "beam",
    [
        {"interpolate": True, "taper": "hamming", "drop_antennas": 3},
        {"join": 1},
        {"timezone": "UTC-02:30", "join": 1},
    ],
)
@pytest.mark.quick_cases
def test_the_model_repeats_the_beam(wese, tmp_path, beam):
    train(tmp_path, 16, **beam)
    command = ("predict", tmp_path / "run", tmp_path / "sort", "--out", tmp_path / "hs.csv")
    for hour in range(5):
        for file in write_hour(tmp_path / "sort", hour):
            edit(file, b" UTC", b" LOC" if "timezone" in beam else b" UTC")
        wese(*command, "--append")
    made = beamform(tmp_path / "sort", range_km=10, bearing=280, spacing=0.45, **beam)
    table = table_in(tmp_path / "hs.csv")
    np.testing.assert_array_equal(table.time, made.time)
    np.testing.assert_allclose(table.hs, WESE.load(tmp_path / "run").predict(made.iq), rtol=1e-6)


def test_names_that_disagree_with_their_headers_hide_no_hour(wese, tmp_path):
    train(tmp_path, 16)
    command = ("predict", tmp_path / "run", tmp_path / "sort", "--out", tmp_path / "hs.csv")
    (tmp_path / "sort").mkdir()
    for hour in (5, 7, 8, 6):
        for file in write_hour(tmp_path / "new", hour):
            file.rename(tmp_path / f"sort/{int(file.name[:11]) + 100}_sim.SORT")
        wese(*command, "--append")
    assert len(table_in(tmp_path / "hs.csv")) == 4


def test_another_radar_or_beam_is_refused_by_name(wese, tmp_path):
    train(tmp_path, 16)
    folder, out = tmp_path / "sort", ("--out", tmp_path / "hs.csv", "--append")
    files = write_hour(folder, 70)
    wese("beamform", folder, *FLAGS, "--taper=hamming", "--no-picture", "--out", tmp_path / "b.npz")
    assert "--taper" in wese.refuses("predict", tmp_path / "run", tmp_path / "b.npz", *out)
    WESE().fit(SEA.iq[:20], SEA.hs[:20]).save(tmp_path / "plain.json")
    assert "wese beamform" in wese.refuses("predict", tmp_path / "plain.json", folder, *out)
    for file in files:
        edit(file, b"13.385", b"12.000")
    assert "frequency 12, not 13.385" in wese.refuses("predict", tmp_path / "run", folder, *out)
    content = json.loads((tmp_path / "run/model.json").read_text())
    content["radar"]["beam"]["shading"].pop()
    (tmp_path / "run/model.json").write_text(json.dumps(content))
    assert "damaged" in wese.refuses("predict", tmp_path / "run", folder, *out)


def test_one_odd_file_costs_beamform_its_own_hour(tmp_path, caplog):
    files = [file for hour in range(8) for file in write_hour(tmp_path, hour)]
    edit(files[0], b"13.385", b"13.390")
    beam = beamform(tmp_path, range_km=10, bearing=280, spacing=0.45)
    assert len(beam.iq) == 7
    assert beam.radar_frequency == 13.385
    assert files[0].name in caplog.text


@pytest.mark.slow
def test_netcdf_follows_cf_and_reads_back(wese, tmp_path):
    xarray = pytest.importorskip("xarray")
    runner = pytest.importorskip("compliance_checker.runner")
    train(tmp_path, 16)
    for hour in range(20):
        write_hour(tmp_path / "sort", hour, {9: 0, 19: 2.5}.get(hour, 1))
        for name in ("hs.nc", "hs.csv"):
            wese(
                "predict", tmp_path / "run", tmp_path / "sort", "--out", tmp_path / name, "--append"
            )
        if hour == 12:
            train(tmp_path, 32)
            write_hour(tmp_path / "sort", 13)
            for name in ("hs.nc", "hs.csv"):
                out = ("--out", tmp_path / name, "--switch-model")
                wese("predict", tmp_path / "run", tmp_path / "sort", *out)
    table = table_in(tmp_path / "hs.csv")
    pd.testing.assert_frame_equal(table_in(tmp_path / "hs.nc"), table)
    with xarray.open_dataset(tmp_path / "hs.nc") as data:
        np.testing.assert_array_equal(data.VHM0, table.hs)
        np.testing.assert_array_equal(data.TIME.dt.round("s"), table.time)
        assert (float(data.LATITUDE), float(data.LONGITUDE)) == pytest.approx(walk(280, 1e4))
        grades = data.VHM0_QC.to_numpy()
    expected = {"": 1, "short history": 2, "bad record": 4}
    assert list(grades) == [expected.get(flag, 3) for flag in table.flag]
    assert set(grades) == {1, 2, 3, 4}
    back = read_buoy(tmp_path / "hs.nc")
    np.testing.assert_array_equal(back.hs, table.hs[grades < 3])
    np.testing.assert_array_equal(back.time, table.time[grades < 3])
    runner.CheckSuite().load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, errors = runner.ComplianceChecker.run_checker(
        str(tmp_path / "hs.nc"), ["cf:1.8"], 0, "strict", output_filename=str(report)
    )
    assert passed, report.read_text()
    assert not errors, report.read_text()
