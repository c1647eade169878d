"""``--dry-run`` and the time left. Times are those of a simulated clock, never the machine's."""

import numpy as np
import pytest

from tests.processes import snapshot, stop_at
from wese_gpu import Grid, Scorer, search, simulate
from wese_gpu.cli import progress
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.split import Split
from wese_gpu.searching import pace, work_units
from wese_gpu.searching.pace import TimeLeft
from wese_gpu.searching.work_units import WorkUnits

SEA = simulate(120, 512, seed=1)
SEA.iq.real -= (
    SEA.hs[:, None] ** 2
)  # the mean of I falls with Hs, so the grid opens with rejections
PROBLEM = Problem.of(SEA, Split.of(SEA))


class Machine:
    """An executor that describes four times slower than the costs say, and solves twice as fast."""

    def __init__(self, workload, monkeypatch):
        self.now, self._workload, self._described = 0.0, workload, set()
        monkeypatch.setattr(pace, "perf_counter", lambda: self.now)

    def warm_up(self):
        self.now += 30

    def slots(self):
        return 1

    def run(self, batches):
        for batch in batches:
            work = self._workload.of([batch])
            self.now += work.solving / 2 + 4 * work.describing * (
                batch.family not in self._described
            )
            self._described.add(batch.family)
            yield None


@pytest.mark.parametrize("compensation", ["quadratic", "full", "none"])
@pytest.mark.parametrize("folds", [1, 3])
@pytest.mark.quick_cases
def test_the_survey_finds_the_rejections(folds, compensation):
    grid = Grid(windows="4,8,16", samples="32:512:96", compensations=compensation, smoothing=1)
    work = WorkUnits(grid, Problem.of(SEA, Split.of(SEA, folds=folds)))
    foreseen = [work.workload.rejections.expected(unit).is_solved[-1] for unit in work.units()]
    with Scorer(SEA, folds=folds, backend="cpu") as scorer:
        is_solved = scorer.score(grid).status == "ok"
    assert is_solved.all() == (compensation == "none")
    assert np.mean(np.concatenate(foreseen) == is_solved) > 0.9


def test_the_survey_of_many_records_looks_at_all_only_where_it_must():
    sea = simulate(1200, 256, seed=4)
    grid, problem = Grid(windows=8, samples="16:256:8", smoothing=1), Problem.of(sea, Split.of(sea))
    work = WorkUnits(grid, problem)
    foreseen = [work.workload.rejections.expected(unit).is_solved[-1] for unit in work.units()]
    with Scorer(sea, backend="cpu") as scorer:
        is_solved = scorer.score(grid).status == "ok"
    assert is_solved.mean() < 0.95 < np.mean(np.concatenate(foreseen) == is_solved)


@pytest.mark.slow
def test_a_sample_of_a_large_grid_costs_what_the_grid_does(monkeypatch):
    monkeypatch.setattr(work_units, "_MOST_FAMILIES", 300)
    work = WorkUnits(Grid(windows="4:200:4", steps="1:6", ranks="all,9"), PROBLEM)
    units, weight = work.sample()
    assert weight == 18
    whole = work.workload.of(work.units()).total
    assert weight * work.workload.of(units).total == pytest.approx(whole, rel=0.15)


def test_the_time_left_is_right_while_every_fit_so_far_was_rejected(monkeypatch):
    work = WorkUnits(Grid(windows="4:100"), PROBLEM)
    machine = Machine(work.workload, monkeypatch)
    units = list(work.units())
    times = np.array([machine.now for _ in machine.run(units)])
    fits = np.cumsum([unit.fits for unit in units])
    assert times[fits > fits[-1] / 10][0] < times[-1] / 25  # so a count of fits would mislead

    def measure():
        return pace.measure(Machine(work.workload, monkeypatch), work.workload, units)

    assert np.isnan(TimeLeft(work.workload, work.units, None).after(fits[0], times[0]))
    monkeypatch.setattr(pace, "_PATIENCE", 0)
    estimate = TimeLeft(work.workload, work.units, measure)
    left = [estimate.after(*moment) for moment in zip(fits, times, strict=True)]
    np.testing.assert_allclose(left, times[-1] - times, rtol=0.3, atol=1e-6)


@pytest.mark.parametrize(
    "flags",
    [(), ("--keep", "best"), ("--shard", "2/3"), ("--strategy", "optuna", "--budget", 300)],
    ids=["all", "keep best", "shard", "optuna"],
)
@pytest.mark.quick_cases
def test_a_dry_run_writes_nothing_and_knows_the_fits_and_the_disk(wese, tmp_path, flags):
    SEA.save(tmp_path / "sea.npz")
    command = ("search", tmp_path / "sea.npz", "--no-report", "--out", tmp_path / "run", *flags)
    before, plan = snapshot(tmp_path), wese.json(*command, "--dry-run")
    assert snapshot(tmp_path) == before
    summary = wese.json(*command)
    assert all(plan[key] == summary[key] for key in ("fits", "configurations"))
    stored = sum(file.stat().st_size for file in (tmp_path / "run").rglob("*") if file.is_file())
    assert 1 / 1.5 < plan["final_disk_bytes"] / stored < 1.5
    assert plan["seconds"] > 0
    assert plan["memory_bytes"] > SEA.iq.nbytes


def test_a_dry_run_counts_what_is_stored_and_refuses_what_the_search_would(wese, native, tmp_path):
    command = ("search", native, "--samples", "16:128:16", "--dry-run")
    with pytest.raises(KeyboardInterrupt):
        grid, campaign = Grid(samples="16:128:16", windows=8), simulate(60, 128, seed=3)
        search(campaign, grid=grid, out=tmp_path / "run", progress=stop_at(24))
    before = snapshot(tmp_path)
    assert wese.json(*command, "--windows", 8, "--out", tmp_path / "run")["resumed_fits"] == 24
    assert "Stored: 24" in wese(*command, "--from", tmp_path / "run").stdout
    assert "another search" in wese.refuses(*command, "--out", tmp_path / "run")
    assert "other files" in wese.refuses(*command, "--out", tmp_path)
    assert "--radar-frequency" in wese.refuses(*command, "--method", "bands")
    assert "--out" in wese.refuses(*command[:-1])
    assert snapshot(tmp_path) == before


@pytest.mark.slow
def test_a_dry_run_of_a_vast_grid_looks_at_a_sample_of_it(wese, native, monkeypatch):
    seen, expected = set(), pace.Workload.solving
    monkeypatch.setattr(pace.Workload, "solving", lambda *a: seen.add(a[1].family) or expected(*a))
    flags = ("--windows", "1:128", "--steps", "1:800", "--shard", "7/100", "--dry-run")
    plan = wese.json("search", native, *flags)
    assert plan["fits"] == round(Grid(windows="1:128", steps="1:800").size(128)[0] / 100)
    assert 0 < len(seen) <= 1000


@pytest.mark.parametrize("flags", [(), ("--strategy", "optuna", "--budget", 60)], ids=str)
def test_the_progress_line_has_the_best_so_far(wese, native, tmp_path, monkeypatch, flags):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    monkeypatch.setattr(progress, "_FIRST_ESTIMATE", 0)
    monkeypatch.setattr(pace, "_SECONDS", 0.01)
    monkeypatch.setattr(pace, "_PATIENCE", 0)
    command = ("search", native, "--windows", 8, "--no-report", "--out", tmp_path / "run", *flags)
    said = wese(*command).stderr
    lines = [line for line in said.splitlines() if " fits (" in line and "%)" in line]
    assert " s left" in lines[0]
    assert "(100%)" in lines[-1]
    assert f"best so far {wese.json(*command)['best']['rmse']:.3f} m" in lines[-1]


@pytest.mark.slow
def test_a_dry_run_times_the_backend_that_was_asked_for(wese, native, emulate, monkeypatch):
    cupy = emulate()
    monkeypatch.setattr(pace, "_SECONDS", 0.01)
    plan = wese.json("search", native, "--samples", "64,128", "--backend", "cuda", "--dry-run")
    assert plan["backend"] == "cuda"
    assert cupy.events.count(("launch", "solve")) > 6
