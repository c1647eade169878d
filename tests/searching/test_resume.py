import errno
import os
import signal

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from tests.processes import under_way, units
from wese_gpu import Grid, WeseError, search, simulate

GRID = Grid(windows=(8, 16), samples="16:128:16")


def results(out):
    return pd.read_parquet(out / "results.parquet")


def trials(out):
    storage = JournalStorage(JournalFileBackend(str(out / "study.log")))
    return [
        (t.state, t.params, t.value)
        for t in optuna.load_study(study_name="wese", storage=storage).trials
    ]


@pytest.fixture
def command(tmp_path):
    simulate(120, 512).save(tmp_path / "campaign.npz")
    flags = ("--backend", "cpu", "--smoothing", "2:4", "--no-report", "--no-compare")
    return ("search", tmp_path / "campaign.npz", *flags, "--out")


@pytest.mark.parametrize(
    "strategy",
    [(), ("--strategy", "optuna", "--budget", 200, "--seed", 4, "--folds", 3)],
    ids=["exhaustive", "optuna with folds"],
)
def test_sigkill_loses_nothing(wese, command, tmp_path, strategy):
    out, unbroken = tmp_path / "run", tmp_path / "unbroken"
    with under_way(out, *command, out, *strategy, "--threads", 1) as process:
        process.send_signal(signal.SIGSTOP)
        assert "Another search" in wese.refuses(*command, out, *strategy, "--overwrite")
    kept = units(out)
    assert not (out / "results.parquet").exists()
    if strategy:
        with (out / "study.log").open("ab") as journal:
            journal.write(b'{"op_code": 4, "worker_id": "torn')
    resumed, whole = (
        wese.json(*command, folder, *strategy, "--threads", 3) for folder in (out, unbroken)
    )
    assert 0 < resumed["resumed_fits"] < resumed["fits"]
    assert kept.items() <= units(out).items()
    assert resumed["forward"] == whole["forward"]
    assert resumed["best"] == whole["best"] and results(out).equals(results(unbroken))
    if strategy:
        assert trials(out) == trials(unbroken) and len(trials(out)) == 200


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_and_says_how_to_go_on(command, tmp_path, number):
    with under_way(tmp_path / "run", *command, tmp_path / "run", "--windows", "4:99") as process:
        process.send_signal(number)
        said = process.communicate(timeout=30)[1]
    assert process.returncode == 128 + number
    assert "same command again" in said and "Traceback" not in said


@pytest.mark.parametrize(
    "settings", [{}, {"strategy": "optuna", "budget": 60}], ids=["exhaustive", "optuna"]
)
def test_a_torn_file_costs_only_its_unit(campaign, tmp_path, settings):
    settings |= {"grid": GRID, "out": tmp_path, "report": False}
    first = search(campaign, **settings).table
    before = units(tmp_path)
    torn, flipped, emptied = (tmp_path / "units" / name for name in sorted(before)[1:4])
    torn.write_bytes(torn.read_bytes()[:-30])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    emptied.write_bytes(b"")
    assert search(campaign, **settings).table.equals(first)
    assert {name for name, _ in units(tmp_path).items() - before.items()} == {
        torn.name,
        flipped.name,
        emptied.name,
    }


def test_a_full_disk_costs_only_its_unit(campaign, tmp_path, monkeypatch):
    replace = os.replace

    def fill_up(*paths):
        if len(units(tmp_path)) == 5:
            raise OSError(errno.ENOSPC, "full")
        replace(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fill_up)
        with pytest.raises(WeseError, match=r"No space left.*same command again"):
            search(campaign, grid=GRID, out=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    resumed = search(campaign, grid=GRID, out=tmp_path, report=False)
    assert resumed.summary["resumed_fits"] == 5 * 8 and resumed.table.equals(
        search(campaign, grid=GRID).table
    )


def test_another_backend_continues(campaign, tmp_path, emulate):
    on_cpu = search(campaign, grid=GRID, out=tmp_path, report=False, backend="cpu").table
    for name in sorted(units(tmp_path))[:2]:
        (tmp_path / "units" / name).unlink()
    emulate()
    mixed = search(campaign, grid=GRID, out=tmp_path, report=False, backend="cuda")
    assert mixed.summary["fits"] - mixed.summary["resumed_fits"] == 16
    pd.testing.assert_frame_equal(mixed.table, on_cpu, rtol=0, atol=1e-6)


def test_scores_are_stored_once_and_a_lost_table_is_made_again(campaign, tmp_path):
    def run():
        return search(campaign, grid=Grid(windows=8), out=tmp_path, report=False, compare=False)

    table, file = run().table, tmp_path / "results.parquet"
    assert sum(unit.stat().st_size for unit in tmp_path.glob("units/*")) < 1.5 * len(table)
    again = run()
    assert again.summary["resumed_fits"] == again.summary["fits"] and again.table.equals(table)
    for spoil in (lambda: file.write_bytes(file.read_bytes()[:-9]), file.unlink):
        spoil()
        again = run()
        assert again.summary["resumed_fits"] == 0 and again.table.equals(table)


@pytest.mark.parametrize(
    "settings", [{}, {"strategy": "optuna", "budget": 40}], ids=["all", "optuna"]
)
def test_keep_best_is_the_best_row_of_each_fit(campaign, tmp_path, settings):
    grid = Grid(
        windows=(8, 16), samples="16:128:16", ridge=(0, 1e-3), smoothers="exponential,average"
    )
    whole = search(campaign, grid=grid, **settings)
    fits = whole.table.rmse.fillna(np.inf).groupby(whole.table.index // 58)
    for _ in range(2):
        best = search(campaign, grid=grid, keep="best", out=tmp_path, report=False, **settings)
        assert best.table.equals(whole.table.loc[fits.idxmin()].reset_index(drop=True))
        assert best.summary["pairs"] == whole.summary["pairs"]
    assert best.summary["resumed_fits"] == len(best.table)
    with pytest.raises(WeseError, match="--keep"):
        search(campaign, grid=grid, out=tmp_path, **settings)
