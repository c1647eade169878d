"""This module hands work to other threads: shared over a pool, or queued on one thread."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

from wese_gpu.utils.arrays import reuse_freed_memory

Result = TypeVar("Result")


class Helpers(NamedTuple):
    """Helpers is a pool, with the number of its threads that may share a caller's work."""

    pool: Executor | None
    threads: int

    def map_parts(self, work: Callable[[slice], Result], items: int, size: int) -> list[Result]:
        """Call ``work`` on slices of at most ``size`` items, and return the results in order.

        The caller works too, and waits for no helper that has not begun. So the caller may itself
        be one of the pool's threads, and the pool may be busy.
        """
        reuse_freed_memory()
        parts = [slice(first, min(first + size, items)) for first in range(0, items, size)]
        due, lock, results = deque(enumerate(parts)), threading.Lock(), dict[int, Result]()

        def take_parts() -> None:
            try:
                while True:
                    with lock:
                        if not due:
                            return
                        number, part = due.popleft()
                    results[number] = work(part)
            finally:
                with lock:  # after a failure, the others begin no further part
                    due.clear()

        helpers = min(self.threads, len(parts) - 1)
        futures = [self.pool.submit(take_parts) for _ in range(helpers)] if self.pool else []
        try:
            take_parts()
        finally:
            begun = [future for future in futures if not future.cancel()]
            wait(begun)
        for future in begun:
            future.result()
        return [results[number] for number in range(len(parts))]


ALONE = Helpers(None, 0)


class Queued:
    """Queued runs calls in order on one thread. A later ``add`` or ``wait`` raises their errors.

    Args:
        most: how many calls may be unfinished before ``add`` waits, which bounds their memory.
    """

    def __init__(self, name: str, most: int) -> None:
        self._thread, self._most = ThreadPoolExecutor(1, name), most
        self._calls: deque[Future[Any]] = deque()

    def add(self, function: Callable[..., object], *arguments: Any) -> None:
        """Queue a call."""
        self._calls.append(self._thread.submit(function, *arguments))
        while self._calls and (len(self._calls) > self._most or self._calls[0].done()):
            self._calls.popleft().result()

    def wait(self) -> None:
        """Wait for every call."""
        while self._calls:
            self._calls.popleft().result()

    def close(self) -> None:
        """Wait for every call, ignoring their errors, and end the thread."""
        self._thread.shutdown()
