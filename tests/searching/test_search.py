"""The search from Python and from the command line, its files, and its refusals."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from tests.core.backends.hard_cases import plain
from wese_gpu import WESE, Campaign, Grid, WeseError, search
from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.grid import families, samples_of
from wese_gpu.core.planning import plan
from wese_gpu.core.split import Split

SMALL = ("--windows", "8,16", "--samples", "8:128:24", "--smoothing", "1:4", "--no-report")
GRID = Grid(windows="8,16", samples="8:128:24", smoothing="1:4")


def test_the_papers_grid():
    assert Grid().size(4096) == (91_089, 2_641_581)
    assert Grid(windows="16, 4:8:2,8").windows == (4, 6, 8, 16)
    assert Grid(representations="ENVELOPE,q").representations == ("envelope", "Q")


@pytest.mark.parametrize(
    "grid", [Grid(), Grid(windows="3:40", steps=(1, 7), samples="20:4000:9", ridge=(0, 1))]
)
def test_units_cover_the_grid_once(grid):
    campaign = Campaign(np.zeros((335, 4096), complex), np.arange(335.0))
    units = list(plan(grid, Problem.of(campaign, Split.of(campaign))))
    planned = [(unit.family, m) for unit in units for m in unit.samples]
    assert planned == [(f, m) for f in families(grid, 4096) for m in samples_of(grid, f, 4096)]
    assert sum(unit.fits for unit in units) == grid.size(4096)[0]


def test_every_row_is_the_estimators_score(campaign):
    axes = {
        "representations": ("Q", "I"),
        "statistics": ("var", "mean"),
        "windows": (5, 8),
        "steps": (1, 3),
    }
    axes |= {
        "samples": (6, 90),
        "ridge": (0, 0.01),
        "smoothers": ("exponential", "average"),
        "smoothing": (1, 5),
    }
    result = search(campaign.iq, campaign.hs, grid=Grid(**axes), train=40)
    rows = list(result.table.itertuples(index=False))
    assert [row[:8] for row in rows] == [
        c for c in itertools.product(*axes.values()) if c[4] >= c[2]
    ]
    assert set(result.table.status) == {"ok", "rejected"}
    for row in rows:
        if row.status == "rejected":
            assert np.isnan(row.rmse)
            assert np.isnan(row.r)
            with pytest.raises(WeseError, match="rejected"):
                WESE(*row[:8]).fit(campaign.iq[:40], campaign.hs[:40])
        else:
            estimate = (
                WESE(*row[:8]).fit(campaign.iq[:40], campaign.hs[:40]).predict(campaign.iq[40:])
            )
            assert row.rmse == pytest.approx(equations.rmse(estimate, campaign.hs[40:]), abs=1e-6)
            assert row.r == pytest.approx(np.corrcoef(estimate, campaign.hs[40:])[0, 1], abs=1e-6)
    assert result.best == result.table.loc[result.table.rmse.idxmin()].to_dict()


def test_the_first_of_a_tie_wins():
    iq, hs = plain()
    grid = Grid(
        representations="Q,I",
        windows=8,
        samples=(100, 101),
        smoothers="exponential,average",
        smoothing=1,
    )
    best = search(iq.real * (1 + 1j), hs, grid=grid).best
    assert (best["representation"], best["samples"], best["smoother"]) == ("Q", 100, "exponential")


def test_the_command_writes_its_files(wese, native, tmp_path):
    out = tmp_path / "run"
    printed = wese("search", native, "--out", out, *SMALL)
    summary = json.loads((out / "summary.json").read_text())
    assert "99 fits, 396 configurations" in printed.stderr
    assert "Backend: " in printed.stderr
    assert "selection score" in printed.stdout
    assert f"{summary['best']['rmse']:.3f}" in printed.stdout
    assert (summary["fits"], summary["holdout"], summary["format_version"]) == (99, None, 1)
    assert summary["split"] == {"train": 39, "selection": 21, "holdout": 0}
    assert len(pd.read_parquet(out / "results.parquet")) == 396
    assert list(pd.read_csv(out / "predictions.csv")) == [
        "record",
        "time",
        "split",
        "buoy_hs",
        "raw",
        "smoothed",
    ]
    again = wese.json("search", native, "--out", out, *SMALL)
    assert again["best"] == summary["best"]
    assert again["resumed_fits"] == 99


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--windows 256", "longer than the record"),
        ("--samples 500", "longer than the record"),
        ("--windows 16 --samples 8", "grid is empty"),
        ("--windows 8:4", "--windows"),
        ("--windows 1:2:3:4", "--windows"),
        ("--steps 0", "--steps"),
        ("--smoothing two", "--smoothing"),
        ("--smoothing 1:900000000", "limit"),
        ("--windows 1:128 --steps 1:128 --smoothing 1:9000", "--strategy optuna"),
        ("--statistics skew", "mean, std, var"),
        ("--ridge -1", "--ridge"),
        ("--ridge nan", "--ridge"),
        ("--train 59", "too few records"),
        ("--holdout 60", "too few records"),
        ("--holdout -1", "--holdout"),
        ("--folds 14", "each of the 14 folds"),
        ("--folds 0", "--folds"),
        ("--ensemble 0", "--ensemble"),
        ("--ensemble 10 --windows 8 --samples 64", "only 9 fits"),
        ("--scale 0", "--scale"),
        ("--budget 10", "--strategy optuna"),
        ("--strategy optuna", "--budget"),
        ("--devices 0,0", "distinct"),
        ("--devices 0 --backend cpu", "--devices"),
        ("--radar-frequency 13", "--sample-interval"),
        ("--radar-frequency 13e6 --sample-interval 1", "MHz"),
    ],
)
def test_bad_flags_leave_no_folder(wese, native, tmp_path, flags, message):
    assert message in wese.refuses("search", native, "--out", tmp_path / "run", *flags.split())
    assert not (tmp_path / "run").exists()


def test_bad_arrays():
    iq, hs = plain()
    holed = iq.copy()
    holed[6, 3] = np.nan
    for arguments, message in (
        ((holed, hs), "record 7 .* NaN"),
        ((np.ma.masked_invalid(holed), hs), "record 7"),
        (([iq[0], iq[1, :9]], hs[:2]), "differ in length"),
        ((iq, hs[1:]), "50 radar records but 49 buoy"),
        ((iq, np.ones(50)), "constant"),
        ((iq, -hs), "negative"),
        ((iq.real, hs), "complex"),
        ((iq * 1e200, hs), "overflow"),
        ((iq,), "iq and hs"),
        ((iq / hs[:, None] ** 2, hs), "rejected.*A <= 0"),
    ):
        with pytest.raises(WeseError, match=message):
            search(*arguments, grid=Grid(statistics="var", windows=8, samples=200))


def test_small_units_are_cured_by_scale(wese, campaign, native, tmp_path):
    Campaign(campaign.iq * 1e-15, campaign.hs).save(tmp_path / "small.npz")
    command = ("search", tmp_path / "small.npz", "--out", tmp_path / "run", *SMALL)
    assert "--scale 1e6" in wese.refuses(*command)
    cured = wese.json(*command, "--scale", 1e15)["best"]
    assert cured == pytest.approx(search(campaign, grid=GRID).best)
    wese("predict", tmp_path / "run", tmp_path / "small.npz", "--out", tmp_path / "hs.csv")
    raw = [pd.read_csv(tmp_path / name).raw for name in ("hs.csv", "run/predictions.csv")]
    np.testing.assert_allclose(*raw, atol=1e-9)


def test_nothing_is_overwritten_unasked(wese, campaign, native, tmp_path):
    out = tmp_path / "run"
    (out / "figures").mkdir(parents=True)
    (out / "figures/mine.png").write_text("mine")
    command = ("search", native, "--out", out, *SMALL)
    assert "other files" in wese.refuses(*command)
    wese(*command, "--overwrite")
    before = (out / "results.parquet").read_bytes()
    assert "--steps (2 there, 3 now)" in wese.refuses(*command, "--steps", 3)
    assert "--holdout" in wese.refuses(*command, "--holdout", 5)
    Campaign(campaign.iq, campaign.hs + 0.1, campaign.time).save(native)
    assert "differs in the buoy data." in wese.refuses(*command)
    assert (out / "results.parquet").read_bytes() == before
    assert wese.json(*command, "--overwrite")["resumed_fits"] == 0
    assert (out / "figures/mine.png").read_text() == "mine"
    assert "is a file" in wese.refuses("search", native, "--out", native, *SMALL)
    assert "--overwrite" in wese.refuses("simulate", native)
