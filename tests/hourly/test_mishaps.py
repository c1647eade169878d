"""Tables and archives that a person has touched, and outages."""

import fcntl
import gzip
import os
from datetime import datetime, timedelta

import filelock
import numpy as np
import pandas as pd
import pytest

import wese_gpu
from tests.hourly.tables import table_in
from tests.hourly.test_sort_files import SEA, WAVE, kill_antennas, train, write_hour
from wese_gpu import Line, WeseError, beamform
from wese_gpu.hourly import lock
from wese_gpu.simulation.sort_files import header


@pytest.fixture
def job(wese, tmp_path):
    """The hourly command, for a model of .SORT files."""
    train(tmp_path, 16)
    return "predict", tmp_path / "run", tmp_path / "sort", "--out", tmp_path / "hs.csv"


def write_hours(tmp_path, hours):
    return [file for hour in hours for file in write_hour(tmp_path / "sort", hour)]


SPREADSHEETS = {
    "month first": {"date_format": "%m/%d/%Y %I:%M %p", "lineterminator": "\r\n"},
    "day first": {"date_format": "%d/%m/%y %H:%M", "sep": ";", "decimal": ","},
    "unicode text": {"date_format": "%Y-%m-%d %H:%M:%S", "sep": "\t", "encoding": "utf-16"},
    "with a mark": {"date_format": "%d-%b-%Y %H:%M", "encoding": "utf-8-sig", "quoting": 1},
    "a code page": {"date_format": "%d.%m.%Y %H:%M", "sep": ";", "encoding": "cp1252"},
}


@pytest.mark.parametrize("rows", [10, 30], ids=["of one day", "of two"])
@pytest.mark.parametrize("dialect", SPREADSHEETS)
@pytest.mark.quick_cases
def test_a_table_from_a_spreadsheet_continues(wese, job, tmp_path, dialect, rows):
    out, old_files = job[-1], write_hours(tmp_path, range(rows))
    wese(*job)
    write_hours(tmp_path, range(rows, rows + 2))
    wese(*job[:-1], tmp_path / "batch.csv")
    frame = pd.read_csv(out, parse_dates=["time"]).sort_values("hs")
    frame.insert(0, "Bemerkung", np.where(frame.record == 4, 'Dünung, "lang"\nund flach', ""))
    frame.to_csv(out, index=False, **SPREADSHEETS[dialect])
    for file in old_files:
        file.unlink()
    wese(*job, "--append")
    pd.testing.assert_frame_equal(table_in(out), table_in(tmp_path / "batch.csv"))
    assert pd.read_csv(out).Bemerkung.dropna().to_dict() == {3: 'Dünung, "lang"\nund flach'}


def test_dates_that_are_truly_in_doubt_are_refused_with_a_remedy_that_works(wese, job, tmp_path):
    files, out = write_hours(tmp_path, range(5)), job[-1]
    wese(*job)
    pd.read_csv(out, parse_dates=["time"]).to_csv(out, index=False, date_format="%d/%m/%Y %H:%M")
    for file in files:
        file.unlink()
    write_hours(tmp_path, [700])
    before, said = out.read_bytes(), wese.refuses(*job, "--append")
    assert "--date-order dmy" in said
    assert "--overwrite" not in said
    assert out.read_bytes() == before
    assert wese.json(*job, "--append", "--date-order", "dmy")["rows"] == 6


def test_seconds_that_a_spreadsheet_dropped_make_no_second_row(wese, tmp_path):
    Line().fit(SEA.iq[:30], SEA.hs[:30]).save(tmp_path / "model.json")
    out, time = tmp_path / "hs.csv", SEA.time + np.timedelta64(27, "s")
    command = ("predict", tmp_path / "model.json", tmp_path / "a.npz", "--out", out, "--append")
    np.savez(tmp_path / "a.npz", iq=SEA.iq[:5], time=time[:5])
    wese(*command)
    pd.read_csv(out, parse_dates=["time"]).to_csv(out, index=False, date_format="%Y-%m-%d %H:%M")
    np.savez(tmp_path / "a.npz", iq=SEA.iq[:7], time=time[:7])
    wese(*command)
    np.testing.assert_array_equal(table_in(out).time, time[:7])


def test_overwrite_keeps_what_it_cannot_make_again(wese, job, tmp_path):
    files, out = write_hours(tmp_path, range(30)), job[-1]
    wese(*job)
    wese(*job, "--overwrite")
    assert not list(tmp_path.glob("hs-*"))
    whole = out.read_bytes()
    for file in files[:-4]:
        file.unlink()
    said = wese(*job, "--overwrite", "--quiet").stderr
    (copy,) = tmp_path.glob("hs-*.csv")
    assert str(copy) in said
    assert copy.read_bytes() == whole
    assert len(table_in(out)) == 2


def test_a_new_schedule_is_named_and_its_remedy_works(wese, job, tmp_path):
    write_hours(tmp_path, range(5))
    for hour in range(5, 65):
        write_hour(tmp_path / "sort", hour)[1].unlink()
        write_hour(tmp_path / "new", hour)[1].unlink()
    result = wese(*job, "--append", "--json", "--max-age", 3, code=1)
    assert "another schedule: 1 files an hour, not 2" in result.stderr
    assert '"newest_good": "2018-07-05T04:03:00Z"' in result.stdout
    assert '"bad": 0' in result.stdout
    aim = ("--range", 10, "--bearing", 280, "--spacing", 0.45, "--no-picture")
    wese("beamform", tmp_path / "new", *aim, "--out", tmp_path / "new.npz")
    np.savetxt(tmp_path / "buoy.txt", SEA.hs[5:65])
    small = ("--windows", 16, "--samples", 128, "--no-report", "--buoy", tmp_path / "buoy.txt")
    wese("search", tmp_path / "new.npz", *small, "--out", tmp_path / "run", "--overwrite")
    assert wese.json(*job, "--switch-model")["newest_good"] == "2018-07-07T16:03:00Z"


def test_an_emptied_folder_is_an_outage_and_no_mistake(wese, job, tmp_path):
    files = write_hours(tmp_path, range(3))
    wese(*job)
    for file in files:
        file.unlink()
    assert "no files since 2018" in wese(*job, "--append", "--max-age", 3, code=1).stderr


def test_gzipped_files_are_read_unless_they_are_cut_short(wese, job, tmp_path):
    files = write_hours(tmp_path, range(4))
    wese(*job[:-1], tmp_path / "plain.csv")
    for file in files:
        packed = gzip.compress(file.read_bytes())
        file.with_suffix(".SORT.gz").write_bytes(packed[:-99] if file == files[-1] else packed)
        file.unlink()
    wese(*job)
    pd.testing.assert_frame_equal(table_in(job[-1]), table_in(tmp_path / "plain.csv")[:3])
    assert len(beamform(tmp_path / "sort", range_km=10, bearing=280, spacing=0.45).iq) == 3


@pytest.mark.parametrize("names", ["in UTC", "local, and numbered", "counted"])
@pytest.mark.quick_cases
def test_the_autumns_repeated_hour_keeps_both_its_rows(wese, job, tmp_path, names):
    (tmp_path / "sort").mkdir()
    first = datetime(2018, 10, 27, 22, 3)  # Berlin goes back from 03:00 to 02:00 at 01:00 UTC
    for number in range(12):
        utc = first + timedelta(minutes=30 * number)
        local = utc + timedelta(hours=2 if number < 6 else 1)
        run = SEA.iq[number // 2].reshape(2, -1)[number % 2]
        samples = (np.ones((5, 1, 1)) * WAVE * run).astype("<c8")
        name = {"in UTC": f"{utc:%Y%j%H%M}", "counted": f"run{number:02}"}.get(
            names, f"{local:%Y%j%H%M}_{number // 6}"
        )
        head = header(local, samples.shape).replace(b" UTC", b" LOC")
        (tmp_path / f"sort/{name}_sim.SORT").write_bytes(head + samples.tobytes())
        if not number:
            assert "--timezone" in wese.refuses(*job)
        wese(*job, "--append", "--timezone", "Europe/Berlin")
    table = table_in(job[-1])
    assert list(table.time) == [first + timedelta(hours=n) for n in range(6)]
    expected = wese_gpu.Model.load(tmp_path / "run").predict_raw(SEA.iq[:6])
    np.testing.assert_allclose(table.raw, expected, rtol=1e-2)


def test_records_of_other_files_with_stray_times_are_set_aside_too(wese, tmp_path):
    Line().fit(SEA.iq[:30], SEA.hs[:30]).save(tmp_path / "model.json")
    time = np.concatenate([[np.datetime64("1970-01-02")], SEA.time[:8], [np.datetime64("2236")]])
    np.savez(tmp_path / "a.npz", iq=SEA.iq[:10], time=time)
    out = ("--out", tmp_path / "hs.csv")
    said = wese("predict", tmp_path / "model.json", tmp_path / "a.npz", *out).stderr
    assert said.count("Set aside 1") == 2
    assert list(table_in(out[1]).record) == list(range(1, 9))


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_spectral_model_goes_on_without_dead_antennas(wese, job, tmp_path, value):
    train(tmp_path, 16, method="barrick")
    files = write_hours(tmp_path, range(8))
    wese(*job[:-1], tmp_path / "sound.csv")
    kill_antennas(files[8:12], [0, 2], value)
    assert "wese beamform --drop-antennas 1,3" in wese(*job, "--quiet").stderr
    table = table_in(job[-1])
    assert list(table.index[table.flag.str.contains("dead antenna")]) == [4, 5]
    np.testing.assert_allclose(table.hs, table_in(tmp_path / "sound.csv").hs, rtol=1e-4)


def test_another_accounts_lock_file_still_locks(tmp_path, monkeypatch):
    with lock.locked(tmp_path / "hs.csv"):
        (name,) = tmp_path.glob(".*.lock")
        assert name.stat().st_mode & 0o666 == 0o666
    name.touch()

    def refused(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(filelock.FileLock, "acquire", refused)  # as for a file of mode 644
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0.2)
    theirs = os.open(name, os.O_RDWR)
    with lock.locked(tmp_path / "hs.csv"), pytest.raises(BlockingIOError):
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
    fcntl.flock(theirs, fcntl.LOCK_EX)
    with pytest.raises(WeseError, match="Another run"), lock.locked(tmp_path / "hs.csv"):
        pass
    os.close(theirs)


def test_a_persons_words_among_the_flags_stay(wese, job, tmp_path):
    write_hours(tmp_path, [0, 1, 2, 4])
    wese(*job)
    table = pd.read_csv(job[-1], dtype=str, keep_default_na=False)
    table.loc[1, "flag"] += "; mast repaired"
    table.to_csv(job[-1], index=False, sep=";")
    write_hours(tmp_path, [3, 5])
    wese(*job, "--append")
    flags = pd.read_csv(job[-1], keep_default_na=False).flag
    assert len(flags) == 6
    assert flags[1] == table.flag[1]
    assert flags.str.contains("mast").sum() == 1
