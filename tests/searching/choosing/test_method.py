"""``--method``: which model a search saves, and how ``best`` chooses."""

import dataclasses
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from wese_gpu import WESE, Campaign, Grid, Protocol, WeseError, search, simulate
from wese_gpu.core import equations
from wese_gpu.models.methods import METHODS

RADAR = {"radar_frequency": 13.385, "sample_interval": 0.26}
SEA = simulate(samples=1024, hs=2 + 1.5 * np.sin(np.arange(100) / 3), stray=True, seed=4)
SEA = Campaign(SEA.iq, SEA.hs, **RADAR)
AXES = {"statistics": "std", "windows": "16", "samples": "512,1024", "smoothing": "1:3"}
FLAGS = [item for name, axis in AXES.items() for item in (f"--{name}", axis)]
GRID = Grid(**AXES, ridge=1e-3)
FOLDED = {"folds": 4, "refit": True, "train": 28, "ensemble": 2}


@pytest.fixture
def command(tmp_path):
    SEA.save(tmp_path / "sea.npz")
    return "search", tmp_path / "sea.npz", "--out", tmp_path / "run", *FLAGS, "--holdout", 20


@pytest.mark.parametrize("protocol", ["paper", "robust"])
@pytest.mark.quick_cases
def test_each_method_is_saved_without_scoring_again_and_predicts_its_holdout(
    wese, command, tmp_path, protocol
):
    command += ("--protocol", protocol, "--no-report")
    first = wese.json(*command)
    assert first["method"] == "wese"
    for method in (*METHODS, "best"):
        summary = wese.json(*command, "--method", method)
        assert summary["resumed_fits"] == first["fits"]
        assert summary["best"] == first["best"]
        (row,) = (row for row in summary["comparison"] if row["name"] == summary["method"])
        assert method in (row["name"], "best")
        assert WESE.load(tmp_path / "run").method == row["name"]
        assert summary["holdout"]["rmse"] == row["holdout_rmse"]
        wese("predict", tmp_path / "run", command[1], "--out", tmp_path / "hs.csv", "--overwrite")
        new, old = (pd.read_csv(tmp_path / name) for name in ("hs.csv", "run/predictions.csv"))
        np.testing.assert_allclose(new.raw[80:], old.raw[80:], atol=1e-9)
        np.testing.assert_allclose(new.hs[80:], old.smoothed[80:], atol=1e-9)
        assert row["holdout_rmse"] == pytest.approx(equations.rmse(old.smoothed[80:], SEA.hs[80:]))
    key = "rmse" if protocol == "paper" else "forward_rmse"
    assert row[key] == min(each[key] for each in summary["comparison"][:-1])


def test_the_held_out_heights_have_no_part_in_best():
    one = search(SEA, grid=GRID, protocol=Protocol(**FOLDED), method="best", holdout=20)
    hs = SEA.hs.copy()  # as if WESE were exactly right on the holdout
    wese = search(SEA, grid=GRID, protocol=Protocol(**FOLDED), holdout=20)
    hs[80:] = wese.predictions.smoothed[80:].clip(0)
    other = search(
        SEA.iq, hs, grid=GRID, protocol=Protocol(**FOLDED), method="best", holdout=20, **RADAR
    )
    assert one.summary["method"] != "wese"
    assert one.summary["holdout"] != other.summary["holdout"]
    for key in ("method", "model", "forward", "folds"):
        assert one.summary[key] == other.summary[key]
    assert not any("--method" in warning for warning in other.summary["warnings"])


def test_best_chooses_again_before_each_fold():
    iq = SEA.iq.copy()
    iq[46:] *= np.exp(np.random.default_rng(0).standard_normal((54, 1)))  # the amplitude fails
    iq[:46] *= (SEA.hs / SEA.iq.std(axis=1))[:46, None]  # having been exact

    def run(end, **settings):
        protocol = Protocol(**FOLDED | settings, method="best")
        return search(iq[:end], SEA.hs[:end], grid=GRID, protocol=protocol, **RADAR)

    whole = run(100)
    earlier = [run(end, folds=k, holdout=18) for k, end in ((1, 64), (2, 82), (3, 100))]
    chosen = [fold["choice"]["method"] for fold in whole.summary["folds"][1:]]
    assert chosen == [each.summary["method"] for each in earlier]
    assert chosen[0] == "line" != whole.summary["method"]
    run_on = (each.model.smooth(each.predictions.raw[28:]) for each in earlier)
    estimates = np.concatenate([smoothed[-18:] for smoothed in run_on])
    np.testing.assert_allclose(whole.predictions.forward[46:], estimates, atol=1e-9)


def test_the_warning_gives_a_command_that_saves_the_simpler_method(wese, command, tmp_path):
    said = wese(*command, "--method=wese", "--overwrite", "--no-report").stderr
    (advice,) = (line for line in said.splitlines() if "simpler method" in line)
    program, *words = shlex.split(advice.partition("again: ")[2])
    assert program == "wese"
    assert "--overwrite" not in words
    assert "--method=wese" not in words
    printed = wese(*words, "--report", "--tables")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["method"] == words[-1] != "wese"
    assert summary["resumed_fits"] == summary["fits"]
    page = (tmp_path / "run/report.html").read_text()
    for text in (printed.stdout, page):
        assert f"saved as --method {words[-1]}" in text
        assert "Selection r" in text
        quoted = float(re.search(r": RMSE ([\d.]+) m", text)[1])
        assert quoted == pytest.approx(summary["holdout"]["rmse"], abs=0.00051)


def test_a_method_that_cannot_be_fitted_is_refused_before_any_scoring(wese, command, tmp_path):
    Campaign(SEA.iq / SEA.hs[:, None] ** 2, SEA.hs).save(command[1])
    assert "does not rise with Hs" in wese.refuses(*command, "--method", "line")
    assert "--radar-frequency" in wese.refuses(*command, "--method", "barrick")
    assert not (tmp_path / "run").exists()


def test_another_method_is_saved_though_every_fit_of_wese_is_rejected(tmp_path):
    falling = Campaign(SEA.iq / SEA.hs[:, None] ** 2, SEA.hs, **RADAR)
    result = search(falling, grid=GRID, protocol="robust", method="best", out=tmp_path)
    assert result.summary["best"] is None
    assert result.best == {}
    assert result.summary["forward"]["skill"] > 0.5
    assert "WESE (no fit)" in (tmp_path / "report.html").read_text()


def test_a_keyword_that_is_given_wins():
    protocol = Protocol(holdout=20, scale=2, max_gap=3, method="line")
    kept = search(SEA, grid=GRID, protocol=protocol, compare=False).summary
    given = {"holdout": 0, "scale": 1.0, "max_gap": 6.0, "method": "wese"}
    changed = search(SEA, grid=GRID, protocol=protocol, compare=False, **given).summary
    for summary, wanted in ((kept, [20, 2, 3, "line"]), (changed, [*given.values()])):
        assert [(summary | summary["split"])[key] for key in given] == wanted


def test_a_protocol_gives_its_settled_values():
    def settled(protocol):
        return protocol.folds, protocol.ensemble, protocol.refit, protocol.method

    assert settled(Protocol()) == (1, 1, False, "wese")
    assert settled(Protocol("robust", ensemble=5, refit=None)) == (4, 5, True, "wese")
    assert settled(dataclasses.replace(Protocol(folds=2), name="robust")) == (2, 30, True, "wese")
    robust = Protocol("robust")
    assert settled(dataclasses.replace(robust, name="paper")) == (1, 1, False, "wese")
    assert settled(dataclasses.replace(robust, name="paper", folds=4)) == (4, 1, False, "wese")
    kept = dataclasses.replace(robust, refit=True, ensemble=30)
    assert settled(dataclasses.replace(kept, name="paper")) == (1, 30, True, "wese")
    assert Protocol(**dataclasses.asdict(Protocol("robust"))) == Protocol("robust", folds=4)
    with pytest.raises(WeseError, match="second-order"):
        Protocol(method="cubic")
