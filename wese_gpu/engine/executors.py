"""Executors decide where batches are scored. This one uses the threads of this process."""

import itertools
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
from wese_gpu.process import one_blas_thread

log = logging.getLogger("wese_gpu")

_IN_FLIGHT = 3  # calls for each slot
_AHEAD = 12  # the same, counting those that wait in memory for an earlier one


def available_cores() -> int:
    """The cores this process may use; affinity is how SLURM grants them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Executor(ABC):
    """Keeps a set of workers supplied with batches.

    Attributes:
        backend: the name of what runs, for the summary.
        appetite: the fits that one call should hold.
    """

    backend: str
    appetite: int

    @abstractmethod
    def submit(self, batches: Sequence[Batch]) -> Any:
        """Start scoring, and give a future of the scores."""

    @abstractmethod
    def slots(self) -> int:
        """How many calls can run at once. It is asked again every second of a wait."""

    def collect(self, future: Any) -> list[Scores]:
        """The scores of a finished future."""
        return list(future.result())

    def run(
        self, batches: Iterable[Batch], finished: Callable[[Batch, Scores], object] | None = None
    ) -> Iterator[Scores]:
        """Give the scores in order, and call ``finished`` for each batch as soon as it is."""
        groups = self._groups(batches)
        done: SimpleQueue[Any] = SimpleQueue()
        due: deque[Any] = deque()
        flying: dict[Any, list[Batch]] = {}
        landed: dict[Any, list[Scores]] = {}
        while True:
            slots = self.slots()
            room = min(_IN_FLIGHT * slots - len(flying), _AHEAD * slots - len(due))
            for group in itertools.islice(groups, max(room, 0)):
                due.append(future := self.submit(group))
                flying[future] = group
                future.add_done_callback(done.put)
            if not due:
                return
            try:
                future = done.get(timeout=1)
            except Empty:
                continue
            landed[future] = self.collect(future)
            for pair in zip(flying.pop(future), landed[future], strict=True):
                if finished:
                    finished(*pair)
            while due and due[0] in landed:
                yield from landed.pop(due.popleft())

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
    """Scores on a pool of threads. A GPU gets one, so that writing overlaps with its work."""

    def __init__(self, backend: Backend, threads: int) -> None:
        self.backend, self.appetite, self._engine = backend.name, backend.appetite, backend
        self._workers = threads if backend.concurrent else 1
        self._pool = ThreadPoolExecutor(self._workers, thread_name_prefix="wese")

    def submit(self, batches: Sequence[Batch]) -> Any:
        """Start scoring, and give a future of the scores."""
        return self._pool.submit(self._engine.score, batches)

    def slots(self) -> int:
        """The threads."""
        return self._workers

    def warm_up(self) -> None:
        """Compile before the clock starts on the time left, and say so if that takes a while."""
        note = threading.Timer(3, log.info, ["Compiling the kernels. Later runs reuse them."])
        note.daemon = True
        note.start()
        try:
            self._engine.compile()
        finally:
            note.cancel()

    def close(self) -> None:
        """Cut the calls in progress short, and wait for them."""
        self._engine.stopping.set()
        self._pool.shutdown(cancel_futures=True)
        self._engine.stopping.clear()


@contextmanager
def local(backend: Backend, threads: int) -> Iterator[Executor]:
    """Score in this process."""
    with one_blas_thread, closing(Threads(backend, threads)) as executor:
        executor.warm_up()
        yield executor
