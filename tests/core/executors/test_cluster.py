"""A real Dask cluster of worker processes on loopback."""

import os
import signal

import distributed
import pandas as pd
import pytest

from wese_gpu import Grid, Scorer, WeseError, search, simulate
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


def test_a_killed_worker_changes_nothing(client):
    campaign, victims = simulate(120, 512), list(client.run(os.getpid).values())[:1]
    doomed = victims[0]

    def kill_once(done, total):
        if victims and total / 10 < done < total / 2:
            os.kill(victims.pop(), signal.SIGKILL)

    remote = search(campaign, grid=GRID, backend="cpu", scheduler=client, progress=kill_once)
    assert not victims and doomed not in client.run(os.getpid).values()
    assert remote.table.equals(search(campaign, grid=GRID, backend="cpu", threads=1).table)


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
