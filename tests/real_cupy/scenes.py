"""What the tests do inside a process that has the real CuPy. Each gives what JSON can hold."""

import importlib
import json
import math
import sys
import tempfile
import threading
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from wese_gpu import Grid, Protocol, search, simulate
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.backends.cuda import kernels, memory
from wese_gpu.core.executors.placement import place
from wese_gpu.core.executors.threads import Threads
from wese_gpu.core.planning import plan
from wese_gpu.core.split import Split

SMALL = {"representations": "Q,envelope", "windows": "8,16", "samples": "40:128:44"}


def bytes_in_use():
    return sys.modules["tests.real_cupy.inside"].mock.bytes_in_use()


def against_the_cpu(axes, settings):
    """A whole search, and the largest difference of its scores from the CPU's."""
    campaign, grid = simulate(60, 640, seed=3), Grid(**axes)
    ours = search(campaign, grid=grid, compare=False, **settings)
    on_cpu = settings | {"backend": "cpu", "devices": None}
    cpu = search(campaign, grid=grid, compare=False, **on_cpu)
    assert ours.table.status.equals(cpu.table.status)
    assert ours.table.rmse.notna().any()
    scores = ["rmse", "r"]
    return {
        "backend": ours.summary["backend"],
        "gram": ours.summary["gram"],
        "difference": float(np.nanmax(np.abs(ours.table[scores] - cpu.table[scores]))),
        "bytes_left": bytes_in_use(),
    }


def command(words):
    """``wese search`` on a small campaign. Gives its summary."""
    from wese_gpu.cli import main

    with tempfile.TemporaryDirectory() as folder:
        simulate(60, 128, seed=3).save(f"{folder}/campaign.npz")
        flags = [word for axis, values in SMALL.items() for word in (f"--{axis}", values)]
        files = [f"{folder}/campaign.npz", "--out", f"{folder}/run"]
        assert not main(["search", *files, *flags, *words], standalone_mode=False)
        assert Path(folder, "run/report.html").exists()
        return json.loads(Path(folder, "run/summary.json").read_text())


def threads_beside_threadpoolctl(how):
    """Our threads that were alive at each moment when it walked the process's libraries."""
    import threadpoolctl

    walk, alive = threadpoolctl.ThreadpoolController.__init__, []

    def watched(controller):
        alive.append([each.name for each in threading.enumerate() if "wese" in each.name])
        walk(controller)

    threadpoolctl.ThreadpoolController.__init__ = watched
    if how == "command":
        command([])
    else:
        search(simulate(60, 128, seed=3), grid=Grid(**SMALL), compare=False)
    return alive


def beside_the_users_arrays():
    """What a search leaves of the user's array, pool and limit."""
    cupy = importlib.import_module("cupy")
    pool, values = cupy.get_default_memory_pool(), np.arange(1000.0)
    pool.set_limit(size=20 << 20)
    array = cupy.asarray(values)
    cupy.empty(5000)  # which the pool keeps

    def state():
        return [pool.get_limit(), pool.total_bytes(), pool.used_bytes(), bytes_in_use()]

    before = state()
    search(simulate(60, 128, seed=3), grid=Grid(**SMALL), backend="cuda", compare=False)
    np.testing.assert_array_equal(array.get(), values)
    return before, state()


def whole_grid(records, axes, limit=0):
    """Every call of a grid, as a search makes them. Gives the bytes that are left in use."""
    importlib.import_module("cupy").get_default_memory_pool().set_limit(size=limit)
    campaign, grid = simulate(records, 4096), Grid(**axes)
    problem = Problem.of(campaign, Split.of(campaign))
    with place(problem, "cuda", None, None, None) as executor:
        fits = sum(scores.status.size for scores in executor.run(plan(grid, problem)))
    return {"fits": fits, "bytes_left": bytes_in_use(), "peak_bytes": memory.peak_bytes()}


def launches_of_auto(records):
    """The blocks of each launch, by kernel, as ``auto``'s grid is scored on a long campaign."""
    blocks, load = defaultdict(list), kernels.load

    def counted(name, kernel):
        def launch(grid, *arguments):
            blocks[name].append(math.prod(grid))
            kernel(grid, *arguments)

        return launch

    kernels.load = lambda *where: {name: counted(name, each) for name, each in load(*where).items()}
    campaign, protocol = simulate(records, 4096), Protocol("auto")
    problem = Problem.of(campaign, Split.of(campaign, folds=protocol.folds))
    batches = [each._replace(estimates=True) for each in plan(protocol.grid(4096), problem)]
    with place(problem, "cuda", None, None, None) as executor:
        executor.warm_up()
        blocks.clear()
        fits = sum(scores.status.size for scores in executor.run(batches))
    return {"fits": fits, "blocks": blocks}


def nothing_left_to_score():
    """A finished folder, searched again on a GPU."""
    campaign = simulate(60, 128, seed=3)
    with tempfile.TemporaryDirectory() as out:
        settings = {"grid": Grid(**SMALL), "compare": False, "report": False, "out": out}
        search(campaign, backend="cpu", **settings)
        return search(campaign, devices=[1], **settings).summary["resumed_fits"]


def driver_of_two_gpus():
    """Its workers would have the GPUs. Here a thread on the CPU takes their place."""
    from wese_gpu.core.executors import cluster

    def on_the_cpu(problem, *_):
        cpu = backends.choose("cpu")
        return closing(Threads(cpu, lambda: backends.create(cpu, problem), 1))

    cluster.remote = on_the_cpu
    campaign = simulate(60, 128, seed=3)
    return search(campaign, grid=Grid(**SMALL), devices=[0, 1], compare=False).summary["fits"]


def tutorial():
    """Its cells as far as the table of backends, on a thinner grid. Gives each one's best RMSE."""
    cells = json.loads(Path("docs/tutorial.ipynb").read_text())["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]).replace("128:2048:128", "128,512"), names)
        if "backends" in names:
            return {name: found["least RMSE"] for name, found in names["backends"].items()}
    raise AssertionError("the tutorial no longer compares the backends")
