"""This module computes descriptors on the host, ahead of the thread that launches kernels."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from wese_gpu.utils.arrays import Floats

Maker = Callable[[], Floats]


class Prefetcher:
    """A Prefetcher calls functions in order on its own thread, holding at ``most`` so many results.

    Each function, or maker, computes one family's descriptors. Makers are told apart by identity.
    """

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._thread = ThreadPoolExecutor(1, "wese-describe")
        self._waiting: list[Maker] = []
        self._started: dict[Maker, Future[Floats]] = {}

    def expect(self, makers: Iterable[Maker]) -> None:
        """Queue makers, whose results will be taken in the same order."""
        with self._lock:
            self._waiting += makers
            self._start_more()

    def take(self, maker: Maker) -> Floats:
        """Return a maker's result. If the maker has not started, call it on this thread."""
        future = self._withdraw(maker)
        return future.result() if future else maker()

    def forget(self, makers: Iterable[Maker]) -> None:
        """Drop makers whose results will not be taken after all."""
        # Go backwards, or dropping one maker would start the next.
        for maker in reversed(list(makers)):
            self._withdraw(maker)

    def _withdraw(self, maker: Maker) -> Future[Floats] | None:
        """Remove a maker, and return its future if it is running or has ended."""
        with self._lock:
            if maker in self._waiting:
                self._waiting.remove(maker)
            future = self._started.pop(maker, None)
            has_begun = future is not None and not future.cancel()
            self._start_more()
        return future if has_begun else None

    def _start_more(self) -> None:
        while self._waiting and len(self._started) < self._most:
            maker = self._waiting.pop(0)
            self._started[maker] = self._thread.submit(maker)
