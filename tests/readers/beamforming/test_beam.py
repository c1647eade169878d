"""From .SORT files, whose phases come from distances and not from the steering formula."""

import shutil
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from wese_gpu import Grid, WeseError, beamform, read_radar, search, simulate
from wese_gpu.readers.beamforming import geometry, picture
from wese_gpu.readers.beamforming.antennas import positions_of
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.radars import wera
from wese_gpu.readers.radars.wera_header import Header
from wese_gpu.readers.series import Notes
from wese_gpu.simulation.sort_files import header, write_sort

SITE, WAVELENGTH = (47 + 18 / 60 + 13 / 3600, -(53 + 59 / 60 + 46 / 3600)), 299.792458 / 13.385
START, QUARTER = datetime(2018, 7, 5, 0, 3), timedelta(minutes=15)
AIM = {"range_km": 10, "bearing": 280, "spacing": 0.45}
FLAGS = ("--range", 10, "--bearing", 280, "--spacing", 0.45)


def walk(bearing, metres, origin=SITE):
    line = Geodesic.WGS84.Direct(*origin, bearing, metres)
    return line["lat2"], line["lon2"]


LINE = [walk(340, n * 0.45 * WAVELENGTH) for n in range(12)]


def phases(patch, antennas=LINE):
    """A wave exp(j(wt - kd)) at each antenna, relative to the first."""
    distances = np.array([Geodesic.WGS84.Inverse(*patch, *place)["s12"] for place in antennas])
    return np.exp(-2j * np.pi * (distances - distances[0]) / WAVELENGTH)[:, None]


def plain_runs(folder, count=12, antennas=LINE):
    """Run n holds (n + 1) times the cell's number times a tone, from 280 degrees."""
    folder.mkdir(exist_ok=True)
    wave = phases(walk(280, 300e3), antennas) * np.exp(0.7j * np.arange(16))
    cells = np.arange(5)[:, None, None] * wave
    return [write_sort(folder, START + n * QUARTER, (n + 1) * cells) for n in range(count)]


def amplitudes(beam):
    return (np.abs(beam.iq[:, ::16]).astype(float) / 3).round(2).tolist()


def edit(path, before, after):
    content = path.read_bytes()
    assert before in content
    path.write_bytes(content.replace(before, after, 1))


def test_two_patches_give_their_own_heights_and_the_mirror_does_not(wese, tmp_path):
    hours = np.arange(60)
    seas = {
        280: simulate(samples=512, seed=1, hs=1.5 + np.sin(hours / 2.1)),
        220: simulate(samples=512, seed=2, hs=1.5 + np.cos(hours / 1.3)),  # its mirror image
    }
    spread = {bearing: phases(walk(bearing, 9900)) for bearing in seas}
    (folder := tmp_path / "sort/2018").mkdir(parents=True)
    for n in range(4 * len(hours)):
        samples = np.zeros((5, 12, 128), complex)
        samples[3] = sum(spread[b] * sea.iq.reshape(-1, 128)[n] for b, sea in seas.items())
        write_sort(folder, START + n * QUARTER, samples)
    grid = Grid(statistics="std", windows=32, samples=512, ridge=1e-3, smoothing=1)
    for bearing, sea in seas.items():
        beam = beamform(folder.parent, to=walk(bearing, 9900), spacing=0.45, taper="hamming")
        assert beam.aim.cells == (3,)
        assert beam.aim.from_boresight == pytest.approx(bearing - 250)
        assert np.std(beam.iq - sea.iq) < 0.05 * np.std(sea.iq)
        assert search(beam.iq, sea.hs, grid=grid, compare=False).best["r"] > 0.8
        try:
            wrong = search(beam.iq, seas[500 - bearing].hs, grid=grid, compare=False).best["r"]
        except WeseError:  # every fit is rejected
            wrong = 0
        assert wrong < 0.6

    out, buoy = tmp_path / "beam.npz", tmp_path / "buoy.csv"
    buoy.write_text(
        "time,hs\n" + "".join(f"{START + timedelta(hours=n)},{h}\n" for n, h in enumerate(sea.hs))
    )
    to = "{},{}".format(*walk(220, 9900))
    said = wese("beamform", folder, "--to", to, "--spacing", 0.45, "--out", out).stderr
    assert all(
        words in said for words in ("9.90 km", "cell 3", "bearing 220.0", "-30.0 from boresight")
    )
    assert (tmp_path / "beam.png").read_bytes().startswith(b"\x89PNG")
    flags = ("--windows", 32, "--samples", 512, "--no-report", "--out", tmp_path / "run")
    summary = wese.json("search", out, "--buoy", buoy, *flags)
    assert summary["data"]["records"] == 60
    assert "Barrick" in summary["comparison"][-3]["method"]
    wese("predict", tmp_path / "run", out, "--out", tmp_path / "hs.csv")
    assert "--overwrite" in wese.refuses("beamform", folder, *FLAGS, "--out", out)


def test_the_map_peaks_where_the_wave_comes_from(tmp_path):
    plain_runs(tmp_path)
    with wera.opened(tmp_path, None, Notes()) as (settings, runs):
        positions = positions_of(settings, 0.45, None, Notes())
        weights = geometry.weights_for(np.arange(160, 341), positions, np.ones(12), 13.385)
        power = picture.power_map(settings, weights, runs[:1])
    assert np.unravel_index(power.argmax(), power.shape) == (4, 120)
    assert power.max() == pytest.approx(16 * np.exp(0.7j * np.arange(16)).var(), rel=1e-3)


def test_cells_are_the_nearest_or_a_blend(tmp_path):
    plain_runs(tmp_path, 1)
    for range_km, nearest, blended in ((9.9, 3, 3), (11.1, 3, 3.4), (11.7, 4, 3.6), (14, 4, 4)):
        for interpolate, expected in ((False, nearest), (True, blended)):
            beam = beamform(tmp_path, **AIM | {"range_km": range_km}, interpolate=interpolate)
            np.testing.assert_allclose(np.abs(beam.iq), expected, rtol=1e-3)


def test_any_array_and_a_dead_antenna(tmp_path, caplog):
    random = np.random.default_rng(0)
    places = [walk(90, random.uniform(-20, 20), place) for place in LINE]
    survey = tmp_path / "antpos.asc"
    survey.write_text(
        "0001 012\n" + "".join(f"{n} {a!r}\t{b!r}\n" for n, (a, b) in enumerate(places, 1))
    )
    (file,) = plain_runs(tmp_path / "sort", 1, places)
    settings = AIM | {"spacing": None, "antennas": survey}
    assert amplitudes(beamform(file, **settings)) == [[1]]
    assert amplitudes(beamform(file, **AIM)) < [[0.8]]
    assert "looks dead" not in caplog.text
    samples = np.fromfile(file, "<c8", offset=512).reshape(5, 12, 16)
    for dead in (0, np.nan):
        samples[:, 6] = dead
        write_sort(file.parent, START, samples)
        assert amplitudes(beamform(file, **settings, drop_antennas=7)) == [[1]]
        if dead == 0:
            assert amplitudes(beamform(file, **settings)) == [[0.92]]
    assert "--drop-antennas 7" in caplog.text
    with pytest.raises(WeseError, match=r"NaN on antenna 7.*--drop-antennas"):
        beamform(file, **settings)
    survey.write_text("".join(survey.read_text().splitlines(True)[:-1]))
    with pytest.raises(WeseError, match="has 11 lines"):
        beamform(file, **settings)


def test_a_bad_run_costs_its_hour_and_shifts_nothing(tmp_path, caplog):
    files = plain_runs(tmp_path, 30)
    files[5].unlink()
    files[9].write_bytes(files[9].read_bytes()[:-8])
    files[14].write_bytes(b"")
    write_sort(tmp_path, START + 21 * QUARTER, np.full((5, 12, 16), np.nan))
    (tmp_path / "again").mkdir()
    shutil.copy(files[0], tmp_path / "again")
    edit(shutil.copy(files[0], files[0].with_suffix(".RFI")), b"FMSOCO", b"FMSOCN")
    beam = beamform(tmp_path, **AIM)
    assert amplitudes(beam) == [[1, 2, 3, 4], [17, 18, 19, 20], [25, 26, 27, 28]]
    assert beam.time.tolist() == [START + timedelta(hours=n) for n in (0, 4, 6)]
    assert "Dropped 2 of 8 hours" in caplog.text
    assert "Dropped 3 of 6 records" in caplog.text
    assert len(beamform(tmp_path, **AIM, join=1).iq) == 26
    assert amplitudes(beamform(tmp_path, **AIM, join=2))[:3] == [[1, 2], [3, 4], [11, 12]]


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_and_only_the_cells_needed(tmp_path, monkeypatch, compression):
    with zipfile.ZipFile(tmp_path / "sort.zip", "w", compression) as archive:
        for file in plain_runs(tmp_path / "sort", 8):
            archive.write(file, f"july/{file.name}")
    sizes, part = [], Source.part
    monkeypatch.setattr(Source, "part", lambda *args: sizes.append(args[2]) or part(*args))
    beam = beamform(tmp_path / "sort.zip", **AIM)
    assert amplitudes(beam) == [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert sum(sizes) == 8 * (512 + 12 * 16 * 8)
    beam.save(tmp_path / "beam.npz")
    again = read_radar(tmp_path / "beam.npz")
    assert (again.iq == beam.iq).all()
    assert (again.time == beam.time).all()
    assert again.settings == {
        "beam": beam.beam,
        "radar_frequency": 13.385,
        "sample_interval": 0.390042,
        "run_length": 16,
    }


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (b"FMSOCO", b"FMCASW", ".RAW file"),
        (b"FMSOCO", b"FMSOCN", ".RFI file"),
        (b"FMSOCO", b"FMRADG", "radial currents"),
        (b" UTC", b" LOC", "--timezone"),
        (b"         0SS", b"      1500SS", "RXOFFSET 1500"),
        (b"ANT:12", b"ANT:??", "does not give the antennas"),
    ],
)
def test_files_that_are_refused_by_name(wese, tmp_path, before, after, message):
    edit(file := plain_runs(tmp_path, 1)[0], before, after)
    said = wese.refuses("beamform", file, *FLAGS, "--out", tmp_path / "beam.npz")
    assert message in said
    assert file.name in said
    assert list(tmp_path.iterdir()) == [file]


def test_the_advice_for_zones_sites_and_settings_works(tmp_path):
    files = plain_runs(tmp_path, 4)
    for before, after, message in (
        (b"47-18", b"46-18", "two sites"),
        (b"13.385", b"13.500", "changed settings"),
    ):
        edit(shutil.copy(files[0], tmp_path / "20181870003_abc.SORT"), before, after)
        with pytest.raises(WeseError, match=f"{message}.*--files"):
            beamform(tmp_path, **AIM)
    for file in files:
        edit(file, b"JUL-18", b"Jul-18")
        edit(file, b" UTC", b" LOC")
        edit(file, b"OFFSET:0.20", b"OFFSET-0.80")
    beam = beamform(tmp_path, **AIM, files="*_sim.SORT", timezone="UTC-02:00")
    assert beam.time.tolist() == [START + timedelta(hours=2)]
    assert beam.aim.cells == (2,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bearing": 70}, "behind the array"),
        ({"range_km": 14.5}, "beyond the last cell"),
        ({"spacing": None}, "--spacing WAVELENGTHS"),
        ({"spacing": 10.08}, "Divide metres by 22.40"),
        ({"to": SITE}, "--to LAT,LON, or"),
        ({"to": "47.32,54.12", "range_km": None, "bearing": None}, "west and south are negative"),
        ({"to": "47.32", "range_km": None, "bearing": None}, "not a latitude and a longitude"),
        ({"bearing": np.nan}, "--bearing"),
        ({"drop_antennas": 13}, "from 1 to 12"),
        ({"join": 5}, "only 4 runs"),
    ],
)
def test_bad_requests(tmp_path, change, message):
    plain_runs(tmp_path, 4)
    with pytest.raises(WeseError, match=message):
        beamform(tmp_path, **AIM | change)


def test_other_commands_know_the_files(wese, tmp_path):
    plain_runs(folder := tmp_path / "sort", 4)
    shown = wese("inspect", folder).stdout
    assert "13.385 MHz" in shown
    assert "2018-07-05T00:03:00Z to 2018-07-05T00:48:00Z" in shown
    assert "wese beamform" in wese.refuses("search", folder, "--out", tmp_path / "run")
    wide = ("--range", 10, "--bearing", 315, "--spacing", 0.45, "--no-picture")
    assert (
        "65 degrees from boresight"
        in wese("beamform", folder, *wide, "--out", tmp_path / "b.npz").stderr
    )


def test_the_sample_files(shared, wese, tmp_path):
    folder = shared / "samples/wera"
    for bearing, expected in ((280, [2, 0.0802]), (220, [0.1605, 1])):
        (record,) = beamform(folder, **AIM | {"bearing": bearing}).iq
        np.testing.assert_allclose(np.abs(np.fft.fft(record)[[9, -9]]) / 64, expected, atol=1e-4)
    np.testing.assert_allclose(
        np.abs(beamform(folder, range_km=3.9, bearing=250, spacing=0.45).iq), 3, 1e-5
    )
    assert "radial currents" in wese.refuses("inspect", folder / "hatteras.header")
    sample = (folder / "20181860028_mad.SORT").read_bytes()
    assert header(datetime(2018, 7, 5, 0, 28), (5, 12, 64))[48:280] == sample[48:280]

    real = (folder / "hatteras.header").read_bytes().replace(b"FMRADG", b"FMSOCO")
    (tmp_path / "real.SORT").write_bytes(real.replace(b"nx=115", b"ANT:12"))
    read = wese.json("inspect", tmp_path / "real.SORT")["radar"]
    assert read["period"].startswith("2010-02-09T18:51")
    assert [read["header"][key] for key in ("offset", "ranges", "cell_km")] == [-1.65, 150, 0.15]
    settings = Header(**read["header"])
    east, north = positions_of(settings, None, folder / "antpos_GTN.asc", Notes())[-1]
    assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(187.3, abs=0.1)
