"""Schedulers, workers and drivers that die, as real processes on loopback."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import distributed
import pytest

from tests.processes import units, wait_for
from wese_gpu import simulate


class Site:
    """A scheduler, to which workers and a search can be added."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        file = folder / "scheduler.json"
        flags = ("--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
        self.scheduler = self.dask("scheduler", *flags)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.client = distributed.Client(scheduler_file=str(file), set_as_default=False)
        stack.callback(self.client.close)

    def start(self, *arguments, stderr=subprocess.DEVNULL):
        command = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stderr)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def dask(self, *arguments):
        return self.start("dask", *arguments, "--host", "127.0.0.1", "--no-dashboard")

    def worker(self, *flags):
        count = len(self.client.nthreads())
        process = self.dask(
            "worker", self.client.scheduler.address, "--no-nanny", "--nthreads", 1, *flags
        )
        self.client.wait_for_workers(count + 1, timeout=100)
        return process

    def search(self, *flags):
        simulate(120, 512).save(self.folder / "campaign.npz")
        return self.start(
            *("wese_gpu", "search", self.folder / "campaign.npz", "--out", self.folder / "run"),
            *("--scheduler", self.client.scheduler.address, "--backend", "cpu", "--no-report"),
            *(flags or ("--windows", "4:99")),
            stderr=self.stack.enter_context((self.folder / "said").open("w")),
        )

    def said(self):
        return (self.folder / "said").read_text()

    def campaigns(self):
        held = self.client.run(lambda dask_worker: list(dask_worker.plugins))
        return [name for names in held.values() for name in names if "wese" in name]


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


@pytest.mark.slow
def test_lost_workers_are_awaited_aloud_and_a_lost_scheduler_is_named(site):
    worker, search = site.worker(), site.search()
    wait_for(lambda: units(site.folder / "run"))
    worker.kill()
    wait_for(lambda: "no workers" in site.said(), 30)
    stored = len(units(site.folder / "run"))
    site.worker()
    wait_for(lambda: len(units(site.folder / "run")) > stored + 3)
    site.client.close()
    site.scheduler.kill()
    assert search.wait(100) == 2
    assert "scheduler" in site.said().splitlines()[-1]
    assert "Traceback" not in site.said()
    assert "Cannot write" not in site.said()


def test_a_scheduler_lost_while_we_wait_for_a_worker(site):
    search = site.search()
    wait_for(lambda: "no workers" in site.said())
    site.client.close()
    site.scheduler.kill()
    assert search.wait(100) == 2
    assert "scheduler" in site.said().splitlines()[-1]
    assert "Traceback" not in site.said()


@pytest.mark.slow
def test_a_worker_dies_at_the_start_and_then_the_driver(site):
    def die_on_arrival(dask_worker):
        dask_worker.handlers["plugin-add"] = lambda **_: os.kill(os.getpid(), signal.SIGKILL)

    doomed = site.worker()
    site.client.run(die_on_arrival)
    site.worker()
    search = site.search()
    wait_for(lambda: units(site.folder / "run") or search.poll() is not None)
    assert search.poll() is None, site.said()
    assert doomed.wait(10) == -signal.SIGKILL
    assert len(site.campaigns()) == 1
    search.kill()
    wait_for(lambda: not site.campaigns(), 30)
    assert not site.client.run_on_scheduler(
        lambda dask_scheduler: [
            name
            for name in (*dask_scheduler.plugins, *dask_scheduler.worker_plugins)
            if "wese" in name
        ]
    )
