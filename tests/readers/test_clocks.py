"""Times as spreadsheets leave them, and in the names of files."""

import numpy as np
import pandas as pd
import pytest

from tests.readers.test_buoy_files import HS, IQ, read
from wese_gpu import read_radar

TIME = pd.date_range("2021-03-13 21:03", periods=6, freq="h")
DAYS = np.asarray((TIME - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"))


def times_in(tmp_path, separator=",", **columns):
    """That of each of the heights; NaT for one that was left out."""
    content = pd.DataFrame({**columns, "Hs": HS}).to_csv(index=False, sep=separator)
    buoy = read(tmp_path, content)
    return pd.Series(buoy.time, buoy.hs).reindex(HS).reset_index(drop=True)


@pytest.mark.parametrize("places", [4, 5, 6, 9])
def test_rounded_days_give_the_times_that_were_meant(tmp_path, places):
    assert (times_in(tmp_path, time=DAYS.round(places)) == TIME).all()
    assert (times_in(tmp_path, Date=DAYS // 1, Time=(DAYS % 1).round(places)) == TIME).all()


def test_seconds_that_the_decimals_hold_are_kept(tmp_path):
    late = TIME + pd.Timedelta("17s")
    assert (times_in(tmp_path, time=(DAYS + 17 / 86400).round(5)) == late).all()


@pytest.mark.parametrize("mark", [",", ".", " ", "'", "\u202f"])
def test_thousands_marks_in_a_count_of_days_or_seconds(tmp_path, mark):
    marks = str.maketrans({",": mark, ".": "," if mark == "." else "."})

    def written(values, places):
        return [f"{value:,.{places}f}".translate(marks) for value in values]

    assert (times_in(tmp_path, ";", time=written(DAYS, 5)) == TIME).all()
    assert (
        times_in(tmp_path, Date=written(DAYS // 1, 0), Time=TIME.strftime("%H:%M")) == TIME
    ).all()
    unix = (TIME - pd.Timestamp(0)) / pd.Timedelta("1s")
    assert (times_in(tmp_path, timestamp=written(unix, 0)) == TIME).all()


def test_seconds_with_three_decimals_are_no_days(tmp_path):
    frame = pd.DataFrame({"time": [f"{44.268 + n:.3f}" for n in range(6)], "Hs": HS})
    assert read(tmp_path, frame.to_csv(index=False)).time is None


DATES = {"Date": TIME.strftime("%Y-%m-%d")}
PARTS = {"Year": TIME.year, "Month": TIME.month, "Day": TIME.day}
CLOCKS = {
    "one column": ({}, "time", TIME.strftime("%Y-%m-%d %H:%M")),
    "colons": (DATES, "Time", TIME.strftime("%H:%M")),
    "digits": (DATES, "Time", TIME.strftime("%H%M")),
    "fractions": ({"Date": DAYS // 1}, "Time", (DAYS % 1).round(6)),
    "hours": (DATES | {"Minute": TIME.minute}, "Hour", TIME.hour),
    "the date": ({"Time": TIME.strftime("%H:%M")}, "Date", DATES["Date"]),
    "parts and colons": (PARTS, "Time", TIME.strftime("%H:%M")),
    "parts and digits": (PARTS, "Time", TIME.strftime("%H%M")),
    "parts": (PARTS | {"Hour": TIME.hour}, "Minute", TIME.minute),
}


@pytest.mark.parametrize("gap", ["", "n/a", "#DIV/0!", "#WERT!"])
@pytest.mark.parametrize("kind", CLOCKS)
@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.quick_cases
def test_a_gap_in_a_clock_costs_only_its_row_a_time(tmp_path, kind, gap, row):
    others, name, cells = CLOCKS[kind]
    cells = [gap if i == row else cell for i, cell in enumerate(cells)]
    found = times_in(tmp_path, **others, **{name: cells})
    assert found[row] is pd.NaT
    assert (found.drop(row) == TIME.delete(row)).all()


@pytest.mark.parametrize(
    "name",
    [
        "{t:%Y-%m-%dT%H}-00-00/echo@{unix}.000.npy",
        "{t:%Y%m%d}/beam3_{unix}.npy",
        "1500000000_{unix}000.npy",
        "{t:%Y-%m-%dT%H}-00-00/{t:%Y%m%d%H%M}.npy",
        "{t:%d-%m-%Y_%H%M}_saved_170000{t:%H%M}.npy",
    ],
)
def test_a_files_own_name_tells_its_time(tmp_path, name):
    for time, record in zip(TIME, IQ, strict=True):
        path = tmp_path / name.format(t=time, unix=int(time.timestamp()))
        path.parent.mkdir(exist_ok=True)
        np.save(path, record)
    radar = read_radar(tmp_path)
    assert (radar.time == TIME).all()
    np.testing.assert_allclose(radar.iq, IQ)


def test_a_long_counter_is_no_time(tmp_path):
    for number, record in enumerate(IQ, 1_200_000_001):
        np.save(tmp_path / f"echo_{number}.npy", record)
    assert read_radar(tmp_path).time is None
