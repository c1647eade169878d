"""The best few fits of a grid, spread along M, found a family at a time in constant memory."""

import bisect
import math
from operator import itemgetter

import numpy as np

from wese_gpu.core.grid import Family, Fit
from wese_gpu.utils.arrays import Floats, Ints


class Shortlist:
    """Takes fits in order of RMSE, passing over each that is a near copy of one already taken.

    A near copy is of the same family, with an M less than ``apart`` away. The best of those passed
    over make up the number where the grid has too few others. Of equal scores the first counts.
    """

    def __init__(self, size: int, apart: int) -> None:
        self._size, self._apart = size, apart
        self._spread: list[tuple[float, Fit]] = []
        self._copies: list[tuple[float, Fit]] = []

    def add(self, family: Family, samples: Ints, ridges: Floats, rmse: Floats) -> None:
        """Take in a whole family, as flat arrays in grid order. A rejected fit's RMSE is NaN."""
        left = np.fmin(rmse, np.inf)
        passed = left.copy()

        def take(into: list[tuple[float, Fit]], i: int) -> None:
            fit = Fit(family, int(samples[i]), float(ridges[i]))
            bisect.insort(into, (float(rmse[i]), fit), key=itemgetter(0))
            del into[self._size :]
            passed[i] = np.inf

        while left.min() < self._bar(self._spread):
            best = int(left.argmin())
            take(self._spread, best)
            left[np.abs(samples - samples[best]) < self._apart] = np.inf
        if len(self._spread) < self._size:
            while passed.min() < self._bar(self._copies):
                take(self._copies, int(passed.argmin()))

    def fits(self) -> list[Fit]:
        """The shortlist, best first."""
        found = (self._spread + self._copies)[: self._size]
        return [fit for _, fit in sorted(found, key=itemgetter(0))]

    def held(self) -> list[Fit]:
        """Every fit that may yet be on it."""
        return [fit for _, fit in self._spread + self._copies]

    def _bar(self, held: list[tuple[float, Fit]]) -> float:
        return held[-1][0] if len(held) == self._size else math.inf
