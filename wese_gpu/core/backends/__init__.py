"""A backend scores batches of fits. This module chooses a backend, and imports only that one."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from wese_gpu.core.backends.contract import Backend, Batch, Problem, Scores
from wese_gpu.core.backends.cuda import device
from wese_gpu.errors import WeseError
from wese_gpu.terms import note, option

Result = TypeVar("Result")


class ChosenBackend(NamedTuple):
    """A ChosenBackend says which backend is to run, and why.

    Attributes:
        name: ``"cpu"`` or ``"cuda"``.
        reason: the GPU's description, or why no GPU is used.
        device: the GPU's id.
        optional: whether the CPU may take over if the GPU fails.
    """

    name: str
    reason: str
    device: int = 0
    optional: bool = False

    @property
    def is_gpu(self) -> bool:
        """Return whether the chosen backend runs on a GPU."""
        return self.name == "cuda"


def choose(requested: str, device_id: int = 0) -> ChosenBackend:
    """Return the backend that ``auto``, ``cpu`` or ``cuda`` means in this process."""
    if requested not in ("auto", "cpu", "cuda"):
        raise WeseError(
            f"{option('backend')}: {requested!r} is unknown. Choose from auto, cpu, cuda."
        )
    if requested == "cpu":
        return ChosenBackend("cpu", "as asked")
    try:
        return ChosenBackend("cuda", device.describe(device_id), device_id, requested == "auto")
    except device.UnavailableError as missing:
        if requested == "cuda":
            raise
        return ChosenBackend("cpu", missing.cause)


def create(choice: ChosenBackend, problem: Problem, threads: int = 1) -> Backend:
    """Create the chosen backend for a problem. A GPU backend may use ``threads`` CPU threads."""
    if choice.is_gpu:
        from wese_gpu.core.backends.cuda.backend import CudaBackend

        gpu = CudaBackend(problem, choice.device, threads)
        return _GpuOrCpu(gpu) if choice.optional else gpu
    from wese_gpu.core.backends.cpu.backend import CpuBackend

    return CpuBackend(problem)


class _GpuOrCpu(Backend):
    """This backend uses the GPU until a kernel fails to compile or launch, and then the CPU."""

    def __init__(self, gpu: Backend) -> None:
        super().__init__(gpu.problem)
        self._lock, self._used = threading.Lock(), False
        self._adopt(gpu, gpu.name)

    def compile(self) -> None:
        self._attempt(lambda backend: backend.compile())
        self.gram = self._current.gram

    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        scores = self._attempt(lambda backend: backend.score(batches))
        self._used, self.gram = True, self._current.gram
        return scores

    def close(self) -> None:
        self._current.close()

    def _adopt(self, backend: Backend, name: str) -> None:
        """Send all further work to ``backend``, and report ``name`` as the backend in use."""
        backend.stopping, self._current, self.name = self.stopping, backend, name
        self.concurrent, self.fits_per_call = backend.concurrent, backend.fits_per_call
        self.uses_gpu = backend.uses_gpu or self._used

    def _attempt(self, work: Callable[[Backend], Result]) -> Result:
        """Call ``work`` with the current backend, and again with the CPU's if the GPU fails."""
        try:
            return work(self._current)
        except device.UnavailableError as failed:
            with self._lock:
                if self._current.uses_gpu:
                    note(f"Going on with the CPU, since {failed.cause}. {failed.remedy}")
                    self._current.close()
                    cpu = create(choose("cpu"), self.problem)
                    self._adopt(cpu, "cpu+cuda" if self._used else "cpu")
        return work(self._current)
