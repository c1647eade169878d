"""The time that a running search still needs, with each fit weighed by its cost."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

from wese_gpu.core.backends.contract import Batch
from wese_gpu.searching.forecast.pace import Pace
from wese_gpu.searching.forecast.workload import Work, Workload

# Some work is typical if describing takes at most this many times its usual share of it.
_EXCESS = 1.25
_SLIGHT = 0.02  # a share that makes no difference
_FEWEST_SECONDS = 5  # of typical work, for its own pace to count
_PATIENCE = 12  # seconds without an estimate, before any are spent on timing fits


class TimeLeft:
    """Computes nothing until it is first asked, since most searches end before that.

    It goes by the search's own pace so far. But a grid may open with fits that are all rejected,
    whose time says nothing of the rest. That opening is left out, and until it is over, the pace is
    that of a few fits which are timed for the purpose.

    Args:
        due: gives the batches that this run is to score, in order, each time that it is called.
        measure: times some fits. It is called once at most.
    """

    def __init__(
        self, workload: Workload, due: Callable[[], Iterator[Batch]], measure: Callable[[], Pace]
    ) -> None:
        self._workload, self._due, self._measure = workload, due, measure
        self._ahead = workload.each(due())
        self._fits, self._done = 0, Work()
        self._opening_work, self._opening_seconds, self._is_opening = Work(), 0.0, True

    def after(self, fits: int, seconds: float) -> float:
        """The seconds left, now that so many fits have been scored in so many; at first NaN."""
        while self._fits < fits and (step := next(self._ahead, None)):
            self._fits += step[0].fits
            self._done = self._done.plus(step[1])
        left = self._whole.plus(self._done, times=-1)
        work = self._done.plus(self._opening_work, times=-1)
        if self._is_opening and not self._is_typical(work):
            self._opening_work, self._opening_seconds = self._done, seconds
        elif seconds - self._opening_seconds >= _FEWEST_SECONDS:
            self._is_opening = False
        if self._is_opening and seconds < _PATIENCE:
            return math.nan
        if self._is_opening:
            return max(self._pace.seconds(left), 0.0)
        return max(left.total * (seconds - self._opening_seconds) / work.total, 0.0)

    def _is_typical(self, work: Work) -> bool:
        usual = self._whole.describing / self._whole.total if self._whole.total else 1.0
        return work.describing < (_EXCESS * usual + _SLIGHT) * work.total

    @cached_property
    def _whole(self) -> Work:
        return self._workload.of(self._due())

    @cached_property
    def _pace(self) -> Pace:
        return self._measure()
