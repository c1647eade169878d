"""Records that are unlike a model's training ones are flagged, if that could move its estimate."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import scenes
from benchmarks import spectra as measured
from tests.hourly.tables import table_in
from wese_gpu import WESE, Bands, Barrick, Campaign, Line, Model, WeseError, simulate
from wese_gpu.echo import intruders
from wese_gpu.models.estimates.intervals import Interval

RADAR = {"radar_frequency": 13.385, "sample_interval": 0.26}
SEA = 1.4 + 0.6 * np.sin(np.arange(160) / 5)
NU = np.resize([-1.6, -1.3, -0.7, -0.45, 0.4, 0.55, 0.75, 1.25, 1.42, 1.6], 40)


@pytest.fixture(scope="module")
def seas():
    return {echo: scenes.site(110, echo, SEA) for echo in ("barrick", "proportional")}


def fitted(model, sea, iq=None):
    model.fit(Campaign((sea.iq if iq is None else iq)[:120], sea.hs[:120], **RADAR))
    model.interval_ = Interval(factor=0.2, least=0.5)
    return model


def amplitude_model():
    return WESE("envelope", "mean", samples=4096, ridge=1e-2)


def having(flag, table):
    return table.flag.str.contains(flag)


INTRUDERS = {
    "tone": lambda iq: scenes.with_tones(iq, NU),
    "two tones": lambda iq: scenes.with_tones(scenes.with_tones(iq, 0.6), -0.6),
    "band": lambda iq: scenes.with_clutter(iq, 0, 0.06, NU),
    "clutter": lambda iq: scenes.with_clutter(iq, 0, 0.3),
    "wide clutter": lambda iq: scenes.with_clutter(iq, 0, 0.45, decibels=7),
}


@pytest.mark.parametrize("echo", ["barrick", "proportional"])
@pytest.mark.parametrize("kind", [Barrick, Bands])
@pytest.mark.parametrize("intruder", INTRUDERS)
@pytest.mark.quick_cases
def test_a_spectral_estimate_is_flagged_or_hardly_moved(seas, echo, kind, intruder):
    model, iq = fitted(kind(**RADAR), seas[echo]), seas[echo].iq[120:]
    usual, table = model.estimate(iq), model.estimate(INTRUDERS[intruder](iq))
    is_moved = (table.hs / usual.hs - 1).abs() > 0.3
    assert is_moved.mean() > 0.3 or kind is Bands
    assert (is_moved & (table.flag == "")).mean() <= 0.05
    assert having("interference", usual).mean() <= 0.03


def test_the_shift_is_what_a_tone_adds_and_the_interval_reaches_the_sea(seas):
    model, iq = fitted(Barrick(**RADAR), seas["barrick"]), seas["barrick"].iq[120:]
    usual, table = model.estimate(iq), model.estimate(scenes.with_tones(iq, 0.6))
    assert table.flag.str.contains("interference|weak echo").all()
    assert table.interference_shift.mean() == pytest.approx((table.raw - usual.raw).mean(), rel=0.2)
    assert usual.hs.between(table.hs_low, table.hs_high).mean() > 0.9


@pytest.mark.parametrize("nu", [0, 0.6, -1.4, 3.5])
@pytest.mark.quick_cases
def test_an_amplitude_model_flags_an_intruder_at_any_doppler_if_it_moves_it(seas, nu):
    sea = seas["proportional"]
    for model in (fitted(amplitude_model(), sea), fitted(Line(), sea)):
        strong, faint = (model.estimate(scenes.with_tones(sea.iq[120:], nu, db)) for db in (0, 20))
        is_seen = nu != 0 or not isinstance(model, Line)  # a standard deviation ignores an offset
        assert (having("interference", strong) == is_seen).all()
        assert not having("interference", faint).any()


def test_land_echo_that_was_there_in_training_is_no_intruder(seas):
    sea = seas["proportional"]
    land = scenes.with_clutter(sea.iq, 0, 0.02, decibels=0)
    assert having("interference", fitted(Line(), sea).estimate(land[120:])).mean() > 0.9
    assert having("interference", fitted(Line(), sea, land).estimate(land[120:])).mean() <= 0.03


def test_nor_is_a_tone_that_an_amplitude_model_was_fitted_with(seas, tmp_path):
    sea = seas["proportional"]
    humming = scenes.with_tones(sea.iq, 0.6, decibels=0)
    fitted(Line(), sea, humming).save(tmp_path / "model.json")
    model = Model.load(tmp_path)
    assert not having("interference", model.estimate(humming[120:])).any()
    assert having("amplitude", model.estimate(2 * humming[120:])).all()


def test_smoothing_carries_the_flag_for_as_long_as_the_error(seas):
    model, iq = fitted(Barrick(**RADAR, smoothing=3), seas["barrick"]), seas["barrick"].iq[120:]
    iq = np.vstack([iq[:20], scenes.with_tones(iq[20:21], 0.6, decibels=3), iq[21:]])
    assert list(np.flatnonzero(having("interference", model.estimate(iq)))) == [20, 21, 22]


@pytest.mark.parametrize("gain", [0.5, 0.7, 1.4, 2])
@pytest.mark.quick_cases
def test_a_change_of_gain_is_flagged_where_it_matters(seas, gain):
    sea = seas["proportional"]
    model, iq = fitted(amplitude_model(), sea), sea.iq[120:]
    usual, table = model.estimate(iq), model.estimate(gain * iq)
    assert having("amplitude", table).all()
    assert not having("amplitude", usual).any()
    assert usual.hs.between(table.hs_low, table.hs_high).all()
    assert not having("amplitude", fitted(Barrick(**RADAR), sea).estimate(gain * iq)).any()


def test_the_sidebands_show_a_weaker_transmitter_under_the_same_noise(seas):
    sea = seas["proportional"]
    strong = sea.iq[120:][sea.hs[120:] > 1.6]
    noise = np.random.default_rng(0).standard_normal((*strong.shape, 2)).view(complex)[..., 0]
    weaker = 0.5 * strong + np.sqrt(0.75 * 0.01 / 2) * noise
    assert having("amplitude", fitted(amplitude_model(), sea).estimate(weaker)).all()


def test_the_sidebands_show_a_storm_that_the_amplitude_misses(seas, caplog):
    storm = scenes.site(110, "barrick", np.append(SEA[:120], np.full(40, 5.0))).iq[120:]
    table = fitted(amplitude_model(), seas["barrick"]).estimate(storm)
    assert table.hs.max() < 3
    assert (table.flag != "").all()
    assert having("amplitude", table)[table.hs < 2].all()
    assert "a storm is higher than the amplitude shows" in caplog.text


def test_sidebands_that_do_not_follow_the_sea_contradict_nothing():
    sea = simulate(400, 512, seed=4)
    misplaced_lines = {"radar_frequency": 13.385, "sample_interval": 0.39, "run_length": 256}
    model = Line().fit(Campaign(sea.iq[:40], sea.hs[:40], **misplaced_lines))
    assert model.usual_echo_.top_ratio is None
    assert not having("amplitude", model.estimate(sea.iq[40:])).any()
    louder = model.estimate(2 * sea.iq[40:])  # which the noise floor still shows
    assert (louder.amplitude_shift > 0).mean() > 0.9


def test_two_odd_records_that_smoothing_spreads_are_no_lasting_change(seas, caplog):
    sea = seas["proportional"]
    model, iq = fitted(Line(smoothing=4), sea), sea.iq[120:].copy()
    iq[[-7, -3]] *= 2.5
    assert having("amplitude", model.estimate(iq))[-6:].all()
    assert "gain" not in caplog.text


def test_without_the_radars_settings_nothing_is_tested(seas):
    sea = seas["proportional"]
    table = Line().fit(sea.iq, sea.hs).estimate(scenes.with_tones(sea.iq, 0.6, 0))
    assert table[["interference_shift", "amplitude_shift"]].isna().all(axis=None)


def test_a_file_keeps_the_usual_echo_and_one_without_it_still_finds_a_tone(seas, tmp_path):
    sea, file = seas["proportional"], tmp_path / "model.json"
    model, iq = fitted(Line(), sea), 2 * scenes.with_tones(sea.iq[120:], 0.6, 0)
    model.save(file)
    pd.testing.assert_frame_equal(Model.load(file).estimate(iq), model.estimate(iq))

    content = json.loads(file.read_text())
    echo = content.pop("echo")
    file.write_text(json.dumps(content))
    table = Model.load(file).estimate(iq)
    assert having("interference", table).all()
    assert table.amplitude_shift.isna().all()
    pd.testing.assert_frame_equal(table[["hs", "model"]], model.estimate(iq)[["hs", "model"]])

    for damage in ({"shares": [1]}, {"noise_floor": [3, 2]}, {"top_ratio": 0}, {"sidebands": "no"}):
        file.write_text(json.dumps(content | {"echo": echo | damage}))
        with pytest.raises(WeseError, match="damaged"):
            Model.load(file)


@pytest.mark.parametrize("name", ["hs.csv", "hs.nc"])
def test_a_table_is_the_same_in_pieces_and_a_lasting_change_is_said_once(
    wese, seas, tmp_path, name
):
    sea = seas["proportional"]
    model, iq = fitted(Line(smoothing=4), sea), sea.iq[120:].copy()
    iq[9:10], iq[20:] = scenes.with_tones(iq[9:10], 0.6, -3), 1.6 * iq[20:]
    model.save(tmp_path / "model.json")
    time, said = np.datetime64("2020-01-01") + np.arange(40).astype("m8[h]"), []
    for part in (slice(10), slice(10, 22), slice(22, 30), slice(30, 40)):
        np.savez(tmp_path / "new.npz", iq=iq[part], time=time[part])
        command = ("predict", tmp_path, tmp_path / "new.npz", "--out", tmp_path / name)
        said.append(wese(*command, "--append", "--quiet").stderr)
    assert [bool(text) for text in said] == [False, False, True, False]
    assert "gain" in said[2]
    names = ["hs", "hs_low", "hs_high", "flag", "interference_shift", "amplitude_shift"]
    table = table_in(tmp_path / name)
    pd.testing.assert_frame_equal(table[names], model.estimate(iq)[names], check_dtype=False)
    assert having("interference", table)[10]
    assert having("doubtful amplitude", table)[20:].all()


def test_measured_spectra_have_little_that_any_sea_may_not(shared):
    spectra, _, _ = measured.measured(shared / "samples/spectra")
    parts = intruders.seas_part(spectra, intruders.SHARES_OF_ANY_SEA)
    kept = spectra._replace(echo=spectra.echo * parts).barrick_ratio() / spectra.barrick_ratio()
    assert kept[spectra.sideband_snr() > 6].min() > 0.8
