"""This module forms a wide block's Gram matrix mostly in float32, as a start for refinement.

A sorted row is smooth, so a group of its columns is nearly described by their mean and slope. Each
group is rotated into those two numbers and a small remainder. Products of means and slopes stay in
float64, and products of remainders lose little in float32. Rotating the columns leaves Q Q'
unchanged.
"""

import math

import numpy as np

from wese_gpu.core.backends.contract import GROUP, HEAD
from wese_gpu.core.backends.cpu.algebra import add_panel, gram
from wese_gpu.core.backends.cpu.clock import COMPENSATE, GRAM, lap
from wese_gpu.core.backends.cpu.curves import Curve
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.core.backends.cpu.ordering import Ranking, Rows, compensate
from wese_gpu.core.backends.cpu.simd import LANES, fma, load, splat, store
from wese_gpu.core.backends.cpu.workspace import GROUPS, Workspace
from wese_gpu.utils.arrays import Array, Floats, Ints


def _rotation() -> tuple[Floats, Floats]:
    """Return the unit vectors P of a group's mean and slope, and a matrix for its remainder.

    With c = P'x, the block reflection that takes P to the first two axes leaves the remainder x[2:]
    - P[2:] t, where t = c + K (x[:2] - P[:2] c). The second array gives -t from c and x[:2].
    """
    basis = np.linalg.qr(np.vander(np.arange(GROUP), 2, increasing=True)).Q.astype(float, order="C")
    u, _, vt = np.linalg.svd(basis[:2])
    k = np.linalg.inv(basis[:2] + u @ vt)
    return basis, -np.hstack([np.eye(2) - k @ basis[:2], k])


_BASIS, _TAKEN = _rotation()
_REST = GROUP - 2


@kernel
def _rotate(
    q: Floats, b: int, first: int, smooth: Floats, place: int, rough: Array, slot: int, scale: float
) -> None:
    """Rotate one group of a block's columns into its mean, its slope and a float32 remainder.

    The mean and the slope go to ``smooth`` at column ``place``, and the remainder to ``rough`` at
    ``slot``.
    """
    mean = slope = odd_mean = odd_slope = splat(0.0)
    for r in range(0, GROUP, 2):
        even, odd = load(q, (b, first + r)), load(q, (b, first + r + 1))
        mean, odd_mean = mean + even, odd_mean + odd
        slope = fma(even, splat(_BASIS[r, 1]), slope)
        odd_slope = fma(odd, splat(_BASIS[r + 1, 1]), odd_slope)
    mean, slope = (mean + odd_mean) * splat(_BASIS[0, 0]), slope + odd_slope
    store(smooth, (b, place), mean)
    store(smooth, (b, place + 1), slope)
    one, two, factor = load(q, (b, first)), load(q, (b, first + 1)), splat(scale)
    flat = mean * splat(_TAKEN[0, 0]) + slope * splat(_TAKEN[0, 1])
    flat = fma(two, splat(_TAKEN[0, 3]), fma(one, splat(_TAKEN[0, 2]), flat))
    tilt = mean * splat(_TAKEN[1, 0]) + slope * splat(_TAKEN[1, 1])
    tilt = fma(two, splat(_TAKEN[1, 3]), fma(one, splat(_TAKEN[1, 2]), tilt))
    flat, tilt = flat * splat(scale * _BASIS[0, 0]), tilt * factor
    for r in range(_REST):
        rest = fma(load(q, (b, first + 2 + r)), factor, fma(tilt, splat(_BASIS[r + 2, 1]), flat))
        store(rough, (b >> 1, slot + r, b & 1), rest)


@kernel
def rough_gram(
    ranking: Ranking,
    curve: Curve,
    rows: Rows,
    blocks: int,
    split: int,
    work: Workspace,
    clock: Ints,
) -> None:
    """Add the Gram matrix of Q's columns from ``split`` on to ``wide_gram``, mostly in float32.

    Those columns are filled first, unless Q is filled already. ``work.noise`` gets the norm of each
    row's remainder, which sets the size of the float32 errors.
    """
    q, smooth, rough, depth, largest = work.q, work.smooth, work.rough, rows.depth, 0.0
    # The last group ends with the longest row, since a drop to padding would be a large remainder.
    kept = HEAD + (depth[0] - split - HEAD) % GROUP
    head = split + kept
    for b in range(blocks):
        if not rows.is_filled:
            compensate(ranking, curve, b, split, head, q, 0)
        work.smooth_depth[b] = min(depth[b] - split, kept) + 2 * -(
            -max(depth[b] - head, 0) // GROUP
        )
        for r in range(min(depth[b] - split, kept)):
            store(smooth, (b, r), load(q, (b, split + r)))
        for lane in range(LANES):
            largest = max(largest, abs(q[b, split, lane]))
    for left in range(head, depth[0], GROUPS * GROUP):
        for b in range(blocks + blocks % 2):
            reach = depth[b] if b < blocks else 0
            groups = min(-(-max(depth[b - b % 2] - left, 0) // GROUP), GROUPS)
            work.rough_depth[b // 2] = groups * _REST
            if reach > left and not rows.is_filled:
                compensate(ranking, curve, b, left, left + groups * GROUP, q, 0)
            for group in range(groups):
                first = left + group * GROUP
                if first < reach:
                    for r in range(reach, first + GROUP):
                        store(q, (b, r), splat(0.0))
                    place = kept + 2 * ((first - head) // GROUP)
                    _rotate(q, b, first, smooth, place, rough, group * _REST, 1 / largest)
                else:
                    for r in range(group * _REST, (group + 1) * _REST):
                        store(rough, (b >> 1, r, b & 1), splat(0.0))
        lap(clock, COMPENSATE)
        add_panel(
            work.rough, work.rough_depth, blocks, 0, GROUPS * _REST, largest**2, work.wide_gram
        )
        lap(clock, GRAM)
    for i in range(blocks * LANES):
        work.noise[i // LANES, i % LANES] = math.sqrt(work.wide_gram[i // LANES, i, i % LANES])
    gram(work.smooth, work.smooth_depth, blocks, 0, work.smooth_depth[0], work.wide_gram)
    lap(clock, GRAM)
