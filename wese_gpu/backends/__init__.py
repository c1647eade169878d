"""Backends score batches of fits. This module chooses one, and imports it only then."""

from typing import NamedTuple

from wese_gpu.backends.contract import Backend, Problem
from wese_gpu.backends.cuda import device
from wese_gpu.errors import WeseError


class Choice(NamedTuple):
    """Which backend runs, why, and on which GPU."""

    name: str
    reason: str
    device: int = 0


def choose(requested: str, device_id: int = 0) -> Choice:
    """Resolve ``auto``, ``cpu`` or ``cuda`` for this process."""
    if requested not in ("auto", "cpu", "cuda"):
        raise WeseError(f"--backend: {requested!r} is unknown. Choose from auto, cpu, cuda.")
    if requested == "cpu":
        return Choice("cpu", "as asked")
    try:
        return Choice("cuda", device.describe(device_id), device_id)
    except device.UnavailableError as missing:
        if requested == "cuda":
            raise WeseError(
                f"The cuda backend cannot run: {missing.cause}. {missing.remedy} Or use "
                "--backend cpu."
            ) from missing
        return Choice("cpu", missing.cause)


def create(choice: Choice, problem: Problem) -> Backend:
    """The chosen backend, for one problem."""
    if choice.name == "cuda":
        from wese_gpu.backends.cuda.backend import CudaBackend

        return CudaBackend(problem, choice.device)
    from wese_gpu.backends.cpu.backend import CpuBackend

    return CpuBackend(problem)
