"""One series of wave heights as people save it, and its pairing with the radar."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io

from wese_gpu import WeseError, read_campaign
from wese_gpu.readers import read_buoy

TIME = pd.date_range("2018-07-12 21:00", periods=6, freq="h")
HS = np.array([1.25, 0.99, 2.0, 1.5, 0.75, 3.05])
IQ = np.arange(1, 7)[:, None] * np.exp(1j * np.arange(16.0))


def table(header="time,hs", row="{t:%Y-%m-%dT%H:%M:%SZ},{h}"):
    rows = (
        row.format(
            t=t,
            h=h,
            cm=round(100 * h),
            ft=h / 0.3048,
            i=i,
            epoch=int(t.timestamp()),
            local=t + pd.Timedelta("2h"),
        )
        for i, (t, h) in enumerate(zip(TIME, HS, strict=True))
    )
    return "\n".join([header, *rows]) + "\n"


def read(tmp_path, content, **options):
    (tmp_path / "buoy").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_buoy(tmp_path / "buoy", **options)


TIMED = {
    "clean": table(),
    "utf-16": table().encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "marked utf-8": table().encode("utf-8-sig"),
    "code page": ("Bouée n° 3\n" + table()).encode("cp1252"),
    "old mac": table().replace("\n", "\r"),
    "empty rows": table().replace("\n", "\n,\n\n"),
    "title": "Significant wave height,\nStation,44007\n\n" + table(),
    "upper case": table().upper(),
    "lower case": table().lower(),
    "continental": table("Zeit;Hs", "{t:%d.%m.%Y %H:%M};{h}")
    .replace(";1.", ";1,")
    .replace(";0.", ";0,"),
    "quoted commas": table(row='{t},"{h}"').replace(".", ","),
    "declared": "sep=|\n" + table().replace(",", "|"),
    "blanks": table("time Hs (m)", "{t}  {h}"),
    "date and clock": table("Date\tTime\tSWH", "{t:%m/%d/%Y}\t{t:%I:%M %p}\t{h}"),
    "date and hour": table("date,hour,hs", "{t:%Y-%m-%d},{t.hour},{h}"),
    "month names": table(row="{t:%d-%b-%Y %H:%M:%S},{h}"),
    "short years": table(row="{t:%d/%m/%y %H:%M},{h}"),
    "slashes": table(row="{t:%Y/%m/%d %H:%M},{h}"),
    "dashed hour": table("time; significant wave height (m)", "{t:%Y-%m-%d-%H}; {h}"),
    "compact": table(row="{t:%Y%m%d%H%M},{h}"),
    "epoch": table("Epoch Time ,Hm0 ", "{epoch} , {h}"),
    "offsets": table(row="{local:%Y-%m-%dT%H:%M}+02:00,{h}"),
    "offset by name": table(row="{local:%Y-%m-%d %H:%M} UTC+2,{h}"),
    "offset in header": table("time (UTC+2),hs", "{local},{h}"),
    "centimetres": table("time,Hs [cm]", "{t},{cm}"),
    "feet": table("hs_ft,time", "{ft},{t}"),
    "erddap": table("station,time,wave_ht_max,wave_ht_sig\n,UTC,m,cm", "smb,{t},9,{cm}"),
    "ndbc": table("#YY MM DD hh mm WVHT SwH\n#yr mo dy hr mn m m", "{t:%Y %m %d %H %M} {h} MM"),
    "ndbc in lower case": table("#yy mm dd hh mm wvht", "{t:%y %m %d %H %M} {h}"),
    "no header": table(""),
    "no header, parts": table("", "{t:%Y %m %d %H} {h}"),
    "twice": table() + table(),
}
BARE = {
    "column": table("", "{h}"),
    "decimal commas": table("", "{h}").replace(".", ","),
    "titled": table("Buoy 44007, July 2018", "{h}"),
    "named with a comma": table("Hs, m", "{h}").replace(".", ","),
    "unit in the title": table("Wave heights in cm", "{cm}"),
    "a remark in brackets": table("Hs (Red Island)", "{h}"),
    "counted": table("", "{i} {h}"),
    "counted centimetres": table("n,hs_cm", "{i},{cm}"),
    "one line": " ".join(map(str, HS)),
}


@pytest.mark.parametrize("name", TIMED | BARE)
def test_everyday_spellings(tmp_path, name):
    buoy = read(tmp_path, (TIMED | BARE)[name])
    np.testing.assert_allclose(buoy.hs, HS)
    np.testing.assert_array_equal(buoy.time, TIME.to_numpy() if name in TIMED else None)


@pytest.mark.parametrize(
    ("content", "flag", "options"),
    [
        (
            table(row="{t:%d/%m/%Y %H:%M},{h}").replace("12/", "10/").replace("13/", "11/"),
            "--date-order",
            {"date_order": "dmy"},
        ),
        (table("time,VHM0,SWH", "{t},{h},1"), "--hs-variable", {"hs_variable": "vhm0"}),
        (table("time,swell height", "{t},{h}"), "--hs-variable", {"hs_variable": "2"}),
        (table("", "{h} 7.5"), "--hs-variable", {"hs_variable": "1"}),
        (table("time,hs", "{t},{cm}"), "--hs-unit", {"hs_unit": "cm"}),
        (table("time,hs (fathoms)"), "--hs-unit", {"hs_unit": "m"}),
        (table("start,end,hs", "{t},{local},{h}"), "--time-variable", {"time_variable": "start"}),
        (
            table("time (local),hs", "{local},{h}"),
            "--buoy-timezone",
            {"buoy_timezone": "Europe/Paris"},
        ),
        (
            table("time,hs,flag", "{t},{h},0") + "2019-01-01,7,1\n",
            "--good-flags",
            {"good_flags": "0"},
        ),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(tmp_path, content, flag, options):
    with pytest.raises(WeseError, match=flag):
        read(tmp_path, content)
    np.testing.assert_allclose(read(tmp_path, content, **options).hs, HS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,hs\n", "no rows"),
        (table()[:-12], "truncated"),
        (table().replace("1.5", "1..5"), "line 5"),
        (table().replace(".", ","), "3 fields"),
        (table().replace("07-13T01", "13-07T01"), "not a date"),
        (table("time,hs,tp", "{t},{h},8").replace("1.25", "#DIV/0!"), "line 2"),
        ("1.2\nabc\n1.3\n", "line 2"),
        (bytes(range(256)), "no format"),
    ],
)
def test_faults(tmp_path, content, message):
    with pytest.raises(WeseError, match=message):
        read(tmp_path, content)


def test_codes_and_flags(tmp_path):
    rows = ["1.5,1", "99.00,1", "-9,1", "MM,1", ",1", "2.5,4", "0.00,2", "9999,1", "3.5,"]
    assert read(tmp_path, "\n".join(["hs,hs_qc", *rows, ""])).hs.tolist() == [1.5, 0, 3.5]


def test_workbooks_matlab_and_netcdf(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Made in 2018"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame({"Date": TIME, "Hs (cm)": HS * 100}).to_excel(
            book, sheet_name="Data", startrow=2, startcol=1, index=False
        )
    days = (TIME - pd.Timestamp(0)) / pd.Timedelta("1D")
    scipy.io.savemat(
        tmp_path / "a.mat", {"buoy": {"Hs": HS, "Tp": 5 * HS, "time": days.to_numpy() + 719529}}
    )
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("TIME", 8)
        file.createDimension("DEPTH", 2)
        file.createVariable("TIME", "f8", "TIME")[:] = [*days, 18000, 18001]
        file["TIME"].units = "days since 1970-01-01T00:00:00Z"
        wave = file.createVariable("X", "i4", ("TIME", "DEPTH"), fill_value=-1)
        wave.setncatts(
            {
                "standard_name": "sea_surface_wave_significant_height",
                "scale_factor": 0.001,
                "ancillary_variables": "F",
            }
        )
        wave[:7, 1] = [*HS, 5]
        flag = file.createVariable("F", "i1", ("TIME", "DEPTH"))
        flag.setncatts({"flag_values": [4, 7], "flag_meanings": "good bad"})
        flag[:, 1] = [4] * 6 + [7, 4]
    for name in ("a.xlsx", "a.mat", "a.nc"):
        buoy = read_buoy(tmp_path / name)
        np.testing.assert_allclose(buoy.hs, HS)
        np.testing.assert_array_equal(buoy.time, TIME.to_numpy())


def pair(tmp_path, content, iq=IQ, time=None, **options):
    np.savez(tmp_path / "radar.npz", iq=iq, **({} if time is None else {"time": time.to_numpy()}))
    (tmp_path / "buoy.csv").write_text(content)
    campaign = read_campaign(tmp_path / "radar.npz", tmp_path / "buoy.csv", **options)
    return dict(zip(campaign.iq[:, 0].real.astype(int).tolist(), campaign.hs.tolist(), strict=True))


def without(*numbers):
    return {n: h for n, h in enumerate(HS.tolist(), 1) if n not in numbers}


def test_matching_by_time(tmp_path, caplog):
    content = table().replace("2.0\n", "\n")
    assert pair(tmp_path, content, time=TIME + pd.Timedelta("23min")) == without(3)
    assert "Dropped 1 of 6 records for no valid Hs" in caplog.text
    assert pair(tmp_path, content, IQ[::-1], TIME[::-1]) == without(3)
    assert pair(tmp_path, content, start="2018-07-12T23:00+02:00") == without(3)
    assert pair(tmp_path, content, time=TIME, tolerance="1h") == without() | {3: 0.99}
    with pytest.raises(WeseError, match="No radar record has a buoy reading within 10min"):
        pair(tmp_path, content, time=TIME + pd.Timedelta("23min"), tolerance="10min")
    with pytest.raises(WeseError, match="with its unit"):
        pair(tmp_path, content, time=TIME, tolerance="30")


def test_matching_by_position(tmp_path):
    holed = IQ.copy()
    holed[4, 7] = np.nan
    assert pair(tmp_path, "NaN\n0.99\n2\n99\n.75\n3.05\n", holed) == without(1, 4, 5)
    newest_first = "time,hs\n" + "\n".join(table().splitlines()[:0:-1])
    assert pair(tmp_path, newest_first) == without()
    short = "1.25\n0.99\n1.5\n0.75\n3.05\n"
    with pytest.raises(WeseError, match=r"6 radar records .* 5 buoy values.*--drop-records"):
        pair(tmp_path, short)
    assert pair(tmp_path, short, drop_records=3) == without(3)


def test_a_buoy_drives_the_simulation(wese, tmp_path):
    (tmp_path / "buoy.csv").write_text(table())
    wese("simulate", tmp_path / "out.npz", "--buoy", tmp_path / "buoy.csv", "--samples", 32)
    campaign = read_campaign(tmp_path / "out.npz")
    assert campaign.iq.shape == (6, 32)
    assert (campaign.hs == HS).all()
    assert (campaign.time == TIME).all()
