import re
import signal

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from tests.processes import stop_at, under_way, units, wait_for
from wese_gpu import Grid, WeseError, search, simulate
from wese_gpu.core import planning
from wese_gpu.searching.status import status_of
from wese_gpu.searching.store.log import Log
from wese_gpu.searching.store.units import Units

GRID = Grid(windows=(8, 16), samples="16:128:16")


def results(out):
    return pd.read_parquet(out / "results.parquet")


def fits_of_units(out):
    stored = Units(out)
    each = map(stored.load, stored.names())
    return [unit["least" if "least" in unit else "status"].size for unit in each]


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
@pytest.mark.quick_cases
def test_sigkill_loses_nothing(wese, command, tmp_path, strategy):
    out, unbroken = tmp_path / "run", tmp_path / "unbroken"
    with under_way(out, *command, out, *strategy, "--threads", 1) as process:
        process.send_signal(signal.SIGSTOP)
        assert "Another search" in wese.refuses(*command, out, *strategy, "--overwrite")
    kept, stopped = units(out), wese.json("status", out)
    assert not (out / "results.parquet").exists()
    if strategy:
        with (out / "study.log").open("ab") as journal:
            journal.write(b'{"op_code": 4, "worker_id": "torn')
    resumed, whole = (
        wese.json(*command, folder, *strategy, "--threads", 3) for folder in (out, unbroken)
    )
    assert 0 < resumed["resumed_fits"] < resumed["fits"]
    assert resumed["resumed_fits"] == stopped["done"]
    assert resumed["fits"] == stopped["fits"]
    assert units(out)[: len(kept)] == kept
    killed, later = resumed["scoring"]
    assert killed == stopped["scoring"][0]
    assert killed["fits"] >= stopped["done"]
    assert resumed["seconds"] == pytest.approx(killed["seconds"] + later["seconds"])
    assert resumed["forward"] == whole["forward"]
    assert resumed["best"] == whole["best"]
    assert results(out).equals(results(unbroken))
    if strategy:
        assert trials(out) == trials(unbroken)
        assert len(trials(out)) == 200


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.quick_cases
def test_a_signal_stops_it_and_says_how_to_go_on(command, tmp_path, number):
    with under_way(tmp_path / "run", *command, tmp_path / "run", "--windows", "4:99") as process:
        process.send_signal(number)
        said = process.communicate(timeout=30)[1]
    assert process.returncode == 128 + number
    assert "same command again" in said
    assert "Traceback" not in said


@pytest.mark.parametrize(
    "settings", [{}, {"strategy": "optuna", "budget": 100}], ids=["exhaustive", "optuna"]
)
def test_damage_costs_only_its_units(campaign, tmp_path, settings, caplog):
    settings |= {"grid": GRID, "out": tmp_path, "report": False}
    first, file = search(campaign, **settings), tmp_path / "units/main"
    fits = fits_of_units(tmp_path)
    content = bytearray(file.read_bytes())
    starts = [found.start() for found in re.finditer(b"\x89wese", content)]
    content[starts[0] + 9] ^= 1  # in a head, so that the next must be looked for
    content[starts[2] - 20] ^= 1  # among the scores
    file.write_bytes(content[:-30])
    lost = fits[0] + fits[1] + fits[-1]
    assert first.summary["fits"] > lost
    for scored_again in (lost, 0):
        again = search(campaign, **settings)
        assert again.summary["resumed_fits"] == first.summary["fits"] - scored_again
        assert again.table.equals(first.table)
        assert "damaged" in caplog.text


def test_a_log_cut_anywhere_keeps_its_whole_entries_and_takes_more(tmp_path):
    log, sizes = Log(tmp_path / "log"), []
    for name in "ab":
        log.append(name, {"values": np.full((2, 3), ord(name))})
        sizes.append(log.size)
    whole = log.path.read_bytes()
    for size in range(len(whole) + 1):
        log.path.write_bytes(whole[:size])
        Log(log.path).append("c", {"values": np.full((2, 3), ord("c"))})
        again = Log(log.path)
        assert list(again) == [*"ab"[: np.searchsorted(sizes, size, "right")], "c"]
        assert all((again.read(name)["values"] == ord(name)).all() for name in again)


def test_a_full_disk_costs_only_its_unit(campaign, tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_up(done, total):
        if done == 5 * 8:
            wait_for(lambda: len(units(tmp_path)) == 5)  # another thread writes them
            room = (tmp_path / "units/rows").stat().st_size + 100
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))

    try:
        with pytest.raises(WeseError, match=r"Cannot write.*same command again"):
            search(campaign, grid=GRID, out=tmp_path, progress=fill_up)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    resumed = search(campaign, grid=GRID, out=tmp_path, report=False)
    assert resumed.summary["resumed_fits"] == 5 * 8
    assert resumed.table.equals(search(campaign, grid=GRID).table)


def test_another_backend_continues_and_each_keeps_its_time(campaign, tmp_path, emulate):
    def run(backend):
        return search(campaign, grid=GRID, out=tmp_path, report=False, backend=backend)

    with pytest.raises(KeyboardInterrupt):
        search(campaign, grid=GRID, out=tmp_path, backend="cpu", progress=stop_at(16 * 8))
    emulate()
    mixed = run("cuda")
    runs = [(each["backend"], each["fits"]) for each in mixed.summary["scoring"]]
    assert runs == [("cpu", 16 * 8), ("cuda", 16)]
    assert mixed.summary["backend"] == "cpu+cuda"
    on_cpu = search(campaign, grid=GRID, backend="cpu").table
    pd.testing.assert_frame_equal(mixed.table, on_cpu, rtol=0, atol=1e-6)
    again = run("cpu").summary
    assert all(
        again[key] == mixed.summary[key] for key in ("seconds", "scoring", "backend", "gram")
    )


@pytest.mark.parametrize("line", ['{"backend": "cpu", "gra', "[1]", '{"seconds": NaN}'])
@pytest.mark.quick_cases
def test_a_damaged_timesheet_is_named_and_spoils_no_other_line(campaign, tmp_path, caplog, line):
    with pytest.raises(KeyboardInterrupt):
        search(campaign, grid=GRID, out=tmp_path, progress=stop_at(16))
    sheet = tmp_path / "scoring.jsonl"
    sheet.write_text(f"{sheet.read_text().strip()}\n{line}")
    summary = search(campaign, grid=GRID, out=tmp_path, report=False).summary
    assert [each["fits"] for each in summary["scoring"]] == [16, 128]
    assert "scoring.jsonl is damaged in part" in caplog.text


@pytest.mark.slow
def test_a_folder_has_few_files_however_many_units(campaign, tmp_path):
    grid = Grid(windows="2:41", steps="1:3", samples=64, smoothing="2,3")
    with pytest.raises(KeyboardInterrupt):
        search(campaign, grid=grid, out=tmp_path, progress=stop_at(1050))
    assert len(units(tmp_path)) == 1050
    assert len(list(tmp_path.rglob("*"))) < 10


def test_units_that_were_cut_otherwise_still_count(campaign, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(planning, "_UNIT_SCORES", 3 * 29)
        search(campaign, grid=GRID, out=tmp_path, progress=stop_at(50))
    stored = status_of(tmp_path)["done"]
    resumed = search(campaign, grid=GRID, out=tmp_path, report=False)
    assert stored % 8
    assert resumed.summary["resumed_fits"] == stored
    assert resumed.table.equals(search(campaign, grid=GRID).table)
    assert status_of(tmp_path)["done"] == resumed.summary["fits"]  # though some are stored twice


def test_scores_are_stored_once_and_a_lost_table_is_made_again(campaign, tmp_path):
    def run():
        return search(campaign, grid=Grid(windows=8), out=tmp_path, report=False, compare=False)

    table, file = run().table, tmp_path / "results.parquet"
    assert sum(unit.stat().st_size for unit in tmp_path.glob("units/*")) < 1.5 * len(table)
    again = run()
    assert again.summary["resumed_fits"] == again.summary["fits"]
    assert again.table.equals(table)
    for spoil in (lambda: file.write_bytes(file.read_bytes()[:-9]), file.unlink):
        spoil()
        again = run()
        assert again.summary["resumed_fits"] == 0
        assert again.table.equals(table)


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
    with pytest.raises(WeseError, match="differs in keep"):
        search(campaign, grid=grid, out=tmp_path, **settings)
