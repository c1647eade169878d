"""The host side of the CUDA backend: fits the work into device memory, and collects the scores."""

import itertools
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wese_gpu.backends import svd
from wese_gpu.backends.contract import Backend, Batch, Problem, Scores, smallest_job
from wese_gpu.backends.cuda import kernels
from wese_gpu.backends.cuda.device import failure, load_cupy
from wese_gpu.backends.cuda.gram import checked_path
from wese_gpu.backends.cuda.pipeline import MOST_FITS, Outputs, Pipeline, Ranking

_MEMORY_SHARE = 0.4  # of what is free: the pool fragments, and the sort needs scratch
_MOST_BYTES = 8 * 2**30  # a larger chunk keeps the GPU no busier, and is slow to allocate


@dataclass
class _Launched:
    """A call on its way through the GPU."""

    chunks: list[list[Outputs]]  # each batch's
    done: Any = None  # the event that follows them
    downloads: Any = None  # a stream that does not wait for later launches


class CudaBackend(Backend):
    """Launches every batch of a call, then waits once and downloads only the scores.

    One thread launches the calls and another collects them, so the next is queued on the GPU before
    the last is back. Their doubtful fits then go to ``threads`` threads of the host.
    """

    name = "cuda"
    concurrent = False

    def __init__(self, problem: Problem, device: int = 0, threads: int = 1) -> None:
        super().__init__(problem)
        # Some thousands of fits of the paper's size; fewer of larger ones, to store units often.
        self.fits_per_call = max(
            min(4096 * 219**2 // sum(n**2 for n in problem.edges[:-1]), 4096), 64
        )
        self._cupy, self._device = load_cupy(), device
        # The current device belongs to a thread. With our own, no caller's is changed, and
        # none is restored, which would open a context on GPU 0.
        self._gpu = ThreadPoolExecutor(1, "wese-gpu")
        self._collector = ThreadPoolExecutor(1, "wese-collect")
        self._host = ThreadPoolExecutor(threads, "wese-svd")
        self._budget = 0
        self._moments: tuple[Any, Any] = (None, None)

    @cached_property
    def _pipeline(self) -> Pipeline:
        path = checked_path(self._cupy, self._device)
        compiled = kernels.load(self._cupy, self._device, path.files())
        self.gram = path.name
        return Pipeline(self._cupy, self.problem, self._stage, path, compiled)

    def compile(self) -> None:
        """Build the kernels or load them from CuPy's cache, and launch each once."""
        problem, batches = smallest_job()
        trial = CudaBackend(problem, self._device)
        trial.score(batches)
        self.gram = trial.gram

    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        """The scores of each batch, in order."""
        groups = [
            list(group)
            for _, group in itertools.groupby(batches, lambda b: (b.family, b.ridges, b.estimates))
        ]
        merged = [g[0]._replace(samples=[m for batch in g for m in batch.samples]) for g in groups]
        try:
            launched = self._gpu.submit(self._start, merged).result()
            if launched is None:
                return [Scores.blank(self.problem, batch) for batch in batches]
            collected = self._collector.submit(self._finish, launched).result()
        except Exception as error:
            raise failure(self._device, error) from error
        results: list[Scores] = []
        for group, batch, scores in zip(groups, merged, collected, strict=True):
            started = time.perf_counter()
            svd.rescore_doubtful(self.problem, batch, scores, self.stopping, self._host.map)
            self._charge("svd", time.perf_counter() - started)
            cuts = np.cumsum([len(batch.samples) for batch in group])[:-1]
            results += map(
                Scores._make, zip(*(np.split(part, cuts) for part in scores), strict=True)
            )
        return results

    def _start(self, batches: list[Batch]) -> _Launched | None:
        """Launch the batches, unless we are stopping."""
        if self.stopping.is_set():
            return None
        self._cupy.cuda.Device(self._device).use()
        launched = _Launched(list(map(self._launch, batches)))
        launched.done = self._cupy.cuda.Event(block=True, disable_timing=True)
        try:
            launched.done.record()
        except BaseException:
            launched.done = None
            raise
        return launched

    def _finish(self, launched: _Launched) -> list[Scores]:
        """CuPy destroys an event or a stream on the thread that drops it, and a thread that has set
        no device would open a context on GPU 0 for that. So both are dropped here, come what may.
        """
        self._cupy.cuda.Device(self._device).use()
        try:
            launched.done.synchronize()
            launched.downloads = self._cupy.cuda.Stream(non_blocking=True)
            return [self._collect(chunks, launched) for chunks in launched.chunks]
        finally:
            launched.done = launched.downloads = None

    def _descriptors(self, batch: Batch) -> Any:
        """(records, R) for the whole record, so that no sum's order depends on the batch."""
        family = batch.family
        key = (family.representation, family.statistic, family.step, batch.windows)
        if self._moments[0] != key:
            self._moments = (None, None)  # free the old before allocating the new
            self._moments = (key, self._pipeline.moments(family, batch.windows))
        chosen = self._moments[1][batch.windows.index(family.window)]
        return self._cupy.ascontiguousarray(chosen[:, : family.count(self.problem.iq.shape[1])])

    def _launch(self, batch: Batch) -> list[Outputs]:
        """Start a family's fits in chunks that fit the memory, halving them when they do not."""
        ranking: Ranking = self._pipeline.rank(self._descriptors(batch))
        pool = self._cupy.get_default_memory_pool()
        if not self._budget:
            free = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            self._budget = min(int(_MEMORY_SHARE * free), _MOST_BYTES) + 1
        counts = batch.counts()
        sizes = self._pipeline.bytes_per_fit(counts, len(batch.ridges))
        chunks, start = [], 0
        while start < len(counts):
            needed = np.cumsum(sizes[start : start + MOST_FITS])
            fits = max(int(np.searchsorted(needed, self._budget, side="right")), 1)
            try:
                chunks.append(
                    self._pipeline.score(
                        ranking, counts[start : start + fits], batch.ridges, batch.estimates
                    )
                )
                start += fits
            except MemoryError:
                if fits == 1:
                    raise
                self._budget = int(needed[fits - 1]) // 2
        return chunks

    def _collect(self, chunks: list[Outputs], launched: _Launched) -> Scores:
        parts = []
        for chunk in chunks:
            nothing = np.empty((*chunk.rmse.shape[:2], 0))
            *scored, status, sensitivity = (
                nothing if a is None else a.get(stream=launched.downloads) for a in chunk
            )
            parts.append(
                [part.swapaxes(0, 1) for part in (svd.fit_status(status, sensitivity), *scored)]
            )
        joined = map(np.concatenate, zip(*parts, strict=True))
        return Scores(*map(np.ascontiguousarray, joined))

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        """Time a stage if asked to. That waits for the GPU, so a search never asks."""
        started = time.perf_counter()
        yield
        if self.seconds is not None:
            self._cupy.cuda.Device(self._device).synchronize()
            self._charge(name, time.perf_counter() - started)
