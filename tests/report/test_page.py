import json
import re
import sys

from wese_gpu import Campaign, Grid, search

GRID = Grid(windows=(8, 16), samples="32:128:32", smoothing="1:6")


def test_the_report_stands_alone(campaign, tmp_path):
    named = Campaign(
        campaign.iq, campaign.hs, campaign.time, source="<script>alert(1)</script>.npz"
    )
    result = search(named, grid=GRID, holdout=10, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="([a-z]*):?', page) == ["data"] * 5
    assert f"{result.best['rmse']:.4f}" in page and "Linear ordered statistics" in page
    assert len(list(tmp_path.glob("figures/*.p[nd][gf]"))) == 10


def test_without_matplotlib_the_report_has_its_tables(campaign, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    search(campaign, grid=GRID, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<table>" in page and "[report]" in page
    assert json.loads((tmp_path / "summary.json").read_text())["best"]
