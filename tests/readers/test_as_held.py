"""Data as researchers hold it: outages, several files, pandas objects and other languages."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray
from click.testing import CliRunner
from scipy.io import netcdf_file

from wese_gpu import WESE, Campaign, Grid, WeseError, read_campaign, search, simulate
from wese_gpu.cli import main
from wese_gpu.readers import read_buoy
from wese_gpu.readers.series import Notes
from wese_gpu.readers.tables.encoding import decode

TIME = pd.date_range("2022-10-14 21:30", periods=24, freq="h")
HS = np.round(1.2 + 0.5 * np.sin(np.arange(24) / 3), 2)
SEA = simulate(60, 256, seed=2)
GRID = Grid(windows=8, samples=256, smoothing="1:3")


@pytest.fixture
def saved(tmp_path):
    def save(columns, name="buoy.csv", **how):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False, **how)
        return tmp_path / name

    return save


def assert_reads(buoy, hs=HS, time=TIME):
    np.testing.assert_allclose(buoy.hs, hs, rtol=1e-6)
    np.testing.assert_array_equal(buoy.time, np.asarray(time, "M8[ms]"))


@pytest.mark.parametrize("other", ["period", "Tp", "pressure", "Wassertemperatur"])
def test_zeros_beside_zeros_are_an_outage_and_alone_a_calm(saved, caplog, other):
    hs, second = HS.copy(), 7.1 + HS
    hs[2:5] = hs[10:16] = second[10:16] = 0
    with caplog.at_level("INFO", "wese_gpu"):
        buoy = read_buoy(saved({"time": TIME, "Hs": hs, other: second}))
    assert_reads(buoy, hs[second > 0], TIME[second > 0])
    assert "outage" in caplog.text


def test_a_calm_has_no_highest_wave_and_no_wind(saved):
    hs = np.where(np.arange(24) < 5, 0, HS)
    columns = {"time": TIME, "Hs": hs, "Hmax": 1.7 * hs, "wind": 5.1 * hs, "rain": 0, "Tp": 3.5}
    assert_reads(read_buoy(saved(columns)), hs)


def test_repeated_flags_drop_nothing_in_silence(saved, tmp_path):
    late = saved({"time": TIME[10:], "Hs (cm)": 100 * HS[10:]}, "late.csv")
    early = saved({"time": TIME[:12], "Hs": HS[:12]}, "early.csv")
    assert_reads(read_buoy([late, early]))
    np.savez(tmp_path / "radar.npz", iq=SEA.iq[:24], time=TIME.to_numpy())
    words = ["inspect", tmp_path / "radar.npz", "--buoy", late, f"--buoy={early}", "--json"]
    twice = ["--drop-records", "1", "--drop-records=5", "--tolerance", "1h", "--tolerance", "5min"]
    result = CliRunner().invoke(main, [*map(str, words), *twice])
    assert json.loads(result.stdout)["matched"] == 22
    assert "5min is used, and 1h is not" in result.stderr


def test_files_that_are_not_of_one_series_are_not_joined(saved):
    one = saved({"time": TIME, "Hs": HS})
    with pytest.raises(WeseError, match="not parts of one series"):
        read_buoy([one, saved({"time": TIME, "Hs": HS + 0.3}, "other.csv")])
    with pytest.raises(WeseError, match="has no times"):
        read_buoy([one, saved({"Hs": HS}, "bare.csv")])


@pytest.mark.parametrize("zone", [None, "Asia/Seoul"])
def test_labelled_objects_are_matched_by_time(zone):
    iq = xarray.DataArray(SEA.iq.T, dims=("sample", "time"), coords={"time": SEA.time})
    hs = pd.Series(SEA.hs, pd.DatetimeIndex(SEA.time) + pd.Timedelta("3h"))
    hs = hs.tz_localize("UTC").tz_convert(zone) if zone else hs
    found = search(iq, hs, grid=GRID, compare=False)
    shifted = search(SEA.iq[3:], SEA.hs[:-3], time=SEA.time[3:], grid=GRID, compare=False)
    pd.testing.assert_frame_equal(
        found.predictions.drop(columns="record"), shifted.predictions.drop(columns="record")
    )
    with pytest.raises(WeseError, match="read_campaign"):
        Campaign(iq, hs)
    assert_reads(read_campaign(iq, hs), SEA.hs[:-3], SEA.time[3:])


def test_a_campaign_is_read_from_lists_and_tables(tmp_path):
    halves = [tmp_path / "b.npz", tmp_path / "a.npz"]
    for path, rows in zip(halves, (slice(30, None), slice(30)), strict=True):
        Campaign(SEA.iq[rows], SEA.hs[rows], SEA.time[rows]).save(path)
    series = pd.Series(SEA.hs, SEA.time)
    in_cm = xarray.DataArray(100 * SEA.hs, {"time": SEA.time}, name="Hs", attrs={"units": "cm"})
    for buoy in (None, series, series.to_frame("Hm0").assign(Tp=8.0), in_cm, in_cm.to_dataset()):
        assert_reads(read_campaign(halves, buoy), SEA.hs, SEA.time)
    with pytest.raises(WeseError, match="not one series"):
        read_campaign(halves, {"hs": 1})


def test_a_model_takes_a_campaign():
    whole, plain = (WESE(window=8, samples=256, smoothing=3) for _ in range(2))
    expected = plain.fit(SEA.iq, SEA.hs).predict(SEA.iq, SEA.time)
    np.testing.assert_allclose(whole.fit(SEA).predict(SEA), expected)
    assert whole.score(SEA) == pytest.approx(plain.score(SEA.iq, SEA.hs))


def test_a_campaigns_score_restarts_smoothing_at_its_gaps():
    time = SEA.time + np.timedelta64(30, "D") * (np.arange(60) // 10)
    campaign = Campaign(SEA.iq, SEA.hs, time)
    model = WESE(window=8, samples=256, smoothing=8).fit(campaign)
    errors = model.predict(SEA.iq, time) - SEA.hs
    assert model.score(campaign) == pytest.approx(1 - np.mean(errors**2) / SEA.hs.var())
    assert model.score(campaign) != pytest.approx(model.score(SEA.iq, SEA.hs))


def test_a_measurement_names_no_series(saved, caplog):
    rows = np.sort(np.r_[np.arange(24), 2, 8, 15, 20])
    again = np.r_[False, np.diff(rows) == 0]
    columns = {"time": TIME[rows], "heading": 120 + 3 * (np.arange(28) % 9)}
    assert_reads(read_buoy(saved(columns | {"Hs": HS[rows] + 0.1 * again})))
    assert "the first is used" in caplog.text
    two = {"time": TIME.repeat(2), "unit_no": [7, 9] * 24, "Hs": np.c_[HS, HS + 1].ravel()}
    with pytest.raises(WeseError, match="--where unit_no=7"):
        read_buoy(saved(two))


@pytest.mark.parametrize(
    ("names", "asked"),
    [
        ("Year,m,d,Time", False),
        ("y,m,d,clock", False),
        ("Year,Month,Day,Hour", False),
        ("Vuosi,Kk,Pv,Klo", False),
        ("Año,Mes,Día,Hora", False),
        ("年,月,日,時刻", False),
        ("a,b,c,e", True),
    ],
)
def test_parts_of_a_date_beside_a_clock(saved, names, asked):
    parts = (TIME.year, TIME.month, TIME.day, TIME.strftime("%H:%M"))
    path = saved(dict(zip(names.split(","), parts, strict=True)) | {"Wave height (m)": HS})
    assert_reads(read_buoy(path, time_variable=names if asked else None))


DATES = {
    "parts": lambda time: {"YR": time.year, "MON": time.month, "DAY": time.day},
    "day of year": lambda time: {"Year": time.year, "DOY": time.day_of_year},
    "date": lambda time: {"Date": time.strftime("%Y-%m-%d")},
    "spreadsheet": lambda time: {"Date": (time - pd.Timestamp("1899-12-30")).days},
    "packed date": lambda time: {"YYYYMMDD": time.strftime("%Y%m%d")},
}
CLOCKS = {
    "Clock": lambda time: time.strftime("%H:%M"),
    "HHMM": lambda time: time.strftime("%H%M"),
    "Time of day": lambda time: (time - time.normalize()) / pd.Timedelta(days=1),
    "Hour_Minute": lambda time: 100 * time.hour + time.minute,
    "Time": lambda time: 100.0 * time.hour + time.minute,
    "Time (UTC)": lambda time: time.strftime("%H%M%S"),
    "hhmmss": lambda time: 10_000 * time.hour + 100 * time.minute,
}


@pytest.mark.parametrize("date", DATES)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.quick_cases
def test_any_clock_beside_any_date(saved, date, clock):
    for time in (TIME, pd.date_range("2022-10-14 06:00", periods=24, freq="D")):
        columns = DATES[date](time) | {clock: CLOCKS[clock](time)}
        path = saved(columns | {"Hs": HS})
        assert_reads(read_buoy(path), time=time)
        assert_reads(read_buoy(path, time_variable=",".join(columns)), time=time)


@pytest.mark.parametrize("date", DATES)
def test_an_hour_and_a_minute_beside_any_date(saved, date):
    for step in ("390min", "D"):
        time = pd.date_range("2022-10-14 06:20", periods=24, freq=step)
        columns = DATES[date](time) | {"Hour": time.hour, "Minute": time.minute}
        assert_reads(read_buoy(saved(columns | {"Hs": HS})), time=time)


@pytest.mark.parametrize("date", DATES)
def test_a_clock_of_unknown_name_is_asked_about_before_any_series(saved, date):
    time = pd.date_range("2022-10-14", periods=24, freq="6h")
    columns = DATES[date](time) | {"Klo": time.strftime("%H%M")}
    path = saved(columns | {"Hs": HS})
    with pytest.raises(WeseError, match=r"Klo. If that is the time of day.*--time-variable"):
        read_buoy(path)
    assert_reads(read_buoy(path, time_variable=",".join(columns)), time=time)


@pytest.mark.parametrize(("name", "value"), [("T", 12), ("Averaging time", 20), ("Time", 75)])
def test_other_numbers_beside_a_date_are_no_clock(saved, name, value):
    days = pd.date_range("2022-10-14", periods=24, freq="D")
    assert_reads(read_buoy(saved(DATES["parts"](days) | {name: value, "Hs": HS})), time=days)


@pytest.mark.parametrize("clock", ["Hour", "HHMM"])
def test_a_fraction_of_a_day_beside_a_clock_counts_once(saved, clock):
    time = pd.date_range("2022-10-14", periods=24, freq="6h")
    columns = {"Year": time.year, "DOY": time.day_of_year + time.hour / 24}
    columns[clock] = time.hour if clock == "Hour" else time.strftime("%H%M")
    assert_reads(read_buoy(saved(columns | {"Hs": HS})), time=time)


def test_a_clock_without_known_dates_asks_for_them(saved):
    parts = {"a": TIME.year, "b": TIME.month, "c": TIME.day, "Time": TIME.strftime("%H:%M")}
    path = saved(parts | {"Hs": HS})
    with pytest.raises(WeseError, match=r"times of day.*--time-variable YEAR,MONTH,DAY,Time"):
        read_buoy(path)
    assert_reads(read_buoy(path, time_variable="a,b,c,Time"))


def test_json_whose_second_row_is_the_units(tmp_path):
    rows = [[time.isoformat(), 100 * hs] for time, hs in zip(TIME, HS, strict=True)]
    (tmp_path / "b.json").write_text(json.dumps([["time", "Hs"], ["UTC", "cm"], *rows]))
    assert_reads(read_buoy(tmp_path / "b.json"))


@pytest.mark.parametrize("wrap", [list, lambda rows: {"range": "A1:D25", "values": rows}])
def test_json_whose_first_row_is_the_names(tmp_path, wrap):
    rows = [["North", time.isoformat(), str(hs)] for time, hs in zip(TIME, HS, strict=True)]
    (tmp_path / "b.json").write_text(json.dumps(wrap([["Site", "Time", "Hs", "Remark"], *rows])))
    assert_reads(read_buoy(tmp_path / "b.json"))


@pytest.mark.parametrize("empty", [np.nan, -999, 99.99])
def test_an_empty_column_is_no_rival(saved, empty):
    assert_reads(read_buoy(saved({"time": TIME, "HM0_S1": empty, "HM0": HS}, sep=";")))


@pytest.mark.parametrize(
    ("hs", "highest", "page"),
    [
        ("유의파고(m)", "최대파고(m)", "cp949"),
        ("有義波高", "最大波高", "cp932"),
        ("有效波高", "最大波高", "gb18030"),
        ("Altura significante (m)", "Altura máxima de ola", "cp1252"),
        ("Hauteur significative", "Hauteur maximale des vagues", "utf-8"),
        ("Signifikante Wellenhöhe", "Maximale Wellenhöhe", "cp1252"),
        ("Wysokość fali znacznej", "Maksymalna wysokość fali", "cp1250"),
        ("Belirgin dalga yüksekliği", "Maksimum dalga yüksekliği", "cp1254"),
        ("Высота волн", "Максимальная высота волн", "cp1251"),
        ("Chiều cao sóng có nghĩa", "Chiều cao sóng lớn nhất", "utf-8"),
        ("Oluline lainekõrgus", "Maksimaalne lainekõrgus", "utf-8"),
        ("גובה גל משמעותי", "גובה גל מרבי", "utf-8"),
    ],
)
def test_hs_in_the_providers_language(saved, hs, highest, page):
    assert_reads(read_buoy(saved({"time": TIME, highest: 2 * HS, hs: HS}, encoding=page)))


def test_an_unknown_name_is_not_said_to_be_absent(saved):
    with pytest.raises(WeseError, match=r"name that wese knows.*tonn.*--hs-variable"):
        read_buoy(saved({"time": TIME, "tonn": HS}))


@pytest.mark.parametrize(
    ("text", "page"),
    [("Głębokość;Część", "cp1250"), ("Çıkış;Işığı ölçüm", "cp1254"), ("Höhe;Größe", "cp1252")],  # noqa: RUF001
)
def test_short_latin_headings_keep_their_letters(text, page):
    assert decode(text.encode(page), "b.csv", Notes()) == text


def test_a_ragged_file_with_unwritten_room_and_the_older_cf_name(tmp_path):
    def room(values, fill):
        return np.r_[values, [fill] * 3]

    alias = {"standard_name": "significant_height_of_wind_and_swell_waves"}
    variables = {
        "time": (
            "d",
            room(np.arange(24), 9.969209968386869e36),
            {"units": f"hours since {TIME[0]}"},
        ),
        "VHM0": ("f", room(HS, 9.96921e36), alias),
        "index": ("i", room([0] * 24, -2147483647), {"instance_dimension": "station"}),
    }
    with netcdf_file(tmp_path / "b.nc", "w") as file:
        file.createDimension("obs", 27)
        file.createDimension("station", 1)
        file.createVariable("station", "i", ("station",))[:] = 44
        file.variables["station"].cf_role = "timeseries_id"
        for name, (kind, values, attributes) in variables.items():
            file.createVariable(name, kind, ("obs",))[:] = values
            for key, value in attributes.items():
                setattr(file.variables[name], key, value)
    assert_reads(read_buoy(tmp_path / "b.nc"))
