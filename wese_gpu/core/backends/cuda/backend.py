"""This module has the CUDA backend's threads, which launch each call and collect its scores."""

import itertools
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import Backend, Batch, Problem, Scores, smallest_job
from wese_gpu.core.backends.cuda import kernels
from wese_gpu.core.backends.cuda.chunks import Chunk, Chunker, PendingFits, download
from wese_gpu.core.backends.cuda.device import failure, load_cupy, multiprocessors
from wese_gpu.core.backends.cuda.families import Families
from wese_gpu.core.backends.cuda.gram import GramPath, checked_path, trial_fault
from wese_gpu.core.backends.cuda.launcher import Launcher
from wese_gpu.core.backends.cuda.memory import DeviceMemory
from wese_gpu.core.backends.cuda.pipeline import Pipeline
from wese_gpu.core.backends.cuda.prefetch import Maker, Prefetcher
from wese_gpu.core.backends.descriptors import Descriptors
from wese_gpu.core.backends.support import is_on_kernels
from wese_gpu.core.backends.two_solvers import Task, solve_all
from wese_gpu.errors import FunctionError
from wese_gpu.utils.arrays import Floats

_CACHE_SHARE = 0.25  # the share of the memory budget for caching families
_FEWEST_FITS = 64  # the fewest fits in a call, even on a card with fewer multiprocessors
_BLOCKS_PER_MULTIPROCESSOR = 4  # thread blocks needed to keep one multiprocessor busy
# The most that the host prepares ahead of the GPU. One family is always allowed.
_PREFETCHED_BYTES, _PREFETCHED_FAMILIES = 2**30, 16


@dataclass
class _Launched:
    """A _Launched is a call whose kernels are queued on the GPU, and whose scores are not back."""

    chunks: list[Chunk]
    magnifications: list[float]  # the factor on each task's sensitivities
    done: Any = None  # the CUDA event that follows the chunks
    downloads: Any = None  # a stream that does not wait for later launches


def fits_per_call(problem: Problem, multiprocessors: int) -> int:
    """Return how many fits a call to the GPU should hold: fewer for a longer campaign.

    The paper's campaign gets some thousands. Calls stay short so that units are stored often, but
    each multiprocessor still gets a fit.
    """
    by_size = min(4096 * 219**2 // sum(train**2 for train in problem.edges[:-1]), 4096)
    return max(by_size, multiprocessors, _FEWEST_FITS)


class CudaBackend(Backend):
    """This backend launches all of a call's batches on a GPU, and downloads only the scores.

    One thread launches calls and another collects them, so the next call is queued before the last
    is back. ``threads`` host threads redo the doubtful fits. They also compute the descriptors of
    any statistic that does not follow from moments.

    Args:
        forced_path: the Gram path to use, in place of the card's fastest. If a forced path fails
            its trial, that is an error. An unforced one would give way to the plain path.
        budget: the most bytes of device memory to use, in place of a share of the free memory.

    Attributes:
        launches: if not None, receives the seconds of each launch, by the kernel's name.
    """

    name = "cuda"
    uses_gpu = True
    concurrent = False

    def __init__(
        self,
        problem: Problem,
        device: int = 0,
        threads: int = 1,
        *,
        forced_path: GramPath | None = None,
        budget: int | None = None,
    ) -> None:
        super().__init__(problem)
        self._forced_path, self._budget = forced_path, budget
        self.launches: dict[str, list[float]] | None = None
        self._cupy, self._device = load_cupy(), device
        self._multiprocessors = multiprocessors(device)
        self.fits_per_call = fits_per_call(problem, self._multiprocessors)
        # CUDA's current device is set for each thread. Using our own threads leaves the caller's
        # device alone, and avoids restoring a device, which would open a context on GPU 0.
        self._gpu = ThreadPoolExecutor(1, "wese-gpu")
        self._collector = ThreadPoolExecutor(1, "wese-collect")
        self._host = ThreadPoolExecutor(threads, "wese-svd")
        self._descriptors = Descriptors(problem, self._host.map)
        families = min(_PREFETCHED_BYTES // (8 * problem.iq.size), _PREFETCHED_FAMILIES)
        self._prefetcher = Prefetcher(max(families, 1))
        # The first call creates these two, on the right device.
        self._memory: DeviceMemory | None = None
        self._chunker: Chunker | None = None

    def compile(self) -> None:
        """Compile the CUDA kernels or load them from CuPy's cache, and try them on a tiny fit."""
        problem, batches = smallest_job()
        with closing(CudaBackend(problem, self._device, forced_path=self._forced_path)) as trial:
            trial.score(batches)
        self.gram = trial.gram

    def close(self) -> None:
        """Wait for the launched calls to be collected, and then free the device memory."""
        with suppress(RuntimeError):  # a device that has failed cannot free memory
            self._gpu.submit(self._release).result()

    def _release(self) -> None:
        self._collector.submit(lambda: None).result()
        memory, self._memory = self._memory, None
        self._chunker = None
        if memory:
            memory.release()

    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        """Score the batches on the GPU, and return the scores of each in the same order."""
        alike = attrgetter("family", "ridges", "smoothings", "estimates")
        groups = [list(group) for _, group in itertools.groupby(batches, alike)]
        merged = [g[0]._replace(samples=[m for batch in g for m in batch.samples]) for g in groups]
        on_kernels = [batch for batch in merged if is_on_kernels(batch.family)]
        collected = iter(solve_all(self.problem, on_kernels, self._on_device))
        results: list[Scores] = []
        describe = self._descriptors.by_equations
        for group, batch in zip(groups, merged, strict=True):
            is_plain = not is_on_kernels(batch.family)
            scores = Scores.blank(self.problem, batch) if is_plain else next(collected)
            started = time.perf_counter()
            svd.rescore_doubtful(
                self.problem, batch, scores, describe, self.stopping, self._host.map
            )
            self._charge("svd", time.perf_counter() - started)
            cuts = np.cumsum([len(batch.samples) for batch in group])[:-1]
            results += map(
                Scores._make, zip(*(np.split(part, cuts) for part in scores), strict=True)
            )
        return results

    def _on_device(self, tasks: Sequence[Task]) -> list[Scores]:
        """Return the kernels' scores for each task, before the doubtful fits are redone by SVD."""
        makers = [partial(self._described, task.batch) for task in tasks]
        pairs = zip(makers, tasks, strict=True)
        self._prefetcher.expect(maker for maker, task in pairs if self._needs_host(task.batch))
        try:
            launched = self._gpu.submit(self._start, tasks, makers).result()
            if launched is None:
                return [Scores.blank(self.problem, task.batch) for task in tasks]
            return self._collector.submit(self._finish, launched).result()
        except Exception as error:
            traceback.clear_frames(error.__traceback__)  # the frames hold device arrays
            # A user's function failed, which is not the GPU's fault.
            if isinstance(error, FunctionError):
                raise
            raise failure(self._device, error) from error
        finally:
            self._prefetcher.forget(makers)

    def _needs_host(self, batch: Batch) -> bool:
        """Return whether the host will have to compute a batch's descriptors."""
        chunker = self._chunker
        return not batch.family.is_from_moments and not (chunker and chunker.families.has(batch))

    def _described(self, batch: Batch) -> Floats:
        # The factor is cached, and is cheap while the descriptors are at hand.
        self._descriptors.magnification(batch)
        return self._descriptors.for_kernels(batch)

    def _start(self, tasks: Sequence[Task], makers: Sequence[Maker]) -> _Launched | None:
        """Launch the tasks, or return None if stopping. ``makers`` compute host descriptors."""
        if self.stopping.is_set():
            return None
        self._cupy.cuda.Device(self._device).use()
        self._memory = self._memory or DeviceMemory(self._cupy, self._multiprocessors, self._budget)
        take = self._prefetcher.take
        due = [PendingFits(n, task, partial(take, makers[n])) for n, task in enumerate(tasks)]
        with self._memory.persistent():
            self._chunker = self._chunker or self._load(self._memory)
            chunks = self._chunker.launch(due)
        launched = _Launched(chunks, [self._descriptors.magnification(t.batch) for t in tasks])
        launched.done = self._cupy.cuda.Event(block=True, disable_timing=True)
        try:
            launched.done.record()
        except BaseException:
            launched.done = None
            raise
        return launched

    def _load(self, memory: DeviceMemory) -> Chunker:
        path = self._gram_path()
        loaded = kernels.load(self._cupy, self._device, path.files())
        compiled = {name: self._timed(name, kernel) for name, kernel in loaded.items()}
        self.gram = path.name
        pipeline = Pipeline(
            Launcher(self._cupy, compiled, path, self._stage), self.problem, memory.scratch
        )
        room = int(_CACHE_SHARE * memory.budget)
        families = Families(self._cupy, pipeline, self._descriptors, room)
        enough = _BLOCKS_PER_MULTIPROCESSOR * max(self._multiprocessors, _FEWEST_FITS)
        return Chunker(pipeline, families, memory, enough)

    def _gram_path(self) -> GramPath:
        if self._forced_path is None:
            return checked_path(self._cupy, self._device)
        if fault := trial_fault(self._cupy, self._device, self._forced_path):
            raise RuntimeError(f"the Gram product of the path {self._forced_path.name} {fault}")
        return self._forced_path

    def _finish(self, launched: _Launched) -> list[Scores]:
        """Wait for a launched call, and download its scores.

        CuPy destroys an event or a stream on the thread that drops it. A thread that has set no
        device would open a context on GPU 0 to do so. Both objects are therefore dropped here, even
        after an error.
        """
        self._cupy.cuda.Device(self._device).use()
        try:
            launched.done.synchronize()
            launched.downloads = self._cupy.cuda.Stream(non_blocking=True)
            return download(launched.chunks, launched.magnifications, launched.downloads)
        finally:
            launched.done = launched.downloads = None
            launched.chunks = []

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        """Time a stage if ``seconds`` is set. Timing waits for the GPU, so searches do not."""
        started = time.perf_counter()
        yield
        if self.seconds is not None:
            self._cupy.cuda.Device(self._device).synchronize()
            self._charge(name, time.perf_counter() - started)

    def _timed(self, name: str, kernel: Callable[..., None]) -> Callable[..., None]:
        """Wrap a kernel, so that each launch is timed on its own while ``launches`` is set."""

        def launch(*arguments: Any) -> None:
            if self.launches is None:
                kernel(*arguments)
                return
            device = self._cupy.cuda.Device(self._device)
            device.synchronize()
            started = time.perf_counter()
            kernel(*arguments)
            device.synchronize()
            self.launches.setdefault(name, []).append(time.perf_counter() - started)

        return launch
