"""This module scores on Dask: an existing cluster, or one worker for each GPU of this node."""

import asyncio
import json
import logging
import os
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import distributed

from wese_gpu.core import backends
from wese_gpu.core.backends.contract import Backend, Batch, Problem, Scores
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.sending_functions import Parcels, Receiver, Sender
from wese_gpu.errors import WeseError
from wese_gpu.terms import either, option
from wese_gpu.utils.environment import available_cores
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.text import counted
from wese_gpu.version import __version__

log = logging.getLogger("wese_gpu")
_CONNECT_SECONDS = 15
_FILE_SECONDS = 120  # how long a newly started scheduler is given to write its file
_ATTEMPTS = 4
# Either logger may be the first to report a lost scheduler.
_LOGS = ("distributed.client", "distributed.batched")
_AGAIN = "Finished units are kept: once it is back, run the same command again."


class _RemoveOnDisconnect(distributed.SchedulerPlugin):
    """This scheduler plugin removes a campaign from the workers when its driver disconnects."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            self._ending = asyncio.ensure_future(self._end(scheduler))

    async def _end(self, scheduler: Any) -> None:
        scheduler.remove_plugin(self.name)
        with suppress(ValueError, OSError):  # the campaign never arrived, or a worker has just died
            await scheduler.unregister_worker_plugin(None, self.name)


class _WorkerCampaign(distributed.WorkerPlugin):
    """This worker plugin holds the campaign. Dask sends it once to each worker, even a late one."""

    def __init__(self, problem: Problem, requested: str) -> None:
        self.problem, self.requested, self.version = problem, requested, __version__
        self._backend: Backend | None = None
        self.receiver = Receiver()

    def setup(self, worker: Any) -> None:
        self._lock, self._settings = threading.Lock(), ExitStack()
        self._settings.enter_context(one_blas_thread)

    def teardown(self, worker: Any) -> None:
        if self._backend is not None:
            self._backend.stopping.set()
            self._backend.close()
        self._settings.close()

    def backend(self) -> Backend:
        """Return this worker's backend, which is created on first use."""
        with self._lock:
            if self.version != __version__:
                raise WeseError(
                    f"A worker has wese-gpu {__version__}, and the driver {self.version}. Install "
                    "the same release on both."
                )
            if self._backend is None:
                choice = backends.choose(self.requested)
                self._backend = backends.create(choice, self.problem, available_cores())
            return self._backend


def _score(name: str, batches: Sequence[Batch], parcels: Sequence[Parcels]) -> list[Scores]:
    """Score batches on a Dask worker, using the campaign in the worker's plugin ``name``."""
    resident = distributed.get_worker().plugins[name]
    backend = resident.backend()
    scores = backend.score(list(map(resident.receiver.complete, batches, parcels)))
    if backend.stopping.is_set():
        # The worker is closing, and the scores are cut short: another worker must take over.
        raise distributed.Reschedule
    return scores


def _prepare_backend(name: str) -> tuple[str, str, int, bool]:
    """Compile a worker's backend, and return its name, Gram method, call size and use of a GPU."""
    backend = distributed.get_worker().plugins[name].backend()
    backend.compile()
    return backend.name, backend.gram or "", backend.fits_per_call, backend.uses_gpu


def gpu_cluster(devices: Sequence[int]) -> Any:
    """Start a cluster on loopback with one new worker for each GPU, which sees only that GPU."""
    granted = [item for item in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if item]
    workers = {
        f"gpu-{device}": {
            "cls": distributed.Nanny,
            "options": {
                "host": "127.0.0.1",
                # One thread can redo doubtful fits by SVD while the other uses the GPU.
                "nthreads": 2,
                "memory_limit": 0,
                # The cluster's own ``silence_logs`` does not reach the workers.
                "silence_logs": logging.CRITICAL,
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


def _address_in(file: Path) -> str:
    """Wait for the file of ``dask scheduler --scheduler-file``, and return the address in it."""
    deadline = time.monotonic() + _FILE_SECONDS
    if not file.exists():
        log.info(f"Waiting for the Dask scheduler to write {file}.")
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return str(json.loads(file.read_bytes())["address"])
        time.sleep(0.1)
    raise WeseError(
        f"{option('scheduler')}: no Dask scheduler has written its address to {file} in "
        f"{_FILE_SECONDS} s. Check the path, and that the scheduler has started."
    )


def _connect(stack: ExitStack, scheduler: Any, devices: Sequence[int]) -> Any:
    """Return a client of ``scheduler``, or of a new local cluster if ``scheduler`` is None."""
    if scheduler is None:
        try:
            scheduler = stack.enter_context(gpu_cluster(devices))
        except RuntimeError as error:
            remedy = either("Run the command again.", "Call it under if __name__ == '__main__'.")
            raise WeseError(
                f"{option('devices')}: a worker did not start ({error}). {remedy}"
            ) from error
    if isinstance(scheduler, distributed.Client):
        return scheduler
    if isinstance(scheduler, str | os.PathLike) and str(scheduler).endswith(".json"):
        scheduler = _address_in(Path(scheduler))
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WeseError(
            f"{option('scheduler')}: no Dask scheduler answers at {scheduler} ({error}). Check the "
            "address, such as tcp://host:8786, and that the scheduler is running."
        ) from error

    def without_traceback(record: logging.LogRecord) -> bool:
        """Return False for Dask's traceback of a lost scheduler, which we report ourselves."""
        return not record.exc_info or (record.name, client.status) == (_LOGS[0], "running")

    for logger in map(logging.getLogger, _LOGS):
        logger.addFilter(without_traceback)
        stack.callback(logger.removeFilter, without_traceback)
    stack.callback(client.close)
    return client


class Workers(Executor):
    """This executor scores on a Dask cluster, whose workers may come and go.

    Args:
        is_private: whether the cluster was started for this search, and ends with it.
    """

    def __init__(self, client: Any, is_private: bool = False) -> None:
        self._client, self._name = client, f"wese-{uuid.uuid4().hex}"
        self._is_private = is_private
        self._threads: dict[str, int] = {}
        self._counted = -1.0
        self._waiting = False
        self._announced = 0  # the number of workers that the user was last told of

    @property
    def backend(self) -> str:
        """Return the names of the backends that the first workers run, joined by "+"."""
        return self._backend

    @property
    def uses_gpu(self) -> bool:
        """Return whether any of the first workers has a GPU."""
        return self._uses_gpu

    @property
    def gram(self) -> str | None:
        """Return the Gram methods that the Dask workers use, joined by "+"."""
        return self._gram

    @property
    def fits_per_call(self) -> int:
        """Return the largest number of fits that any Dask worker wants in one call."""
        return int(self._fits_per_call)

    def send_campaign(self, problem: Problem, requested: str) -> None:
        """Send the campaign to the workers, and have each worker compile its backend."""
        self._sender = Sender(problem.iq.shape[1])
        if not self._is_private:
            with self._explaining_errors():
                self._client.register_plugin(
                    _RemoveOnDisconnect(self._name, self._client.id), name=self._name
                )
        for attempt in range(1, _ATTEMPTS + 1):
            while not (workers := self._worker_threads()):
                time.sleep(0.2)
            with self._explaining_errors():
                try:
                    self._client.register_plugin(
                        _WorkerCampaign(problem, requested), name=self._name
                    )
                    break
                except OSError:  # a worker died while the campaign was being sent
                    if attempt == _ATTEMPTS:
                        raise
        with self._explaining_errors():
            asked = [
                self._client.submit(
                    _prepare_backend,
                    self._name,
                    workers=[worker],
                    allow_other_workers=True,
                    pure=False,
                )
                for worker in workers
            ]
        while not all(future.done() for future in asked):
            self._worker_threads()
            time.sleep(0.02)
        with self._explaining_errors():
            answers = [future.result() for future in asked]
        names, grams, call_sizes, on_gpus = zip(*answers, strict=True)
        self._backend, self._fits_per_call = "+".join(sorted(set(names))), max(call_sizes)
        self._gram, self._uses_gpu = "+".join(sorted(set(grams))), any(on_gpus)
        self._announced = len(self._worker_threads())
        so_far = "" if self._is_private else " so far"
        log.info(f"Backend: {self.backend}, on {counted(self._announced, 'Dask worker')}{so_far}.")

    def submit(self, batches: Sequence[Batch]) -> Any:
        """Send batches and their functions to a worker, and return a future of the scores."""
        parcels = list(map(self._sender.parcels, batches))
        with self._explaining_errors():
            return self._client.submit(_score, self._name, batches, parcels, pure=False)

    def slots(self) -> int:
        """Return the total number of threads that the Dask workers have, or 1 if there are none."""
        return max(sum(self._worker_threads().values()), 1)

    def collect(self, future: Any) -> list[Scores]:
        """Return a finished future's scores. Dask computes them again if their worker has died."""
        while True:
            with self._explaining_errors(), suppress(TimeoutError):
                return list(future.result(timeout=10))
            self._worker_threads()

    def close(self) -> None:
        """Remove the campaign from the workers, if it ever reached them."""
        if self._is_private:
            # The workers end next. After a preemption they are gone already, and Dask would log
            # a traceback for each one that it could not reach.
            return
        for name in ("unregister_worker_plugin", "unregister_scheduler_plugin"):
            with suppress(Exception), self._explaining_errors():
                getattr(self._client, name)(self._name)

    def _worker_threads(self) -> dict[str, int]:
        """Return each worker's number of threads, at most a second old. Warn if there is none."""
        with self._explaining_errors():
            if not self._threads or time.monotonic() - self._counted > 1:
                before = len(self._threads)
                self._threads, self._counted = self._client.nthreads(), time.monotonic()
                # Report the count once it has stopped growing.
                if 0 < self._announced < before == len(self._threads):
                    self._announced = before
                    log.info(f"The search now has {before:,} Dask workers.")
        if not self._threads and not self._waiting:
            log.warning(
                "The Dask cluster has no workers: waiting for one. Start some, or stop with "
                "Ctrl-C; finished units are kept."
            )
        self._waiting = not self._threads
        return self._threads

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        """Turn an error from Dask into a ``WeseError`` that names the part that failed."""
        gone = f"The Dask scheduler has gone, or cannot be reached. {_AGAIN}"
        if self._client.status != "running":
            raise WeseError(gone)
        try:
            yield
        except WeseError:
            raise
        except ImportError as error:
            raise WeseError(
                f"The cluster cannot run the search: {error}. Install wese-gpu, with the extra "
                "'dask', for the scheduler and for every worker."
            ) from error
        except Exception as error:
            if self._client.status != "running":
                raise WeseError(gone) from error
            if isinstance(error, distributed.KilledWorker | distributed.CancelledError | OSError):
                raise WeseError(
                    f"The Dask cluster failed: the scheduler or a worker was lost ({error}). "
                    f"{_AGAIN}"
                ) from error
            raise


@contextmanager
def remote(
    problem: Problem, requested: str, scheduler: Any, devices: Sequence[int]
) -> Iterator[Executor]:
    """Yield an executor on the cluster at ``scheduler``, or else with a worker for each device."""
    with ExitStack() as stack:
        workers = Workers(_connect(stack, scheduler, devices), is_private=scheduler is None)
        stack.callback(workers.close)
        workers.send_campaign(problem, requested)
        yield workers
