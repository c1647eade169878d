"""Executors decide where batches are scored. This one uses the threads of this process."""

import logging
import os
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from wese_gpu.backends.contract import Backend, Batch, Scores
from wese_gpu.utils.process import one_blas_thread

log = logging.getLogger("wese_gpu")

_IN_FLIGHT = 3  # calls for each slot
_AHEAD = 12  # the same, counting those that wait in memory for an earlier one


def available_cores() -> int:
    """The cores this process may use; affinity is how SLURM grants them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Executor(ABC):
    """Keeps a set of workers supplied with batches. ``witness`` sees each one as it is scored."""

    witness: Callable[[Batch, Scores], object] | None = None
    hardware = ""  # for a bug report

    @property
    @abstractmethod
    def backend(self) -> str:
        """The name of what runs, for the summary."""

    @property
    @abstractmethod
    def appetite(self) -> int:
        """The fits that one call should hold."""

    @abstractmethod
    def submit(self, batches: Sequence[Batch]) -> Any:
        """Start scoring, and give a future of the scores."""

    @abstractmethod
    def slots(self) -> int:
        """How many calls can run at once. It is asked again every second of a wait."""

    def warm_up(self) -> None:  # noqa: B027
        """Get ready, if that is not done yet, before the clock starts on the time left."""

    def collect(self, future: Any) -> list[Scores]:
        """The scores of a finished future."""
        return list(future.result())

    def run(
        self, batches: Iterable[Batch], finished: Callable[[Batch, Scores], Any] | None = None
    ) -> Iterator[Any]:
        """Give the scores in order; or what ``finished`` makes of each, as soon as it is scored."""
        groups = self._groups(batches)
        done: SimpleQueue[Any] = SimpleQueue()
        due: deque[Any] = deque()
        flying: dict[Any, list[Batch]] = {}
        landed: dict[Any, list[Any]] = {}
        while True:
            while (
                len(flying) < _IN_FLIGHT * (slots := self.slots())
                and len(due) < _AHEAD * slots
                and (group := next(groups, None))
            ):
                due.append(future := self.submit(group))
                flying[future] = group
                future.add_done_callback(done.put)
            if not due:
                return
            if due[0] in landed:
                yield from landed.pop(due.popleft())
                continue
            try:
                future = done.get(timeout=1)
            except Empty:
                continue
            landed[future] = []
            for batch, scores in zip(flying.pop(future), self.collect(future), strict=True):
                if self.witness:
                    self.witness(batch, scores)
                landed[future].append(finished(batch, scores) if finished else scores)

    def _groups(self, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
        group, fits = [], 0
        for batch in batches:
            group.append(batch)
            fits += batch.fits
            if fits >= self.appetite:
                yield group
                group, fits = [], 0
        if group:
            yield group


class Threads(Executor):
    """Scores on a pool of threads. The backend is not made until there is work for it."""

    def __init__(self, name: str, make: Callable[[], Backend], threads: int) -> None:
        self._name, self._make, self._threads = name, make, threads
        self._engine: Backend | None = None
        # A GPU's calls overlap: one is on the device while others settle their doubtful fits.
        self._pool = ThreadPoolExecutor(
            threads if name == "cpu" else max(threads, _IN_FLIGHT), "wese"
        )

    @property
    def backend(self) -> str:
        """The name of what runs."""
        return self._engine.name if self._engine else self._name

    @property
    def appetite(self) -> int:
        """The fits that one call should hold."""
        return self._ready().appetite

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
        stopping = self._engine.stopping if self._engine else threading.Event()
        stopping.set()
        self._pool.shutdown(cancel_futures=True)
        stopping.clear()

    def _ready(self) -> Backend:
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


@contextmanager
def local(name: str, make: Callable[[], Backend], threads: int) -> Iterator[Executor]:
    """Score in this process, on the backend that ``make`` gives."""
    with one_blas_thread, closing(Threads(name, make, threads)) as executor:
        yield executor
