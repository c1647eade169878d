"""A batch's scores: those that are stored are read, and the rest are computed and timed."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.gpu_check import Run
from wese_gpu.core.fit_scores import Scored
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.store.timesheet import Stint, Timesheet

Keep = Callable[[Scored, int], None]


class Stopwatch:
    """Runs from when it is made, but for its pauses."""

    def __init__(self) -> None:
        self._zero = perf_counter()

    def seconds(self) -> float:
        """Its reading, outside a pause."""
        return perf_counter() - self._zero

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The block does not count."""
        reading = self.seconds()
        try:
            yield
        finally:
            self._zero = perf_counter() - reading


class ScoreSource:
    """Gives a strategy the scores that it asks for. Its clock leaves out compiling and reading.

    Args:
        run: the executor's own, with any check of a GPU.

    Attributes:
        fits: those that this run has scored itself.
    """

    def __init__(
        self, executor: Executor, run: Run, reuse: Reuse, timesheet: Timesheet, progress: Progress
    ) -> None:
        self.executor, self._run, self.reuse, self.progress = executor, run, reuse, progress
        self._timesheet, self.clock, self.fits = timesheet, Stopwatch(), 0

    def warm_up(self) -> None:
        """Get the backend ready."""
        with self.clock.paused():
            self.executor.warm_up()

    def run(self, units: Iterable[Batch], keep: Keep = lambda *_: None) -> Iterator[Scored]:
        """Give each unit's scores, in order.

        ``keep`` is called for each that the search's own folder lacks, as soon as it is whole, with
        the number of its fits that were scored just now.
        """
        in_order, ahead = itertools.tee((unit, self.reuse.lacking(unit)) for unit in units)
        whole: set[object] = set()  # the units on their way of which nothing was stored

        def due() -> Iterator[Batch]:
            for unit, parts in ahead:
                if parts == [unit]:
                    whole.add(_key(unit))
                yield from parts

        def finished(batch: Batch, scores: Scores) -> Scored:
            scored = self._counted(batch, scores)
            if _key(batch) in whole:
                whole.remove(_key(batch))
                keep(scored, batch.fits)
            return scored

        fresh = self._run(due(), finished)
        for unit, parts in in_order:
            if parts == [unit]:
                yield next(fresh)
            elif parts:
                yield self._completed(unit, list(itertools.islice(fresh, len(parts))), keep)
            else:
                with self.clock.paused():
                    yield self._completed(unit, [], keep)

    def _completed(self, unit: Batch, parts: list[Scored], keep: Keep) -> Scored:
        gathered, is_own = self.reuse.gather(unit)
        for part in parts:
            gathered.add(part)
        fits = sum(part.batch.fits for part in parts)
        damaged = unit.parts(~gathered.is_known)
        for part in self._run(damaged, self._counted) if damaged else ():
            gathered.add(part)
            fits += part.batch.fits
        scored = gathered.scored()
        if not is_own:
            keep(scored, fits)
        return scored

    def _counted(self, batch: Batch, scores: Scores) -> Scored:
        self.fits += batch.fits
        stint = Stint(self.executor.backend, self.executor.gram, self.fits, self.clock.seconds())
        self._timesheet.update(stint)
        return Scored.of(batch, scores, self.reuse.rows)


def _key(batch: Batch) -> object:
    """No two batches of a search share it, since they share no fit."""
    return batch.family, batch.samples[0], batch.ridges[0]
