"""What every executor does: keep its workers supplied, and give their scores back in order."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from wese_gpu.core.backends.contract import Batch, Scores

IN_FLIGHT = 3  # calls for each slot
_AHEAD = 12  # the same, counting those that wait in memory for an earlier one


class Executor(ABC):
    """Keeps a set of workers supplied with batches."""

    hardware = ""  # for a bug report

    @property
    @abstractmethod
    def backend(self) -> str:
        """The name of what runs, for the summary."""

    @property
    @abstractmethod
    def uses_gpu(self) -> bool:
        """Return whether any worker scores on a GPU, or has done."""

    @property
    @abstractmethod
    def gram(self) -> str | None:
        """How it forms Gram matrices; None if that is not known."""

    @property
    @abstractmethod
    def fits_per_call(self) -> int:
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
            slots = self.slots()
            while len(flying) < IN_FLIGHT * slots and len(due) < _AHEAD * slots:
                group = next(groups, None)
                if group is None:
                    break
                future = self.submit(group)
                due.append(future)
                flying[future] = group
                slots = self.slots()  # the first call makes the backend, which may bring more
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
                landed[future].append(finished(batch, scores) if finished else scores)

    def _groups(self, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
        group, fits = [], 0
        for batch in batches:
            group.append(batch)
            fits += batch.fits
            if fits >= self.fits_per_call:
                yield group
                group, fits = [], 0
        if group:
            yield group
