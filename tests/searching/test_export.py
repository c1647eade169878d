"""``wese export``: a run folder's tables and figures for a manuscript."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import wese_gpu
from wese_gpu import Grid, SearchResult, search, simulate
from wese_gpu.report import figures, latex, plotted
from wese_gpu.report.sheet import Sheet
from wese_gpu.searching.outputs import figure_data
from wese_gpu.searching.outputs.landscape import landscape_of
from wese_gpu.utils.process import drawing

SEA = simulate(samples=256, hs=2 + np.sin(np.arange(120) / 4), seed=5)
GRID = Grid(windows=(8, 16), samples="64:256:64", smoothing="1:4")
FIGURES = ("series", "scatter", "smoothing", "landscape")
RELEASED = Path(__file__).parents[1] / "released"
NAME = "=p_90 & 5% [σ--\\{$^~é波"  # noqa: RUF001


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return search(SEA, grid=GRID, holdout=24, report=False, out=tmp_path_factory.mktemp("run"))


def inches(pdf):
    return float(re.search(rb"/MediaBox \[ ?0 0 ([\d.]+)", pdf.read_bytes())[1]) / 72


def test_table_one_is_the_best_of_each_pair(wese, run, tmp_path):
    wese("export", run.folder, "--out", tmp_path)
    best, table = pd.read_csv(tmp_path / "best.csv"), run.table
    assert list(best.columns) == list(table.columns)
    assert len(best) == 9
    winners = table.dropna(subset="rmse").groupby(["statistic", "representation"]).rmse.idxmin()
    expected, found = (
        each.sort_values("rmse", ignore_index=True)
        for each in (table.loc[winners], best[best.status == "ok"])
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    tex = (tmp_path / "best.tex").read_text()
    assert f"& {run.best['rmse']:.3f} &" in tex  # which is optimistic, and so is not in bold
    assert f"\\textbf{{{run.summary['holdout']['rmse']:.3f}}}" in tex
    assert "\\toprule" in tex


@pytest.mark.parametrize("settings", [{"holdout": 24}, {"folds": 3, "train": 40}, {}])
@pytest.mark.quick_cases
def test_table_two_has_what_compare_gives(wese, tmp_path, settings):
    ours = search(SEA, grid=GRID, report=False, out=tmp_path / "wese", **settings)
    line = search(SEA, grid=GRID, report=False, out=tmp_path / "line", method="line", **settings)
    (pair,) = wese_gpu.compare([line.folder, ours.folder]).summary["pairs"]
    wese("export", ours.folder, "--out", tmp_path / "paper")
    rows = pd.read_csv(tmp_path / "paper/methods.csv").set_index("name")
    saved, other = (each.summary["headline"]["rmse"] for each in (ours, line))
    assert list(rows.index[rows.saved]) == ["wese"]
    assert rows.rmse["wese"] == pytest.approx(saved)
    found = rows.loc["line", ["rmse", "reduction_percent", "interval_low", "interval_high"]]
    assert list(found) == pytest.approx([other, 100 * (1 - saved / other), *pair["interval"]])
    others = rows[~rows.saved].dropna(subset="rmse")
    np.testing.assert_allclose(others.difference, others.rmse - saved, atol=1e-9)


@pytest.mark.parametrize(("flags", "width"), [((), 3.5), (("--width", 7.16), 7.16)])
@pytest.mark.renders
@pytest.mark.quick_cases
def test_the_figures_have_the_width_that_is_asked_for(wese, run, tmp_path, flags, width):
    wese("export", run.folder, "--out", tmp_path, *flags)
    assert [inches(tmp_path / f"{name}.pdf") for name in FIGURES] == pytest.approx([width] * 4)


def test_the_figures_show_the_scored_hours_and_the_fitted_line_in_type_of_8_points(run):
    series = figure_data.series(run.summary, run.predictions, with_training=False)
    np.testing.assert_array_equal(series.buoy, SEA.hs[run.summary["split"]["train"] :])
    scatter = figure_data.scatter(run.summary, run.predictions)
    assert scatter.fitted[1:] == pytest.approx(np.polyfit(*scatter.parts["holdout"], 1))
    curve = figure_data.by_smoothing(run.summary, run.predictions).rmse["average"]
    fit = {key: run.best[key] for key in ("representation", "statistic", "window", "samples")}
    rows = run.table[(run.table[list(fit)] == pd.Series(fit)).all(axis=1)]
    np.testing.assert_allclose(curve, rows.rmse, atol=1e-6)
    with figures.drawing(Sheet(3.5).points):
        texts = figures.series(series, Sheet(3.5)).findobj(Text)
    assert {text.get_fontsize() for text in texts if text.get_text()} == {8}


def test_the_landscape_is_that_of_the_whole_table(run):
    with (run.folder / "results.parquet").open("rb") as file:
        found, table = landscape_of(file), run.table
    assert found.ten_best == table.nsmallest(10, "rmse").to_dict("records")
    np.testing.assert_allclose(
        found.region.rmse, table.pivot_table("rmse", "window", "samples", "min")
    )
    assert len(found.axes) == 5
    for axis in found.axes:
        costs = table.groupby(axis.setting).rmse.min().dropna() - table.rmse.min()
        others = costs.drop(costs.idxmin())
        assert axis[1:] == pytest.approx((len(costs), costs.idxmin(), others.median(), costs.max()))


@pytest.fixture
def with_ablation(wese, tmp_path):
    wese_gpu.register_statistic(NAME, np.ptp)
    grid = Grid(statistics=[NAME], windows=8, samples=64, ranks="all,8", smoothing=1)
    result = search(SEA, grid=grid, holdout=24, report=False, out=tmp_path / "run")
    wese("export", tmp_path / "run", "--out", tmp_path / "paper")
    return result.summary["ablation"], tmp_path / "paper"


def test_an_ablation_is_exported_and_a_registered_name_stays_text(with_ablation):
    ablation, paper = with_ablation
    rows = pd.read_csv(paper / "ablation.csv")
    assert list(rows.steps) == ["The paper's steps", "The first 8 ranks"]
    assert [rows.interval_low[1], rows.interval_high[1]] == ablation[1]["paired"]["interval"]
    for name in ("best", "ablation", "ten-best"):
        assert set(pd.read_csv(paper / f"{name}.csv").statistic) == {f"'{NAME}"}
    assert latex.escaped("a_b & 5% \\x") == r"a\_b \& 5\% \textbackslash{}x"
    assert latex.escaped(NAME) in (paper / "best.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_every_table_compiles(with_ablation):
    _, paper = with_ablation
    inputs = "".join(f"\\input{{{path.name}}}" for path in paper.glob("*.tex"))
    page = f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}{inputs}"
    (paper / "page.ltx").write_text(page + "\\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page.ltx"]
    done = subprocess.run(command, cwd=paper, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_another_searchs_leftovers_are_pointed_out(wese, run, with_ablation):
    assert "ablation.csv" in wese("export", run.folder, "--out", with_ablation[1]).stderr


@pytest.mark.parametrize(
    "folder",
    sorted(RELEASED.glob("*/*/summary.json")),
    ids=lambda path: "-".join(path.parts[-3:-1]),
)
@pytest.mark.quick_cases
def test_an_earlier_releases_folder_is_exported_and_told_what_it_lacks(wese, tmp_path, folder):
    said = wese("export", folder.parent, "--out", tmp_path).stderr
    assert ("paired intervals" in said) == (folder.parts[-3] < "v5")
    rows = pd.read_csv(tmp_path / "methods.csv")
    runpy.run_path(str(RELEASED / "definitions.py"))  # some models need them; the export did not
    expected = SearchResult.load(folder.parent).summary["holdout"]["rmse"]
    assert rows.rmse[rows.saved].item() == pytest.approx(expected)
    assert rows.reduction_percent.notna().any()
    assert (tmp_path / "series.pdf").exists()


def test_a_search_with_no_other_methods_or_no_fit_of_wese(wese, tmp_path):
    falling = wese_gpu.Campaign(SEA.iq / SEA.hs[:, None] ** 2, SEA.hs)
    grid = Grid(representations="envelope", windows=8, samples=64)
    search(falling, grid=grid, method="ordered", compare=False, out=tmp_path / "run")
    assert "--no-compare" in wese("export", tmp_path / "run", "--out", tmp_path).stderr
    assert set(pd.read_csv(tmp_path / "best.csv").status) == {"rejected"}
    assert list(pd.read_csv(tmp_path / "methods.csv").name) == ["ordered"]


def test_without_matplotlib_the_tables_are_written(wese, run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[report]" in wese("export", run.folder, "--out", tmp_path).stderr
    assert (tmp_path / "best.tex").exists()
    assert not list(tmp_path.glob("*.pdf"))


def test_what_is_no_finished_search_is_refused(wese, run, native, tmp_path):
    out = ("--out", tmp_path / "paper")
    assert "no finished search" in wese.refuses("export", tmp_path / "none", *out)
    assert "--width" in wese.refuses("export", run.folder, *out, "--width", 89)
    wese("search", native, "--windows", 8, "--shard", "1/2", "--out", tmp_path / "shard")
    assert "shard" in wese.refuses("export", tmp_path / "shard", *out).replace(str(tmp_path), "")
    changed = shutil.copytree(run.folder, tmp_path / "changed")
    (changed / "summary.json").write_text(json.dumps(run.summary | {"pairs": 3}))
    assert "has been changed" in wese.refuses("export", changed, *out)
    (changed / "results.parquet").write_text("no table")
    assert "results.parquet" in wese.refuses("export", changed, *out)
    assert not (tmp_path / "paper").exists()


def test_every_table_says_which_score_it_shows_and_what_was_fixed(wese, tmp_path):
    grid = Grid(statistics="var", windows="8,16", steps=4, samples=128, ridge=1e-3, ranks="all,9")
    summary = search(simulate(90, 128), grid=grid, holdout=30, out=tmp_path, report=False).summary
    wese("export", tmp_path, "--out", tmp_path / "paper")
    texts = {path.stem: path.read_text() for path in (tmp_path / "paper").glob("*.tex")}
    assert set(texts) == {"best", "methods", "ablation", "ten-best", "axes"}
    for name, text in texts.items():
        assert "statistic var; D 4; M 128; ridge 0.001." in text, name
        assert re.search("[Hh]oldout", text), name
    for name in ("best", "ten-best", "axes"):
        assert f"holdout RMSE of {summary['holdout']['rmse']:.3f} m" in texts[name]

    by_class = pd.read_csv(tmp_path / "paper/methods-by-class.csv").groupby("method")
    expected = pd.DataFrame(summary["holdout"]["by_class"])
    np.testing.assert_allclose(
        by_class.get_group("WESE")[["rmse", "bias"]], expected[["rmse", "bias"]]
    )
    assert (by_class.records.sum() == 30).all()
    assert "tab:methods-by-class" in texts["methods"]

    table = pd.read_parquet(tmp_path / "results.parquet")
    costs = pd.read_csv(tmp_path / "paper/axes.csv").set_index("setting").median_cost
    assert costs["window"] == pytest.approx(np.ptp(table.groupby("window").rmse.min()))
    with (tmp_path / "results.parquet").open("rb") as file:
        shown = {each.heading: each for each in landscape_of(file).profiles.each}
    assert shown["Ranks"].values == ["all", "9"]
    np.testing.assert_allclose(shown["W"].rmse, table.groupby("smoothing").rmse.min())


@pytest.mark.parametrize("width", [None, 2.5, 3.5])
def test_the_scatter_plot_states_its_score_and_its_legend_hides_no_point(run, width):
    result = SearchResult.load(run.folder)
    quoted = result.summary["headline"]
    with drawing(Sheet(width).points):
        figure = figures.scatter(
            figure_data.scatter(result.summary, result.predictions), Sheet(width)
        )
        figure.draw_without_rendering()
        assert not figure.legends[0].get_window_extent().overlaps(figure.axes[0].get_tightbbox())
    figures_stated = (
        f"N = {quoted['records']}, RMSE = {quoted['rmse']:.3f} m, r = {quoted['r']:.3f}"
    )
    assert figures_stated in figure.get_suptitle()


def test_a_date_axis_names_its_first_month():
    hours = np.datetime64("2021-07-17T00") + np.arange(24 * 30)
    hs = np.ones(len(hours))
    shown = plotted.Series("WESE", hours, hours == hours[0], hs, hs, hs, (hs, hs), None, (0, 99))
    texts = [text.get_text() for text in figures.series(shown, Sheet(3.5)).findobj(Text)]
    assert "Time (UTC), 17 Jul to 15 Aug 2021" in texts


def test_a_comparison_of_shared_hours_is_exported(wese, campaign, tmp_path):
    runs = [tmp_path / name for name in ("=one", "other_run")]
    for run, window in zip(runs, (8, 16), strict=True):
        search(campaign, grid=Grid(windows=window, samples=128), holdout=15, out=run, report=False)
    (pair,) = wese.json("compare", *runs, "--out", tmp_path / "compared")["pairs"]
    first = pd.read_csv(tmp_path / "compared/compare-pairs.csv").iloc[0]
    assert (first.run, first.hours, first.records) == ("'=one", "holdout", 15)
    assert first.difference == pytest.approx(pair["difference"])
    assert "other\\_run" in (tmp_path / "compared/compare-pairs.tex").read_text()
