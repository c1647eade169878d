"""Where a cluster differs from a laptop. ``tests/slurm`` has the jobs themselves."""

import json
import logging
import os
import re
import shutil
import sys
import time
from pathlib import Path

import numba
import pytest

from tests.processes import stop_at
from wese_gpu import Grid, Search, WeseError
from wese_gpu.core.backends.cpu import jit
from wese_gpu.searching.store.run_folder import LOCK
from wese_gpu.utils import locks
from wese_gpu.utils.environment import available_cores

GRID = Grid(windows="8,16", samples="32:128:32", smoothing="1:3")
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def job(campaign):
    return Search(campaign, grid=GRID, compare=False)


def test_the_manual_shows_each_template_as_it_is():
    shown = re.findall(r"```bash\n(.*?)```", (DOCS / "slurm.md").read_text(), re.DOTALL)
    assert sorted(shown) == sorted(file.read_text() for file in DOCS.glob("slurm/*.sh"))


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_ON_NODE": "16"}, 16),
        ({"SLURM_CPUS_PER_TASK": "100"}, 64),
        ({"SLURM_CPUS_PER_TASK": "many"}, 64),
    ],
)
def test_slurms_grant_bounds_the_cores(monkeypatch, variables, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "environ", variables)
    assert available_cores() == cores


def test_each_kind_of_processor_has_its_own_kernel_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    folders = {jit._cache_folder(), jit._cache_folder()}
    monkeypatch.setattr(numba.config, "CPU_NAME", "another")
    folders.add(jit._cache_folder())
    monkeypatch.setattr(jit, "_FEATURES", "+fewer")
    folders.add(jit._cache_folder())
    assert len(folders) == 3


def halve(x):
    return x / 2


def test_cached_code_for_other_arguments_is_not_run(monkeypatch, tmp_path):
    monkeypatch.setattr(jit, "_CACHE", tmp_path)
    first = jit.entry(halve)
    assert (first(3), first(3.5)) == (1.5, 1.75)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)  # as if two processes had taken one number
    assert jit.entry(halve)(3.5) == 1.75


@pytest.mark.parametrize("flags", [["--backend", "cuda"], ["--devices", "0,1"]])
@pytest.mark.quick_cases
def test_a_plan_for_a_gpu_is_made_on_a_node_without_one(wese, native, monkeypatch, flags):
    monkeypatch.setitem(sys.modules, "cupy", None)
    command = ["search", native, "--windows", 8, "--samples", 128, "--dry-run"]
    plan, on_cpu = wese.json(*command, *flags), wese.json(*command)
    assert (plan["seconds"], plan["backend"]) == (None, "cuda")
    assert (plan["fits"], plan["disk_bytes"]) == (on_cpu["fits"], on_cpu["disk_bytes"])
    assert plan["memory_bytes"] == pytest.approx(on_cpu["memory_bytes"], rel=0.2)
    said = wese(*command, *flags)
    assert "srun --gpus=1" in said.stdout
    assert "CuPy is not installed" in said.stderr


def test_the_status_of_a_folder_of_shards(wese, job, tmp_path):
    shards = tmp_path / "shards"
    finished = job.run_shard(1, 4, out=shards / "1", threads=1)
    for number in (2, 3):
        with pytest.raises(KeyboardInterrupt):
            job.run_shard(number, 4, out=shards / str(number), threads=1, progress=stop_at(1))
    parts = [wese.json("status", shards / number) for number in "123"]
    with locks.held(shards / "3" / LOCK, always_marked=True):
        status = wese.json("status", shards)
        said = wese("status", shards).stdout
        for path in (shards / "3", shards / "3/units/main"):
            os.utime(path, (time.time() - 3600,) * 2)
        assert wese.json("status", shards)["shards"]["stalled"] == [2, 3]
    states = {"finished": [1], "stalled": [2], "running": [3], "missing": [4]}
    assert status["shards"] == {"parts": 4, **states}
    assert status["fits"] == GRID.size(128)[0]
    assert finished["fits"] < status["done"] == sum(part["done"] for part in parts)
    assert status["best"]["rmse"] == min(part["best"]["rmse"] for part in parts if part["best"])
    assert "Missing: 1 of 4 shards (4)" in said

    for number in (2, 3, 4):
        job.run_shard(number, 4, out=shards / str(number))
    joined = job.run(from_runs=shards, out=shards / "joined", report=False)
    status = wese.json("status", shards)
    assert (status["done"], status["best"]) == (status["fits"], joined.best)

    job.run_shard(1, 5, out=shards / "of-five")
    assert "shards of different searches" in wese.refuses("status", shards)


@pytest.mark.parametrize("damage", ["cut", "removed"])
def test_a_shards_damaged_table_is_named(job, tmp_path, caplog, damage):
    fits = [job.run_shard(number, 2, out=tmp_path / str(number))["fits"] for number in (1, 2)]
    table = tmp_path / "2/results.parquet"
    table.write_bytes(table.read_bytes()[:-100]) if damage == "cut" else table.unlink()
    with caplog.at_level(logging.INFO, "wese_gpu"):
        assert job.run(from_runs=tmp_path).summary["resumed_fits"] == fits[0]
    assert f"{table} is damaged or missing, so {fits[1]} of its fits" in caplog.text
    assert "lack a smoothing" not in caplog.text


def test_a_schedulers_file_gives_its_address(job, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from wese_gpu.core.executors import cluster

    file = tmp_path / "scheduler.json"
    monkeypatch.setattr(cluster, "_FILE_SECONDS", 0.2)
    with pytest.raises(WeseError, match="has written its address"):
        job.run(scheduler=str(file))
    settings = {"n_workers": 1, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(processes=False, **settings) as local:
        file.write_text(json.dumps({"address": local.scheduler_address}))
        assert job.run(scheduler=file, backend="cpu").summary["fits"] == GRID.size(128)[0]
