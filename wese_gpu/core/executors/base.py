"""This module defines ``Executor``, which feeds batches to workers and orders their scores."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from wese_gpu.core.backends.contract import Batch, Scores

IN_FLIGHT = 3  # the most calls that are submitted and unfinished, for each slot
_AHEAD = 12  # the most calls for each slot, counting finished ones that wait for an earlier call


class Executor(ABC):
    """An Executor keeps a set of workers supplied with batches, and collects their scores."""

    hardware = ""  # a description of the workers' hardware, for a bug report

    @property
    @abstractmethod
    def backend(self) -> str:
        """Return the name of the backend that the workers run, for the summary."""

    @property
    @abstractmethod
    def uses_gpu(self) -> bool:
        """Return whether any worker scores on a GPU, or has scored on one."""

    @property
    @abstractmethod
    def gram(self) -> str | None:
        """Return how the workers compute Gram matrices, or None if that is not known yet."""

    @property
    @abstractmethod
    def fits_per_call(self) -> int:
        """Return how many fits one call to a worker should hold."""

    @abstractmethod
    def submit(self, batches: Sequence[Batch]) -> Any:
        """Start scoring some batches, and return a future of their scores."""

    @abstractmethod
    def slots(self) -> int:
        """Return how many calls can run at once. ``run`` asks again every second while it waits."""

    def warm_up(self) -> None:  # noqa: B027
        """Prepare the workers now, so that their start-up is not counted as scoring time."""

    def collect(self, future: Any) -> list[Scores]:
        """Return the scores of a finished future."""
        return list(future.result())

    def run(
        self, batches: Iterable[Batch], finished: Callable[[Batch, Scores], Any] | None = None
    ) -> Iterator[Any]:
        """Score the batches, and yield their scores in the batches' order.

        If ``finished`` is given, it is called with each batch and its scores as soon as they are
        ready. Its results are then yielded in place of the scores.
        """
        groups = self._groups(batches)
        done: SimpleQueue[Any] = SimpleQueue()
        due: deque[Any] = deque()
        running: dict[Any, list[Batch]] = {}
        ready: dict[Any, list[Any]] = {}
        while True:
            slots = self.slots()
            while len(running) < IN_FLIGHT * slots and len(due) < _AHEAD * slots:
                group = next(groups, None)
                if group is None:
                    break
                future = self.submit(group)
                due.append(future)
                running[future] = group
                slots = self.slots()  # The first call creates the backend, which may add slots.
                future.add_done_callback(done.put)
            if not due:
                return
            if due[0] in ready:
                yield from ready.pop(due.popleft())
                continue
            try:
                future = done.get(timeout=1)
            except Empty:
                continue
            ready[future] = []
            for batch, scores in zip(running.pop(future), self.collect(future), strict=True):
                ready[future].append(finished(batch, scores) if finished else scores)

    def _groups(self, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
        """Yield lists of consecutive batches, each list with enough fits for one call."""
        group, fits = [], 0
        for batch in batches:
            group.append(batch)
            fits += batch.fits
            if fits >= self.fits_per_call:
                yield group
                group, fits = [], 0
        if group:
            yield group
