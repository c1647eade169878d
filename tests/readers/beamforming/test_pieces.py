""".USORT files: their layout, and how they join into runs and hourly records."""

import gzip
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.hourly.tables import table_in
from tests.readers.beamforming.test_beam import AIM, FLAGS, edit, phases, plain_runs, walk
from wese_gpu import WESE, Campaign, WeseError, beamform
from wese_gpu.readers.opening.sources import Source
from wese_gpu.simulation.sort_files import SAMPLE_INTERVAL, header

START, CHIRPS, ANTENNAS = datetime(2018, 7, 5), 85, 4
SECONDS = CHIRPS * SAMPLE_INTERVAL  # so an hour has 108.6 pieces
CABLES = np.array([0, -18.959, 111.83, -90.7])  # degrees
WAVE = phases(walk(280, 300e3))[:ANTENNAS]


def write_piece(folder, number, start=START):
    """Cell 3 holds a wave from 280 degrees, whose amplitude counts the chirps since ``start``."""
    time = start + timedelta(seconds=number * SECONDS)
    samples = np.zeros((5, ANTENNAS, CHIRPS), complex)
    chirps = number * CHIRPS + np.arange(CHIRPS)
    samples[3] = (chirps + 1) * np.exp(0.7j * chirps) * WAVE
    samples *= np.exp(1j * np.radians(CABLES))[:, None]
    head = header(time, samples.shape).replace(b"FMSOCO", b"FMUNSO")
    head = head.replace(b"SS 0.000000", b"SS%9.6f" % (time.second + time.microsecond / 1e6))
    head = head[:384] + b"".join(b"%07d " % round(1000 * each) for each in CABLES).ljust(128)
    folder.mkdir(exist_ok=True)
    path = folder / f"{time:%Y-%m-%j-%H-%M-%S}_sim.USORT"
    path.write_bytes(head + samples.T.astype("<c8").tobytes())
    return path


def pieces_in(beam):
    """(records, runs, pieces) their numbers. No run may have a gap, or a phase uncorrected."""
    by_run = beam.iq.reshape(len(beam.iq), -1, beam.run_length).astype(complex)
    chirps = np.rint(np.abs(by_run[..., :1])) - 1 + np.arange(beam.run_length)
    np.testing.assert_allclose(by_run, (chirps + 1) * np.exp(0.7j * chirps), rtol=3e-3)
    return chirps[..., ::CHIRPS].astype(int) // CHIRPS


def test_pieces_without_a_gap_are_one_run(wese, tmp_path):
    files = [write_piece(tmp_path, n) for n in range(20)]
    files[3].with_suffix(".USORT.gz").write_bytes(gzip.compress(files[3].read_bytes()))
    beam = beamform(tmp_path, **AIM)
    assert pieces_in(beam).tolist() == [[list(range(20))]]
    assert beam.time.tolist() == [START]
    shown = wese("inspect", tmp_path)
    assert "WERA .USORT files" in shown.stdout
    assert "runs of 20" in shown.stderr


def test_a_run_that_passes_the_hour_belongs_to_the_hour_of_its_start(tmp_path, caplog):
    for hour in range(3):
        for n in range(20):
            write_piece(tmp_path, n, START + timedelta(hours=hour, minutes=54))
    beam = beamform(tmp_path, **AIM)
    assert pieces_in(beam).tolist() == 3 * [[list(range(20))]]
    assert "Dropped" not in caplog.text


@pytest.mark.parametrize("loss", ["deleted", "cut short", "garbled phase"])
def test_a_missing_piece_is_a_join(tmp_path, caplog, loss):
    lost = [write_piece(tmp_path, n) for n in range(20)][9]
    if loss == "deleted":
        lost.unlink()
    elif loss == "cut short":
        lost.write_bytes(lost.read_bytes()[:-8])
    else:
        edit(lost, b"-018959", b"-01x959")
    found = pieces_in(beamform(tmp_path, **AIM))
    assert found.tolist() == [[list(range(9)), list(range(10, 19))]]
    assert loss == "deleted" or lost.name in caplog.text


def test_a_radar_that_never_pauses_gives_hours_of_one_length(tmp_path):
    for n in range(4 * 109):
        if n not in (150, 230):
            write_piece(tmp_path, n)
    beam = beamform(tmp_path, **AIM)
    found = pieces_in(beam).reshape(len(beam.iq), -1)
    assert found.shape[0] == 4
    assert 90 <= found.shape[1] <= 108
    assert (found * SECONDS // 3600 == np.arange(4)[:, None]).all()
    assert len(np.unique(found)) == found.size


@pytest.mark.parametrize("pauses", [False, True])
@pytest.mark.quick_cases
def test_predict_gives_hour_by_hour_what_a_batch_does(wese, tmp_path, monkeypatch, pauses):
    numbers = [n for n in range(6 * 109) if n != 300 and (not pauses or (n + 10) % 109 < 20)]
    numbers = numbers[10:] if pauses else numbers
    files = [write_piece(tmp_path / "all", n) for n in numbers]
    beam = beamform(tmp_path / "all", **AIM)
    hs = 1 + np.arange(len(beam.iq)) / 3
    model = WESE(window=16, samples=64, ridge=0.01, smoothing=2)
    model.fit(Campaign(beam.iq, hs, beam.time, beam=beam.beam)).save(tmp_path / "model.json")
    assert '"format_version": 5' in (tmp_path / "model.json").read_text()

    (tmp_path / "new").mkdir()
    command = ("predict", tmp_path / "model.json", tmp_path / "new", "--out", tmp_path / "hs.csv")
    opened, part = set(), Source.part
    monkeypatch.setattr(Source, "part", lambda *a: opened.add(a[0].path.name) or part(*a))
    for arrived in np.array_split(files, 17):
        opened.clear()
        for file in arrived:
            shutil.copy(file, tmp_path / "new")
        assert "No row" not in wese(*command, "--append", "--quiet").stderr
    table = table_in(tmp_path / "hs.csv")
    np.testing.assert_array_equal(table.time, beam.time)
    np.testing.assert_allclose(table.raw, model.predict_raw(beam.iq), rtol=1e-5)
    assert len(opened) < len(files) / 2


def test_an_hour_that_lacks_pieces_is_named(wese, tmp_path):
    for hour in range(12):
        for n in range(20):
            if (hour, n) != (5, 9):
                write_piece(tmp_path / "in", n, START + timedelta(hours=hour))
    said = wese("beamform", tmp_path / "in", *FLAGS, "--out", tmp_path / "b.npz", "--no-picture")
    assert "11 records" in said.stdout
    assert "its run has 10 of 20 pieces" in said.stderr


def test_a_folder_of_both_kinds(wese, tmp_path):
    plain_runs(tmp_path / "both", 4)
    for n in range(4):
        write_piece(tmp_path / "both", n)
    assert beamform(tmp_path / "both", **AIM).iq.shape == (1, 64)
    beam = beamform(tmp_path / "both", **AIM, files="*.USORT*")
    assert pieces_in(beam).tolist() == [[[0, 1, 2, 3]]]

    records = beam.iq * np.arange(1, 9)[:, None]
    model = WESE(window=16, samples=64).fit(Campaign(records, np.arange(1, 9), beam=beam.beam))
    model.save(tmp_path / "model.json")
    command = ("predict", tmp_path / "model.json", tmp_path / "both", "--out")
    wese(*command, tmp_path / "hs.csv")
    assert len(table_in(tmp_path / "hs.csv")) == 1
    said = wese.refuses(*command, tmp_path / "other.csv", "--files", "*.SORT")
    assert "made from .USORT files" in said


def test_antennas_in_metres(tmp_path):
    write_piece(tmp_path / "in", 0)
    places = tmp_path / "conf_WERA.ant"
    places.write_bytes(b"".join(b" %05.2f  00.00  00.00\r\n" % (10.079 * n) for n in range(4)))
    settings = AIM | {"spacing": None, "antennas": places}
    assert pieces_in(beamform(tmp_path / "in", **settings)).tolist() == [[[0]]]
    for text, cause in (
        ("0 0 0\n10.1 0 0\n20.2 0 0\n", "3 lines of three numbers"),
        ("0 0 0\n1010 0 0\n2020 0 0\n3030 0 0\n", "in metres"),
        ("0 47.3 -54\n1 47.3001 -54\n2 47.3002 -54\n3 47.3003 -54\n", "1 to 4"),
        ("1 47.3 -54\n2 47.3001 -54\n3 47.3002 -54\n44 47.3003 -54\n", "index, latitude"),
    ):
        places.write_text(text)
        with pytest.raises(WeseError, match=cause):
            beamform(tmp_path / "in", **settings)
