"""Executors decide where batches are scored. This one uses the threads of this process."""

import itertools
import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from wese_gpu.backends.contract import Backend, Batch, Scores

log = logging.getLogger("wese_gpu")


def available_cores() -> int:
    """The cores this process may use; affinity is how SLURM grants them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass
class Executor:
    """Keeps a set of workers supplied with batches.

    Attributes:
        backend: the name of what runs, for the summary.
        submit: starts scoring a list of batches, and gives a future of their scores.
        slots: how many such calls can run at once, as of now.
        appetite: the fits that one call should hold.
        compile: gets the kernels ready.
    """

    backend: str
    submit: Callable[[Sequence[Batch]], Any]
    slots: Callable[[], int]
    appetite: int
    compile: Callable[[], object] = lambda: None

    def warm_up(self) -> None:
        """Compile before the clock starts on the time left, and say so if that takes a while."""
        note = threading.Timer(3, log.info, ["Compiling the kernels. Later runs reuse them."])
        note.daemon = True
        note.start()
        try:
            self.compile()
        finally:
            note.cancel()

    def run(self, batches: Sequence[Batch]) -> Iterator[tuple[int, Scores]]:
        """Give each batch's index and scores as it finishes. Few are ever in flight."""
        groups = self._groups(batches)
        done: SimpleQueue[Any] = SimpleQueue()
        flying: dict[Any, range] = {}
        while True:
            for group in itertools.islice(groups, max(3 * self.slots() - len(flying), 0)):
                future = self.submit(batches[group.start : group.stop])
                flying[future] = group
                future.add_done_callback(done.put)
            if not flying:
                return
            future = done.get()
            yield from zip(flying.pop(future), future.result(), strict=True)

    def _groups(self, batches: Sequence[Batch]) -> Iterator[range]:
        start = fits = 0
        for index, batch in enumerate(batches, 1):
            fits += batch.fits
            if fits >= self.appetite or index == len(batches):
                yield range(start, index)
                start, fits = index, 0


@contextmanager
def local(backend: Backend, threads: int) -> Iterator[Executor]:
    """Score on a pool of threads. A GPU gets one, so that writing overlaps with its work."""
    workers = threads if backend.concurrent else 1
    # Be parallel at one level only: the SVD fallback must not start threads within each thread.
    with threadpool_limits(1 if backend.concurrent else threads):
        pool = ThreadPoolExecutor(workers, thread_name_prefix="wese")
        try:
            yield Executor(
                backend.name,
                lambda batches: pool.submit(backend.score, batches),
                lambda: workers,
                backend.appetite,
                backend.compile,
            )
        finally:
            backend.stopping.set()
            pool.shutdown(cancel_futures=True)
            backend.stopping.clear()
