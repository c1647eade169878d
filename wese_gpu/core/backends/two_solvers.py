"""Which of a backend's two solvers takes each fit.

The iterative one takes a firm ridge on a large Q. The direct one forms a Gram matrix: it takes the
rest, and any fit that the other would not vouch for. The choice goes by the fit alone.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import (
    DOUBTFUL,
    SOLVED,
    UNCONVERGED,
    Batch,
    Problem,
    Scores,
    rectangles,
)
from wese_gpu.core.equations.conjugate_gradients import is_worthwhile
from wese_gpu.utils.arrays import Mask


class Task(NamedTuple):
    """Fits for one solver."""

    batch: Batch
    is_iterative: bool


Solve = Callable[[Sequence[Task]], list[Scores]]


def iterative_fits(problem: Problem, batch: Batch) -> Mask:
    """Return (samples, ridges): whether each fit goes to the iterative solver.

    The last fold decides, since it has the most rows. Only sorted rows are smooth enough.
    """
    is_large = is_worthwhile(problem.edges[-2], batch.widths()[:, None], np.array(batch.ridges))
    return is_large & (batch.family.variant.ordering == "sorted")


def solve_all(problem: Problem, batches: Sequence[Batch], solve: Solve) -> list[Scores]:
    """What the kernels give for each batch, before any doubtful fit is settled by SVD."""
    is_iterative = [iterative_fits(problem, batch) for batch in batches]
    if not any(mask.any() for mask in is_iterative):
        return solve([Task(batch, is_iterative=False) for batch in batches])

    results = [Scores.blank(problem, batch) for batch in batches]
    _fill(results, batches, is_iterative, solve, is_iterative=True)
    is_left = [scores.status == DOUBTFUL for scores in results]
    _fill(results, batches, is_left, solve, is_iterative=False)
    for scores, was_tried, was_left in zip(results, is_iterative, is_left, strict=True):
        scores.status[was_tried & was_left & (scores.status == SOLVED)] = UNCONVERGED
    return results


def _fill(
    results: list[Scores],
    batches: Sequence[Batch],
    masks: list[Mask],
    solve: Solve,
    is_iterative: bool,
) -> None:
    """Solve some of each batch's fits in one call, and put their scores in its ``results``."""
    places = [(n, rectangle) for n, mask in enumerate(masks) for rectangle in rectangles(mask)]
    tasks = [Task(batches[n].part(*rectangle), is_iterative) for n, rectangle in places]
    for (n, rectangle), scores in zip(places, solve(tasks) if tasks else [], strict=True):
        for whole, part in zip(results[n], scores, strict=True):
            whole[np.ix_(*rectangle)] = part
