"""Scoring on the threads of this process."""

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
    """Scores on a pool of threads. The backend is not made until there is work for it."""

    def __init__(self, choice: ChosenBackend, make: Callable[[], Backend], threads: int) -> None:
        self._name, self._is_gpu = choice.name, choice.is_gpu
        self._make, self._threads = make, threads
        self._engine: Backend | None = None
        self._gram: str | None = None
        self._is_closed = False
        # A GPU's calls overlap: one is on the device while others settle their doubtful fits.
        self._pool = ThreadPoolExecutor(
            max(threads, IN_FLIGHT) if choice.is_gpu else threads, "wese"
        )

    @property
    def backend(self) -> str:
        """The name of what runs."""
        return self._engine.name if self._engine else self._name

    @property
    def uses_gpu(self) -> bool:
        """Return whether the backend is on a GPU, or until it is made, whether it is to be."""
        return self._engine.uses_gpu if self._engine else self._is_gpu

    @property
    def gram(self) -> str | None:
        """The backend's, once there is one."""
        return self._engine.gram if self._engine else self._gram

    @property
    def fits_per_call(self) -> int:
        """The fits that one call should hold."""
        return self._ready().fits_per_call

    def submit(self, batches: Sequence[Batch]) -> Any:
        """Start scoring, and give a future of the scores."""
        return self._pool.submit(self._ready().score, batches)

    def slots(self) -> int:
        """The threads, or one GPU."""
        return self._threads if self._engine and self._engine.concurrent else 1

    def warm_up(self) -> None:
        """Make the backend, and compile its kernels."""
        self._ready()

    def close(self) -> None:
        """Cut the calls in progress short, and wait for them."""
        self._is_closed = True
        stopping = self._engine.stopping if self._engine else threading.Event()
        stopping.set()
        self._pool.shutdown(cancel_futures=True)
        stopping.clear()
        if self._engine:
            self._engine.close()
        self._gram = self.gram
        self._name, self._engine = self.backend, None  # its memory is needed for the final fits

    def _ready(self) -> Backend:
        if self._is_closed:  # by another thread. A new backend would never be given back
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
