"""One path from records to rows: its intervals, its flags, and the faults that it screens."""

import numpy as np
import pandas as pd
import pytest
import xarray

from benchmarks import scenes
from wese_gpu import Barrick, Campaign, Grid, Line, Model, WeseError, read_radar, search, simulate
from wese_gpu.models.estimates import flags, intervals
from wese_gpu.models.methods import METHODS

GRID = Grid(representations="envelope", windows=16, samples=512, ridge=1e-2, smoothing="1:4")
SEA = scenes.site(102, "proportional", records=260)
SHORT = Campaign(SEA.iq[:, :1024], SEA.hs, SEA.time, **SEA.stated())


def searched(campaign, method, **settings):
    settings = {"protocol": "auto", "grid": GRID, "compare": False, "report": False} | settings
    return search(campaign, method=method, **settings)


def with_records(campaign, iq):
    return Campaign(iq, campaign.hs, campaign.time, **campaign.stated())


def silent(count, samples):
    """The receiver's noise alone."""
    return 0.07 * np.random.default_rng(1).standard_normal((count, 2 * samples)).view(complex)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.quick_cases
def test_the_search_the_command_and_python_agree_on_the_holdout(wese, tmp_path, method):
    iq = SHORT.iq.copy()
    iq[230] *= 30
    iq[240], iq[250] = silent(1, 1024), iq[250].real
    sea = with_records(SHORT, iq)
    sea.save(tmp_path / "sea.npz")
    result = searched(sea, method, holdout=80, out=tmp_path / "run")
    wese("predict", tmp_path / "run", tmp_path / "sea.npz", "--out", tmp_path / "hs.csv")
    table = pd.read_csv(tmp_path / "hs.csv").fillna({"flag": "", "fault": ""})
    assert dict(table.fault[table.hs.isna()]) == {
        230: "spiked",
        240: "no Bragg line",
        250: "one channel",
    }
    assert np.isnan(table.raw[240]) == result.model.reads_spectrum
    model = Model.load(tmp_path / "run")
    for records in (sea, read_radar(tmp_path / "sea.npz"), sea.iq):
        frame = model.estimate(records)
        assert list(frame.columns.drop("time", errors="ignore")) == list(table.columns.drop("time"))
        names = ["record", "hs", "raw", "flag", "fault", "model", "hs_low", "hs_high", "snr"]
        pd.testing.assert_frame_equal(frame[names], table[names], check_dtype=False)
    ours = result.predictions.rename(columns={"smoothed": "hs"})[225:]  # past the folds' history
    for name in ("hs", "hs_low", "hs_high"):
        np.testing.assert_allclose(ours[name], table[name][225:], rtol=1e-6)
    held = result.predictions.query("split == 'holdout'")
    share = held.buoy_hs.between(held.hs_low, held.hs_high).mean()
    assert result.summary["interval"]["holdout_coverage"] == pytest.approx(share)


def test_an_interval_holds_nine_in_ten_and_needs_folds():
    result = searched(SHORT, "barrick", holdout=100)
    assert 0.8 <= result.summary["holdout"]["coverage"] <= 0.99
    lucky = searched(SHORT, "barrick", protocol="paper", holdout=100)
    assert lucky.summary["interval"] is None
    assert lucky.model.estimate(SHORT).hs_high.isna().all()
    assert result.model.fit(SHORT.iq, SHORT.hs).interval_ is None


def test_an_interval_grows_with_hs_past_the_range_and_as_the_echo_weakens():
    def share(hs, snr):
        weak = intervals.weakness(np.array([snr], float))
        low, high = intervals.Interval(0.1, 0.5).bounds(np.array([hs], float), (0.8, 2), weak)
        return (high - low).item() / 2 / hs

    assert share(1, 40) == pytest.approx(0.1) == share(2, np.nan)
    assert share(6, 40) > share(3, 40) > 0.11 < share(0.5, 40)
    assert share(1, 0) > share(1, 6) > share(1, 12) > 0.1


def test_two_days_without_a_transmitter_are_no_calm_and_cost_no_good_hour():
    iq = SHORT.iq.copy()
    iq[100:148] = silent(48, 1024)
    table = searched(SHORT, "line").model.estimate(with_records(SHORT, iq))
    assert list(table.index[table.hs.isna()]) == list(range(100, 148))


def test_a_line_is_asked_for_whether_the_model_or_the_records_know_the_radar(
    wese, tmp_path, caplog
):
    iq = SHORT.iq.copy()
    iq[100:148] = silent(48, 1024)
    outage, knowing, bare = (
        with_records(SHORT, iq),
        Line().fit(SHORT),
        Line().fit(SHORT.iq, SHORT.hs),
    )
    outage.save(tmp_path / "outage.npz")
    bare.save(tmp_path / "model.json")
    wese("predict", tmp_path / "model.json", tmp_path / "outage.npz", "--out", tmp_path / "hs.csv")
    for table in (
        knowing.estimate(iq),
        bare.estimate(outage),
        bare.estimate(read_radar(tmp_path / "outage.npz")),
        pd.read_csv(tmp_path / "hs.csv"),
    ):
        assert list(table.index[table.hs.isna()]) == list(range(100, 148))
    caplog.clear()
    bare.predict(outage)
    assert "no Bragg line" in caplog.text


def test_a_model_fitted_to_a_campaign_refuses_another_radar():
    other = Campaign(SHORT.iq, SHORT.hs, radar_frequency=25.0, sample_interval=0.26)
    with pytest.raises(WeseError, match="frequency 25 MHz"):
        Line().fit(SHORT).estimate(other)
    with pytest.raises(WeseError, match="frequency 25 MHz"):
        Barrick(13.385, 0.26).fit(other)


def test_a_search_that_keeps_bad_records_does_not_smooth_in_the_training_mean():
    iq = SHORT.iq.copy()
    iq[[150, 240]] = silent(2, 1024)
    grid = Grid(windows=16, samples=512, smoothing=3)
    result = searched(with_records(SHORT, iq), "barrick", protocol="robust", holdout=40, grid=grid)
    rows = result.predictions
    assert list(rows.index[rows.raw.isna()]) == [150, 240]
    assert result.summary["holdout"]["records"] == 39
    np.testing.assert_allclose(rows.smoothed[225:], result.model.estimate(iq).hs[225:])
    assert result.summary["model"]["rmse"] == pytest.approx(result.summary["selection"]["rmse"])


def test_predict_keeps_its_results_and_warns(caplog):
    model, iq = Line(smoothing=3).fit(SHORT.iq, SHORT.hs), SHORT.iq[:40].copy()
    model.predict(iq)
    assert not caplog.text
    iq[20] *= 30
    raw = model.predict_raw(iq)
    np.testing.assert_allclose(raw, model.slope_ * iq.std(axis=1) + model.intercept_)
    assert "21 (spiked)" in caplog.text
    assert np.isfinite(model.predict(iq)).all()


def test_a_model_of_a_real_signal_takes_real_records(wese, tmp_path):
    real = SHORT.iq[:40].real + 0j
    assert Line().fit(real, SHORT.hs[:40]).estimate(real).hs.notna().all()
    Line().fit(SHORT.iq, SHORT.hs).save(tmp_path / "model.json")
    np.save(tmp_path / "real.npy", real)
    command = ("predict", tmp_path / "model.json", tmp_path / "real.npy", "--overwrite")
    command += ("--out", tmp_path / "hs.csv")
    assert "--real-data real" in wese(*command).stderr
    assert "are bad" not in wese(*command, "--real-data", "real").stderr


def test_sidebands_in_the_noise_are_flagged_and_so_is_what_smoothing_carries_on(saturating):
    model = Barrick(13.385, 0.26, smoothing=2).fit(saturating.iq, saturating.hs)
    iq = saturating.iq[:12].copy()
    iq[6] = scenes.with_noise(iq[6:7], 0, decibels=-3)
    table = model.estimate(iq)
    assert list(table.index[table.flag.str.contains("weak echo")]) == [6, 7]
    lines_alone = np.exp(2j * np.pi * 0.3733 * 0.26 * np.arange(4096)) + silent(20, 4096)
    table = model.estimate(lines_alone)
    assert (table.hs > 0).all()
    assert table.flag.str.contains("weak echo").all()


def test_a_sea_past_the_theory_is_said_to_be(saturating, caplog):
    model = Barrick(13.385, 0.26).fit(saturating.iq, 3 * saturating.hs)
    table = model.estimate(saturating)
    assert table.flag[table.hs > 7.2].str.contains("outside range").all()
    assert "limit of second-order theory, which is 7.1 m" in caplog.text


def graded(wese, model, campaign, folder):
    """Its NetCDF table's Hs, whether each row is flagged as outside the range, and its grade."""
    model.save(folder / "model.json")
    campaign.save(folder / "sea.npz")
    out = ("--out", folder / "hs.nc", "--append", "--switch-model")
    wese("predict", folder / "model.json", folder / "sea.npz", *out)
    with xarray.open_dataset(folder / "hs.nc") as data:
        outside = data.flag.values & flags.BITS[flags.OUTSIDE_RANGE] > 0
        return data.VHM0.values, outside, data.VHM0_QC.values


def test_theory_vouches_for_a_ratio_just_outside_its_training_range(wese, tmp_path):
    sea = simulate(120, seed=3, echo="barrick", hs=np.linspace(0.6, 4.5, 120))
    sea.time = np.datetime64("2018-07-05", "ms") + np.arange(120).astype("m8[h]")
    model = Barrick(13.385, 0.26).fit(sea.iq[20:60], sea.hs[20:60])
    low, high = model.hs_range_
    hs, outside, grade = graded(wese, model, sea, tmp_path)
    distance = np.maximum(low - hs, hs - high) / (high - low)
    strong = ~model.estimate(sea).flag.str.contains("weak echo").to_numpy()
    np.testing.assert_array_equal(outside, distance > 0)
    expected = np.select([distance > 1 / 3, distance > 0], [3, 2], 1)
    np.testing.assert_array_equal(grade[strong], expected[strong])
    assert set(grade[strong]) == {1, 2, 3}
    assert (grade[~strong] == 3).all()

    # Those rows keep their grades under a model of the amplitude, which gets no such margin.
    later = Campaign(
        sea.iq * np.linspace(0.5, 2, 120)[:, None], sea.hs, sea.time + np.timedelta64(120, "h")
    )
    line = Line().fit(later.iq[40:80], later.hs[40:80])
    _, outside, grades = graded(wese, line, later, tmp_path)
    np.testing.assert_array_equal(grades[:120], grade)
    assert outside[120:].any()
    assert (grades[120:][outside[120:]] == 3).all()


def test_another_radars_campaign_is_refused():
    other = Campaign(SHORT.iq, SHORT.hs, radar_frequency=12, sample_interval=0.26)
    with pytest.raises(WeseError, match="frequency 12 MHz"):
        Barrick(13.385, 0.26).fit(SHORT.iq, SHORT.hs).estimate(other)
