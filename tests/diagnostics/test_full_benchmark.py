"""The full benchmark's sizing, comparison and handling of failures. None of this is timed."""

import json
import os
import re
import shutil
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests import bare_node
from wese_gpu import Grid, search
from wese_gpu.cli import main
from wese_gpu.diagnostics import checkup
from wese_gpu.diagnostics.full import runner, searches, steps
from wese_gpu.diagnostics.full.agreement import compare_tables
from wese_gpu.diagnostics.processes import Measured, ProcessError, run_measured
from wese_gpu.diagnostics.timing import simulated

SMALL = ("--records", 40, "--samples", 32)


class InProcess:
    """Stands in for ``run_measured``. ``before`` sees each step's words, and may raise."""

    def __init__(self):
        self.ran, self.before, self.after = [], lambda words: None, lambda words: None

    def __call__(self, module, arguments, environment, **_):
        words = list(map(str, arguments))
        self.ran.append((words, environment))
        self.before(words)
        if module == "wese_gpu":
            result = CliRunner().invoke(main, ["search", "--no-report", *words[1:]])
            assert result.exit_code == 0, result.output
            self.after(words)
            return Measured(1.0, 10**8, None, "")
        given = json.loads(words[1])
        shortened = given | {"seconds": 1e-3} if "seconds" in given else given
        return Measured(1.0, 10**8, None, json.dumps(steps._STEPS[words[0]](**shortened)))


@pytest.fixture
def processes(monkeypatch):
    monkeypatch.setattr(runner, "run_measured", stand_in := InProcess())
    monkeypatch.setattr(searches, "_HOURS_IN_A_YEAR", 90)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    return stand_in


def full(wese, out, *words, code=0):
    said = wese("benchmark", "--full", "--out", out, "--minutes", 60, *words, code=code)
    return (
        json.loads((out / "benchmark.json").read_text()),
        (out / "benchmark.md").read_text(),
        said,
    )


def test_without_a_gpu_it_does_the_cpus_half_and_says_why(wese, processes, tmp_path):
    results, page, said = full(wese, tmp_path, *SMALL, "--backend", "cpu", "--threads", 3)
    assert results["ok"]
    assert [row["name"] for row in results["searches"]] == ["paper", "auto", "sweep", "auto-year"]
    assert [row["records"] for row in results["searches"]] == [40, 40, 40, 90]
    assert results["searches"][0]["fits"] == Grid(windows="8,16,32").size(32)[0]
    assert [row["threads"] for row in results["kernels"]["cpu"]["threads"]] == [1, 2, 3]
    assert {check["status"] for check in results["checks"] if check["backend"] == "cuda"} == {
        "skipped"
    }
    for text in (page, said.stdout):
        assert "No GPU was checked or timed: not asked for" in text
    assert "Simulated data" in page
    assert "matplotlib is not installed" in page
    cold = [variables for _, variables in processes.ran if "NUMBA_CACHE_DIR" in variables]
    for cache in ("NUMBA_CACHE_DIR", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH"):
        assert len({variables[cache] for variables in cold}) == 4
    assert "earlier benchmark" in wese.refuses("benchmark", "--full", "--out", tmp_path)


@pytest.mark.slow
def test_a_users_campaign_is_read_with_its_flags_and_searched_alone(
    wese, processes, campaign, tmp_path
):
    radar, buoy = tmp_path / "<b>|*.npy", tmp_path / "buoy.txt"
    np.save(radar, campaign.iq[:, :64])
    np.savetxt(buoy, campaign.hs[2:])
    reading = (radar, "--buoy", buoy, "--drop-records", "1:2", "--backend", "cpu")
    results, page, _ = full(wese, tmp_path / "out", *reading)
    assert [row["name"] for row in results["searches"]] == ["paper", "auto", "sweep"]
    assert results["data"]["records"] == 58
    assert processes.ran[-1][0][-1] == str(radar)
    assert r"\<b\>\|\*.npy" in page
    assert wese.json("benchmark", *reading, "--fits", 8)["records"] == 58


@pytest.mark.slow
def test_a_failed_step_is_recorded_and_the_rest_go_on(wese, processes, tmp_path):
    def crash(words):
        if "median" in "".join(words):
            raise ProcessError("it was killed by a signal", "```\nFatal Python error")

    processes.before = crash
    results, page, said = full(wese, tmp_path, *SMALL, "--backend", "cpu", code=1)
    assert not results["ok"]
    assert [row["name"] for row in results["searches"]] == ["paper", "auto", "auto-year"]
    assert "FAILED: Timing sweep on cpu." in said.stdout
    assert re.search(
        r"\n    \$ python -m wese_gpu search .*\n    ```\n    Fatal Python error", page
    )


def test_a_cut_run_keeps_what_it_had_and_is_not_ok(wese, processes, tmp_path):
    def interrupt(words):
        if "auto" in words:
            raise KeyboardInterrupt

    processes.before = interrupt
    results, page, _ = full(wese, tmp_path, *SMALL, "--backend", "cpu", code=130)
    assert [row["name"] for row in results["searches"]] == ["paper"]
    assert not results["ok"]
    assert "has not finished" in page


@pytest.mark.slow
def test_a_gpu_that_is_wrong_in_one_row_alone_fails(
    wese, processes, emulate, tmp_path, monkeypatch
):
    emulate()
    monkeypatch.setattr(checkup, "GPU_CHECKS", ())
    searches_for = searches.searches_for
    only_paper = lambda *given, **more: searches_for(*given, **more)[:1]  # noqa: E731
    monkeypatch.setattr("wese_gpu.diagnostics.full.benchmark.searches_for", only_paper)

    def spoil(words):
        if "cuda" in words:
            path = Path(words[words.index("--out") + 1], "results.parquet")
            table = pd.read_parquet(path)
            table.loc[table.rmse.last_valid_index(), "r"] += 3e-6
            table.to_parquet(path)

    processes.after = spoil
    results, page, _ = full(wese, tmp_path, "--records", 40, "--samples", 16, code=1)
    cpu, gpu = results["searches"]
    assert (cpu["differing_rows"], gpu["differing_rows"]) == (0, 1)
    assert gpu["disagreement"] == pytest.approx(3e-6, rel=0.01)
    assert "on the Gram path mixed" in page


@pytest.mark.slow
def test_with_no_time_it_still_checks_and_says_what_it_left_out(tmp_path):
    """This one runs real processes, from the bare tree, with the optional packages hidden."""
    words = ("benchmark", "--full", "--out", tmp_path / "out", "--minutes", 0, "--backend", "cpu")
    environment = bare_node.environment(tmp_path, hidden=bare_node.MAY_LACK)
    done = bare_node.python("-m", "wese_gpu", *words, *SMALL, "--json", environment=environment)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    assert [check["status"] for check in results["checks"]][:2] == ["ok", "ok"]
    assert "Timing paper on cpu: left out, for want of time." in results["thinned"]
    assert not results["searches"]


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (("--full",), "--out DIR"),
        (("--out", "x"), "belongs to --full"),
        (("--full", "--out", "x", "--fits", 9), "--minutes"),
        (("--buoy", "b.txt"), "Give its RADAR"),
        (("radar.npz", "--records", 50), "drop RADAR"),
        (
            ("--full", "--out", "x", "--records", 12, "--samples", 32),
            "cannot search these 12 records",
        ),
    ],
)
def test_flags_that_cannot_work_are_refused(wese, tmp_path, monkeypatch, words, remedy):
    monkeypatch.chdir(tmp_path)
    assert remedy in wese.refuses("benchmark", *words)
    assert not list(tmp_path.iterdir())


def estimator_with(pace):
    paces = {"paper": {"pace": pace}, "auto": {"pace": pace}}
    kernels = {"cpu": paces | {"threads": [{"fits_per_second": 1}, {"fits_per_second": 2}]}}
    return searches.Estimator(kernels, {"cpu": 3.0})


@pytest.fixture(scope="module")
def whole_searches():
    found = searches.searches_for(simulated(40, 4096), with_year=True)
    return [each if each.name == searches.YEAR else each._replace(records=335) for each in found]


@pytest.mark.parametrize("pace", [0.05, 0.5, 5, 50])
@pytest.mark.quick_cases
def test_the_searches_are_thinned_to_the_time_on_any_machine(whole_searches, pace):
    estimator, left, sized = estimator_with(pace), 250.0, []
    for place in range(len(whole_searches)):
        sized.append(estimator.size_next(whole_searches[place:], left))
        left -= estimator.seconds(sized[-1], "cpu")
    is_whole = [not each.thinned for each in sized]
    assert is_whole == [one == other for one, other in zip(sized, whole_searches, strict=True)]
    assert all(is_whole) == (pace <= 0.5)
    assert left >= 0 or pace == 50  # where even the thinnest are too slow, and are left out
    assert all(is_whole) or left < 125  # no more is thinned than has to be


def test_a_slow_search_makes_the_later_estimates_longer(whole_searches):
    estimator, (first, second) = estimator_with(0.5), whole_searches[:2]
    before = estimator.seconds(second, "cpu")
    estimator.learn(first, "cpu", 3 * estimator.seconds(first, "cpu"))
    assert estimator.seconds(second, "cpu") == pytest.approx(3 * before)


@pytest.fixture(scope="module")
def table(campaign, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    search(campaign, grid=Grid(windows=8, samples="64,128"), compare=False, report=False, out=out)
    return out / "results.parquet"


@pytest.mark.parametrize(
    ("column", "change", "differing"),
    [
        ("rmse", lambda rmse: rmse + 1e-7, 0),
        ("rmse", lambda rmse: rmse + 3e-6, 1),
        ("r", lambda r: np.nan, 1),
        ("status", lambda status: "rejected", 1),
        ("samples", lambda samples: 7, 1),
    ],
)
def test_every_kind_of_difference_between_two_tables_counts(
    table, tmp_path, column, change, differing
):
    rows = pd.read_parquet(table)
    best = rows.rmse.idxmin()
    rows.loc[best, column] = change(rows.loc[best, column])
    rows.to_parquet(tmp_path / "changed.parquet")
    assert compare_tables(tmp_path / "changed.parquet", table).differing_rows == differing


def test_a_table_that_lacks_a_row_differs(table, tmp_path):
    pd.read_parquet(table)[:-1].to_parquet(tmp_path / "short.parquet")
    assert compare_tables(tmp_path / "short.parquet", table).differing_rows > 0
    assert compare_tables(shutil.copy(table, tmp_path / "same.parquet"), table) == (0, 0, "")


def run_script(tmp_path, text, **how):
    (tmp_path / "script.py").write_text(text)
    path = os.pathsep.join([str(tmp_path), str(bare_node.ROOT)])
    return run_measured("script", ["word"], {"PYTHONPATH": path}, **how)


def test_a_process_reports_its_own_peak_and_not_its_parents(tmp_path):
    ballast = b"x" * 300_000_000
    measured = run_script(tmp_path, "import sys; len(b'x' * 100_000_000); print(sys.argv[1])")
    assert 100e6 < measured.peak_bytes < len(ballast)
    assert measured.printed == "word\n"


@pytest.mark.parametrize(
    ("text", "cause", "logged"),
    [
        ("raise KeyError('lost')", "status 1", "KeyError: 'lost'"),
        ("import os; os.abort()", "signal", 'script.py", line 1'),
    ],
)
def test_a_process_that_dies_leaves_its_traceback(tmp_path, text, cause, logged):
    with pytest.raises(ProcessError, match=cause) as error:
        run_script(tmp_path, text)
    assert logged in error.value.log


@pytest.mark.parametrize(("minutes", "listed_under"), [(60, "failures"), (1e-3, "thinned")])
def test_a_hang_is_a_failure_but_the_deadline_is_none(tmp_path, monkeypatch, minutes, listed_under):
    monkeypatch.setattr(runner, "_SPARE_SECONDS", 0.5)
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 0.1)
    monkeypatch.setattr(runner.Runner, "write", lambda self: None)
    monkeypatch.setattr(runner.Runner, "_elapsed", lambda self: 0)
    (tmp_path / "hanging.py").write_text("import time; time.sleep(600)")
    monkeypatch.syspath_prepend(tmp_path)
    results = {"minutes": minutes, "failures": [], "thinned": []}
    running = runner.Runner(results, tmp_path, tmp_path, perf_counter())
    with running.step("Waiting"):
        running.run("hanging", [], estimate=0)
    assert [key for key in ("failures", "thinned") if results[key]] == [listed_under]
