"""The memory that one thread's kernels work in."""

import math
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import GROUP, HEAD
from wese_gpu.core.backends.cpu.algebra import PANEL
from wese_gpu.core.backends.cpu.simd import LANES, blocks_for
from wese_gpu.utils.arrays import Array, Floats, Ints

GROUPS = 32 // LANES  # in a panel of ``rough_gram``
_STEP = 64  # columns from one size of workspace to the next
_LINE = 8  # float64 to a cache line


class Workspace(NamedTuple):
    """Scratch, with no set content; see ``_shapes``."""

    ranked: Floats  # see ``Ranking``
    q: Floats  # the training rows of Q
    tall: Floats  # the tall block, transposed
    tall_depth: Ints
    tall_hs: Floats
    places: Ints  # of its rows in Q
    tall_gram: Floats
    tall_factor: Floats
    wide_gram: Floats
    wide_factor: Floats
    smooth: Floats  # the wide block's head, then each group's mean and slope
    smooth_depth: Ints
    rough: Array  # a panel of its remainders, in float32
    rough_depth: Ints
    noise: Floats
    live: Floats  # 1 for each row of the system being solved
    target: Floats
    solution: Floats
    step: Floats
    errors: Floats
    sums: Floats
    weights: Floats
    raw: Floats
    histogram: Ints


def _blocked(rows: int, columns: int) -> tuple[int, ...]:
    """An odd stride keeps the blocks from sharing cache sets."""
    return blocks_for(rows), blocks_for(columns) * LANES + 1, LANES


def _shapes(train: int, selection: int, columns: int) -> dict[str, tuple[int, ...]]:
    narrow, blocks, pairs = min(train, columns), blocks_for(train), -(-blocks_for(train) // 2)
    return {
        **dict.fromkeys(("tall_depth", "smooth_depth", "rough_depth"), (blocks,)),
        **dict.fromkeys(("noise", "live", "target", "solution", "step"), (blocks, LANES)),
        **dict.fromkeys(("tall_hs", "places", "errors", "histogram"), (train + 1,)),
        "sums": (PANEL, LANES),
        "weights": (columns,),
        "raw": (blocks_for(selection), LANES),
        "ranked": _blocked((blocks + blocks_for(selection)) * LANES, columns),
        "q": _blocked(train, columns),
        "tall": _blocked(narrow, train),
        **dict.fromkeys(("tall_gram", "tall_factor"), _blocked(narrow, narrow)),
        # With many records these are huge and hardly touched, so they come last.
        "rough": (pairs, GROUPS * GROUP + 1, 2, LANES),
        "smooth": _blocked(train, HEAD + GROUP + 2 * (columns // GROUP)),
        **dict.fromkeys(("wide_gram", "wide_factor"), _blocked(2 * pairs * LANES, train)),
    }


class Arena:
    """One stretch of memory for all a thread's fits: touching new pages costs as much as a fit."""

    def __init__(self) -> None:
        self._memory, self._carved = np.empty(0), dict[tuple[int, int, int], Workspace]()

    def workspace(self, train: int, selection: int, columns: int) -> Workspace:
        """For fits of up to ``columns`` descriptors."""
        if (key := (train, selection, int(columns) + -int(columns) % _STEP)) not in self._carved:
            work = self._carve(_shapes(*key))
            self._carved[key] = work
        return self._carved[key]

    def _carve(self, shapes: dict[str, tuple[int, ...]]) -> Workspace:
        sizes = [-(-math.prod(shape) // _LINE) * _LINE for shape in shapes.values()]
        if len(self._memory) < sum(sizes) + _LINE:
            self._memory, self._carved = np.empty(0), {}  # the old one goes first
            self._memory = np.empty(sum(sizes) * 5 // 4 + _LINE)
        start, arrays = -self._memory.ctypes.data % (8 * _LINE) // 8, dict[str, Any]()
        for (name, shape), size in zip(shapes.items(), sizes, strict=True):
            whole = name in ("histogram", "places") or name.endswith("depth")
            kind = np.int64 if whole else np.float32 if name == "rough" else np.float64
            part = self._memory[start : start + size].view(kind)
            start += size
            arrays[name] = part[: math.prod(shape)].reshape(shape)
        return Workspace(**arrays)
