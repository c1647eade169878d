"""This module has what every step on the device needs: a launcher, and a chunk's Q."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.cuda.gram import GramPath
from wese_gpu.core.backends.cuda.source import THREADS
from wese_gpu.utils.arrays import Ints


class Compensated(NamedTuple):
    """Compensated holds each fit's Q in a chunk, for one fold. The arrays are on the device."""

    widths: Ints  # (fits,) the columns of each Q; the only array on the host
    counts: Any  # (fits,) ``widths`` on the device
    train: int  # the rows of each Q
    admission: Any  # each fit's status, before it is solved
    q_offsets: Any
    q: Any
    nonzero: Any  # (fits, train) each row's length
    squares: Any  # (fits, train) each row's sum of squares, which add up to trace(Q'Q)
    constants: Any  # (fits,) what the full compensation is yet to add to each entry
    targets: Any  # what the rows are fitted to: (train,) for all the fits, or (fits, train)

    @property
    def target_stride(self) -> int:
        """Return the distance between two fits' targets, or 0 if the fits share their targets."""
        return self.train if len(self.targets.shape) == 2 else 0


class Weights(NamedTuple):
    """Weights holds a solver's solution for some of a chunk's ridges."""

    ridges: slice  # which of the chunk's ridges these are
    values: Any  # (ridges, columns of all the fits), on the device


def cover(items: int, per_block: int) -> int:
    """Return the number of thread blocks needed for ``items`` items, at ``per_block`` each."""
    return -(-items // per_block)


class Launcher(NamedTuple):
    """A Launcher starts kernels and allocates arrays on the current device.

    ``stage`` returns a context that times a stage's launches, if timing is on.
    """

    cupy: ModuleType
    kernels: dict[str, Any]
    gram: GramPath
    stage: Callable[[str], AbstractContextManager[None]]

    def launch(self, name: str, grid: tuple[int, ...], *args: Any, threads: int = THREADS) -> None:
        """Launch a kernel, passing each Python int in 32 bits, where CuPy would pass 64."""
        typed = tuple(np.int32(arg) if isinstance(arg, int) else arg for arg in args)
        self.kernels[name](grid, (threads,), typed)

    def doubles(self, *shape: Any) -> Any:
        """Return an uninitialised float64 array on the device."""
        return self.cupy.empty(tuple(map(int, shape)), np.float64)

    def ints(self, *shape: int) -> Any:
        """Return an uninitialised int32 array on the device."""
        return self.cupy.empty(shape, np.int32)

    def upload_ints(self, values: Ints) -> Any:
        """Copy integers to the device, as int32."""
        return self.cupy.asarray(values.astype(np.int32))

    def offsets(self, sizes: Ints) -> Any:
        """Return, on the device, where each matrix starts when matrices of ``sizes`` are packed."""
        return self.cupy.asarray(np.cumsum(sizes, dtype=np.int64) - sizes)
