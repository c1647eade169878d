"""Which of the two Gram kernels a card runs. The tensor cores' must first agree with the other."""

import functools
import logging
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.backends.contract import SOLVED
from wese_gpu.backends.cuda import source

log = logging.getLogger("wese_gpu")
# The A100 and the H100. Others have the instruction too, but no fast float64 behind it.
_TENSOR_CARDS = (80, 90)


class GramKernel(NamedTuple):
    """A kernel of ``gram.cu``."""

    name: str
    tile: int
    threads: int

    def grid(self, side: int, fits: int) -> tuple[int, int, int]:
        """For matrices of up to ``side`` rows."""
        tiles = -(-side // self.tile)
        return tiles * (tiles + 1) // 2, fits, 2


PLAIN = GramKernel("gram", source.GRAM_TILE, source.GRAM_THREADS)
TENSOR = GramKernel("gram_tensor", source.TENSOR_TILE, source.TENSOR_THREADS)


@functools.cache
def gram_kernel(cupy: ModuleType, device: int) -> GramKernel:
    """For the device, which must be the current one."""
    card = cupy.cuda.runtime.getDeviceProperties(device)
    if 10 * card["major"] + card["minor"] not in _TENSOR_CARDS:
        return PLAIN
    module = cupy.RawModule(code=source.program(), options=source.OPTIONS)
    expected = _trial(cupy, module, PLAIN)
    try:
        if np.allclose(_trial(cupy, module, TENSOR), expected, rtol=1e-12, atol=0):
            return TENSOR
        fault = "disagrees with the plain kernel's"
    except RuntimeError as error:
        fault = f"failed ({error})"
    log.warning(
        f"On GPU {device} the tensor cores' Gram product {fault}, so the plain one is used. The "
        "scores are the same, and slower. Please report this as a bug, with wese doctor's output."
    )
    return PLAIN


def _trial(cupy: ModuleType, module: Any, kernel: GramKernel) -> Any:
    """One fit, whose tall and wide blocks each span two tiles and end inside one."""
    random, (tall, split, wide, count) = np.random.default_rng(0), (75, 67, 70, 150)
    train = tall + wide
    lengths = np.append(np.linspace(1, split, tall), np.linspace(split + 9, count, wide))

    def whole(values: Any, kind: type = np.int32) -> Any:
        return cupy.asarray(np.array(values).astype(kind))

    start, grams = whole([0], np.int64), cupy.asarray(np.zeros(train**2))
    q = cupy.asarray(random.random(train * count))
    rows = whole(random.permutation(train)), whole(lengths), whole([tall, split, wide, count])
    arguments = whole([SOLVED]), whole([count]), start, q, np.int32(train), *rows, start, grams
    module.get_function(kernel.name)(kernel.grid(wide, 1), (kernel.threads,), arguments)
    return grams.get()
