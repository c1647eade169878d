"""This module cuts a call's tasks into chunks that fit in device memory, and joins their scores.

A large family is cut into several chunks. Small families share a chunk, since a kernel with one
thread block for each fit would otherwise leave most of the card idle.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.backends.cuda.families import Families
from wese_gpu.core.backends.cuda.memory import DeviceMemory
from wese_gpu.core.backends.cuda.pipeline import MOST_FITS, Outputs, Piece, Pipeline, Ranking
from wese_gpu.core.backends.two_solvers import Task
from wese_gpu.utils.arrays import Array, Floats

_RANKINGS_SHARE = 0.25  # the share of a chunk's memory for the rankings of its later families


class PendingFits(NamedTuple):
    """PendingFits holds the fits of one task that have not been launched yet."""

    number: int  # the task's index in the call
    task: Task
    # returns the family's descriptors, if the host is to compute them
    descriptors: Callable[[], Floats]

    def with_samples(self, places: slice) -> "PendingFits":
        """Return only the pending fits whose values of M are in the slice ``places``."""
        batch = self.task.batch._replace(samples=self.task.batch.samples[places])
        return self._replace(task=self.task._replace(batch=batch))


class ChunkPart(NamedTuple):
    """A ChunkPart is one task's fits within a chunk."""

    number: int  # the task's index in the call
    batch: Batch
    a: Any  # (calibrations, R) each fit's A, on the device


class Chunk(NamedTuple):
    """A Chunk is a set of fits that were launched together, with their outputs on the device."""

    shares: list[ChunkPart]
    outputs: Outputs


class Chunker(NamedTuple):
    """A Chunker launches tasks on the current device, in chunks that fit in memory."""

    pipeline: Pipeline
    families: Families
    memory: DeviceMemory
    enough: int  # a chunk with this many values of M takes no further family

    def launch(self, tasks: Sequence[PendingFits]) -> list[Chunk]:
        """Launch the tasks in order. If memory runs out, go on with chunks of half the size."""
        due, chunks = deque(tasks), list[Chunk]()
        while due:
            self._launch_first(due, chunks)
        return chunks

    def _launch_first(self, due: deque[PendingFits], chunks: list[Chunk]) -> None:
        """Launch the first pending task, with any later tasks that fit into its last chunk."""
        first = due.popleft()
        ranking = self._ranking_of(first)
        while first.task.batch.samples:
            taken, scratch = self._planned(first, due)
            try:
                chunks.append(self._launched(taken, ranking, scratch))
            except MemoryError:
                fits = sum(len(each.task.batch.samples) for each in taken)
                if fits == 1 and self.memory.budget == 0:
                    raise
                self.families.stop_caching()
                self.memory.release()
                self.memory.budget = scratch // 2 if fits > 1 else 0
                continue
            first = first.with_samples(slice(len(taken[0].task.batch.samples), None))
            for _ in taken[1:]:
                due.popleft()

    def _ranking_of(self, due: PendingFits) -> Ranking:
        try:
            return self.families.get(due.task.batch, due.descriptors)
        except MemoryError:
            self.families.stop_caching()
            self.memory.release()  # The last family's scratch may be what fills the memory.
            return self.families.get(due.task.batch, due.descriptors)

    def _planned(
        self, first: PendingFits, later: deque[PendingFits]
    ) -> tuple[list[PendingFits], int]:
        """Return the next chunk's fits, and the bytes of scratch that they need."""
        room, sizes = self.memory.room(), self.pipeline.bytes_per_fit(first.task)
        needed = np.cumsum(sizes[:MOST_FITS])
        fits = max(int(np.searchsorted(needed, room, side="right")), 1)
        taken, scratch, rankings = [first.with_samples(slice(fits))], int(needed[fits - 1]), 0
        if fits < len(sizes):
            return taken, scratch
        for due in later:
            if fits >= self.enough or _kind_of(due.task) != _kind_of(first.task):
                break
            fits += len(due.task.batch.samples)
            rankings += self.pipeline.bytes_per_family(due.task.batch.family)
            together = scratch + int(self.pipeline.bytes_per_fit(due.task).sum())
            if fits > MOST_FITS or rankings > min(_RANKINGS_SHARE * room, room - together):
                break
            taken.append(due)
            scratch = together
        return taken, scratch

    def _launched(self, taken: list[PendingFits], first_ranking: Ranking, scratch: int) -> Chunk:
        pieces = [Piece(taken[0].task.batch, first_ranking)]
        for due in taken[1:]:
            pieces.append(Piece(due.task.batch, self.families.get(due.task.batch, due.descriptors)))
        self.memory.reserve(scratch)
        outputs = self.pipeline.score(pieces, taken[0].task.is_iterative)
        pairs = zip(taken, pieces, strict=True)
        return Chunk([ChunkPart(due.number, p.batch, p.ranking.a) for due, p in pairs], outputs)


def _kind_of(task: Task) -> tuple[object, ...]:
    """Return what the tasks of one chunk must have in common."""
    return task.is_iterative, task.batch.ridges, task.batch.smoothings, task.batch.estimates


def download(chunks: Sequence[Chunk], magnifications: Sequence[float], stream: Any) -> list[Scores]:
    """Download each task's scores from chunks that have finished running.

    Args:
        magnifications: the factor on each task's sensitivities.
    """
    parts: list[list[Scores]] = [[] for _ in magnifications]
    for chunk in chunks:
        for share, scores in _scores_in(chunk, magnifications, stream):
            parts[share.number].append(scores)
    joined = (map(np.concatenate, zip(*own, strict=True)) for own in parts)
    return [Scores(*map(np.ascontiguousarray, arrays)) for arrays in joined]


def _scores_in(
    chunk: Chunk, magnifications: Sequence[float], stream: Any
) -> Iterator[tuple[ChunkPart, Scores]]:
    nothing = np.empty((*chunk.outputs.rmse.shape[:2], 0))
    *scored, statuses, sensitivities = (
        nothing if array is None else array.get(stream=stream) for array in chunk.outputs
    )
    stop = 0
    for share in chunk.shares:
        start, stop = stop, stop + len(share.batch.samples)
        errors = magnifications[share.number] * sensitivities[..., start:stop]
        status = svd.fit_status(statuses[..., start:stop], errors).T
        rmse, r, earlier, raw = (array[:, start:stop].swapaxes(0, 1) for array in scored)
        yield share, Scores(status, rmse, r, earlier, raw, _refit_a(share, stream))


def _refit_a(share: ChunkPart, stream: Any) -> Array:
    batch = share.batch
    refit_a = np.empty((len(batch.samples), len(batch.ridges), 1 if batch.estimates else 0))
    if batch.estimates:
        refit_a[...] = share.a[-1].get(stream=stream)[batch.counts() - 1, None, None]
    return refit_a
