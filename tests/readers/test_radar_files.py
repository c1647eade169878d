"""One campaign in every layout, and the ways a radar file goes wrong."""

import gzip
import os
import zipfile

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io

from wese_gpu import Grid, WeseError, read_campaign, read_radar, search, simulate
from wese_gpu.utils import limits

SOURCE = simulate(12, 40, seed=1)
IQ, HS, TIME = SOURCE.iq, SOURCE.hs, SOURCE.time
SECONDS = TIME.astype("datetime64[s]").astype(float)
LAYOUTS = {}


def layout(**options):
    """Register a writer, which is given a path that has no telling extension."""
    return lambda write: LAYOUTS.setdefault(write.__name__, (write, options))[0]


def lines(rows, separator=" "):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


def per_record(path, name, write, pieces=IQ):
    path.mkdir()
    for i, record in enumerate(pieces):
        write(path / name(i), record)


def interleave(file, record):
    file.write_text(lines([record.view(float)]))


def save(path, array):
    with path.open("wb") as file:
        np.save(file, array)


@layout()
def native(path):
    SOURCE.save(path)


@layout()
def npy_columns(path):
    save(path, IQ.T)


@layout()
def npy_pairs(path):
    save(path, IQ.view(float).reshape(12, 40, 2))


@layout(record_length=40)
def npy_series(path):
    save(path, np.append(IQ, [1, 2, 3]))


@layout()
def mat4(path):
    scipy.io.savemat(path, {"echo": IQ, "other": np.ones((3, 3))}, False, format="4")


@layout()
def mat_struct(path):
    site = {
        "radar": {"I_data": IQ.real.T, "Q_data": IQ.imag.T},
        "Hs": HS,
        "time": SECONDS / 86400 + 719529,
    }
    scipy.io.savemat(path, {"site": site}, False, do_compression=True)


@layout()
def mat_cells(path):
    cells = np.empty(12, object)
    cells[:] = list(IQ)
    scipy.io.savemat(path, {"records": cells}, False)


@layout()
def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["s/v"] = IQ.T.copy().view([("real", float), ("imag", float)])
        file["s/v"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@layout()
def hdf5(path):
    with h5py.File(path, "w") as file:
        file["beam/voltage"], file["buoy/hs"] = IQ, HS
        file["time"] = [str(t) for t in TIME]


def write_netcdf(path, version):
    with netCDF4.Dataset(path, "w", format=version) as file:
        file.createDimension("time", 12)
        file.createDimension("sample", 40)
        file.createVariable("time", "f8", "time")[:] = np.arange(12)
        file["time"].units = "hours since 2018-07-05 00:00:00"
        file.createVariable("swh", "f8", "time")[:] = HS
        for name, part in (("real", IQ.real), ("imag", IQ.imag)):
            file.createVariable(name, "f8", ("sample", "time"))[:] = part.T


for _version in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"):
    LAYOUTS[_version] = (lambda path, version=_version: write_netcdf(path, version), {})


@layout()
def text_interleaved_rows(path):
    path.write_text("Argentia, July 2018\n\n" + lines(IQ.view(float), "\t"))


@layout()
def text_gzipped_with_decimal_commas(path):
    path.write_bytes(gzip.compress(lines(IQ.view(float), ";").replace(".", ",").encode("utf-16")))


@layout()
def text_python_spelling(path):
    np.savetxt(path, IQ)


@layout()
def text_matlab_spelling(path):
    path.write_text(
        lines(
            [[f"{z.real} {'+-'[int(z.imag < 0)]} {abs(z.imag)}i" for z in row] for row in IQ.T], ","
        )
    )


@layout(record_length=40)
def text_two_columns(path):
    path.write_text(lines([("Q", "I"), *((z.imag, z.real) for z in IQ.ravel())], ","))


@layout()
def text_row_per_sample(path):
    table = {
        "time": TIME.repeat(40),
        "I": IQ.real.ravel(),
        "Q": IQ.imag.ravel(),
        "Hs (m)": HS.repeat(40),
    }
    pd.DataFrame(table).to_csv(path)


@layout()
def text_from_pandas(path):
    pd.DataFrame(IQ).to_csv(path)


@layout()
def text_row_per_record(path):
    pd.DataFrame(IQ, pd.Index(TIME, name="time")).assign(hs=HS).to_csv(path)


@layout()
def argentia(path):
    per_record(path, lambda i: f"TimeSeriesData{i + 1}.txt", interleave)
    (path / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (path / "README.txt").write_text("Notes")


@layout()
def argentia_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        for i in reversed(range(12)):
            archive.writestr(f"data/TimeSeriesData{i + 1}.txt", lines([IQ[i].view(float)]))
            archive.writestr(f"__MACOSX/data/._TimeSeriesData{i + 1}.txt", b"\0\5")


@layout(join=4)
def wera_quarters(path):
    names = pd.date_range(TIME[0], periods=48, freq="15min").strftime("%Y%j%H%M_arg.npy")
    per_record(path, names.__getitem__, save, IQ.reshape(48, 10))


@layout()
def mat_per_record(path):
    names = pd.DatetimeIndex(TIME).strftime("site_%Y%m%d_%H%M.mat")
    per_record(path, names.__getitem__, lambda file, record: scipy.io.savemat(file, {"x": record}))


OWN_HS = [
    "native",
    "mat_struct",
    "hdf5",
    "NETCDF3_CLASSIC",
    "NETCDF4",
    "text_row_per_sample",
    "text_row_per_record",
]
GRID = Grid(windows=4, samples=(20, 40), smoothing=2)


@pytest.fixture
def buoy(tmp_path):
    np.savetxt(tmp_path / "buoy.txt", HS)
    return tmp_path / "buoy.txt"


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.quick_cases
def test_every_layout_gives_the_same_search(name, tmp_path, buoy):
    write, options = LAYOUTS[name]
    write(tmp_path / "radar")
    read = read_campaign(tmp_path / "radar", None if name in OWN_HS else buoy, **options)
    np.testing.assert_array_equal(read.iq, IQ)
    if name in [*OWN_HS, "wera_quarters", "mat_per_record", "NETCDF3_64BIT_DATA"]:
        np.testing.assert_array_equal(read.time, TIME)
    assert search(read, grid=GRID, compare=False).table.equals(
        search(SOURCE, grid=GRID, compare=False).table
    )


@pytest.mark.parametrize("share", [0, 0.3, 0.93])
@pytest.mark.parametrize("name", LAYOUTS)
def test_truncated_and_empty_files(name, share, tmp_path, buoy):
    write, options = LAYOUTS[name]
    write(path := tmp_path / "radar")
    victim = sorted(path.glob("[!.R]*"))[3] if path.is_dir() else path
    content = victim.read_bytes()
    cut = int(len(content) * share)
    if share and content.isascii() and content.count(b"\n") > 1:
        # Cut at a line's end, a table is only shorter. So cut that line in half.
        cut = (content.rfind(b"\n", 0, cut) + content.index(b"\n", cut)) // 2
    victim.write_bytes(content[:cut])
    with pytest.raises(WeseError, match="radar"):
        read_campaign(path, buoy, **options)


def test_real_data_is_never_paired_in_silence(wese, tmp_path):
    save(path := tmp_path / "real.npy", IQ.real)
    assumed = wese.json("inspect", path)
    assert assumed["radar"]["samples"] == 20
    assert "--real-data" in " ".join(assumed["notes"])
    np.testing.assert_array_equal(read_radar(path, real_data="real").iq, IQ.real)


def test_ambiguities_name_their_flag(tmp_path):
    np.savez(tmp_path / "two.npz", near=IQ, far=2 * IQ)
    with pytest.raises(WeseError, match=r"near \(12 x 40\), far.*--variable"):
        read_radar(tmp_path / "two.npz")
    np.testing.assert_array_equal(read_radar(tmp_path / "two.npz", variable="far").iq, 2 * IQ)
    save(tmp_path / "long.npy", np.ones((1100, 1024), np.complex64))
    with pytest.raises(WeseError, match="--records-in"):
        read_radar(tmp_path / "long.npy")
    per_record(tmp_path / "both", lambda i: f"{'ab'[i % 2]}{i // 2}.txt", interleave)
    with pytest.raises(WeseError, match="--files"):
        read_radar(tmp_path / "both")
    np.testing.assert_array_equal(read_radar(tmp_path / "both", files="b*").iq, IQ[1::2])


def test_a_hole_is_reported_and_shifts_nothing(tmp_path, buoy, caplog):
    argentia(path := tmp_path / "radar")
    (path / "TimeSeriesData5.txt").unlink()
    with pytest.raises(WeseError, match="--drop-buoy"):
        read_campaign(path, buoy)
    assert "hole in the numbering of the files: 5 missing" in caplog.text
    read = read_campaign(path, buoy, drop_buoy=5, start="2018-07-05")
    np.testing.assert_array_equal(read.hs, np.delete(HS, 4))
    np.testing.assert_array_equal(read.time, np.delete(TIME, 4))
    joined = read_radar(path, join=2)
    assert joined.numbers.tolist() == [1, 2, 4, 5, 6]
    np.testing.assert_array_equal(joined.iq[2], IQ[6:8].ravel())


def test_a_short_record_can_be_left_out(tmp_path, buoy):
    argentia(path := tmp_path / "radar")
    interleave(path / "TimeSeriesData10.txt", IQ[9, :30])
    with pytest.raises(WeseError, match=r"TimeSeriesData10.txt has 30 samples.*--drop-records 10"):
        read_campaign(path, buoy)
    np.testing.assert_array_equal(read_campaign(path, buoy, drop_records="10").hs, np.delete(HS, 9))


def test_a_stray_word_is_located(tmp_path):
    (tmp_path / "radar.txt").write_text("1 2\n3 4\n\n5 oops\n7 8\n")
    with pytest.raises(WeseError, match="line 4: 'oops'"):
        read_radar(tmp_path / "radar.txt")


@pytest.mark.parametrize("first", ["(1),2", "about 1,2", "#DIV/0!,2"])
def test_a_spoilt_first_row_is_not_a_title(tmp_path, first):
    (tmp_path / "radar.txt").write_text(f"{first}\n3,-4\n5,6\n7,-8\n")
    with pytest.raises(WeseError, match="line 1"):
        read_radar(tmp_path / "radar.txt")


@pytest.mark.parametrize(
    "content",
    ["Report,\n,\n1,2\n3,-4\n5,6\n", "I,Q,Remark\n-,-,-\n1,2,fine\n3,-4,fine\n5,6,fine\n"],
)
def test_titles_units_and_remarks_are_passed_over(tmp_path, content):
    (tmp_path / "radar.txt").write_text(content)
    assert read_radar(tmp_path / "radar.txt").iq.tolist() == [[1 + 2j, 3 - 4j, 5 + 6j]]


def test_data_that_counts_is_not_a_header(tmp_path):
    np.savetxt(tmp_path / "radar.txt", np.arange(24).reshape(3, 8), "%d")
    assert read_radar(tmp_path / "radar.txt").iq.shape == (3, 4)


def test_a_record_file_without_its_hs_is_dropped(tmp_path):
    for i, hs in enumerate([1.0, np.nan, 3.0]):
        scipy.io.savemat(tmp_path / f"hour{i}.mat", {"x": IQ[i], "Hs": hs})
    read = read_campaign(tmp_path)
    assert read.hs.tolist() == [1, 3]
    assert (read.iq == IQ[[0, 2]]).all()


def test_objects_are_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    np.savez(tmp_path / "radar.npz", iq=np.array([Trap(), Trap()]), hs=HS)
    with pytest.raises(WeseError, match="never unpickled"):
        read_campaign(tmp_path / "radar.npz")
    assert not (tmp_path / "sprung").exists()


def test_limits_come_before_allocation(tmp_path, monkeypatch):
    with (tmp_path / "vast.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (10**8, 4096)}
        )
    with h5py.File(tmp_path / "vast.h5", "w") as file:
        file.create_dataset("iq", (10**8, 4096), complex, chunks=True)
    argentia_zip(tmp_path / "vast.zip")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    for name in ("vast.npy", "vast.h5", "vast.zip"):
        with pytest.raises(WeseError, match="the limit is"):
            read_radar(tmp_path / name)


def test_inspect_warns_of_faulty_records(wese, tmp_path):
    iq = simulate(8, 1000).iq
    iq[1], iq[3, 200:], iq[7] = 0, iq[3, 200], iq[6]
    iq[5] = np.clip(iq[5].view(float), -0.5, 0.5).view(complex)
    save(tmp_path / "radar.npy", iq)
    said = wese("inspect", tmp_path / "radar.npy").stderr
    found = {
        line.split()[6]: line.split(": ")[2].split(".")[0]
        for line in said.splitlines()
        if "look" in line
    }
    assert found == {"dead": "2", "stuck": "4", "clipped": "6", "repeated": "8"}
