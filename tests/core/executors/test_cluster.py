"""A real Dask cluster of worker processes on loopback."""

import importlib
import os
import signal

import distributed
import pandas as pd
import pytest

from tests.searching.test_own_functions import DEFINITIONS, FLAGS
from wese_gpu import Grid, Scorer, WeseError, register_statistic, search, simulate
from wese_gpu.core.executors import cluster as clusters

GRID = Grid(smoothing="2:4")


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        yield client


def test_an_address_and_optuna(client, wese, native, tmp_path):
    command = (
        "search",
        native,
        "--backend",
        "cpu",
        "--strategy",
        "optuna",
        "--budget",
        30,
        *("--folds", 3, "--ensemble", 2),
        "--no-report",
    )
    remote = wese.json(*command, "--out", tmp_path / "a", "--scheduler", client.scheduler.address)
    local = wese.json(*command, "--out", tmp_path / "b")
    assert all(remote[key] == local[key] for key in ("pairs", "forward", "ensemble"))
    held = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "wese" in name])
    assert list(held.values()) == [[], []]


def test_a_workers_refusal_reaches_the_user(client, campaign):
    client.run(lambda: os.environ.update(CUDA_VISIBLE_DEVICES=""))
    with pytest.raises(WeseError, match="cuda backend cannot run"):
        search(campaign, scheduler=client, backend="cuda")


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(client):
    campaign, victims = simulate(120, 512), list(client.run(os.getpid).values())[:1]
    doomed = victims[0]

    def kill_once(done, total):
        if victims and total / 10 < done < total / 2:
            os.kill(victims.pop(), signal.SIGKILL)

    remote = search(campaign, grid=GRID, backend="cpu", scheduler=client, progress=kill_once)
    assert not victims
    assert doomed not in client.run(os.getpid).values()
    assert remote.table.equals(search(campaign, grid=GRID, backend="cpu", threads=1).table)


@pytest.mark.slow
def test_each_worker_of_a_node_sees_one_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6,7")
    with (
        clusters.gpu_cluster([0, 2]) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["4", "7"]


def test_devices_run_the_cuda_backend_in_workers(emulate, campaign, monkeypatch):
    emulate().devices = 2
    install = "import sys; from tests.emulator.cupy import Cupy; sys.modules['cupy'] = Cupy()"
    start = clusters.gpu_cluster

    def emulated(devices):
        cluster = start(devices)
        with distributed.Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(2)
            client.run(exec, install, {})
        return cluster

    monkeypatch.setattr(clusters, "gpu_cluster", emulated)
    grid = Grid(windows=8, samples=(40, 128))
    result = search(campaign, grid=grid, devices="0,1")
    assert result.summary["backend"] == "cuda"
    assert result.best == pytest.approx(search(campaign, grid=grid, backend="cpu").best)


def test_a_bad_address(wese, native, tmp_path):
    assert "--scheduler" in wese.refuses(
        "search", native, "--out", tmp_path / "a", "--scheduler", "nonsense://127.0.0.1:1"
    )


def test_a_scorer_keeps_its_campaign_on_the_workers_until_it_closes(client, campaign):
    def held():
        found = client.run(lambda dask_worker: sum("wese" in name for name in dask_worker.plugins))
        return set(found.values())

    requests = (Grid(windows=8, samples="32:128:16"), [{"smoothing": 3}, {"window": 9}])
    with Scorer(campaign, scheduler=client) as remote, Scorer(campaign) as local:
        for request in requests:
            pd.testing.assert_frame_equal(remote.score(request), local.score(request), atol=1e-9)
        assert held() == {1}
    assert held() == {0}


def test_a_users_functions_travel_to_the_workers(client, wese, native, tmp_path):
    (tmp_path / "mine.py").write_text(DEFINITIONS.format(power=2))
    axes = (
        "--statistics",
        "spread,var",
        "--representations",
        "steps",
        "--orderings",
        "sorted,none",
    )
    command = ("search", native, "--define", tmp_path / "mine.py", *axes, *FLAGS, "--no-report")
    wese(*command, "--out", tmp_path / "a", "--scheduler", client.scheduler.address)
    wese(*command, "--out", tmp_path / "b")
    remote, local = (pd.read_parquet(tmp_path / name / "results.parquet") for name in "ab")
    pd.testing.assert_frame_equal(remote, local, atol=1e-9)
    assert local.rmse.notna().all()


def test_a_function_that_a_worker_lacks_or_computes_otherwise(
    client, campaign, tmp_path, monkeypatch
):
    (tmp_path / "only_here.py").write_text("def spread(w, axis): return w.std(axis)")
    monkeypatch.syspath_prepend(tmp_path)
    register_statistic("absent", importlib.import_module("only_here").spread)
    register_statistic("other", lambda w, axis: w.std(axis) * os.getpid())
    with Scorer(campaign, scheduler=client) as scorer:
        for name, message in (("absent", "is lacking on a worker"), ("other", "other values")):
            with pytest.raises(WeseError, match=f"'{name}'.* {message}"):
                scorer.score([{"statistic": name}])
