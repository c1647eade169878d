"""The memory that one thread's kernels work in."""

from typing import NamedTuple

import numpy as np

from wese_gpu.backends.cpu.algebra import PANEL
from wese_gpu.backends.cpu.simd import LANES, aligned, blocked, blocks_for
from wese_gpu.utils.arrays import Floats, Ints


class Workspace(NamedTuple):
    """Scratch for fits of up to ``columns`` descriptors; see ``allocate`` for the shapes."""

    ranked: Floats  # see ``Ranking``
    q: Floats  # the training rows of Q
    tall: Floats  # the tall block, transposed
    tall_depth: Ints
    tall_hs: Floats
    tall_gram: Floats
    wide_gram: Floats
    factor: Floats
    live: Floats  # 1 for each row of the system being solved
    target: Floats
    solution: Floats
    step: Floats
    errors: Floats
    sums: Floats
    weights: Floats
    raw: Floats
    histogram: Ints


def allocate(train: int, selection: int, columns: int) -> Workspace:
    """A workspace. Its pages are only touched as far as the fits need them."""
    narrow, blocks = min(train, columns), blocks_for(train)
    return Workspace(
        ranked=blocked((blocks + blocks_for(selection)) * LANES, columns),
        q=blocked(train, columns),
        tall=blocked(narrow, train),
        tall_depth=np.zeros(blocks, np.int64),
        tall_hs=aligned(train),
        tall_gram=blocked(narrow, narrow),
        wide_gram=blocked(train, train),
        factor=blocked(train, train),
        live=aligned(blocks, LANES),
        target=aligned(blocks, LANES),
        solution=aligned(blocks, LANES),
        step=aligned(blocks, LANES),
        errors=aligned(train),
        sums=aligned(PANEL, LANES),
        weights=aligned(columns),
        raw=aligned(blocks_for(selection), LANES),
        histogram=np.zeros(train + 1, np.int64),
    )
