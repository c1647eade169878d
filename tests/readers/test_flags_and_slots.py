"""Quality flags that a file defines, Hs that moves between slots, and Hs beside its likenesses."""

import numpy as np
import pandas as pd
import pytest
import xarray

from tests.readers.test_buoy_files import HS, TIME, read, table
from tests.readers.test_providers import is_right
from wese_gpu import WeseError
from wese_gpu.readers import read_buoy

STANDARD = {"standard_name": "sea_surface_wave_significant_height", "units": "m"}
FIRST_AND_LAST_FAIL = {
    "masks": ([2, 0, 0, 0, 0, 8], {"flag_masks": [1, 2, 4, 8], "flag_meanings": "a b c d"}),
    "masks alone": ([1, 0, 0, 0, 0, 7], {"flag_masks": [1, 2, 4]}),
    "one mask": ([1, 0, 0, 0, 0, 1], {"flag_masks": 1, "flag_meanings": "under_valid_min"}),
    "masks as text": ([1, 0, 0, 0, 0, 5], {"flags_masks": "1b, 2b, 4b"}),
    "a bit with no mask": ([1, 0, 0, 0, 0, 8], {"flag_masks": [1, 2]}),
    "the sign bit": ([-128, 0, 0, 0, 0, 1], {"flag_masks": [1, -128]}),
    "a bit for good": ([2, 1, 1, 0, 1, 3], {"flag_masks": [1, 2], "flag_meanings": "good spike"}),
    "masks with values": (
        [2, 1, 0, 1, 1, 5],
        {
            "flag_masks": [3, 3, 3, 4],
            "flag_values": [0, 1, 2, 4],
            "flag_meanings": "untested probably_good bad battery_low",
        },
    ),
    "ARM's": ([2, 0, 0, 0, 0, 1], {"flag_method": "bit"}),
    "plural": ([2, 0, 1, 0, 1, 2], {"flags_values": [0, 1, 2], "flags_meanings": "no_qc good bad"}),
    "phrases": ([1, 0, 0, 0, 0, 1], {"flag_values": [0, 1], "flag_meanings": "all ok, bad data"}),
    "named tests": (
        [1, 0, 0, 0, 0, 2],
        {"flag_values": [0, 1, 2], "flag_meanings": "no_spike spike out_of_range"},
    ),
}


def saved(tmp_path, form="NETCDF4", **variables):
    xarray.Dataset(variables, {"time": TIME}).to_netcdf(tmp_path / "buoy.nc", format=form)
    return tmp_path / "buoy.nc"


@pytest.mark.parametrize("kind", FIRST_AND_LAST_FAIL)
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "Dataset"])
def test_a_flag_is_read_as_its_attributes_define_it(tmp_path, kind, form):
    values, attributes = FIRST_AND_LAST_FAIL[kind]
    variables = {
        "hs": ("time", HS, {"units": "m", "ancillary_variables": "checks"}),
        "checks": ("time", np.int8(values), attributes | {"units": "1"}),
    }
    is_object = form == "Dataset"
    given = (
        xarray.Dataset(variables, {"time": TIME})
        if is_object
        else saved(tmp_path, form, **variables)
    )
    np.testing.assert_allclose(read_buoy(given).valid, HS[1:-1])
    np.testing.assert_allclose(read_buoy(given, good_flags="all").valid, HS)


@pytest.mark.parametrize("name", ["qc_hs", "hs_status", "quality_bits"])
def test_bits_count_without_a_link_and_those_of_another_sensor_do_not(tmp_path, name):
    masks = {"flag_masks": [1, 2], "flag_meanings": ["under the limit", "too large a jump"]}
    others = {"battery_status": ("time", [0, 2, 0, 0, 0, 0], masks)}
    path = saved(tmp_path, hs=("time", HS), **{name: ("time", [2, 0, 0, 0, 0, 0], masks)}, **others)
    np.testing.assert_allclose(read_buoy(path).valid, HS[1:])


def test_bits_and_a_grade_both_count(tmp_path):
    path = saved(
        tmp_path,
        hs=("time", HS, {"ancillary_variables": "tests grade"}),
        tests=("time", [2, 0, 0, 0, 0, 0], {"flag_masks": [1, 2]}),
        grade=("time", [1, 1, 1, 1, 1, 4], {"flag_values": [1, 4], "flag_meanings": "good bad"}),
    )
    np.testing.assert_allclose(read_buoy(path).valid, HS[1:-1])


def in_slots(slots):
    return np.where(np.array(slots)[:, None] == np.arange(3), HS[:, None], np.nan)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("slots", [[1, 1, 0, 0, 1, 1], [2, 0, 1, 2, 0, 1]])
def test_hs_that_moves_between_depth_slots_is_one_series(tmp_path, form, slots):
    hs, axes = in_slots(slots), ("time", "depth_level")
    grades = np.where(np.isnan(hs), 9, 1)
    variables = {"VHM0": (axes, hs, STANDARD), "VHM0_QC": (axes, grades)}
    path = saved(tmp_path, form, **variables, DEPH=("depth_level", [-2.0, 0, 1]))
    assert is_right(read_buoy(path))
    np.testing.assert_allclose(read_buoy(path, where="series=2").valid, HS[np.equal(slots, 1)])

    grades[2] = 4
    np.testing.assert_allclose(
        read_buoy(saved(tmp_path, form, **variables)).valid, np.delete(HS, 2)
    )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_slots_that_are_stations_or_disagree_are_not_joined(tmp_path, form):
    hs = in_slots([0, 0, 0, 1, 1, 1])
    overlapping = np.column_stack([HS, HS + 0.3])
    for variables in (
        {"VHM0": (("time", "station"), hs)},
        {"VHM0": (("time", "n"), hs), "latitude": ("n", [44.0, 47.0, 48.0])},
        {"VHM0": (("time", "depth"), overlapping)},
    ):
        with pytest.raises(WeseError, match="several series"):
            read_buoy(saved(tmp_path, form, **variables))


@pytest.mark.parametrize(
    "names", ["Hs,H1/3", "Hm0 (m),H13 (m)", "VHM0,VAVH", "Hm0,Significant wave height (H1/3)"]
)
def test_hs_is_used_before_the_mean_of_the_highest_third(tmp_path, caplog, names):
    spectral, counted = names.split(",")
    content = table(f"time,{counted},{spectral}", "{t},0.5,{h}")
    with caplog.at_level("INFO", "wese_gpu"):
        assert is_right(read(tmp_path, content))
    assert "highest third" in caplog.text
    assert (read(tmp_path, content, hs_variable=counted).hs == 0.5).all()
    assert is_right(read(tmp_path, table(f"time,{counted},{spectral}", "{t},{h},")))


def test_so_it_is_among_variables_and_among_rows(tmp_path):
    both = {"VAVH": ("time", 0.9 * HS, STANDARD), "VHM0": ("time", HS, STANDARD)}
    assert is_right(read_buoy(saved(tmp_path, **both)))
    rows = table("time,variable,value", "{t},VAVH,0.5\n{t},VHM0,{h}")
    assert is_right(read(tmp_path, rows))


@pytest.mark.parametrize("head", ["4\n132.0\n5.128\n", "", "Frequency,Density,Direction\n"])
@pytest.mark.parametrize("spectra", [1, 3])
def test_a_spectrum_is_called_one_and_no_column_is_offered(tmp_path, head, spectra):
    frequency = np.append(np.arange(25, 100, 5), np.arange(100, 590, 10)) / 1000
    density = np.exp(-np.abs(frequency - 0.12) * 30)
    rows = "".join(f"{f:.3f},{s:.4E},216.8\n" for f, s in zip(frequency, density, strict=True))
    with pytest.raises(WeseError, match="it is a spectrum") as refusal:
        read(tmp_path, (head + rows) * spectra)
    assert "--hs-variable" not in str(refusal.value)


def test_days_beside_heights_are_no_spectrum(tmp_path):
    rows = "".join(f"{hour / 24:.3f},{1 + hour / 20}\n" for hour in range(20))
    with pytest.raises(WeseError, match="Choose with --hs-variable"):
        read(tmp_path, rows)


@pytest.mark.parametrize(
    "period", ["VTPK", "Tp_s", "Tm02 (s)", "waveTp", "Période", "T1/3", "주기"]
)
def test_one_row_without_height_and_period_is_an_outage(tmp_path, period):
    hs, periods = np.where(np.arange(6) % 3 == 1, 0, HS), [6.1, 0, 0, 7.3, 3.1, 7.5]
    weather = {"wind": 7.2 + HS, "pressure": 1000 + HS, "air": 4.1 + HS}
    frame = pd.DataFrame({"time": TIME, "Hs": hs, period: periods, **weather})
    np.testing.assert_allclose(read(tmp_path, frame.to_csv(index=False)).valid, np.delete(hs, 1))


@pytest.mark.parametrize("other", ["swell period", "Ta (°C)"])
def test_a_calm_has_no_swell_and_may_freeze(tmp_path, other):
    hs = np.where(np.arange(6) == 1, 0, HS)
    frame = pd.DataFrame({"time": TIME, "Hs": hs, "Tp": 3.5, other: 5.1 * hs})
    np.testing.assert_allclose(read(tmp_path, frame.to_csv(index=False)).valid, hs)
