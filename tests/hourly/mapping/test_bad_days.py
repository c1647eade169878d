"""Damaged days, a damaged index, a radar that changes, and Ctrl-C."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

from tests.hourly.mapping.sites import bring, maps_in
from tests.readers.beamforming.test_beam import edit
from wese_gpu import Barrick, beamform, read_campaign
from wese_gpu.hourly import netcdf
from wese_gpu.hourly.mapping import day_files
from wese_gpu.simulation.site import SPACING

FIRST, SECOND, LAST = "hs_20180705.nc", "hs_20180706.nc", "hs_20180707.nc"


@pytest.fixture
def maps(wese, home, tmp_path):
    """A copy of the maps, with a current index."""
    shutil.copytree(home / "maps", tmp_path / "maps")
    assert wese.json(*mapping(home, tmp_path / "maps"))["added"] == 0
    return tmp_path / "maps"


def mapping(home, out, files=None):
    return "map", home / "run", files or home / "sort", "--out", out


def with_zeros(content, start, length):
    return content[:start] + bytes(length) + content[start + length :]


def overwrite(path, content):
    """As a failing disk does, which leaves the time of the last write."""
    status = path.stat()
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def assert_as_in_a_batch(maps, home):
    found, batch = maps_in(maps), maps_in(home / "maps")
    for name in ("VHM0", "hs_low", "hs_high", "VHM0_QC"):
        np.testing.assert_allclose(found[name], batch[name], rtol=1e-5, err_msg=name)


DAMAGE = {
    "zeros in the middle": lambda content: with_zeros(content, len(content) // 2, 4096),
    "zeros in the header": lambda content: with_zeros(content, 0, 512),
    "cut short": lambda content: content[: len(content) // 2],
}


@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.quick_cases
def test_a_damaged_day_is_named_kept_and_made_again(wese, home, maps, kind):
    damaged = DAMAGE[kind]((maps / LAST).read_bytes())
    overwrite(maps / LAST, damaged)
    assert f"{LAST} is damaged" in wese(*mapping(home, maps), "--quiet").stderr
    assert (maps / f"{LAST}.damaged").read_bytes() == damaged
    assert_as_in_a_batch(maps, home)
    assert not wese(*mapping(home, maps), "--quiet").stderr


@pytest.mark.slow
def test_so_is_one_that_shows_it_only_when_a_new_hour_needs_it(wese, home, maps, monkeypatch):
    monkeypatch.setattr(day_files, "_stamp", lambda path: [path.stat().st_size])
    wese(*mapping(home, maps))
    (maps / SECOND).unlink()
    overwrite(maps / FIRST, DAMAGE["zeros in the middle"]((maps / FIRST).read_bytes()))
    assert f"{FIRST} is damaged" in wese(*mapping(home, maps)).stderr
    assert_as_in_a_batch(maps, home)


def test_a_day_is_made_again_only_once_in_a_run(wese, home, maps, monkeypatch):
    def write_with_zeros(path, content):
        path.write_bytes(DAMAGE["zeros in the middle"](content))

    write_with_zeros(maps / LAST, (maps / LAST).read_bytes())
    monkeypatch.setattr(day_files, "write_durably", write_with_zeros)
    assert "has just been made again" in wese.refuses(*mapping(home, maps))
    assert len(list(maps.glob("*.damaged*"))) == 1


def test_one_whose_files_are_gone_stops_no_later_run(wese, home, maps, tmp_path):
    bring(home, tmp_path / "sort", [48, 49])
    (maps / LAST).unlink()
    overwrite(maps / FIRST, DAMAGE["zeros in the middle"]((maps / FIRST).read_bytes()))
    said = wese(*mapping(home, maps, tmp_path / "sort"), "--quiet").stderr
    assert f"{FIRST} could not be made again" in said
    assert sorted(path.name for path in maps.glob("*.nc")) == [SECOND, LAST]


def test_no_zeros_anywhere_in_a_day_change_a_value_unseen(home):
    content = (home / "maps" / LAST).read_bytes()
    with netcdf.variables_in(content) as sound:
        pass
    seen = 0
    for start in range(0, len(content) - 64, 97):
        try:
            with netcdf.variables_in(with_zeros(content, start, 64)) as data:
                changed = [name for name in sound if not np.array_equal(data[name], sound[name])]
        except ValueError:
            seen += 1
        else:
            assert not changed, start
    assert seen > 100


@pytest.mark.parametrize("name", ["TIME", "VHM0", "hs_high", "raw", "VHM0_QC", "LATITUDE"])
@pytest.mark.quick_cases
def test_a_day_with_no_checksums_is_known_by_its_values(wese, home, maps, name):
    with xarray.open_dataset(maps / LAST, decode_cf=False) as opened:
        day = opened.load().drop_attrs(deep=False)
    day[name] = day[name].copy(data=np.zeros_like(day[name]))
    day.to_netcdf(maps / LAST, format="NETCDF3_CLASSIC")
    assert f"{LAST} is damaged" in wese(*mapping(home, maps)).stderr
    assert_as_in_a_batch(maps, home)


def test_a_day_that_a_tool_has_copied_is_not_called_damaged(wese, home, maps):
    with xarray.open_dataset(maps / LAST, decode_times=False, concat_characters=False) as opened:
        day = opened.load().assign_attrs(institution="The harbour")
    day.to_netcdf(maps / LAST, format="NETCDF4")
    assert "Move it out" in wese.refuses(*mapping(home, maps))
    assert not list(maps.glob("*.damaged"))


@pytest.mark.parametrize(
    "change",
    [
        lambda index: [1, 2],
        lambda index: dict.fromkeys(index, 5),
        lambda index: {name: {"stamp": entry["stamp"]} for name, entry in index.items()},
        lambda index: {name: entry | {"time": "soon"} for name, entry in index.items()},
        lambda index: {name: entry | {"time": [0]} for name, entry in index.items()},
        lambda index: {name: entry | {"verdicts": [None]} for name, entry in index.items()},
        lambda index: {name: entry | {"verdicts": [[]] * 24} for name, entry in index.items()},
    ],
)
def test_an_index_of_the_wrong_shape_is_made_again(wese, home, maps, change):
    file = maps / ".wese-index.json"
    index = json.loads(file.read_text())
    file.write_text(json.dumps(change(index)))
    assert wese.json(*mapping(home, maps))["added"] == 0
    assert json.loads(file.read_text()) == index


@pytest.mark.slow
def test_a_changed_radar_gets_a_remedy_that_map_can_follow(wese, site, home, tmp_path):
    files, (km, bearing) = tmp_path / "sort", site.buoy
    bring(home, files, range(2))
    wese(*mapping(home, tmp_path / "maps", files))
    for folder in (files, tmp_path / "new"):
        for file in bring(home, folder, range(2, 12)):
            edit(Path(file), b"13.385", b"13.390")
    said = wese(*mapping(home, tmp_path / "maps", files)).stderr
    assert "wese map, with another --out" in said
    assert "--switch-model" not in said

    beam = beamform(tmp_path / "new", range_km=km, bearing=bearing, spacing=SPACING)
    beam.save(tmp_path / "beam.npz")
    campaign = read_campaign(tmp_path / "beam.npz", home / "buoy.csv")
    Barrick(campaign.radar_frequency, campaign.sample_interval).fit(campaign).save(
        tmp_path / "model.json"
    )
    assert (
        wese.json("map", tmp_path / "model.json", files, "--out", tmp_path / "later")["added"] == 10
    )


INTERRUPTED = (
    "import os, signal, sys; from wese_gpu.cli import main; "
    "os.fsync = lambda _: signal.raise_signal(signal.SIGINT); main(sys.argv[1:])"
)


@pytest.mark.parametrize("command", ["map", "predict"])
@pytest.mark.quick_cases
def test_ctrl_c_exits_with_130(home, tmp_path, command):
    bring(home, tmp_path / "sort", range(2))
    words = (command, home / "run", tmp_path / "sort", "--out", tmp_path / "out")
    stopped = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, *map(str, words)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job may ignore it
    )
    assert stopped.returncode == 130
    assert "Stopped." in stopped.stderr
