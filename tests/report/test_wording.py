"""What the terminal and a notebook say of a search."""

import re

import numpy as np
import pandas as pd
import pytest

import wese_gpu
from wese_gpu import Campaign, Grid, SearchResult, search, simulate
from wese_gpu.report import sentences

SEA = simulate(samples=256, hs=2 + np.sin(np.arange(120) / 4), seed=5)
TIME = np.datetime64("2020-01-01") + np.arange(120).astype("m8[h]")
SMALL = ("--windows", "8,16", "--samples", "128,256", "--smoothing", "1:3")
ONE = ("--representations", "Q", "--statistics", "var", "--windows", 16, "--samples", 256)


@pytest.fixture
def command(tmp_path):
    SEA.save(tmp_path / "sea.npz")
    return "search", tmp_path / "sea.npz", "--out", tmp_path / "run"


def test_the_terminal_leads_with_the_winner_once_and_keeps_its_tables_for_a_flag(wese, command):
    summary = wese.json(*command, *SMALL)
    brief, whole = (wese(*command, *SMALL, *flags).stdout for flags in ((), ("--tables",)))
    lines, name = brief.splitlines(), sentences.model_name(summary["best"])
    assert len(lines) == 4
    assert name in lines[0]
    assert brief.count(name) == 1
    assert f"RMSE {summary['best']['rmse']:.3f} m" in lines[1]
    assert whole.startswith("\n".join(lines[:3]))
    assert "Heinold" in whole
    page = re.sub("<img[^>]*>", "", (command[-1] / "report.html").read_text())
    assert not re.search(r"\d\.\d{4}|-0\.0+\b", whole.partition("Written")[0] + page)
    assert "in each window" in page
    assert "How much each setting matters" in page


def test_no_figure_is_minus_zero():
    assert [sentences.cell(-1e-5), sentences.signed_range(-1e-5, 1)] == [
        "0.000",
        "+0.000 to +1.000",
    ]


@pytest.mark.parametrize(("flags", "is_fair"), [(("5",), True), (("4,5",), False)])
def test_one_configuration_is_a_fair_test(wese, command, flags, is_fair):
    printed = wese(*command, *ONE, "--smoothing", *flags, "--tables").stdout
    for text in (printed, (command[-1] / "report.html").read_text()):
        assert ("Quote the selection score" in text) == is_fair != ("optimistic" in text)


def test_under_auto_the_forward_score_is_that_of_the_choice(wese, command):
    assert "The choice among methods: RMSE" in wese(*command, *SMALL, "--protocol", "auto").stdout


def test_a_method_that_scores_less_and_is_passed_over_is_named():
    rows = [
        {"name": name, "method": name.title(), "forward_rmse": rmse}
        for name, rmse in (("line", 0.1), ("bands", 0.2))
    ]
    summary = {"forward": {"rmse": 0.2}, "comparison": rows, "method_asked": "best"}
    assert "Line scores less, 0.100 m" in sentences.passed_over(summary | {"method": "bands"})
    assert not sentences.passed_over(summary | {"method": "line"})


def test_a_notebook_gets_the_winner_and_each_warning_once_with_no_flags(tmp_path, caplog):
    unrelated = Campaign(np.random.default_rng(0).permutation(SEA.iq), SEA.hs)
    grid = Grid(windows=(8, 16), samples=128)
    result = search(unrelated, grid=grid, out=tmp_path, report=False)
    fresh, loaded = result._repr_html_(), SearchResult.load(tmp_path)._repr_html_()
    assert "no skill" in caplog.text
    assert "no skill" not in fresh
    assert "no skill" in loaded
    assert sentences.model_name(result.best) in fresh
    assert not re.search("--[a-z]", caplog.text + fresh + loaded)


def test_a_comparison_names_its_runs_without_the_folder_that_they_share(tmp_path):
    for name in ("line", "wese"):
        search(
            SEA, grid=Grid(windows=8, samples=64), method=name, out=tmp_path / name, report=False
        )
    compared = wese_gpu.compare([tmp_path / "line", tmp_path / "wese"])
    assert "RMSE of line and wese" in compared._repr_html_()
    assert str(tmp_path) not in compared._repr_html_() + repr(compared)


@pytest.mark.parametrize("time", [TIME, None], ids=["timed", "untimed"])
@pytest.mark.quick_cases
def test_predict_says_how_many_scored_hours_are_the_models_own(wese, command, tmp_path, time):
    Campaign(SEA.iq, SEA.hs, time).save(command[1])
    wese(*command, *SMALL, "--holdout", 30, "--no-report")

    def scored(iq, part):
        Campaign(iq[part], SEA.hs[part], None if time is None else time[part]).save(command[1])
        words = ("predict", command[-1], command[1], "--buoy", command[1], "--overwrite")
        words += ("--out", tmp_path / "hs.csv")
        return wese.json(*words), wese(*words).stderr

    found, said = scored(SEA.iq, slice(None))
    assert found["own_records"] == 90
    assert "90 of the 120" in said
    errors = (pd.read_csv(tmp_path / "hs.csv").hs - SEA.hs)[90:]
    assert found["new"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert scored(SEA.iq, slice(70, None))[0]["own_records"] == 20
    for iq, part in ((SEA.iq, slice(90, None)), (1.01 * SEA.iq, slice(None))):
        found, said = scored(iq, part)
        assert found["own_records"] == 0
        assert "training hours" not in said
