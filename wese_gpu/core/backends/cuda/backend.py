"""The host side of the CUDA backend: fits the work into device memory, and collects the scores."""

import itertools
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import Backend, Batch, Problem, Scores, smallest_job
from wese_gpu.core.backends.cuda import kernels
from wese_gpu.core.backends.cuda.device import failure, load_cupy
from wese_gpu.core.backends.cuda.families import Families
from wese_gpu.core.backends.cuda.gram import GramPath, checked_path, trial_fault
from wese_gpu.core.backends.cuda.launcher import Launcher
from wese_gpu.core.backends.cuda.memory import DeviceMemory
from wese_gpu.core.backends.cuda.pipeline import MOST_FITS, Outputs, Pipeline
from wese_gpu.core.backends.descriptors import Descriptors
from wese_gpu.core.backends.support import is_on_kernels
from wese_gpu.core.backends.two_solvers import Task, solve_all
from wese_gpu.errors import FunctionError

_KEPT_SHARE = 0.25  # of the memory's budget, for families that may be asked for again


class _Loaded(NamedTuple):
    """What stays on the device from call to call."""

    pipeline: Pipeline
    families: Families


@dataclass
class _Launched:
    """A call on its way through the GPU."""

    chunks: list[list[Outputs]]  # each batch's
    magnifications: list[float]  # each batch's, of its sensitivities
    done: Any = None  # the event that follows them
    downloads: Any = None  # a stream that does not wait for later launches


class CudaBackend(Backend):
    """Launches every batch of a call, then waits once and downloads only the scores.

    One thread launches the calls and another collects them, so the next is queued on the GPU before
    the last is back. Their doubtful fits then go to ``threads`` threads of the host. So do the
    descriptors and the variants that the kernels lack.

    Args:
        forced_path: the Gram path to take, in place of the card's fastest. If it fails its trial,
            that is an error, where a search would go on with the plain path.
        budget: the bytes of device memory to keep to, in place of a share of the free ones.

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
        self._descriptors = Descriptors(problem, self._host.map)
        # These are made by the first call, on its device.
        self._memory: DeviceMemory | None = None
        self._loaded: _Loaded | None = None

    def compile(self) -> None:
        """Build the kernels or load them from CuPy's cache, and launch each once."""
        problem, batches = smallest_job()
        with closing(CudaBackend(problem, self._device, forced_path=self._forced_path)) as trial:
            trial.score(batches)
        self.gram = trial.gram

    def close(self) -> None:
        """Give its device memory back, once the calls that were launched have been collected."""
        with suppress(RuntimeError):  # a device that has failed frees nothing
            self._gpu.submit(self._release).result()

    def _release(self) -> None:
        self._collector.submit(lambda: None).result()
        memory, self._memory = self._memory, None
        self._loaded = None
        if memory:
            memory.release()

    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        """The scores of each batch, in order."""
        alike = attrgetter("family", "ridges", "smoothings", "estimates")
        groups = [list(group) for _, group in itertools.groupby(batches, alike)]
        merged = [g[0]._replace(samples=[m for batch in g for m in batch.samples]) for g in groups]
        on_kernels = [batch for batch in merged if is_on_kernels(batch.family)]
        collected = iter(solve_all(self.problem, on_kernels, self._on_device))
        results: list[Scores] = []
        describe = self._descriptors.literal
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
        """What the kernels give, before any doubtful fit is settled."""
        try:
            launched = self._gpu.submit(self._start, tasks).result()
            if launched is None:
                return [Scores.blank(self.problem, task.batch) for task in tasks]
            return self._collector.submit(self._finish, launched).result()
        except Exception as error:
            traceback.clear_frames(error.__traceback__)  # they hold device arrays
            if isinstance(error, FunctionError):  # which is no fault of the GPU's
                raise
            raise failure(self._device, error) from error

    def _start(self, tasks: Sequence[Task]) -> _Launched | None:
        """Launch the tasks, unless we are stopping."""
        if self.stopping.is_set():
            return None
        self._cupy.cuda.Device(self._device).use()
        memory = self._memory = self._memory or DeviceMemory(self._cupy, self._budget)
        with memory.lasting():
            loaded = self._loaded = self._loaded or self._load(memory)
            launched = _Launched([], [])
            for task in tasks:
                launched.chunks.append(self._launch(task, loaded, memory))
                launched.magnifications.append(self._descriptors.magnification(task.batch))
        launched.done = self._cupy.cuda.Event(block=True, disable_timing=True)
        try:
            launched.done.record()
        except BaseException:
            launched.done = None
            raise
        return launched

    def _load(self, memory: DeviceMemory) -> _Loaded:
        path = self._gram_path()
        loaded = kernels.load(self._cupy, self._device, path.files())
        compiled = {name: self._timed(name, kernel) for name, kernel in loaded.items()}
        self.gram = path.name
        pipeline = Pipeline(
            Launcher(self._cupy, compiled, path, self._stage), self.problem, memory.scratch
        )
        room = int(_KEPT_SHARE * memory.budget)
        return _Loaded(pipeline, Families(self._cupy, pipeline, self._descriptors, room))

    def _gram_path(self) -> GramPath:
        if self._forced_path is None:
            return checked_path(self._cupy, self._device)
        if fault := trial_fault(self._cupy, self._device, self._forced_path):
            raise RuntimeError(f"the Gram product of the path {self._forced_path.name} {fault}")
        return self._forced_path

    def _finish(self, launched: _Launched) -> list[Scores]:
        """CuPy destroys an event or a stream on the thread that drops it, and a thread that has set
        no device would open a context on GPU 0 for that. So both are dropped here, come what may.
        """
        self._cupy.cuda.Device(self._device).use()
        try:
            launched.done.synchronize()
            launched.downloads = self._cupy.cuda.Stream(non_blocking=True)
            each = zip(launched.chunks, launched.magnifications, strict=True)
            return [self._collect(chunks, factor, launched) for chunks, factor in each]
        finally:
            launched.done = launched.downloads = None
            launched.chunks = []

    def _launch(self, task: Task, loaded: _Loaded, memory: DeviceMemory) -> list[Outputs]:
        """Start a family's fits in chunks that fit the memory, halving them when they do not."""
        (pipeline, families), batch = loaded, task.batch
        try:
            ranking = families.get(batch)
        except MemoryError:
            families.give_way()
            memory.release()  # the scratch of the last family may be what is in the way
            ranking = families.get(batch)
        sizes = pipeline.bytes_per_fit(task)
        chunks, start = [], 0
        while start < len(sizes):
            needed = np.cumsum(sizes[start : start + MOST_FITS])
            fits = max(int(np.searchsorted(needed, memory.room(), side="right")), 1)
            chunk = batch._replace(samples=batch.samples[start : start + fits])
            size = int(needed[fits - 1])
            try:
                memory.reserve(size)
                chunks.append(pipeline.score(ranking, task._replace(batch=chunk)))
                start += fits
            except MemoryError:
                if fits == 1 and memory.budget == 0:
                    raise
                families.give_way()
                memory.release()
                memory.budget = size // 2 if fits > 1 else 0
        return chunks

    def _collect(self, chunks: list[Outputs], magnification: float, launched: _Launched) -> Scores:
        parts = []
        for chunk in chunks:
            nothing = np.empty((*chunk.rmse.shape[:2], 0))
            *scored, status, sensitivity = (
                nothing if a is None else a.get(stream=launched.downloads) for a in chunk
            )
            status = svd.fit_status(status, magnification * sensitivity)
            parts.append([part.swapaxes(0, 1) for part in (status, *scored)])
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
