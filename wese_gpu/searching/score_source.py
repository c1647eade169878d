"""This module supplies a batch's scores, by reading the stored ones and computing the rest."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.gpu_check import Run
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.store.timing_log import TimingLog, TimingRecord

Keep = Callable[[ScoredBatch, int], None]


class Stopwatch:
    """A Stopwatch measures the time since it was created, leaving out its pauses."""

    def __init__(self) -> None:
        self._zero = perf_counter()

    def seconds(self) -> float:
        """Return the seconds measured so far. Do not call this during a pause."""
        return perf_counter() - self._zero

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time of a ``with`` block out of the measurement."""
        reading = self.seconds()
        try:
            yield
        finally:
            self._zero = perf_counter() - reading


class ScoreSource:
    """A ScoreSource gives a strategy the scores that it asks for, and times the scoring.

    The time leaves out compiling, and reading stored scores.

    Args:
        run: the executor's ``run`` method, with any check of a GPU added.

    Attributes:
        fits: how many fits this run has scored itself.
    """

    def __init__(
        self, executor: Executor, run: Run, reuse: Reuse, timing_log: TimingLog, progress: Progress
    ) -> None:
        self.executor, self._run, self.reuse, self.progress = executor, run, reuse, progress
        self._timing_log, self.clock, self.fits = timing_log, Stopwatch(), 0

    def warm_up(self) -> None:
        """Compile the backend, without counting the time as scoring."""
        with self.clock.paused():
            self.executor.warm_up()

    def run(self, units: Iterable[Batch], keep: Keep = lambda *_: None) -> Iterator[ScoredBatch]:
        """Yield each unit's scores, in order.

        ``keep`` is called for each unit that the search's own folder lacks, as soon as the unit is
        complete. Its second argument is how many of the unit's fits were scored just now.
        """
        in_order, ahead = itertools.tee((unit, self.reuse.lacking(unit)) for unit in units)
        whole: set[object] = set()  # units being scored of which nothing was stored

        def due() -> Iterator[Batch]:
            for unit, parts in ahead:
                if parts == [unit]:
                    whole.add(_key(unit))
                yield from parts

        def finished(batch: Batch, scores: Scores) -> ScoredBatch:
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

    def _completed(self, unit: Batch, parts: list[ScoredBatch], keep: Keep) -> ScoredBatch:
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

    def _counted(self, batch: Batch, scores: Scores) -> ScoredBatch:
        self.fits += batch.fits
        timing = TimingRecord(
            self.executor.backend, self.executor.gram, self.fits, self.clock.seconds()
        )
        self._timing_log.update(timing)
        return ScoredBatch.of(batch, scores, self.reuse.rows)


def _key(batch: Batch) -> object:
    """Return a key that identifies a batch within a search, where no two batches share a fit."""
    return batch.family, batch.samples[0], batch.ridges[0]
