"""The cost of a search's fits, given which of them will be rejected."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wese_gpu.core import costs
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.grid import Grid
from wese_gpu.searching.forecast.survey import Survey
from wese_gpu.utils.arrays import Floats


class Work(NamedTuple):
    """In the seconds of ``core.costs``. A GPU speeds up the two kinds by different factors."""

    describing: float = 0.0
    solving: float = 0.0

    @property
    def total(self) -> float:
        """Of both kinds."""
        return self.describing + self.solving

    def plus(self, other: "Work", times: float = 1.0) -> "Work":
        """With more work, done so many times."""
        describing = self.describing + times * other.describing
        return Work(describing, self.solving + times * other.solving)


class Workload:
    """Costs the batches of one grid. It depends on the data and the grid, never on the machine."""

    def __init__(self, grid: Grid, problem: Problem) -> None:
        self.problem, self.survey = problem, Survey(grid, problem)

    def solving(self, batch: Batch) -> Floats:
        """(samples,) for the fits at each M."""
        return costs.solving(batch, self.problem, *self.survey.prospect(batch))

    def each(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Work]]:
        """Each batch with its work. The first of a family's pays for the descriptors."""
        family = None
        for batch in batches:
            is_first, family = batch.family != family, batch.family
            describing = costs.describing(family, self.problem) if is_first else 0.0
            yield batch, Work(describing, float(self.solving(batch).sum()))

    def of(self, batches: Iterable[Batch]) -> Work:
        """That of them all."""
        total = Work()
        for _, work in self.each(batches):
            total = total.plus(work)
        return total
