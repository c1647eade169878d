"""The memory that one thread's kernels work in."""

import math
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import GROUP, HEAD
from wese_gpu.core.backends.cpu.algebra import PANEL
from wese_gpu.core.backends.cpu.simd import LANES, blocks_for
from wese_gpu.core.equations.conjugate_gradients import (
    GROUP_STEP,
    MOST_GROUPS,
    SMOOTH_COLUMNS,
    SMOOTH_HEAD,
    groups_of,
)
from wese_gpu.utils.arrays import Array, Floats, Ints

GROUPS = 32 // LANES  # in a panel of ``rough_gram``
# A wide block has no more rows than columns, but the sweep's order leaves other rows among them.
# Its Gram matrix has room for twice its columns, or for so many rows if that is more.
WIDE_ROWS = 1024
_STEP = 64  # columns from one size of workspace to the next
_LINE = 8  # float64 to a cache line
_WHOLE_NUMBERS = (
    "tall_depth", "smooth_depth", "rough_depth", "histogram", "places", "order", "reached",
    "starts", "heights", "contrast_lengths", "contrast_depth",
)  # fmt: skip
_TYPES = {"rough": np.float32, **dict.fromkeys(_WHOLE_NUMBERS, np.int64)}
Shapes = dict[str, tuple[int, ...]]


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
    order: Ints  # the rows, longest first. From here on all is for ``blocked_contrasts``
    starts: Ints
    rotations: Floats
    panel: Floats  # some columns of Q, before the rotations
    means: Floats  # those columns of the mean row, as vectors
    mean_row: Floats
    centres: Floats
    contrast_lengths: Ints  # these three are as in ``Rows``
    contrast_depth: Ints
    contrast_hs: Floats


def _blocked(rows: int, columns: int) -> tuple[int, ...]:
    """An odd stride keeps the blocks from sharing cache sets."""
    return blocks_for(rows), blocks_for(columns) * LANES + 1, LANES


def _shapes(train: int, selection: int, columns: int) -> Shapes:
    narrow, blocks = min(train, columns), blocks_for(train)
    wide = min(train, max(2 * columns, WIDE_ROWS))
    pairs = -(-blocks_for(wide) // 2)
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
        # With many records or the paper's steps the rest is hardly touched, so it comes last.
        "rough": (pairs, GROUPS * GROUP + 1, 2, LANES),
        "smooth": _blocked(wide, HEAD + GROUP + 2 * (columns // GROUP)),
        **dict.fromkeys(("wide_gram", "wide_factor"), _blocked(2 * pairs * LANES, wide)),
        "order": (train,),
        "starts": (columns + 2,),
        "rotations": (train, 3),
        "panel": _blocked(train, min(PANEL, columns)),
        "means": (PANEL // LANES, LANES),
        **dict.fromkeys(("mean_row", "centres"), (columns,)),
        **dict.fromkeys(("contrast_lengths", "contrast_hs"), (blocks, LANES)),
        "contrast_depth": (blocks,),
    }


class IterationSpace(NamedTuple):
    """The iterative solver's scratch. A vector has a lane for each ridge."""

    ranked: Floats  # these three are laid out as ``sorted_rows`` says
    q: Floats
    smooth: Floats  # S
    order: Ints  # the fold's row in each place of Q
    reached: Ints  # the groups in which each of those rows is not zero
    starts: Ints
    heights: Ints  # for each panel of Q, the rows from which it is zero
    smooth_depth: Ints
    smooth_gram: Floats  # S'S
    factors: Floats  # of S'S + shift, for each lane
    live: Floats
    small: Floats  # vectors along S's columns
    one_ridge: Floats  # a lane of those, blocked
    residual: Floats  # four vectors along Q's rows
    step: Floats
    direction: Floats
    dual: Floats  # y
    change: Floats  # two along its columns
    solution: Floats  # w
    shifts: Floats  # these four have a number, or two, for each lane
    is_active: Floats
    bounds: Floats
    scalars: Floats
    weights: Floats  # (ridges, columns / LANES, LANES): every ridge's w
    flat_weights: Floats  # the same memory, as (ridges, columns)
    row: Floats  # of Q, for a record that is estimated
    rotations: Floats  # see ``contrasts``; even without those, it holds each row's target
    mean_row: Floats
    centres: Floats
    offsets: Floats  # (ridges,) of the estimates


def _iteration_shapes(records: int, train: int, columns: int, ridges: int) -> Shapes:
    """A narrower fit may have its last group, and a pair of blocks, past ``columns``."""
    padded = max(columns, SMOOTH_HEAD) + groups_of(columns).size + 2 * LANES
    gram = _blocked(SMOOTH_COLUMNS, SMOOTH_COLUMNS)
    return {
        **dict.fromkeys(("order", "reached"), (train,)),
        "starts": (MOST_GROUPS + 2,),
        "heights": (padded // GROUP_STEP,),
        "smooth_depth": gram[:1],
        "smooth_gram": gram,
        "factors": (LANES, *gram),
        **dict.fromkeys(("live", "one_ridge"), (gram[0], LANES)),
        "small": (SMOOTH_COLUMNS, LANES),
        **dict.fromkeys(("residual", "step", "direction", "dual"), (train, LANES)),
        **dict.fromkeys(("change", "solution"), (padded, LANES)),
        **dict.fromkeys(("shifts", "is_active", "bounds", "scalars"), (2, LANES)),
        "weights": (ridges, padded // LANES, LANES),
        "row": (padded // LANES, LANES),
        "rotations": (train, 3),
        **dict.fromkeys(("mean_row", "centres"), (padded,)),
        "offsets": (ridges,),
        "smooth": _blocked(SMOOTH_COLUMNS, train),
        "ranked": (records, padded // LANES, LANES),
        "q": _blocked(padded, train),
    }


class Arena:
    """One stretch of memory for all a thread's fits: touching new pages costs as much as a fit."""

    def __init__(self) -> None:
        self._memory, self._carved = np.empty(0), dict[tuple[int, int, int], Workspace]()

    def workspace(self, train: int, selection: int, columns: int) -> Workspace:
        """For fits of up to ``columns`` descriptors."""
        if (key := (train, selection, _rounded_up(columns))) not in self._carved:
            work = Workspace(**self._carve(_shapes(*key)))
            self._carved[key] = work
        return self._carved[key]

    def iteration_space(
        self, records: int, train: int, columns: int, ridges: int
    ) -> IterationSpace:
        """For the folds of up to ``train`` rows, and fits of up to so many ``columns``."""
        arrays = self._carve(_iteration_shapes(records, train, _rounded_up(columns), ridges))
        return IterationSpace(**arrays, flat_weights=arrays["weights"].reshape(ridges, -1))

    def _carve(self, shapes: Shapes) -> dict[str, Any]:
        sizes = [-(-math.prod(shape) // _LINE) * _LINE for shape in shapes.values()]
        if len(self._memory) < sum(sizes) + _LINE:
            self._memory, self._carved = np.empty(0), {}  # the old one goes first
            self._memory = np.empty(sum(sizes) * 5 // 4 + _LINE)
        start, arrays = -self._memory.ctypes.data % (8 * _LINE) // 8, {}
        for (name, shape), size in zip(shapes.items(), sizes, strict=True):
            part = self._memory[start : start + size].view(_TYPES.get(name, np.float64))
            start += size
            arrays[name] = part[: math.prod(shape)].reshape(shape)
        return arrays


def _rounded_up(columns: int) -> int:
    return int(columns) + -int(columns) % _STEP
