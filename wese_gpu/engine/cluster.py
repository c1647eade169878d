"""Scoring on Dask: an existing cluster, or a worker per GPU of this node."""

import logging
import os
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import distributed
from threadpoolctl import threadpool_limits

from wese_gpu import backends
from wese_gpu.backends.contract import Backend, Batch, Problem, Scores
from wese_gpu.engine.executors import Executor
from wese_gpu.errors import WeseError
from wese_gpu.version import __version__

log = logging.getLogger("wese_gpu")
_CONNECT_SECONDS = 15


class _Resident(distributed.WorkerPlugin):
    """The campaign on a worker. As a plugin it goes once to each, latecomers too."""

    def __init__(self, problem: Problem, requested: str) -> None:
        self.problem, self.requested, self.version = problem, requested, __version__
        self._backend: Backend | None = None

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        self._blas = threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        if self._backend is not None:
            self._backend.stopping.set()
        self._blas.restore_original_limits()

    def backend(self) -> Backend:
        """This worker's backend, made on first use."""
        with self._lock:
            if self.version != __version__:
                raise WeseError(
                    f"A worker has wese-gpu {__version__}, and the driver {self.version}. Install "
                    "the same release on both."
                )
            if self._backend is None:
                self._backend = backends.create(backends.choose(self.requested), self.problem)
            return self._backend


def _score(name: str, batches: Sequence[Batch]) -> list[Scores]:
    backend = distributed.get_worker().plugins[name].backend()
    scores = backend.score(batches)
    if backend.stopping.is_set():
        # The worker is closing, and the scores are cut short: another worker must take over.
        raise distributed.Reschedule
    return scores


def _introduce(name: str) -> tuple[str, int]:
    backend = distributed.get_worker().plugins[name].backend()
    backend.compile()
    return backend.name, backend.appetite


def gpu_cluster(devices: Sequence[int]) -> Any:
    """A cluster on loopback with a freshly spawned worker per GPU, each seeing only its own."""
    granted = [item for item in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if item]
    workers = {
        f"gpu-{device}": {
            "cls": distributed.Nanny,
            "options": {
                "host": "127.0.0.1",
                "nthreads": 1,
                "memory_limit": 0,
                "env": {"CUDA_VISIBLE_DEVICES": granted[device] if granted else str(device)},
            },
        }
        for device in devices
    }
    options = {
        "host": "127.0.0.1",
        "port": 0,
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"cls": distributed.Scheduler, "options": options}
    return distributed.SpecCluster(workers, scheduler, silence_logs=logging.ERROR)


def _connect(stack: ExitStack, scheduler: Any, devices: Sequence[int]) -> Any:
    if scheduler is None:
        scheduler = stack.enter_context(gpu_cluster(devices))
    if isinstance(scheduler, distributed.Client):
        return scheduler
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WeseError(
            f"--scheduler: no Dask scheduler answers at {scheduler} ({error}). Check the address, "
            "such as tcp://host:8786, and that the scheduler is running."
        ) from error
    stack.callback(client.close)
    return client


@contextmanager
def remote(
    problem: Problem, requested: str, scheduler: Any, devices: Sequence[int]
) -> Iterator[Executor]:
    """Score on the cluster at ``scheduler`` or, without one, on a worker for each device."""
    with ExitStack() as stack:
        client = _connect(stack, scheduler, devices)
        if not client.nthreads():
            log.info("The cluster has no workers yet: waiting for one.")
            client.wait_for_workers(1)
        name = f"wese-{uuid.uuid4().hex}"
        stack.callback(_evict, client, name)
        try:
            client.register_plugin(_Resident(problem, requested), name=name)
            asked = [
                client.submit(
                    _introduce, name, workers=[worker], allow_other_workers=True, pure=False
                )
                for worker in client.nthreads()
            ]
            names, appetites = zip(*client.gather(asked), strict=True)
            kinds = "+".join(sorted(set(names)))
            log.info(f"Backend: {kinds}, on {len(names)} Dask workers.")
            yield Executor(
                kinds,
                lambda batches: client.submit(_score, name, _Opaque(batches), pure=False),
                lambda: max(sum(client.nthreads().values()), 1),
                max(appetites),
            )
        except ImportError as error:
            raise WeseError(
                f"The cluster cannot run the search: {error}. Install wese-gpu, with the extra "
                "'dask', for the scheduler and for every worker."
            ) from error
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise WeseError(
                f"The Dask cluster failed ({error}). Finished units are kept: once it is back, run "
                "the same command again."
            ) from error


class _Opaque(list[Batch]):
    """A list that Dask passes on whole; it would search a plain one for tasks."""


def _evict(client: Any, name: str) -> None:
    # The plugin may never have arrived, or the scheduler may be gone.
    with suppress(Exception):
        client.unregister_worker_plugin(name)
