"""``beamform --calibrate`` on simulated sites, whose antennas' errors are known."""

import json

import numpy as np
import pytest

from tests.hourly.tables import table_in
from tests.readers.beamforming.test_beam import AIM, plain_runs
from wese_gpu import Campaign, WeseError, beamform
from wese_gpu.models.barrick import Barrick
from wese_gpu.simulation.site import SPACING, Site


def written(folder, flaws=1.0):
    site = Site(4, 101, shape=(10, 12, 1024), flaws=flaws)
    site.write(folder)
    km, bearing = site.buoy
    return site, {"folder": folder / "sort", "range_km": km, "bearing": bearing, "spacing": SPACING}


def misfit(beam, truth, antennas):
    """The largest error in gain and in degrees, beside a common factor and a turn of the beam."""
    found = np.array(beam["gains"]) * np.exp(1j * np.radians(beam["phases"]))
    ratio = (found / truth)[antennas]
    degrees = np.degrees(np.unwrap(np.angle(ratio)))
    degrees -= np.polyval(np.polyfit(antennas, degrees, 1), antennas)
    return np.abs(np.abs(ratio) / np.abs(ratio).mean() - 1).max(), np.abs(degrees).max()


def test_the_errors_are_found_and_the_beam_is_that_of_perfect_antennas(tmp_path, caplog):
    _, perfect_aim = written(tmp_path / "perfect", flaws=0)
    beamform(**perfect_aim)
    assert "--calibrate" not in caplog.text
    site, aim = written(tmp_path / "flawed")
    plain = beamform(**aim)
    assert "Add --calibrate" in caplog.text
    assert "gains" not in plain.beam
    calibrated = beamform(**aim, calibrate=True)
    gain, degrees = misfit(calibrated.beam, site.errors, np.arange(12))
    assert gain < 0.06
    assert degrees < 2

    # The errors' own trend turns the beam a little, and no echo can show that.
    degrees = np.degrees(np.angle(site.errors)) - calibrated.beam["phases"]
    trend = np.polyfit(np.arange(12), degrees, 1)[0] / (360 * SPACING)
    turned = np.degrees(np.arcsin(np.sin(np.radians(aim["bearing"] - site.boresight)) - trend))
    perfect = beamform(**perfect_aim | {"bearing": site.boresight + turned}).iq

    def unlike(beam):
        return 1 - np.abs(np.corrcoef(beam.iq.ravel(), perfect.ravel())[0, 1]) ** 2

    assert unlike(calibrated) < unlike(plain) / 4


def test_a_reversed_a_dead_and_a_dropped_antenna(tmp_path):
    site, aim = written(tmp_path)
    for file in (tmp_path / "sort").iterdir():
        samples = np.memmap(file, "<c8", "r+", offset=512).reshape(10, 12, -1)
        samples[:, 1] *= -1
        samples[:, 4] = 0
        samples[:, 7] = np.nan
        samples.flush()
    beam = beamform(**aim, calibrate=True, drop_antennas=8).beam
    truth = site.errors * np.where(np.arange(12) == 1, -1, 1)
    gain, degrees = misfit(beam, truth, np.setdiff1d(np.arange(12), [4, 7]))
    assert gain < 0.06
    assert degrees < 2
    assert beam["gains"][4] == 1


def test_it_is_printed_and_predict_uses_the_same(wese, tmp_path):
    site, aim = written(tmp_path)
    flags = ("--range", aim["range_km"], "--bearing", aim["bearing"], "--spacing", SPACING)
    command = ("beamform", tmp_path / "sort", *flags, "--no-picture", "--out")
    shown = wese(*command, tmp_path / "calibrated.npz", "--calibrate").stdout
    beam = beamform(**aim, calibrate=True)
    printed = np.array([line.split() for line in shown.splitlines()[2:14]], float)
    np.testing.assert_allclose(printed[:, 1], beam.beam["gains"], atol=0.006)
    np.testing.assert_allclose(printed[:, 2], beam.beam["phases"], atol=0.6)

    model = Barrick(beam.radar_frequency, beam.sample_interval, run_length=beam.run_length)
    model.fit(Campaign(beam.iq, site.hs, beam.time, beam=beam.beam)).save(tmp_path / "model.json")
    predict = ("predict", tmp_path / "model.json", "--out", tmp_path / "hs.csv", "--overwrite")
    wese(*predict, tmp_path / "sort")
    np.testing.assert_allclose(table_in(tmp_path / "hs.csv").hs, model.predict(beam.iq), rtol=1e-5)
    wese(*command, tmp_path / "later.npz", "--calibrate", "--files", "20181860[23]*")
    wese(*predict, tmp_path / "later.npz")
    wese(*command, tmp_path / "plain.npz")
    assert "--calibrate" in wese.refuses(*predict, tmp_path / "plain.npz")

    content = json.loads((tmp_path / "model.json").read_text())
    assert content["format_version"] == 5
    content["radar"]["beam"]["gains"][0] = 0
    (tmp_path / "model.json").write_text(json.dumps(content))
    assert "damaged" in wese.refuses(*predict, tmp_path / "sort")


def test_files_that_cannot_show_the_errors_are_refused(tmp_path):
    plain_runs(tmp_path / "short", 4)
    _, aim = written(tmp_path)
    random = np.random.default_rng(0)
    for file in (tmp_path / "sort").iterdir():
        samples = np.memmap(file, "<f4", "r+", offset=512)
        samples[:] = random.standard_normal(len(samples))
        samples.flush()
    for settings in (aim, {"folder": tmp_path / "short", **AIM}):
        with pytest.raises(WeseError, match="leave out --calibrate"):
            beamform(**settings, calibrate=True)
