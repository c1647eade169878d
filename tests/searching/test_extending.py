"""``--from``: a search that takes other runs' scores ends as an unbroken one would."""

import logging

import numpy as np
import pytest

from tests.processes import advised, snapshot, stop_at
from wese_gpu import Campaign, Grid, WeseError, register_statistic, search, simulate
from wese_gpu.core.backends.cpu.backend import CpuBackend
from wese_gpu.searching.store import results_table

SEA = simulate(hs=2 + 1.5 * np.sin(np.arange(90) / 3), samples=128, seed=2)
NARROW = {"windows": (8, 16), "samples": "32:128:32", "ridge": (0, 1e-3), "smoothing": "1:4"}
FOLDED = {"folds": 3, "ensemble": 5, "refit": True}
TIMES = {"seconds", "scoring", "resumed_fits"}


def run(axes=None, data=SEA, **settings):
    grid = Grid(**NARROW | (axes or {}))
    return search(data, grid=grid, report=False, compare=False, backend="cpu", **settings)


def assert_same(ours, unbroken):
    assert ours.table.equals(unbroken.table)
    assert ours.predictions.equals(unbroken.predictions)
    assert {key for key, value in unbroken.summary.items() if ours.summary[key] != value} <= TIMES


def shared_fits(one, other):
    keys = ["representation", "statistic", "window", "step", "samples", "ridge"]
    return len(one.table[keys].drop_duplicates().merge(other.table[keys].drop_duplicates()))


@pytest.mark.parametrize("protocol", [{}, FOLDED], ids=["paper", "folds"])
@pytest.mark.parametrize(
    "axes",
    [
        {"windows": (4, 16, 32)},
        {"samples": "16:128:8", "ridge": (1e-4, 1e-3, 1e-2), "steps": (2, 3)},
        {"samples": None, "statistics": "var,median", "representations": "Q,I"},
        {"samples": 64, "ridge": 1e-3},
    ],
    ids=["windows", "M and ridges", "names", "narrower"],
)
@pytest.mark.quick_cases
def test_another_grid_takes_the_fits_that_it_shares(tmp_path, monkeypatch, axes, protocol):
    monkeypatch.setattr(results_table, "GROUP_ROWS", 100)
    first = run(out=tmp_path / "first", **protocol)
    before = snapshot(tmp_path / "first")
    wider = run(axes, out=tmp_path / "wider", from_runs=tmp_path / "first", **protocol)
    assert_same(wider, run(axes, **protocol))
    assert wider.summary["resumed_fits"] == shared_fits(first, wider) > 0
    assert sum(each["fits"] for each in wider.summary["scoring"]) == wider.summary["fits"]
    assert snapshot(tmp_path / "first") == before
    alone = run(axes, out=tmp_path / "wider", **protocol).summary  # it no longer needs its source
    assert alone["resumed_fits"] == alone["fits"]
    assert alone["seconds"] == wider.summary["seconds"]


def test_what_is_taken_is_not_scored(tmp_path, monkeypatch):
    run(out=tmp_path)
    scored, score = [], CpuBackend._score
    monkeypatch.setattr(CpuBackend, "compile", lambda _: None)
    monkeypatch.setattr(CpuBackend, "_score", lambda *a: scored.append(a[1]) or score(*a))
    run({"ridge": (0, 1e-3, 1e-2)}, from_runs=tmp_path)
    assert {batch.ridges for batch in scored} == {(1e-2,)}


def test_variants_are_taken_and_so_is_the_papers_among_them(tmp_path):
    axes = {"statistics": "var", "ranks": "all,5", "intercepts": "no,yes", "starts": (0, 40)}
    first = run(axes, out=tmp_path / "first")
    wider = run(axes | {"ranks": "all,5,9"}, from_runs=[tmp_path / "first"])
    assert wider.summary["resumed_fits"] == first.summary["fits"]
    assert_same(wider, run(axes | {"ranks": "all,5,9"}))
    papers = run({"statistics": "var"}, from_runs=tmp_path / "first")
    assert papers.summary["resumed_fits"] == papers.summary["fits"]
    assert_same(papers, run({"statistics": "var"}))


def test_a_folder_of_runs_that_overlap_were_stopped_or_were_sampled(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "stopped", progress=stop_at(40), threads=1, **FOLDED)
    parts = [
        run({"representations": "I,envelope", "windows": 8}, out=tmp_path / "part", **FOLDED),
        run(out=tmp_path / "sampled", strategy="optuna", budget=50, **FOLDED),
    ]
    (tmp_path / "slurm-1.out").write_text("a log")
    joined = run(out=tmp_path / "joined", from_runs=tmp_path, **FOLDED)
    assert_same(joined, run(**FOLDED))
    keys = ["representation", "statistic", "window", "samples", "ridge"]
    tables = [joined.table[: 40 * 4], *(part.table for part in parts)]
    held = {tuple(row) for table in tables for row in table[keys].to_numpy().tolist()}
    assert joined.summary["resumed_fits"] == len(held) < joined.summary["fits"]


def test_a_sampled_search_takes_them_too(tmp_path):
    run({"windows": 8}, out=tmp_path, **FOLDED)
    settings = {"strategy": "optuna", "budget": 60, **FOLDED}
    sampled = run(from_runs=tmp_path, **settings)
    assert_same(sampled, run(**settings))
    assert sampled.summary["resumed_fits"] == (sampled.table.window == 8).sum() / 4 > 0


BOTH = {"smoothers": "average,exponential"}


@pytest.mark.parametrize(
    ("first", "then", "folds", "is_taken"),
    [
        (({}, "best"), ({}, "best"), 3, True),
        (({}, "all"), ({}, "best"), 3, True),
        (({}, "best"), ({}, "all"), 1, False),
        (({"smoothing": 3}, "best"), ({"smoothing": 3}, "all"), 1, True),
        (({}, "all"), ({"smoothing": "1:5"}, "all"), 1, False),
        (({}, "all"), ({"smoothing": "2:3"}, "best"), 1, True),
        (({}, "all"), ({"smoothing": "2:3"}, "all"), 3, False),
        ((BOTH, "all"), ({"smoothers": "exponential,average"}, "all"), 3, True),
        ((BOTH, "best"), ({"smoothers": "exponential,average"}, "best"), 1, False),
    ],
)
@pytest.mark.quick_cases
def test_a_fit_without_the_smoothings_is_scored_again_and_counted(
    tmp_path, caplog, first, then, folds, is_taken
):
    caplog.set_level(logging.INFO, "wese_gpu")
    run(first[0], keep=first[1], folds=folds, out=tmp_path)
    result = run(then[0], keep=then[1], folds=folds, from_runs=tmp_path)
    assert_same(result, run(then[0], keep=then[1], folds=folds))
    assert result.summary["resumed_fits"] == (144 if is_taken else 0)
    assert ("144 fits of the other runs are scored again" in caplog.text) != is_taken


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"train": 50}, r"train \(59 there, 50 now\)"),
        ({"train": 59, "holdout": 5}, "holdout"),
        ({"train": 59, "folds": 2}, "folds"),
        ({"scale": 2}, "scale"),
        ({"max_gap": 1}, "max_gap"),
        ({"data": Campaign(SEA.iq, SEA.hs + 0.01, SEA.time)}, "the buoy data"),
        ({"data": Campaign(2 * SEA.iq, SEA.hs, SEA.time)}, "the radar data"),
    ],
)
@pytest.mark.quick_cases
def test_other_data_or_another_split_is_refused_before_anything_is_written(
    tmp_path, settings, named
):
    run(out=tmp_path / "first")
    with pytest.raises(WeseError, match=f"first differs from this search in {named}"):
        run(out=tmp_path / "next", from_runs=tmp_path, **settings)
    assert not (tmp_path / "next").exists()


def test_what_is_no_source_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for name, cause in (("file", "is a file"), ("absent", "does not exist"), (".", "holds none")):
        with pytest.raises(WeseError, match=cause):
            run(from_runs=tmp_path / name)
    run(out=tmp_path / "run")
    with pytest.raises(WeseError, match="overwrite=True would delete"):
        run(out=tmp_path / "run", from_runs=tmp_path, overwrite=True)
    (tmp_path / "run/run.json").write_text('{"format_version": 7, "search": {"--windows": 3}}')
    with pytest.raises(WeseError, match=r"run\.json is damaged\. Leave it out"):
        run(from_runs=tmp_path)


def test_an_edited_function_is_refused_where_it_is_searched(tmp_path):
    register_statistic("my spread", lambda windows, axis: np.ptp(windows, axis=axis))
    axes = {"statistics": "var,my spread"}
    run(axes, out=tmp_path)
    assert run(axes, from_runs=tmp_path).summary["resumed_fits"] == 96
    register_statistic("my spread", lambda windows, axis: np.ptp(windows, axis=axis) ** 2)
    with pytest.raises(WeseError, match="'my spread' has changed"):
        run(axes, from_runs=tmp_path)
    assert run(from_runs=tmp_path).summary["resumed_fits"] == 48


@pytest.mark.parametrize("spoil", ["removed", "cut", "another best"])
def test_a_sources_spoilt_table_is_not_believed(tmp_path, monkeypatch, spoil):
    def by_the_footer(file):
        return str(file.seek(0, 2))

    for module in ("run_folder", "results_table"):  # as in a table too large to be hashed whole
        monkeypatch.setattr(f"wese_gpu.searching.store.{module}.fingerprint", by_the_footer)
    first, table = run(out=tmp_path), tmp_path / "results.parquet"
    expected, content, best = first.table, table.read_bytes(), np.float64(first.best["rmse"])
    table.unlink()
    if spoil == "cut":
        table.write_bytes(content[:-9])
    elif spoil == "another best":
        table.write_bytes(content.replace(best.tobytes(), (best / 2).tobytes()))
    again = run(from_runs=tmp_path)
    assert again.table.equals(expected)
    assert again.summary["resumed_fits"] == (144 - 8 if spoil == "another best" else 0)


@pytest.mark.parametrize(
    ("flag", "values"),
    [
        ("--windows", "8,16"),
        ("--samples", "32,48"),
        ("--ridge", "1e-3,1e-2"),
        ("--ranks", "2,3"),
        ("--starts", "4,8"),
        ("--steps", "2,3"),
    ],
)
@pytest.mark.quick_cases
def test_the_edge_warnings_command_extends_the_grid(wese, tmp_path, flag, values):
    SEA.save(tmp_path / "sea.npz")
    axes = {"--windows": 8, "--samples": 64, "--statistics": "var", "--smoothing": 1, flag: values}
    words = [word for pair in axes.items() for word in pair]
    out = tmp_path / "my run"
    said = wese("search", tmp_path / "sea.npz", *words, "--no-report", "--json", "--out", out)
    (warning,) = (line for line in said.stderr.splitlines() if "on the edge" in line)
    wider = wese.json(*advised(warning))
    assert wider["resumed_fits"] == 6 < wider["fits"]
    assert (tmp_path / "my run-wider").is_dir()


def test_the_refusal_of_another_grid_gives_the_command_unless_it_would_fail(wese, native, tmp_path):
    command = ("search", native, "--samples", 64, "--no-report", "--out", tmp_path / "run")
    wese(*command, "--windows", 8, "--method", "line")
    summary = wese.json(*advised(wese.refuses(*command, "--windows", "8,16", "--method", "line")))
    assert (summary["resumed_fits"], summary["fits"], summary["method"]) == (9, 18, "line")
    assert "--from" not in wese.refuses(*command, "--windows", "8,16", "--train", 30)
