"""Ragged arrays, MATLAB's objects, SigMF's fields, and formats that are not read."""

import hashlib
import io
import json
import struct
import zipfile

import netCDF4
import numpy as np
import pytest
import scipy.io

from tests.readers.test_buoy_files import HS, TIME, read
from tests.readers.test_providers import IQ, is_right
from wese_gpu import WeseError, read_campaign, read_radar
from wese_gpu.readers import read_buoy

SECONDS = TIME.to_numpy().astype("M8[s]").astype(float)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("kind", ["contiguous", "indexed", "padded"])
def test_ragged_arrays_are_a_table_with_a_station(tmp_path, kind, form):
    hs, time = np.append([3.0] * 4, HS), np.append(SECONDS[:4] + 9e5, SECONDS)
    order = [4, 0, 5, 6, 1, 7, 2, 3, 8, 9] if kind == "indexed" else slice(None)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=form) as file:
        for name, size in (("buoy", 2), ("obs", 6 if kind == "padded" else 10), ("letter", 1)):
            file.createDimension(name, size)
        file.createVariable("label", "S1", ("buoy", "letter"))[:] = [["A"], ["B"]]
        file["label"].cf_role = "timeseries_id"
        axes = ("buoy", "obs") if kind == "padded" else "obs"
        for name, values in (("time", time), ("significantWaveHeight", hs)):
            padded = np.insert(values, 4, [np.nan] * 2).reshape(2, 6)
            file.createVariable(name, "f8", axes)[:] = padded if kind == "padded" else values[order]
        file["significantWaveHeight"].standard_name = "significantWaveHeight"
        if kind == "contiguous":
            file.createVariable("count", "i4", "buoy")[:] = [4, 6]
            file["count"].sample_dimension = "buoy"  # the wrong axis
        elif kind == "indexed":
            file.createVariable("owner", "i4", "obs")[:] = np.repeat([0, 1], [4, 6])[order]
            file["owner"].instance_dimension = "buoy"
    with pytest.raises(WeseError, match=r"column label: (A, B|B, A)"):
        read_buoy(tmp_path / "a.nc")
    assert is_right(read_buoy(tmp_path / "a.nc", where="label=B"))


def with_object(path, name, matlab_class, **arrays):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(flags, *parts):
        return element(14, element(6, struct.pack("<II", flags, 0)) + b"".join(parts))

    handle = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    texts = (element(1, text.encode()) for text in (name, "MCOS", matlab_class))
    scipy.io.savemat(path, arrays)
    path.write_bytes(path.read_bytes() + matrix(17, *texts, handle))
    return path


def test_a_matlab_object_costs_only_itself(tmp_path):
    path = tmp_path / "a.mat"
    assert is_right(read_buoy(with_object(path, "site", "string", hs=HS, time=SECONDS)))
    assert (read_radar(with_object(path, "made", "datetime", iq=IQ)).iq == IQ).all()
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(WeseError, match="truncated"):
        read_radar(path)
    with pytest.raises(WeseError, match=r"T is a MATLAB table.*plain arrays"):
        read_buoy(with_object(path, "T", "table"))
    np.savez(tmp_path / "radar.npz", iq=IQ, time=TIME.to_numpy())
    with pytest.raises(WeseError, match=r"when .*datenum"):
        read_campaign(tmp_path / "radar.npz", with_object(path, "when", "datetime", hs=HS))


def test_a_radars_unrecognised_times_are_not_paired_by_position(tmp_path):
    np.savez(tmp_path / "radar.npz", iq=IQ, zeit=SECONDS + 7200)
    np.savez(tmp_path / "buoy.npz", hs=HS, time=TIME.to_numpy())
    files = tmp_path / "radar.npz", tmp_path / "buoy.npz"
    with pytest.raises(WeseError, match="zeit may hold"):
        read_campaign(*files)
    assert list(read_campaign(*files, time_variable="zeit").hs) == list(HS[2:])


def recording(folder, data, captures, name="echo.sigmf-data", **fields):
    described = {"datatype": "cf64_le", "sample_rate": 2, **fields}
    content = {
        "global": {f"core:{key}": value for key, value in described.items()},
        "captures": [{f"core:{key}": value for key, value in each.items()} for each in captures],
    }
    (folder / name).write_bytes(data)
    (folder / "echo.sigmf-meta").write_text(json.dumps(content))
    return folder / "echo.sigmf-meta"


def test_sigmfs_hash_and_offset(tmp_path):
    data, captures = IQ.tobytes(), [{"sample_start": 24 + 12 * n} for n in range(6)]
    fields = {"offset": 24, "sha512": hashlib.sha512(data).hexdigest().upper()}
    assert (read_radar(recording(tmp_path, data, captures, **fields)).iq == IQ).all()
    with pytest.raises(WeseError, match="core:sha512"):
        read_radar(recording(tmp_path, data[:-1] + b"1", captures, **fields))
    with pytest.raises(WeseError, match="not in order"):
        read_radar(recording(tmp_path, data, captures[::-1]))


def test_sigmfs_other_datasets_and_lost_samples(tmp_path):
    data = b"".join(b"HEAD" + row.tobytes() for row in IQ) + b"END"
    captures = [
        {"sample_start": 12 * n, "header_bytes": 4, "global_index": 7200 * n} for n in range(6)
    ]
    captures[1]["datetime"] = f"{TIME[1]:%Y-%m-%dT%H:%M:%SZ}"
    meta = recording(tmp_path, data, captures, "raw.bin", dataset="raw.bin", trailing_bytes=3)
    (tmp_path / "echo.sigmf-data").write_bytes(bytes(len(data)))  # which it does not describe
    for path, files in ((meta, None), (tmp_path / "raw.bin", None), (tmp_path, "*.bin")):
        radar = read_radar(path, files=files)
        assert (radar.iq == IQ).all()
        assert (radar.time == TIME).all()
    (tmp_path / "raw.bin").unlink()
    with pytest.raises(WeseError, match=r"raw\.bin is missing"):
        read_radar(meta)


@pytest.mark.parametrize(
    ("header", "end"),
    [("I,Q,note", ","), ("I,Q,", ","), ("I,Q", ",,"), ("I,Q,hs,note", ",,"), ("", ",")],
)
def test_a_radars_empty_last_column(tmp_path, header, end):
    rows = [f"{x.real},{x.imag}{end}" for x in (IQ + 0.5).ravel()]
    rows[5] += "gust" * ("note" in header)
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]))
    assert (read_radar(tmp_path / "a.csv", record_length=12).iq == IQ + 0.5).all()
    (tmp_path / "a.csv").write_text("I,Q\n" + "".join(f"{x.real},\n" for x in IQ.ravel()))
    with pytest.raises(WeseError, match="Q is empty"):
        read_radar(tmp_path / "a.csv", record_length=12)


def test_a_format_that_is_not_read_is_named_with_what_to_export(tmp_path):
    with zipfile.ZipFile(sheet := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "<a/>")
    for content, message in (
        (b"# Created by Octave 8\n# name: hs\n# type: matrix\n 1\n 2\n", "-v7"),
        (b"SQLite format 3\0", "CSV"),
        (b"\x80\x04\x95abc", "pickle"),
        (sheet.getvalue(), r"\.xlsx"),
        (b"<data><hs>1.2</hs></data>", "XML"),
        (bytes(range(256)), "Export it as"),
    ):
        with pytest.raises(WeseError, match=message) as refusal:
            read(tmp_path, content)
        assert "damaged" not in str(refusal.value)
