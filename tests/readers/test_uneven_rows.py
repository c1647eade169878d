"""Tables with an empty column, or whose rows have different numbers of fields."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.readers.test_buoy_files import read
from wese_gpu import WeseError
from wese_gpu.readers import read_buoy

TIME = pd.date_range("2020-03-13", periods=12, freq="h")
HS = np.round(1.5 + np.sin(np.arange(12)) / 2, 2)
ISO = "{t:%Y-%m-%dT%H:%M:%SZ}"


def lines(header, row, ends=("",) * 12):
    rows = (row.format(t=t, hs=hs) + end for t, hs, end in zip(TIME, HS, ends, strict=True))
    return [header, *rows]


def text(rows):
    return "\n".join(rows) + "\n"


def assert_read(buoy, factor=1):
    np.testing.assert_allclose(buoy.hs, factor * HS)
    np.testing.assert_array_equal(buoy.time, TIME.to_numpy())


@pytest.mark.parametrize(
    ("name", "count", "mean", "first"),
    [
        ("last_column_empty", 18, 1.4061, "2020-03-13T00"),
        ("column_added_midway", 20, 1.8370, "2003-05-30T14"),
        ("partitions_run_on", 20, 2.0780, "2006-02-13T00"),
    ],
)
def test_files_from_the_field(shared, name, count, mean, first):
    buoy = read_buoy(shared / f"samples/field/{name}.txt")
    assert len(buoy.hs) == count
    assert buoy.hs.mean() == pytest.approx(mean, abs=1e-4)
    assert buoy.time[0] == np.datetime64(first)


EMPTY_COLUMNS = {
    "the last": (
        "time                  Wspd Gust    Hs    Tp  Tide",
        ISO + "   5.0  6.4  {hs:.2f}   8.0",
    ),
    "one after Hs": (
        "time                  Wspd Gust    Hs  Tide    Tp",
        ISO + "   5.0  6.4  {hs:.2f}         8.0",
    ),
    "one before Hs": (
        "time                  Wspd  Gust    Hs    Tp",
        ISO + "   5.0        {hs:.2f}   8.0",
    ),
    "on the left edge": (
        "time                  Wspd Gust  Hs     Tp   Tide",
        ISO + "  5.0  6.4   {hs:.2f}   8.0",
    ),
    "beside a clock": ("time              Wspd    Hs Tide", "{t:%Y-%m-%d %H:%M}   5.0  {hs:.2f}"),
}


@pytest.mark.parametrize("name", EMPTY_COLUMNS)
def test_hs_is_the_column_under_its_name(tmp_path, name):
    assert_read(read(tmp_path, text(lines(*EMPTY_COLUMNS[name]))))


def test_a_unit_is_the_one_under_its_name(tmp_path):
    header, *rows = lines(*EMPTY_COLUMNS["the last"])
    units = "UTC                    m/s  m/s    ft     s     m"
    assert_read(read(tmp_path, text([header, units, *rows])), 0.3048)


def test_an_empty_column_of_hs_is_refused(tmp_path):
    rows = lines(
        "time                  Vent Rafl    Tp   Dir    Hs", ISO + "   5.0  6.4   8.0   270"
    )
    with pytest.raises(WeseError, match="fields"):
        read(tmp_path, text(rows))


def test_two_names_are_not_taken_for_one_above_rows_that_do_not_line_up(tmp_path):
    rows = lines("time  Wspd Gust  Hs  Tp  Tide", ISO + " 5.0 6.4 {hs:.2f} 8.0")
    with pytest.raises(WeseError, match="line 2: 5 fields"):
        read(tmp_path, text(rows))


def test_a_name_is_not_split_to_give_the_clock_a_column(tmp_path):
    rows = lines("time  Wspd  Hs  Peak period", "{t:%Y-%m-%d %H:%M} 5.0 {hs:.2f} 8.0")
    assert_read(read(tmp_path, text(rows)))


@pytest.mark.parametrize(("name", "whole_rows"), [("wspd", 0), ("vent", 6)])
def test_a_clock_is_not_taken_for_a_reading_to_fill_a_short_row(tmp_path, name, whole_rows):
    ends = [""] * (12 - whole_rows) + [" 0.7"] * whole_rows
    rows = lines(f"time {name} hs tide", "{t:%Y-%m-%d %H:%M} 5.0 {hs:.2f}", ends)
    with pytest.raises(WeseError, match="line 2: 3 fields"):
        read(tmp_path, text(rows))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time              Vent    Hs  Peri  Cour", "{t:%Y-%m-%d %H:%M}   5.0  {hs:.2f}"),
        ("Date        Time     Hs  Vent Perio Cours", "{t:%Y-%m-%d  %H:%M}  {hs:.2f}   5.0"),
    ],
    ids=["a clock that fills the count", "three names that pass for one"],
)
def test_rows_that_each_lack_another_field_do_not_displace_hs(tmp_path, header, row):
    rows = lines(header, row, ["   8.0", "         0.4"] * 6)
    with pytest.raises(WeseError, match=r"line 2: .*Write NaN"):
        read(tmp_path, text(rows))
    assert_read(read(tmp_path, text(lines(header, row, ["   8.0   NaN", "   NaN   0.4"] * 6))))


@pytest.mark.parametrize("name", ["SST", "Eau"])
def test_a_name_above_the_clock_is_not_lost_when_the_rest_line_up_by_chance(tmp_path, name):
    rows = lines(f"Date  Time  {name}  Hs (m)  Gust", "{t:%Y-%m-%d  %H:%M}  19.7  {hs:.2f}")
    with pytest.raises(WeseError, match="line 2: 4 fields"):
        read(tmp_path, text(rows))


def test_names_of_several_words_stay_whole(tmp_path):
    header = "time                  Wind speed  Wave height  Peak period"
    assert_read(read(tmp_path, text(lines(header, ISO + "  5.0         {hs:.2f}         8.0"))))


def with_tide_from(first, clock=ISO):
    header = "time                  wspd    hs    tp   dir  tide"
    ends = [""] * first + ["  0.76"] * (12 - first)
    return lines(header, clock + "   5.0  {hs:.2f}   8.0   270", ends)


def with_partitions():
    ends = ["  1.08   9.2" * extra for extra in (0, 0, 1, 2, 2, 1, 0, 0, 1, 2, 2, 1)]
    header = "Date     Time    wspd    hs   dir hs(k) tp(k)"
    return lines(header, "{t:%Y%m%d %H%M%S}   6.0  {hs:.2f}   220  2.05  12.0", ends)


UNEVEN = {
    "a column from early on": with_tide_from(3),
    "a column from late on": with_tide_from(9),
    "after a date and a clock": with_tide_from(4, "{t:%Y-%m-%d  %H:%M:%S}"),
    "partitions": with_partitions(),
}


IN_COLUMNS, ONE_BLANK_APART = r"\g<0>", " "
LAYOUTS = [(name, IN_COLUMNS) for name in UNEVEN]
LAYOUTS += [(name, ONE_BLANK_APART) for name in UNEVEN if "clock" not in name]


@pytest.mark.parametrize(("name", "blanks"), LAYOUTS)
@pytest.mark.parametrize("ending", ["\n", ""], ids=["ended", "not ended"])
def test_rows_that_differ_only_after_hs_are_read(tmp_path, name, blanks, ending):
    assert_read(read(tmp_path, re.sub(" +", blanks, "\n".join(UNEVEN[name])) + ending))


@pytest.mark.parametrize("separator", ";\t,")
def test_partitions_are_read_between_any_separators(tmp_path, separator):
    assert_read(read(tmp_path, re.sub(" +", separator, text(with_partitions()))))


@pytest.mark.parametrize("name", UNEVEN)
@pytest.mark.parametrize("place", [1, 5, 11])
@pytest.mark.parametrize("field", [r"   [56]\.0", r"  [12]\.\d\d"], ids=["wind", "hs"])
@pytest.mark.parametrize("change", ["", "      ", r"\g<0>\g<0>"], ids=["cut", "blank", "twice"])
def test_a_row_that_lost_or_gained_a_field_up_to_hs_is_never_misread(
    tmp_path, name, place, field, change
):
    rows = list(UNEVEN[name])
    rows[place] = re.sub(field, change, rows[place], count=1)
    with pytest.raises(WeseError, match=r"line \d+: \d+ fields"):
        read(tmp_path, text(rows))


def test_a_short_row_among_columns_that_look_alike_is_refused_with_a_remedy(tmp_path):
    rows = lines("time wspd hs tp", ISO + " 5.00 {hs:.2f} 8.00")
    rows[4] = rows[4].removesuffix(" 8.00")
    with pytest.raises(WeseError, match=r"line 5: 3 fields.*Write NaN"):
        read(tmp_path, text(rows))
    rows[4] += " NaN"
    assert_read(read(tmp_path, text(rows)))


def test_a_row_that_may_have_lost_a_field_before_its_flag_is_refused(tmp_path):
    rows = lines("time hs n hs_qc", ISO + " {hs:.2f} 1 1")
    rows[4] = rows[4].replace(" 1 1", " 4")
    with pytest.raises(WeseError, match="line 5"):
        read(tmp_path, text(rows))


def test_two_rows_on_one_line_are_refused(tmp_path):
    rows = lines("time hs tp", ISO + " {hs:.2f} 8.0")
    rows[4:6] = [" ".join(rows[4:6])]
    with pytest.raises(WeseError, match="line 5"):
        read(tmp_path, text(rows))
