"""Real providers' layouts: each gives the right series, or a refusal whose advice works."""

import json
import shlex

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.readers.test_buoy_files import HS, TIME, read, table
from wese_gpu import WeseError, read_campaign, read_radar
from wese_gpu.readers import read_buoy

LATER = TIME + pd.Timedelta("20min")
IQ = (np.arange(72) + 1j * np.arange(72)[::-1]).reshape(6, 12)
RECORDS = [{"t": f"{t:%Y-%m-%dT%H:%M:%SZ}", "hm0": h} for t, h in zip(TIME, HS, strict=True)]
STAMPS = [record["t"] for record in RECORDS]


def is_right(buoy):
    return len(buoy.hs) == len(HS) and np.allclose(buoy.hs, HS) and (buoy.time == TIME).all()


def stacked(header, ours, *others):
    return table(header, ours) + "".join(table("", row) for row in others)


READ = {
    "a row per variable": stacked("what,time,value", "Hs,{t},{h}", "Tp,{t},8", "VHM0_WW,{t},1"),
    "variables with their units": stacked(
        "parameter,time,value,uom", "swh,{t},{cm},cm", "sst,{t},x,degC"
    ),
    "unit in the variable's name": stacked(
        "variable,time,value", "Hs (cm),{t},{cm}", "Tp (s),{t},9"
    ),
    "a unit column of any name": table("time,hs,Einheit", "{t},{cm},cm"),
    "units that differ by row": table("time,hs,u", "{t},{cm},cm").replace("125,cm", "1.25,m"),
    "another column's unit": table("time,depth,depth_unit,hs", "{t},9,ft,{h}"),
    "a column of missing marks": table("time,hs,tide,mode", "{t},{h},MM,DM"),
    "a flag of any name": table("time,hs,Kwaliteit", "{t},{h},1") + "2019-01-01,7,4\n",
    "a flag in words": table("time,hs,state", "{t},{h},good") + "2019-01-01,7,Suspect\n",
    "another column's flag": table("time,hs,Tp,Tp_flag,POSITION_QC", "{t},{h},8,4,4"),
    "a legend": "Mask: 0 = good, 1 = bad\n"
    + table("time,hs,flag", "{t},{h},0")
    + "2019-01-01,7,1\n",
    "a scale in the name": table("time,hs,hs_qc", "{t},{h},1").replace(",1\n", ",0\n", 1)
    + "2019-01-01,7,4\n",
    "a declared fill": "Missing value: 8.88\nMissing hours: 2\n"
    + table()
    + "2019-01-01T00:00Z,8.88\n",
    "Unix time beside local": table("n,date,hs", "{epoch},{local},{h}"),
    "Unix time beside a local label": table("s,Time (AEST),hs", "{epoch},{local},{h}"),
    "a zone in the title": "Time zone: UTC+2\n" + table(row="{local},{h}"),
    "a zone in a column": table("time,hs,time_zone", "{local},{h},Europe/Paris"),
    "a title's own time": "Wave data, date of issue 09:00 AEST\n" + table(row="{t},{h}"),
    "blanks in a tabbed date": table("Fecha\tHs", "{t:%Y %m %d %H}\t{h}"),
    "blanks, day first": table("Fecha\tHs\tTp", "{t:%d %m %Y %H %M}\t{h}\t8"),
    "day of the year": table("year,doy,hour,hs", "{t.year},{t.day_of_year},{t.hour},{h}"),
    "a month's name as a part": table("day,month,year,hour,hs", "{t:%d,%b,%Y,%H%M},{h}"),
    "a quoted line break": table('time,hs,"the\nremark"', '{t},{h},"calm,\r\n1,2 ""so"" far"'),
    "ditto marks": table("time,hs,remark", '{t},{h},"'),
    "a counter of any name": table("time,hs,location,series", "{t},{h},north,{i}"),
    "one embellished name": table("site,time,hs", "A,{t},{h}").replace("\nA,", "\nA.,", 1),
    "a row of dashes": table("time,hs,qc\n-,-,-", "{t},{h},1"),
    "a state of the sea": table("time,hs,sea", "{t},{h},rough").replace("0.99,rough", "0.99,calm"),
    "JSON records": json.dumps(
        {"data": {"made": "2020-01-01", "wind": [{"speed": 3}], "waves": RECORDS}}
    ),
    "JSON lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON columns": json.dumps(
        {
            "hourly_units": {"wave_height": "cm"},
            "hourly": {"time": STAMPS, "wave_height": list(100 * HS)},
        }
    ),
    "JSON rows": json.dumps(
        {
            "columnNames": ["time", "hs"],
            "columnUnits": ["UTC", "cm"],
            "rows": [*zip(STAMPS, 100 * HS, strict=True)],
        }
    ),
    "JSON nested": json.dumps(
        [{"time": r["t"], "Hs": {"value": 100 * r["hm0"], "unit": "cm"}} for r in RECORDS]
    ),
    "JSON from pandas": pd.DataFrame(RECORDS).to_json(),
}


@pytest.mark.parametrize("name", READ)
def test_what_a_file_states_is_used(tmp_path, name):
    assert is_right(read(tmp_path, READ[name]))


STAGGERED = "time,hs,kode\n" + "".join(
    f"{t},{h},x\n{u},{h + 4},y\n" for t, u, h in zip(TIME, LATER, HS, strict=True)
)
ADVISED = {
    "stations": (stacked("Site,time,hs", "A 1,{t},{h}", "B,{t},3"), "--where"),
    "stations in turn": (
        table("station_id,time,hs", "41001,{t},{h}") + "41002,2019-01-01,3\n",
        "--where",
    ),
    "columns of any name": (stacked("p,q,time,hs", "7,a,{t},{h}", "8,a,{t},3"), "--where"),
    "depths": (stacked("time,z,hs", "{t},0.5,{h}", "{t},10.0,0.1"), "--where"),
    "staggered times": (STAGGERED, "--where"),
    "two kinds of Hs": (stacked("variable,time,value", "VHM0,{t},{h}", "SWH,{t},1"), "--where"),
    "an unknown variable": (
        stacked("parameter,time,value", "golf,{t},{h}", "temp,{t},9"),
        "--where",
    ),
    "stations in JSON": (
        json.dumps({"a": RECORDS, "b": [r | {"hm0": 3} for r in RECORDS]}),
        "--where",
    ),
    "stations around JSON": (
        json.dumps(
            [{"id": "a", "d": RECORDS}, {"id": "b", "d": [r | {"hm0": 3} for r in RECORDS]}]
        ),
        "--where",
    ),
    "0 and 1 among others": (
        table("time,hs,QC", "{t},{h},0").replace(",0\n", ",3\n", 1) + "2019-01-01,7,1\n",
        "--good-flags 0,3",
    ),
    "a flag for bad": (table("time,hs,is_bad", "{t},{h},0") + "2019-01-01,7,1\n", "--good-flags 0"),
    "all flagged": (table("time,hs,qc", "{t},{h},3"), "--good-flags 3"),
    "a period": (table("time,value,peak\n,s,m", "{t},9,{h}"), "--hs-variable peak"),
    "two units": (table("a,b,time,hs", "ft,cm,{t},{cm}"), "--hs-unit cm"),
    "an hour by another name": (
        table("date,klst,hs", "{t:%Y-%m-%d},{t.hour},{h}"),
        "--time-variable date,klst",
    ),
    "a year by another name": (
        table("AA,MM,DD,HH,hs", "{t:%Y,%m,%d,%H},{h}"),
        "--time-variable AA,MM,DD,HH",
    ),
    "a zone in the cells": (table(row="{local} CEST,{h}"), "--buoy-timezone Europe/Paris"),
    "local time in the title": (
        "All times are local time\n" + table(row="{local},{h}"),
        "--buoy-timezone UTC+2",
    ),
    "JSON of another name": (
        json.dumps({"a": [{"x": 1}], "b": RECORDS}).replace("hm0", "ola"),
        "--hs-variable ola",
    ),
}


@pytest.mark.parametrize("name", ADVISED)
def test_the_advice_of_a_refusal_works(wese, tmp_path, name):
    content, advice = ADVISED[name]
    (tmp_path / "buoy").write_text(content)
    said = wese.refuses("inspect", "--buoy", tmp_path / "buoy").splitlines()[-1]
    if advice == "--where":  # as the message spells it
        advice = said[said.rindex("--where") : -1]
    flag, value = shlex.split(advice)
    assert flag in said
    assert wese.json("inspect", "--buoy", tmp_path / "buoy", flag, value)["buoy"]["count"] == 6
    assert is_right(read(tmp_path, content, **{flag[2:].replace("-", "_"): value}))


def test_where_may_be_repeated_and_must_match(tmp_path):
    content = stacked("site,z,time,hs", "A,1,{t},{h}", "A,2,{t},4", "B,1,{t},5", "B,2,{t},6")
    with pytest.raises(WeseError, match="column z: 1, 2"):
        read(tmp_path, content, where="site=a")
    assert is_right(read(tmp_path, content, where=["site=a", "z=1.0"]))
    assert is_right(read(tmp_path, content, where={"site": "A", "z": 1}))
    for where, message in (
        ("site=C", "It takes: A, B"),
        ("place=A", "no single column"),
        ("A", "COLUMN=VALUE"),
    ):
        with pytest.raises(WeseError, match=message):
            read(tmp_path, content, where=where)
    with pytest.raises(WeseError, match="no column tells them apart"):
        read(tmp_path, stacked("time,hs", "{t},{h}", "{t},4"))


def test_containers_follow_the_same_rules(tmp_path):
    seconds = TIME.to_numpy().astype("datetime64[s]").astype(float)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        for name, size in (("station", 2), ("time", 6), ("letter", 3)):
            file.createDimension(name, size)
        file.createVariable("time", "f8", "time")[:] = seconds
        file.createVariable("name", "S1", ("station", "letter"))[:] = [list("one"), list("two")]
        file.createVariable("hs", "f8", ("station", "time"))[:] = [HS + 3, HS]
    np.savez(
        tmp_path / "b.npz",
        time=np.tile(seconds, 2),
        hs=[*HS + 3, *HS],
        name=["one"] * 6 + ["two"] * 6,
    )
    for name in ("a.nc", "b.npz"):
        with pytest.raises(WeseError, match=r"several series.*--where"):
            read_buoy(tmp_path / name)
        assert is_right(read_buoy(tmp_path / name, where="name=two"))
    parts = {
        part: getattr(TIME, part).to_numpy()[[*range(6), 0]]
        for part in ("year", "month", "day", "hour")
    }
    stated = {"Hs": [*100 * HS, 700], "Eenheid": "cm", "WAVE_quality_control": [1] * 6 + [4]}
    scipy.io.savemat(tmp_path / "c.mat", parts | stated)
    assert is_right(read_buoy(tmp_path / "c.mat"))
    np.savez(
        tmp_path / "d.npz",
        hs=HS,
        date=(TIME + pd.Timedelta("2h")).astype(str).to_numpy(str),
        s=seconds,
    )
    assert is_right(read_buoy(tmp_path / "d.npz"))


def test_what_is_assumed_is_said(wese, tmp_path):
    def notes(content, *flags):
        (tmp_path / "buoy").write_text(content)
        return " ".join(wese.json("inspect", "--buoy", tmp_path / "buoy", *flags)["notes"])

    assert "taken as UTC" in notes(table(row="{t},{h}"))
    for stated in (table(), table("time (GMT),hs", "{t},{h}"), table(row="{epoch},{h}")):
        assert "taken as UTC" not in notes(stated)
        assert "nothing to act on" not in notes(stated)
    assert "2 h ahead of the Unix time" in notes(READ["Unix time beside local"])
    assert "differ by +2 h" in notes(READ["Unix time beside local"], "--time-variable", "date")
    assert "OceanSITES" in notes(READ["a flag of any name"])
    assert "as the file defines" in notes(READ["a legend"])
    assert "repeat a time" in notes(table() + "2018-07-12T21:00:00Z,3\n")
    for flag, value in (
        ("--good-flags", 1),
        ("--date-order", "dmy"),
        ("--sheet", "a"),
        ("--buoy-timezone", "UTC+2"),
    ):
        assert f"{flag} had nothing to act on" in notes(table(), flag, value)


@pytest.mark.parametrize(
    "first", ["2018-11-20", "2018-12-02"], ids=["forced", "it reads either way"]
)
def test_dates_whose_order_changes(tmp_path, caplog, first):
    time = pd.date_range(first, "2018-12-20", freq="12h")
    dates = [
        f"{t:%m/%d/%Y %H:%M}" if t < pd.Timestamp("2018-12-07") else f"{t:%d/%m/%Y %H:%M}"
        for t in time
    ]
    assert (
        read(tmp_path, "time,hs\n" + "".join(f"{date},1\n" for date in dates)).time == time
    ).all()
    assert f"month first to day first at line {dates.index('07/12/2018 00:00') + 2}" in caplog.text
    with pytest.raises(WeseError, match=r"changes between line 2 .* and line 4"):
        read(tmp_path, "time,hs\n01/13/2018,1\n05/06/2018,1\n13/11/2018,1\n")


@pytest.mark.parametrize(
    "spelling",
    [
        "%d-%m-%Y_%H%M",
        "%m.%d.%Y %H-%M",
        "%d%m%Y_%H",
        "%d%b%Y_%H%M",
        "%d-%m-%y_%H%M",
        "%d_%m_%Y/%H%M",
    ],
)
def test_files_are_in_the_order_of_the_dates_in_their_names(tmp_path, spelling):
    time = pd.date_range("2018-07-31 21:10", periods=6, freq="h").floor(
        "h" if spelling[-1] == "H" else "min"
    )
    for t, record in zip(time, IQ, strict=True):
        (path := tmp_path / f"{t:{spelling}}.npy").parent.mkdir(exist_ok=True)
        np.save(path, record)
    radar = read_radar(tmp_path)
    assert (radar.iq == IQ).all()
    assert (radar.time == time).all()
    assert radar.numbers[0] == 1


def test_ambiguous_names_ask_for_the_order(tmp_path):
    for name, record in zip(("02-07-2018_0110", "01-08-2018_0110"), IQ, strict=False):
        np.save(tmp_path / f"{name}.npy", record)
    with pytest.raises(WeseError, match="--date-order"):
        read_radar(tmp_path)
    assert (read_radar(tmp_path, date_order="dmy").iq == IQ[:2]).all()
    assert (read_radar(tmp_path, date_order="mdy").iq == IQ[1::-1]).all()


def test_short_records_in_a_table_with_a_row_per_sample(tmp_path):
    columns = {"I": IQ.real.ravel(), "Q": IQ.imag.ravel(), "hs": HS.repeat(12)}
    path = tmp_path / "radar.csv"
    for time in (TIME, np.arange(6)):
        pd.DataFrame({"time": time.repeat(12)} | columns).to_csv(path, index=False)
        campaign = read_campaign(path)
        assert (campaign.iq == IQ).all()
        assert (campaign.hs == HS).all()
    np.savez(
        tmp_path / "radar.npz", x=IQ.ravel(), time=TIME.to_numpy().repeat(12), hs=HS.repeat(12)
    )
    assert (read_campaign(tmp_path / "radar.npz").iq == IQ).all()
    coarse = TIME[0] + pd.to_timedelta(np.arange(72) // 4, "s")  # four samples a second
    for clock in ({}, {"time": coarse}):
        pd.DataFrame(clock | columns).to_csv(path, index=False)
        with pytest.raises(WeseError, match="--record-length 12"):
            read_campaign(path)
        assert (read_campaign(path, record_length=12).hs == HS).all()


@pytest.mark.parametrize(
    ("kind", "part"), [("cf32_le", "<f4"), ("ci16_be", ">i2"), ("int8", "i1"), ("cu8", "u1")]
)
def test_bare_samples_and_sigmf(tmp_path, kind, part):
    shift = 0.5 + 0.5j if kind == "cu8" else 0
    data = (IQ.view(float) + 128 * bool(shift)).astype(part).tobytes()
    (tmp_path / "echo.bin").write_bytes(data)
    with pytest.raises(WeseError, match="--sample-type"):
        read_radar(tmp_path / "echo.bin")
    assert (
        read_radar(tmp_path / "echo.bin", sample_type=kind, record_length=12).iq == IQ + shift
    ).all()
    (tmp_path / "echo.bin").rename(tmp_path / "echo.sigmf-data")
    captures = [
        {"core:sample_start": 0, "core:datetime": STAMPS[0]},
        {"core:sample_start": 48, "core:datetime": STAMPS[5]},
    ]
    described = {"core:datatype": kind, "core:sample_rate": 12 / 3600}
    (tmp_path / "echo.sigmf-meta").write_text(
        json.dumps({"global": described, "captures": captures})
    )
    for path in (tmp_path, *tmp_path.iterdir()):
        with pytest.raises(WeseError, match="--record-length"):
            read_radar(path)
        radar = read_radar(path, record_length=12)
        assert (radar.iq == IQ + shift).all()
        assert (radar.time[:5] == TIME[[0, 1, 2, 3, 5]]).all()


def test_refusals_name_what_a_file_is(tmp_path):
    random = np.random.default_rng(0)
    for content, options, message in (
        (b'{"a": [1, 2]}', {}, "is JSON"),
        (b"RIFF\0\0\0\0WAVEfmt ", {"sample_type": "ci16"}, "a WAV file"),
        (b"<!DOCTYPE html><p>404", {}, "a web page"),
        (bytes(range(9)), {"sample_type": "ci16"}, "no whole number"),
        (bytes(range(8)), {"sample_type": "i16"}, "is unknown"),
        (random.standard_normal(500).tobytes(), {"sample_type": "cf32"}, "does not look like"),
    ):
        (tmp_path / "radar").write_bytes(content)
        with pytest.raises(WeseError, match=message):
            read_radar(tmp_path / "radar", **options)
    with pytest.raises(WeseError, match="JSON that is cut short"):
        read(tmp_path, json.dumps(RECORDS)[:-9])


def test_a_declared_fill_value_in_radar_data(tmp_path):
    holed = IQ.copy()
    holed[1, 3], holed[2, 3] = -99 - 99j, -99 + 5j  # the second is a reading
    pairs = holed.view(float).astype("i2").view([("r", "i2"), ("i", "i2")])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=pairs, fillvalue=pairs[1, 3])
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("x", data=holed, fillvalue=np.complex128(0)).attrs[
            "missing_value"
        ] = -99
    np.savez(tmp_path / "c.npz", x=holed, fill_value=-99)
    holed[2, 3] = 0
    np.savetxt(tmp_path / "d.txt", holed.view(float), header="Fill value: -99")
    for path in tmp_path.iterdir():
        assert read_radar(path).numbers.tolist() == [1, 3, 4, 5, 6], path
