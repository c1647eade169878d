"""The axes that vary the paper's steps, and the ablation that they give."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.core.backends.hard_cases import plain
from wese_gpu import WESE, Campaign, Grid, Scorer, WeseError, compare, search, simulate
from wese_gpu.core import equations

BASE = {"representations": "envelope", "statistics": "var", "windows": (8, 16), "smoothing": "1:2"}
STEPS = {
    "starts": (0, 40),
    "ranks": "all,10",
    "compensations": "quadratic,full,none",
    "orderings": "sorted,none",
    "intercepts": "no,yes",
}
COLUMNS = ["start", "ranks", "compensation", "ordering", "intercept"]


@pytest.mark.quick_cases("cpu")
def test_every_row_is_the_score_of_its_own_model(choice, campaign, caplog):
    grid = Grid(**BASE | {"windows": 8}, **STEPS, samples=(60, 88, 89))
    result = search(campaign, grid=grid, train=40, backend=choice.name, compare=False)
    table = result.table
    assert (len(table) // 2, len(table)) == grid.size(128) == (24 * 5, 24 * 10)
    assert table.groupby("start").samples.max().to_dict() == {0: 89, 40: 88}
    assert list(table.columns[4:9]) == COLUMNS
    assert table.intercept.dtype == bool
    assert result.best == table.loc[table.rmse.idxmin()].to_dict()
    assert result.summary["svd_fits"] == 0
    for row in table[table.status == "ok"][1::2].itertuples():
        model = WESE.from_row(row).fit(campaign.iq[:40], campaign.hs[:40])
        rmse = equations.rmse(model.predict(campaign.iq[40:]), campaign.hs[40:])
        assert row.rmse == pytest.approx(rmse, abs=1e-6, rel=1e-6), row
    assert table[table.compensation == "none"].rmse.notna().all()
    with Scorer(campaign, train=40) as scorer:
        for request in (grid, table):
            pd.testing.assert_frame_equal(scorer.score(request), table, atol=1e-6, rtol=1e-6)


def test_a_table_has_the_columns_of_the_variants_that_are_used(campaign):
    def columns(table):
        return [column for column in COLUMNS if column in table]

    result = search(campaign, grid=Grid(**BASE, samples=64, ranks=5, starts=0), compare=False)
    assert columns(result.table) == columns(result.best) == ["ranks"]
    assert result.summary["ablation"] is None
    assert "the first 5 ranks" in repr(result)
    with Scorer(campaign) as scorer:
        table = scorer.score([{"start": 28}, {"intercept": np.True_}])
        assert columns(table) == ["start", "intercept"]
        assert list(table.samples) == [100, 128]
        with pytest.raises(WeseError, match="100 samples from start 28"):
            scorer.score([{"start": 28, "samples": 101}])
        with pytest.raises(WeseError, match="Did you mean 'ranks'"):
            scorer.score(table.assign(rank=3))


def test_starts_that_leave_no_room(campaign, caplog):
    grid = Grid(**BASE | {"windows": (8, 100)}, starts=(100, 125))
    table = search(campaign, grid=grid, compare=False).table
    assert set(zip(table.window, table.start, strict=True)) == {(8, 100)}
    assert len(table) == grid.size(128)[1] == 22
    assert " starts 125: no fit" in caplog.text
    with pytest.raises(WeseError, match=r"empty.*starts=100"):
        search(campaign, grid=Grid(**BASE, starts=100, samples=64))


def test_optuna_reaches_every_variant_and_continues(campaign, tmp_path):
    grid = Grid(**BASE | {"windows": 8}, **STEPS, samples=(60, 100))
    settings = {"grid": grid, "compare": False, "report": False}
    whole = search(campaign, **settings).table
    for budget, resumed in ((30, 0), (72, 30)):
        result = search(campaign, strategy="optuna", budget=budget, out=tmp_path, **settings)
        assert result.summary["resumed_fits"] == resumed
    pd.testing.assert_frame_equal(result.table, whole, atol=1e-6)


def test_a_folder_is_refused_for_other_steps(wese, native, tmp_path):
    command = ("search", native, "--out", tmp_path / "run", "--windows", 8, "--samples", 64)
    wese(*command, "--no-report")
    assert "--ranks (all there, all,9 now)" in wese.refuses(*command, "--ranks", "9,all")
    said = wese(*command, "--intercepts", "yes,no", "--overwrite", "--tables").stdout
    assert "An intercept" in said
    assert "Ablation" in (tmp_path / "run/report.html").read_text()
    assert "--intercepts (no,yes there, no now)" in wese.refuses(*command)
    assert json.loads((tmp_path / "run/run.json").read_text())["format_version"] == 7
    for flag in ("--starts=-1", "--ranks=some", "--compensations=cubic", "--intercepts=1"):
        assert flag.partition("=")[0] in wese.refuses(*command, flag)


@pytest.mark.parametrize(
    ("protocol", "hours"),
    [
        ({}, "selection"),
        ({"holdout": 12}, "holdout"),
        ({"folds": 3, "ensemble": 2, "refit": True}, "independent"),
    ],
)
@pytest.mark.quick_cases
def test_an_ablation_is_what_compare_gives_for_searches_of_each_variant(tmp_path, protocol, hours):
    campaign, axes = Campaign(*plain(80, 128)), BASE | {"samples": (64, 88), "ridge": 1e-3}

    def run(name, **steps):
        settings = {"out": tmp_path / name, "compare": False, "report": False, **protocol}
        return search(campaign, grid=Grid(**axes, **steps), **settings)

    baseline, *rows = run("all", **STEPS).summary["ablation"]
    assert baseline["best"]["rmse"] == pytest.approx(run("paper").best["rmse"])
    assert [row["axis"] for row in rows] == [*COLUMNS[:3], *COLUMNS[2:]]
    for number, row in enumerate(rows):
        axis = row["axis"].removesuffix("s") + "s"
        alone = run(str(number), **{axis: row["variant"][row["axis"]]})
        assert row["best"]["rmse"] == pytest.approx(alone.best["rmse"])
        (pair,) = compare([alone.folder, tmp_path / "paper"]).summary["pairs"]
        assert row["paired"]["hours"] == pair["hours"] == hours
        for key in ("records", "rmse", "difference", "interval"):
            assert row["paired"][key] == pytest.approx(pair[key], abs=1e-6)


def test_an_ablation_without_the_papers_steps_or_without_any_fit(campaign, tmp_path):
    axes = BASE | {"samples": 64, "starts": (0, 100), "ranks": "2:40:2"}
    ablation = search(campaign, grid=Grid(**axes), out=tmp_path, compare=False).summary["ablation"]
    assert ablation[0]["variant"]["ranks"] == 2
    assert len(ablation) == 1 + 1 + 12
    assert (ablation[1]["fits"], ablation[1]["best"], ablation[1]["paired"]) == (0, None, None)
    assert "No fit was scored" in (tmp_path / "report.html").read_text()


def test_campaigns_are_compared_whichever_variants_their_runs_have(tmp_path):
    tables = []
    for seed, steps in enumerate(
        [{}, {"ranks": "all,9"}, {"ranks": "all,9", "intercepts": "no,yes"}]
    ):
        settings = {"out": tmp_path / str(seed), "compare": False, "report": False}
        grid = Grid(**BASE, samples=(64, 88), **steps)
        tables.append(search(simulate(60, 128, seed=seed), grid=grid, **settings).table)
    found = compare(sorted(tmp_path.iterdir()), out=tmp_path / "page").summary
    assert (found["best"]["ranks"], found["best"]["intercept"]) == (0, False)
    assert found["best"]["configurations"] == len(tables[0])
    for entry, table in zip(found["left_out"][1:], tables[1:], strict=True):
        settings = {key: value for key, value in entry["configuration"].items() if key in table}
        assert entry["rmse"] == pytest.approx(table.merge(pd.DataFrame([settings])).rmse.item())


def test_an_ablation_under_optuna_has_intervals_only_if_every_fit_was_scored(wese, tmp_path):
    sea = simulate(90, 128, seed=1)
    grid = Grid(representations="Q", statistics="var", windows=8, samples="8:128:4", ranks="0,5000")

    def sampled(budget):
        settings = {"strategy": "optuna", "budget": budget, "holdout": 30, "compare": False}
        return search(sea, grid=grid, out=tmp_path / str(budget), **settings).summary["ablation"][1]

    assert sampled(20)["paired"]["interval"] is None
    assert "other fits" in (tmp_path / "20/report.html").read_text()
    np.testing.assert_allclose(sampled(62)["paired"]["interval"], 0, atol=1e-9)
    wese("export", tmp_path / "20", "--out", tmp_path / "paper")
    assert pd.read_csv(tmp_path / "paper/ablation.csv").interval_low.isna().all()
    assert "There are no intervals" in (tmp_path / "paper/ablation.tex").read_text()


def test_an_earlier_releases_intervals_under_optuna_are_not_exported(wese, tmp_path):
    grid = Grid(**BASE, samples="16:128:4", ranks="0,5000")
    search(simulate(90, 128, seed=1), grid=grid, strategy="optuna", budget=20, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    for row in summary["ablation"]:
        row.pop("sampled", None)
        row["paired"]["interval"] = [0.1, 0.2]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    wese("export", tmp_path, "--out", tmp_path / "paper")
    assert pd.read_csv(tmp_path / "paper/ablation.csv").interval_low.isna().all()
