"""What every step on the device needs: its kernels, new arrays, and a chunk's Q."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.cuda.gram import GramPath
from wese_gpu.core.backends.cuda.source import THREADS
from wese_gpu.utils.arrays import Ints


class Compensated(NamedTuple):
    """The Q of each fit of a chunk, for one fold. All but ``widths`` are on the device."""

    widths: Ints  # the columns of each
    counts: Any  # the same
    train: int  # the rows
    admission: Any  # each fit's status, before it is solved
    q_offsets: Any
    q: Any
    nonzero: Any  # (fits, train)
    squares: Any  # the same; a fit's add up to its trace(Q'Q)
    constants: Any  # (fits,) what the full compensation is yet to add to each entry
    targets: Any  # what the rows are fitted to: (train,) for all the fits, or (fits, train)

    @property
    def target_stride(self) -> int:
        """Return how far apart two fits' targets lie, which is 0 if they share them."""
        return self.train if len(self.targets.shape) == 2 else 0


class Weights(NamedTuple):
    """The weights that a solver has found for some of a chunk's ridges."""

    ridges: slice  # their places among the chunk's
    values: Any  # (ridges, columns of all the fits), on the device


def cover(items: int, per_block: int) -> int:
    """The blocks that take so many items."""
    return -(-items // per_block)


class Launcher(NamedTuple):
    """For the current device. ``stage`` times a block of launches, if that was asked for."""

    cupy: ModuleType
    kernels: dict[str, Any]
    gram: GramPath
    stage: Callable[[str], AbstractContextManager[None]]

    def launch(self, name: str, grid: tuple[int, ...], *args: Any, threads: int = THREADS) -> None:
        """CuPy would pass a Python int as 64 bits; every scalar int in the kernels has 32."""
        typed = tuple(np.int32(arg) if isinstance(arg, int) else arg for arg in args)
        self.kernels[name](grid, (threads,), typed)

    def doubles(self, *shape: Any) -> Any:
        """A new array, with no set content."""
        return self.cupy.empty(tuple(map(int, shape)), np.float64)

    def ints(self, *shape: int) -> Any:
        """The same, of 32-bit integers."""
        return self.cupy.empty(shape, np.int32)

    def upload_ints(self, values: Ints) -> Any:
        """As 32-bit integers."""
        return self.cupy.asarray(values.astype(np.int32))

    def offsets(self, sizes: Ints) -> Any:
        """Where each of some packed matrices starts."""
        return self.cupy.asarray(np.cumsum(sizes, dtype=np.int64) - sizes)
