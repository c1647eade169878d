"""This module scores batches on the threads of this process."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from wese_gpu.core.backends import ChosenBackend
from wese_gpu.core.backends.contract import Backend, Batch
from wese_gpu.core.executors.base import IN_FLIGHT, Executor

log = logging.getLogger("wese_gpu")


class Threads(Executor):
    """This executor scores on a pool of threads. It creates the backend when work first comes."""

    def __init__(self, choice: ChosenBackend, make: Callable[[], Backend], threads: int) -> None:
        self._name, self._is_gpu = choice.name, choice.is_gpu
        self._make, self._threads = make, threads
        self._engine: Backend | None = None
        self._gram: str | None = None
        self._is_closed = False
        # A GPU needs several threads: one call is on the device while others redo doubtful fits.
        self._pool = ThreadPoolExecutor(
            max(threads, IN_FLIGHT) if choice.is_gpu else threads, "wese"
        )

    @property
    def backend(self) -> str:
        """Return the name of the backend that runs, or that will run."""
        return self._engine.name if self._engine else self._name

    @property
    def uses_gpu(self) -> bool:
        """Return whether the backend uses a GPU, or will use one once it is created."""
        return self._engine.uses_gpu if self._engine else self._is_gpu

    @property
    def gram(self) -> str | None:
        """Return how the backend computes Gram matrices, or None before the backend exists."""
        return self._engine.gram if self._engine else self._gram

    @property
    def fits_per_call(self) -> int:
        """Return how many fits the backend wants in one call."""
        return self._ready().fits_per_call

    def submit(self, batches: Sequence[Batch]) -> Any:
        """Start scoring some batches on the pool, and return a future of their scores."""
        return self._pool.submit(self._ready().score, batches)

    def slots(self) -> int:
        """Return how many calls can run at once: one for each CPU thread, or one for a GPU."""
        return self._threads if self._engine and self._engine.concurrent else 1

    def warm_up(self) -> None:
        """Create the backend, and compile its kernels."""
        self._ready()

    def close(self) -> None:
        """Interrupt the calls in progress, wait for them to end, and release the backend."""
        self._is_closed = True
        stopping = self._engine.stopping if self._engine else threading.Event()
        stopping.set()
        self._pool.shutdown(cancel_futures=True)
        stopping.clear()
        if self._engine:
            self._engine.close()
        self._gram = self.gram
        self._name, self._engine = self.backend, None  # The final fits need the backend's memory.

    def _ready(self) -> Backend:
        """Return the backend, which is created and compiled on first use."""
        # Another thread has closed the executor, so a new backend would never be released.
        if self._is_closed:
            raise CancelledError
        if self._engine is None:
            note = threading.Timer(3, log.info, ["Compiling the kernels. Later runs reuse them."])
            note.daemon = True
            note.start()
            try:
                self._engine = self._make()
                self._engine.compile()
            finally:
                note.cancel()
        return self._engine
