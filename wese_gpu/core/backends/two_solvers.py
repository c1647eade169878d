"""This module sends each fit to a backend's iterative solver or to its direct solver.

The iterative solver takes fits with a large Q and a ridge of ``STABLE_RIDGE`` or more. The direct
solver forms a Gram matrix, and takes the rest, with any fit that did not converge. The choice
depends on the fit alone.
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
    """A Task is a batch of fits that all go to the same solver."""

    batch: Batch
    is_iterative: bool


Solve = Callable[[Sequence[Task]], list[Scores]]


def iterative_fits(problem: Problem, batch: Batch) -> Mask:
    """Return a (samples, ridges) mask of the fits that go to the iterative solver.

    The last fold decides, since it has the most rows. Only sorted rows are smooth enough to iterate
    on.
    """
    is_large = is_worthwhile(problem.edges[-2], batch.widths()[:, None], np.array(batch.ridges))
    return is_large & (batch.family.variant.ordering == "sorted")


def solve_all(problem: Problem, batches: Sequence[Batch], solve: Solve) -> list[Scores]:
    """Return the kernels' scores for each batch, before the doubtful fits are redone by SVD."""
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
    """Solve the fits that ``masks`` select in one call, and write their scores to ``results``."""
    places = [(n, rectangle) for n, mask in enumerate(masks) for rectangle in rectangles(mask)]
    tasks = [Task(batches[n].part(*rectangle), is_iterative) for n, rectangle in places]
    for (n, rectangle), scores in zip(places, solve(tasks) if tasks else [], strict=True):
        for whole, part in zip(results[n], scores, strict=True):
            whole[np.ix_(*rectangle)] = part
