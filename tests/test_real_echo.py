"""Eleven minutes of a real WERA, where the folder that holds them is present. No Hs is known."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import real_echo
from tests.conftest import Command
from tests.hourly.tables import table_in
from wese_gpu import WESE, Campaign, Grid, Scorer, beamform
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import bragg, doppler, spectra
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.barrick import Barrick
from wese_gpu.models.estimates import flags

RADAR = {"radar_frequency": 12.493, "sample_interval": 0.26}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "samples/wera"


@pytest.fixture(scope="module")
def cells(shared, folder):
    return real_echo.cells_as_campaign(folder, np.loadtxt(shared / "campaign/buoy.txt"))


def beam_at(folder, km, bearing, **settings):
    antennas = folder / "conf_WERA.ant"
    return beamform(folder / "usort", range_km=km, bearing=bearing, antennas=antennas, **settings)


@pytest.mark.parametrize("beam", ["Plain", "Both"])
@pytest.mark.slow
def test_a_first_look(folder, tmp_path, beam):
    hour = real_echo.first_look(folder, tmp_path, **real_echo.BEAMS[beam])
    has_hs, usable, intruded, too_high, _, median, _ = real_echo.figures(folder, hour).values()
    assert has_hs >= 0.95
    assert usable >= 0.5
    assert too_high <= 0.03
    assert 1.5 < median < 3.6
    assert intruded <= 0.1
    spread = (hour.flag.to_numpy() & flags.BITS[flags.SPREAD_LINES]) > 0
    assert spread[((hour.VHM0 > 8) & (hour.snr > 10)).to_numpy()].mean() > 0.95


def test_the_currents_are_the_other_softwares_and_their_mirror_image_is_not(folder, cells):
    reference = np.loadtxt(next(folder.glob("*.rad")), skiprows=7)
    frequencies, power = spectra.welch(cells.iq[:330], *RADAR.values())
    line = bragg.bragg_frequency(12.493)
    peak = frequencies[power.argmax(axis=1)]
    ours = ((peak - np.sign(peak) * line) / bragg.current_shift(12.493)).reshape(22, 15)
    theirs = np.full(ours.shape, np.nan)
    for cell, turn in np.ndindex(ours.shape):
        km, bearing = 21.3 + 1.5 * cell, 200 + 7 * turn
        near = (np.abs(reference[:, 2] - km) < 1) & (np.abs(reference[:, 3] - bearing) <= 2)
        if near.any():
            theirs[cell, turn] = np.median(reference[near, 6])
    assert np.nanmedian(np.abs(ours - theirs)) < 0.1 < np.nanmedian(np.abs(ours[:, ::-1] - theirs))


def test_two_stretches_give_one_calibration(folder):
    first, second = (
        beam_at(folder, 42, 249, calibrate=True, files=f"*104-00-0[{minutes}]-*").beam
        for minutes in ("0-4", "5-9")
    )
    np.testing.assert_allclose(first["gains"], second["gains"], atol=0.1)
    np.testing.assert_allclose(first["phases"], second["phases"], atol=6)
    assert -60 < first["phases"][14] < -40


def test_a_table_flags_a_cell_among_the_islands(wese, folder, cells, tmp_path):
    for km, is_spread in ((24, True), (42, False)):
        beam = beam_at(folder, km, 249)
        model = Barrick(**RADAR).fit(Campaign(cells.iq, cells.hs, beam=beam.beam))
        model.save(tmp_path / "model.json")
        wese("predict", tmp_path / "model.json", folder / "usort", "--out", tmp_path / f"{km}.nc")
        assert ("spread lines" in table_in(tmp_path / f"{km}.nc").flag[0]) == is_spread


@pytest.mark.parametrize("has_header", [True, False])
def test_sidelobes_are_not_blamed_on_the_frequency(folder, cells, has_header):
    stated = RADAR | ({"beam": beam_at(folder, 42, 249).beam} if has_header else {})
    off_boresight = np.abs(np.arange(len(cells)) % 15 - 7) >= 4
    said = doppler.misplaced_lines(
        RecordSet(cells.iq[off_boresight], RadarSettings.from_dict(stated))
    )
    assert "--taper hamming" in said
    assert "--radar-frequency" not in said


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
@pytest.mark.quick_cases("cpu")
def test_a_search_matches_the_equations(cells, tmp_path, emulate, backend):
    grid = ("--windows", "16,128", "--samples", "128,512,2560")
    if backend == "cuda":
        emulate(order="reverse")
        grid = ("--windows", 128, "--samples", "512,2560", "--representations", "I,envelope")
    cells.save(tmp_path / "cells.npz")
    command = ("search", tmp_path / "cells.npz", *grid, "--no-report", "--no-compare")
    summary = Command().json(*command, "--backend", backend, "--out", tmp_path / "run")
    assert summary["backend"] == backend
    assert summary["svd_fits"] == 0
    results = pd.read_parquet(tmp_path / "run/results.parquet")
    assert real_echo.largest_error(cells, results, fits=100) <= 1e-6


@pytest.mark.slow
def test_the_variants_on_the_kernels_match_the_equations(cells):
    grid = Grid(
        representations="envelope,log-envelope",
        statistics="var,median,range",
        windows=16,
        starts=100,
        ranks="all,64",
        compensations="quadratic,none",
        samples=(540, 2400),
        smoothing=5,
    )
    with Scorer(cells, train=219) as scorer:
        table = scorer.score(grid).dropna()
    assert len(table) >= 32
    for row in table.itertuples():
        model = WESE.from_row(row).fit(cells.iq[:219], cells.hs[:219])
        estimates = model.predict(cells.iq[219:])
        rmse = np.sqrt(np.mean((estimates - cells.hs[219:]) ** 2))
        assert row.rmse == pytest.approx(rmse, abs=1e-6, rel=1e-6), row
