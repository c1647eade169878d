"""``wese map`` on a small simulated site."""

import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

from tests.hourly.mapping.sites import HOURS, SMALL_GRID, bring, maps_in, searching
from tests.hourly.tables import table_in
from tests.hourly.test_sort_files import KILLED
from wese_gpu import beamform
from wese_gpu.readers.opening.sources import Source
from wese_gpu.simulation.site import SPACING


def test_the_models_own_cell_is_what_predict_gives(wese, site, home, tmp_path):
    wese("predict", home / "run", home / "sort", "--out", tmp_path / "hs.nc")
    km, bearing = site.buoy
    cell = maps_in(home / "maps").sel(RANGE=km, BEARING=bearing, method="nearest")
    assert table_in(tmp_path / "hs.nc").hs_low.notna().all()
    with xarray.open_dataset(tmp_path / "hs.nc") as alone:
        for name in (name for name in alone if name.startswith("VHM0")):
            np.testing.assert_allclose(cell[name], alone[name], rtol=1e-6, err_msg=name)


def test_the_sea_is_measured_and_the_land_is_graded(site, home):
    maps = maps_in(home / "maps")
    truth = site.truth(maps.RANGE.values, maps.BEARING.values)
    land, unflagged = np.isnan(truth), maps.VHM0_QC.values < 3
    assert land.any()
    assert unflagged[land].mean() < 0.05
    assert unflagged[:, :4].mean() > 0.9
    assert np.median(np.abs(maps.VHM0.values / truth - 1)[unflagged & ~land]) < 0.2
    assert maps.VHM0.isnull().values[maps.VHM0_QC.values == 4].all()
    assert (home / "maps/latest.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_first_look_needs_no_buoy_and_no_calibration(wese, site, home, tmp_path):
    bring(home, tmp_path / "sort", range(13))
    km, bearing = site.buoy
    beam = beamform(tmp_path / "sort", range_km=km, bearing=bearing, spacing=SPACING)
    beam.save(tmp_path / "beam.npz")
    command = ("map", tmp_path / "beam.npz", tmp_path / "sort", "--out", tmp_path / "maps")
    assert "uncalibrated" in wese(*command).stderr
    assert not wese(*command, "--quiet").output
    maps = maps_in(tmp_path / "maps")
    truth, grade = site.truth(maps.RANGE.values, maps.BEARING.values)[:13], maps.VHM0_QC.values
    assert "uncalibrated" in maps.comment
    assert maps.hs_low.isnull().all()
    assert grade.min() == 2
    assert (grade[:, :4] < 4).mean() > 0.9
    assert (grade[np.isnan(truth)] < 3).mean() < 0.05
    assert np.nanmedian(np.abs(maps.VHM0.values / truth - 1)[grade < 3]) < 0.3

    np.savez(tmp_path / "records.npz", iq=beam.iq)
    assert "wese beamform" in wese.refuses("map", tmp_path / "records.npz", *command[2:])


@pytest.mark.slow
def test_the_files_follow_cf(home, tmp_path):
    runner = pytest.importorskip("compliance_checker.runner")
    runner.CheckSuite.load_all_available_checkers()
    day, report = str(min((home / "maps").glob("*.nc"))), tmp_path / "report.txt"
    passed, _ = runner.ComplianceChecker.run_checker(
        day, ["cf:1.8"], 0, "normal", output_filename=str(report)
    )
    assert passed, report.read_text()


@pytest.mark.quick_cases
@pytest.mark.parametrize(("late", "end"), [(3, 7), (23, HOURS)], ids=["in a day", "at midnight"])
def test_hours_that_come_late_or_are_killed_give_what_a_batch_does(wese, home, tmp_path, late, end):
    command = ("map", home / "run", tmp_path / "sort", "--out", tmp_path / "maps")
    arrivals = [*range(late - 1)], [late - 1], [late + 1, late + 2], [late], [*range(late + 3, end)]
    for hours in arrivals:
        bring(home, tmp_path / "sort", hours)
        if hours == [late]:
            killed = subprocess.run([sys.executable, "-c", KILLED, *map(str, command)], check=False)
            assert killed.returncode == -signal.SIGKILL
        assert wese.json(*command)["added"] == len(hours)
    found, batch = maps_in(tmp_path / "maps"), maps_in(home / "maps").isel(TIME=slice(end))
    for name in (name for name in batch if name.startswith("VHM0")):
        np.testing.assert_allclose(found[name], batch[name], rtol=1e-5, err_msg=name)


def test_cron_hears_only_of_an_outage(wese, home, tmp_path, monkeypatch):
    bring(home, tmp_path / "sort", range(5))
    command = ("map", home / "run", tmp_path / "sort", "--out", tmp_path / "maps", "--quiet")
    assert wese(*command).output == ""
    monkeypatch.setattr(Source, "read", lambda *_: pytest.fail("an old hour was read"))
    assert wese(*command, "--max-age", 1e7).output == ""
    assert "newest good" in wese(*command, "--max-age", 3, code=1).stderr


def test_an_amplitude_model_is_refused_with_a_remedy_that_works(wese, home, tmp_path):
    search = (*searching(home, tmp_path / "run"), *SMALL_GRID, "--protocol", "auto")
    wese(*search, "--method", "wese")
    bring(home, tmp_path / "sort", range(2))
    command = ("map", tmp_path / "run", tmp_path / "sort", "--out", tmp_path / "maps")
    wese(*search, *shlex.split(wese.refuses(*command).partition("--protocol auto")[2]))
    assert wese.json(*command)["added"] == 2


def test_a_simulated_site_says_how_to_go_on(wese, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = wese("simulate", "site", "--site", "--records", 2).stdout
    wese(*shlex.split(re.search("wese (beamform .*)", said)[1]))
    assert wese.json("inspect", "beam.npz", "--buoy", "site/buoy.csv")["matched"] == 2
    assert "--overwrite" in wese.refuses("simulate", "site", "--site")
    said = wese.refuses("simulate", "site", "--site", "--overwrite", "--records", 100_000_000)
    assert "314,675.2 GB of disk" in said
    assert "Lower --records" in said
    assert len(list(Path("site/sort").iterdir())) == 4


def spoil(file, ranges, fault):
    """Give some ranges of a .SORT file a fault, on every antenna."""
    samples = np.memmap(file, "<c8", "r+", offset=512).reshape(9, 12, 1024)
    if fault == "stuck":
        samples[ranges, :, 300:500] = samples[ranges, :, 300:301]
    else:
        samples[ranges] *= 30
    samples.flush()


@pytest.mark.parametrize("fault", ["stuck", "spiked"])
@pytest.mark.parametrize("is_own", [True, False], ids=["the model's range", "another"])
@pytest.mark.quick_cases
def test_a_bad_range_costs_its_own_cells_and_no_others(wese, site, home, tmp_path, fault, is_own):
    sound = maps_in(home / "maps").isel(TIME=slice(9))
    own = int(np.abs(sound.RANGE.values - site.buoy[0]).argmin())
    bad = own if is_own else own - 1
    spoil(bring(home, tmp_path / "sort", range(9))[-1], bad, fault)
    assert fault in wese("map", home / "run", tmp_path / "sort", "--out", tmp_path / "maps").stderr
    maps = maps_in(tmp_path / "maps")
    expected = sound.VHM0.values.copy()
    had_hs = ~np.isnan(expected[-1, bad])
    expected[-1, bad] = np.nan
    np.testing.assert_allclose(maps.VHM0, expected, rtol=1e-3)
    names = np.array(maps.cell_fault.flag_meanings.split())
    assert had_hs.any()
    assert set(names[maps.cell_fault.values[-1, bad, had_hs]]) == {fault}


def test_a_range_that_repeats_the_hour_before_is_bad(wese, home, tmp_path):
    before, last = bring(home, tmp_path / "sort", range(2))
    wese("map", home / "run", before, "--out", tmp_path / "maps")
    earlier, later = (np.memmap(file, "<c8", "r+", offset=512) for file in (before, last))
    later[: 12 * 1024] = earlier[: 12 * 1024]
    later.flush()
    assert "repeated" in wese("map", home / "run", last, "--out", tmp_path / "maps").stderr
    has_hs = maps_in(tmp_path / "maps").VHM0.notnull().any("BEARING").values
    assert has_hs[0, :4].all()
    assert has_hs[1, :4].tolist() == [False, True, True, True]
