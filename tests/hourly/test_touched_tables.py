"""Hourly tables that a person has written in, or around."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file

from tests.hourly.tables import table_in
from wese_gpu import Line, simulate
from wese_gpu.models.estimates.intervals import Interval

SEA = simulate(40, 256, seed=4)
TIME = SEA.time + np.timedelta64(3, "m")


@pytest.fixture
def append(wese, tmp_path):
    """Adds these hours to a table, and gives what was said."""
    model = Line(smoothing=9).fit(SEA.iq[20:], SEA.hs[20:] + 5 * np.arange(20) / 20)
    model.interval_, model.lacks_skill_ = Interval(factor=0.2, least=0.5), True  # two flags a row
    model.save(tmp_path / "model.json")

    def add(hours, name="hs.csv", code=0):
        np.savez(tmp_path / "new.npz", iq=SEA.iq[hours], time=TIME[hours])
        command = ("predict", tmp_path, tmp_path / "new.npz", "--out", tmp_path / name)
        return wese(*command, "--append", code=code).stderr

    return add


def with_line(place, line):
    def edit(text):
        lines = text.splitlines(keepends=True)
        return "".join([*lines[:place], line, *lines[place:]])

    return edit


SPACINGS = {
    "spaces after commas": lambda text: text.replace(",", ", "),
    "padded": lambda text: text.replace(",", "  ,\t"),
    "a line of spaces": with_line(3, "  \n"),
    "names in words": lambda text: text.replace("hs_low", "Hs Low").replace(",hs,", ",Hs (m),"),
    "full width": lambda text: text.replace(",", "\uff0c").replace("1", "\uff11"),
    "a line of other blanks": with_line(3, "\u3000\u00a0\n"),
    "a ruler": with_line(1, "-------\n"),
    "the heading again": lambda text: with_line(4, text.partition("\n")[0] + "\n")(text),
    "R's gaps": lambda text: text.replace(",,", ",NA,").replace(",,", ",NA,"),
}
REMARKS = {
    "a title": with_line(0, "North pier radar\n"),
    "a title with numbers": with_line(0, "Hs, raw and flag; 2018-07-05, 13.385 MHz\n\n"),
    "a comment": with_line(3, "# the mast was mended, at 02:30\n"),
    "units": with_line(1, ",UTC,m,m,,,dB,,,m,m,dB,dB,m,m\n"),
    "a mean": with_line(99, "Mean,,2.1,2.2,,,,,,,,,,,\n"),
    "a mean with no label": with_line(99, ",,2.1,,,,,,,,,,,,\n"),
}


@pytest.mark.parametrize("kind", [*SPACINGS, *REMARKS])
@pytest.mark.quick_cases
def test_the_table_and_its_smoothing_go_on(append, tmp_path, kind):
    out = tmp_path / "hs.csv"
    append(slice(8), "batch.csv"), append(slice(6))
    touched = (SPACINGS | REMARKS)[kind](out.read_text())
    out.write_text(touched)
    said = append(slice(6, 8))
    pd.testing.assert_frame_equal(table_in(out), table_in(tmp_path / "batch.csv"))
    assert len(pd.read_csv(out)) == 8
    copies = list(tmp_path.glob("hs-before-*"))
    assert [copy.read_text() for copy in copies] == ([touched] if kind in REMARKS else [])
    assert all(str(copy) in said for copy in copies)


def test_no_remark_in_a_persons_own_column_costs_a_row(append, tmp_path):
    append(slice(6))
    remarks = ["55 m²\uff0c31 ℃", "# 2", "max swell", "='a'", '"calm"', "total"]
    frame = pd.read_csv(tmp_path / "hs.csv")
    frame.insert(0, "remark", remarks)
    frame.to_csv(tmp_path / "hs.csv", index=False)
    append(slice(6, 8))
    assert pd.read_csv(tmp_path / "hs.csv").remark.fillna("").tolist() == [*remarks, "", ""]


def test_a_column_of_local_times_is_not_taken_for_ours(append, tmp_path):
    append(slice(6))
    out = tmp_path / "hs.csv"
    out.write_text(out.read_text().replace("time", "Time (CET)", 1))
    assert "the table has none" in append(slice(6, 8), code=2)


def test_a_row_that_is_cut_short_is_named_and_not_passed_over(append, tmp_path):
    append(slice(6))
    lines = (tmp_path / "hs.csv").read_text().splitlines()
    lines[3] = lines[3][:30]
    (tmp_path / "hs.csv").write_text("\n".join(lines))
    assert "line 4 is cut short" in append(slice(6, 8), code=2)


@pytest.mark.parametrize("form", ["{:.5f}", "{:.4f}", "{:,.5f}"])
def test_a_count_of_days_gives_the_times_again(append, tmp_path, form):
    append(slice(6))
    frame = pd.read_csv(tmp_path / "hs.csv")
    days = (TIME[:6] - np.datetime64("1899-12-30")) / np.timedelta64(1, "D")
    frame.assign(time=list(map(form.format, days))).to_csv(tmp_path / "hs.csv", index=False)
    append(slice(6, 8))
    np.testing.assert_array_equal(table_in(tmp_path / "hs.csv").time, TIME[:8])


@pytest.mark.parametrize("later", [slice(6, 8), slice(6)], ids=["new hours", "none"])
def test_an_emptied_hs_loses_its_interval_and_is_flagged(append, tmp_path, later):
    append(slice(6))
    frame = pd.read_csv(tmp_path / "hs.csv")
    frame.loc[[2, 4], "hs"], frame.loc[4, "flag"] = np.nan, "no skill; a ship"
    frame.to_csv(tmp_path / "hs.csv", index=False)
    append(later)
    after = pd.read_csv(tmp_path / "hs.csv")
    assert after.flag[[2, 4]].tolist() == ["bad record", "bad record; a ship"]
    assert list(np.flatnonzero(after.hs_low.isna() & after.hs_high.isna())) == [2, 4]
    np.testing.assert_allclose(after.hs[:6], frame.hs)


def test_so_it_is_in_netcdf_whose_grades_have_copernicus_names(append, tmp_path):
    append(slice(6), "hs.nc")
    with netcdf_file(tmp_path / "hs.nc", "a") as file:
        file.variables["VHM0"][2] = np.nan
    append(slice(6, 8), "hs.nc")
    with netcdf_file(tmp_path / "hs.nc", mmap=False) as file:
        grades = file.variables["VHM0_QC"]
        assert grades[2] == 4
        assert file.variables["hs_low"][2] > 1e30
        names = dict(zip(grades.flag_values, grades.flag_meanings.split(), strict=True))
    assert names[3] == b"bad_data_that_are_potentially_correctable"


@pytest.mark.parametrize("name", ["spaced.csv", "spaces_line.csv", "titled.csv"])
def test_the_field_samples(wese, shared, tmp_path, name):
    folder, out = shared / "samples/field/append", tmp_path / name
    shutil.copyfile(folder / name, out)
    wese("predict", folder / "model.json", folder / "later.npz", "--out", out, "--append")
    hs = pd.read_csv(out).hs
    assert len(hs) == 8
    assert hs.mean() == pytest.approx(2.1734, abs=5e-5)
