"""This module lays out the scratch memory that one thread's kernels work in."""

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

GROUPS = 32 // LANES  # the groups of columns in one panel of ``rough_gram``
# A wide block has no more rows than columns, but the sweep's order puts other rows among them. So
# its Gram matrix has room for twice its columns, or for this many rows if that is more.
WIDE_ROWS = 1024
_STEP = 64  # a workspace's columns are rounded up to a multiple of this
_LINE = 8  # float64 values in a cache line
_WHOLE_NUMBERS = (
    "tall_depth", "smooth_depth", "rough_depth", "histogram", "places", "order", "reached",
    "starts", "heights", "contrast_lengths", "contrast_depth",
)  # fmt: skip
_TYPES = {"rough": np.float32, **dict.fromkeys(_WHOLE_NUMBERS, np.int64)}
Shapes = dict[str, tuple[int, ...]]


class Workspace(NamedTuple):
    """A Workspace is the direct solver's uninitialised scratch. ``_shapes`` has its sizes."""

    ranked: Floats  # see ``Ranking``
    q: Floats  # the training rows of Q
    tall: Floats  # the tall block, transposed
    tall_depth: Ints
    tall_hs: Floats
    places: Ints  # the row of Q behind each row of the tall block
    tall_gram: Floats
    tall_factor: Floats
    wide_gram: Floats
    wide_factor: Floats
    smooth: Floats  # the wide block's head, then each group's mean and slope
    smooth_depth: Ints
    rough: Array  # a panel of the groups' remainders, in float32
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
    # The fields from here on are for ``blocked_contrasts``. This one lists the rows, longest first.
    order: Ints
    starts: Ints
    rotations: Floats
    panel: Floats  # some columns of Q, before the rotations
    means: Floats  # the panel's columns of the mean row, as vectors
    mean_row: Floats
    centres: Floats
    contrast_lengths: Ints  # these three are as in ``Rows``
    contrast_depth: Ints
    contrast_hs: Floats


def _blocked(rows: int, columns: int) -> tuple[int, ...]:
    """Return a blocked matrix's shape, with an odd stride so that blocks share no cache sets."""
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
        # The remaining arrays are rarely used with many records or the paper's steps, so they come
        # last.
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
    """An IterationSpace is the iterative solver's scratch. Vectors have a lane for each ridge."""

    ranked: Floats  # these three are laid out as ``sorted_rows`` says
    q: Floats
    smooth: Floats  # the smooth matrix S
    order: Ints  # the fold's row behind each row of Q
    reached: Ints  # the number of groups in which each row is not zero
    starts: Ints
    heights: Ints  # for each panel of Q, the row from which the panel is zero
    smooth_depth: Ints
    smooth_gram: Floats  # S'S
    factors: Floats  # the Cholesky factor of S'S + shift, for each lane
    live: Floats
    small: Floats  # vectors along S's columns
    one_ridge: Floats  # one lane of ``small``, blocked
    residual: Floats  # four vectors along Q's rows
    step: Floats
    direction: Floats
    dual: Floats  # y, where w = Q'y
    change: Floats  # two vectors along Q's columns
    solution: Floats  # w
    shifts: Floats  # these four have a number, or two, for each lane
    is_active: Floats
    bounds: Floats
    scalars: Floats
    weights: Floats  # (ridges, columns / LANES, LANES): every ridge's w
    flat_weights: Floats  # the same memory, as (ridges, columns)
    row: Floats  # the row of Q for the record being estimated
    rotations: Floats  # as in ``contrasts``; it holds each row's target even without contrasts
    mean_row: Floats
    centres: Floats
    offsets: Floats  # (ridges,) added to each estimate


def _iteration_shapes(records: int, train: int, columns: int, ridges: int) -> Shapes:
    """Return the shape of each array in an ``IterationSpace``.

    The arrays are padded, since a narrower fit's last group and two more blocks may pass
    ``columns``.
    """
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
    """An Arena is a buffer that one thread reuses, since new pages cost as much as a fit."""

    def __init__(self) -> None:
        self._memory, self._workspaces = np.empty(0), dict[tuple[int, int, int], Workspace]()

    def workspace(self, train: int, selection: int, columns: int) -> Workspace:
        """Return the direct solver's scratch, for fits of up to ``columns`` descriptors."""
        if (key := (train, selection, _rounded_up(columns))) not in self._workspaces:
            work = Workspace(**self._allocate(_shapes(*key)))
            self._workspaces[key] = work
        return self._workspaces[key]

    def iteration_space(
        self, records: int, train: int, columns: int, ridges: int
    ) -> IterationSpace:
        """Return the iterative solver's scratch, for a Q of up to ``train`` by ``columns``."""
        arrays = self._allocate(_iteration_shapes(records, train, _rounded_up(columns), ridges))
        return IterationSpace(**arrays, flat_weights=arrays["weights"].reshape(ridges, -1))

    def _allocate(self, shapes: Shapes) -> dict[str, Any]:
        """Return arrays of the given shapes in the buffer, each aligned to a cache line."""
        sizes = [-(-math.prod(shape) // _LINE) * _LINE for shape in shapes.values()]
        if len(self._memory) < sum(sizes) + _LINE:
            # Free the old buffer before allocating the new one.
            self._memory, self._workspaces = np.empty(0), {}
            self._memory = np.empty(sum(sizes) * 5 // 4 + _LINE)
        start, arrays = -self._memory.ctypes.data % (8 * _LINE) // 8, {}
        for (name, shape), size in zip(shapes.items(), sizes, strict=True):
            part = self._memory[start : start + size].view(_TYPES.get(name, np.float64))
            start += size
            arrays[name] = part[: math.prod(shape)].reshape(shape)
        return arrays


def _rounded_up(columns: int) -> int:
    return int(columns) + -int(columns) % _STEP
