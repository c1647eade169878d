import json
import re
import signal
import sys
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from wese_gpu import Campaign, Grid, search
from wese_gpu.report import drawing_process, figures
from wese_gpu.report.timeline import panels_of

GRID = Grid(windows=(8, 16), samples="32:128:32", smoothing="1:6")


@pytest.mark.renders
def test_the_report_stands_alone(campaign, tmp_path):
    named = Campaign(
        campaign.iq, campaign.hs, campaign.time, source="<script>alert(1)</script>.npz"
    )
    result = search(named, grid=GRID, holdout=10, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="([a-z]*):?', page) == ["data"] * 6
    assert f"{result.best['rmse']:.3f}" in page
    assert "Linear ordered statistics" in page
    assert len(list(tmp_path.glob("figures/*.p[nd][gf]"))) == 12


def test_without_matplotlib_the_report_has_its_tables(campaign, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    search(campaign, grid=GRID, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<table>" in page
    assert "[report]" in page
    assert json.loads((tmp_path / "summary.json").read_text())["best"]


@pytest.mark.parametrize("trouble", [None, signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.quick_cases
@pytest.mark.renders
def test_the_helper_draws_or_else_this_process_does(campaign, tmp_path, monkeypatch, trouble):
    search(campaign, grid=GRID, out=tmp_path / "here")
    drawn_here, draw = [], figures.draw
    monkeypatch.setattr(figures, "draw", lambda shown: drawn_here.append(shown) or draw(shown))
    monkeypatch.setattr(drawing_process, "_PATIENCE", 0.5 if trouble else 300)
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.delitem(sys.modules, "matplotlib")
            stack.enter_context(drawing_process.helper_ready)
        (helper,) = drawing_process._ready
        if trouble:
            helper.send_signal(trouble)
        search(campaign, grid=GRID, out=tmp_path / "helped")
    assert bool(drawn_here) == bool(trouble)
    assert helper.returncode is not None
    for file in (tmp_path / "here/figures").glob("*.png"):
        helped = tmp_path / "helped/figures" / file.name
        np.testing.assert_allclose(imread(helped), imread(file), atol=0.01)
        assert helped.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_two_seasons_are_reported_as_the_saved_models(wese, saturating, tmp_path):
    time = np.datetime64("2021-01-04T00") + np.arange(160) + 4000 * (np.arange(160) >= 90)
    iq = saturating.iq.copy()
    iq[30] = 0
    np.savez(tmp_path / "radar.npz", iq=iq, time=time, **saturating.stated())
    pd.DataFrame({"time": time, "hs": saturating.hs}).drop([5, 6]).to_csv(tmp_path / "buoy.csv")
    small = ("--windows", 16, "--samples", 512, "--protocol", "auto", "--out", tmp_path / "run")
    summary = wese.json("search", tmp_path / "radar.npz", "--buoy", tmp_path / "buoy.csv", *small)
    page = (tmp_path / "run/report.html").read_text()
    headline = re.search(r'class="figure">(.*?)<', page)[1]
    assert headline.startswith("The choice among methods")
    assert not re.search(r"\.\d{4}", headline)
    for fact in ("2021-01-04 00:00 to 2021-06-26 07:00", "13.385 MHz", "3 of 160 were dropped"):
        assert fact in page
    assert "no valid Hs within" in page
    assert "bad: dead" in page
    assert "site saturates" in page
    assert page.index("by class of Hs") < page.index("<details>") < page.index("WESE&#x27;s best")
    classes = summary["forward"]["by_class"]
    squares = sum(each["records"] * each["rmse"] ** 2 for each in classes)
    assert squares / summary["forward"]["records"] == pytest.approx(summary["forward"]["rmse"] ** 2)
    assert panels_of(time, np.isin(np.arange(160), (0, 90))) == [slice(0, 90), slice(90, 160)]


def test_a_result_shows_itself(campaign):
    result = search(campaign, grid=GRID, method="line")
    assert "Line in the standard deviation" in repr(result)
    assert "RMSE" in repr(result)
    assert "<table>" in result._repr_html_()


def test_the_help_is_in_groups_with_an_example(wese):
    text = wese("search", "--help").stdout
    assert (
        text.index("wese search radar.zip") < text.index("WESE's grid:") < text.index("--windows")
    )
    assert "--protocol auto" in wese("--help").stdout
