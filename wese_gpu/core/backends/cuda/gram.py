"""This module chooses how a card forms Gram matrices, and tests a fast way before use."""

import functools
import logging
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import GROUP, HEAD, SINGLE_EPSILON, SOLVED
from wese_gpu.core.backends.cuda import kernels, source
from wese_gpu.core.backends.cuda.source import THREADS, WARP
from wese_gpu.utils.arrays import Floats

log = logging.getLogger("wese_gpu")
# The A100, H100 and B200. Other cards have the tensor instruction too, but slow float64.
_TENSOR_CARDS = (80, 90, 100)
_OLDEST_TENSOR_CARD = 80  # the first architecture that has the tensor instruction
_SLOW_FLOAT64 = 8  # float32's rate over float64's: 2 on the large cards, and 32 or 64 on others


class Matrices(NamedTuple):
    """Matrices holds a chunk's Q on the device, and the arrays that the Gram kernels fill."""

    admission: Any
    counts: Any
    q_offsets: Any
    q: Any
    train: int
    order: Any
    lengths: Any
    shapes: Any
    traces: Any
    gram_offsets: Any
    grams: Any
    smooth: Any  # these three are for fits with a rough Gram matrix
    rough: Any
    noise: Any


class GramPath(NamedTuple):
    """A GramPath is one way to form Gram matrices: in float64, mixed, or on tensor cores."""

    name: str  # the name in the summary
    kernel: str  # the kernel for the float64 part
    tile: int
    threads: int
    extra_file: str | None = None

    @property
    def is_mixed(self) -> bool:
        """Return whether this path computes most of a wide block's Gram matrix in float32."""
        return self.extra_file == "rough_gram"

    def files(self) -> tuple[str, ...]:
        """Return the names of the CUDA source files that this path needs."""
        return (*kernels.COMMON_FILES, *filter(None, [self.extra_file]))

    def form(self, compiled: dict[str, Any], m: Matrices, side: int, rough: bool) -> None:
        """Launch the Gram kernels, for blocks of up to ``side`` rows.

        ``rough`` says whether any of the fits may use a rough Gram matrix.
        """
        fits, train, tiles = m.counts.shape[0], np.int32(m.train), -(-side // self.tile)
        triangle, chunk = tiles * (tiles + 1) // 2, (m.admission, m.counts, m.q_offsets)
        # fmt: off
        if rough:
            compiled["rotate"](
                (-(-side // (THREADS // WARP)), fits), (THREADS,),
                (*chunk, m.q, train, m.order, m.lengths, m.shapes, m.traces, m.smooth, m.rough),
            )
        compiled[self.kernel](
            (triangle, fits, 2), (self.threads,),
            (*chunk, m.q, m.smooth, train, m.order, m.lengths, m.shapes, m.gram_offsets, m.grams),
        )
        if rough:
            compiled["rough_gram"](
                (triangle, fits), (self.threads,),
                (*chunk, m.rough, train, m.lengths, m.shapes, m.traces, m.gram_offsets, m.grams,
                 m.noise),
            )
        # fmt: on


PLAIN = GramPath("float64", "gram", source.GRAM_TILE, source.GRAM_THREADS)
MIXED = PLAIN._replace(name="mixed", extra_file="rough_gram")
TENSOR = GramPath("tensor", "gram_tensor", source.TENSOR_TILE, source.TENSOR_THREADS, "gram_tensor")
PATHS = {path.name: path for path in (PLAIN, MIXED, TENSOR)}


def smooth_size(train: int, counts: Any) -> Any:
    """Return an upper bound on the float64 values that ``rotate`` writes, for each R given."""
    return train * counts // (GROUP // 2) + train * (HEAD + GROUP) + 1


def fastest_path(cupy: ModuleType, device: int) -> GramPath:
    """Return the fastest Gram path for a card's properties, without opening a context."""
    runtime = cupy.cuda.runtime
    ratio = runtime.deviceGetAttribute(runtime.cudaDevAttrSingleToDoublePrecisionPerfRatio, device)
    if ratio >= _SLOW_FLOAT64:
        return MIXED
    return TENSOR if _architecture(cupy, device) in _TENSOR_CARDS else PLAIN


def can_run(cupy: ModuleType, device: int, path: GramPath) -> bool:
    """Return whether a card has the instructions of a Gram path, however slow they may be."""
    return path is not TENSOR or _architecture(cupy, device) >= _OLDEST_TENSOR_CARD


def _architecture(cupy: ModuleType, device: int) -> int:
    card = cupy.cuda.runtime.getDeviceProperties(device)
    return int(10 * card["major"] + card["minor"])


@functools.cache
def checked_path(cupy: ModuleType, device: int) -> GramPath:
    """Return the current device's fastest Gram path, or the plain one if that fails its trial."""
    path = fastest_path(cupy, device)
    fault = trial_fault(cupy, device, path)
    if fault is None:
        return path
    whose = "the float32" if path.is_mixed else "the tensor cores'"
    log.warning(
        f"On GPU {device} {whose} Gram product {fault}, so the plain one is used. The scores are "
        "the same, and slower. Please report this as a bug, with wese doctor's output."
    )
    return PLAIN


def trial_fault(cupy: ModuleType, device: int, path: GramPath) -> str | None:
    """Compare a path's Gram matrix with the plain kernel's, and return what is wrong, or None.

    ``device`` must be the current device.
    """
    if path is PLAIN:
        return None
    compiled = kernels.load(cupy, device, path.files())
    expected, _ = _trial(cupy, compiled, PLAIN)
    try:
        found, noise = _trial(cupy, compiled, path)
    except RuntimeError as error:
        return f"failed ({error})"
    # The remainders are a few hundredths of these rows, and only they may have float32's errors.
    allowed = 1e-12 * expected + 16 * SINGLE_EPSILON * noise.max() ** 2
    if (np.abs(found - expected) <= allowed).all() and noise.max() ** 2 < expected.max() / 100:
        return None
    return "disagrees with the plain kernel's"


def _trial(cupy: ModuleType, compiled: dict[str, Any], path: GramPath) -> tuple[Floats, Floats]:
    """Return a test fit's Gram blocks and the norms of its remainders, computed by ``path``.

    Both of the fit's blocks end inside a tile, to test the edges.
    """
    random, (tall, split, wide, count) = np.random.default_rng(0), (75, 67, 70, 400)
    train, order = tall + wide, random.permutation(tall + wide)
    lengths = np.append(np.linspace(1, split, tall), np.linspace(split + 9, count, wide))
    q = np.zeros((train, count))
    for row, length in zip(order, lengths.astype(int), strict=True):
        q[row, :length] = -np.sort(-random.random(length))

    def upload(values: Any, kind: type = np.int32) -> Any:
        return cupy.asarray(np.array(values).astype(kind))

    start = upload([0], np.int64)
    matrices = Matrices(
        admission=upload([SOLVED]),
        counts=upload([count]),
        q_offsets=start,
        q=upload(q, float),
        train=train,
        order=upload(order),
        lengths=upload(lengths),
        shapes=upload([tall, split, wide, count, path.is_mixed]),
        traces=upload([np.sum(q**2)], float),
        gram_offsets=start,
        grams=upload(np.zeros(train**2), float),
        smooth=cupy.empty(smooth_size(train, count), np.float64),
        rough=cupy.empty(q.size, np.float32),
        noise=upload(np.zeros(train), float),
    )
    path.form(compiled, matrices, wide, path.is_mixed)
    return matrices.grams.get(), matrices.noise.get()
