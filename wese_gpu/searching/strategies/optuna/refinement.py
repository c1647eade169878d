"""Where to look next among the values of M that a sampler has left unscored.

Along M the RMSE wanders like a random walk, with minima a few values wide that a sampler seldom
hits. Between two scored values it can dip by about the square root of the gap, so the gaps with the
lowest such floor are split first.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.grid import Family, Grid, as_array, samples_of
from wese_gpu.utils.arrays import Floats

_DIP = 0.04  # in log RMSE, per square root of a gap's width in windows

Line = tuple[Family, float]  # the fits that differ only in M: a family and a ridge


class Refinement:
    """The least RMSE of every fit scored so far."""

    def __init__(self, grid: Grid, length: int) -> None:
        self._grid, self._length = grid, length
        self._lines: dict[Line, dict[int, float]] = defaultdict(dict)
        self._found: dict[Line, list[tuple[float, Line, int]]] = {}  # until the line changes

    def add(self, batch: Batch, rmse: Floats) -> None:
        """Take in a batch of one ridge value, with each fit's least RMSE."""
        line = batch.family, batch.ridges[0]
        self._lines[line].update(zip(batch.samples, rmse.tolist(), strict=True))
        self._found.pop(line, None)

    def promising(self, lines: int, gaps: int) -> list[tuple[Line, int]]:
        """The middles of the most promising ``gaps``, in the best ``lines`` so far."""
        best = heapq.nsmallest(lines, self._lines, key=lambda line: min(self._lines[line].values()))
        for line in best - self._found.keys():
            self._found[line] = list(self._gaps(line, gaps))
        found = (gap for line in best for gap in self._found[line])
        return [(line, samples) for _, line, samples in heapq.nsmallest(gaps, found)]

    def _gaps(self, line: Line, most: int) -> Iterator[tuple[float, Line, int]]:
        scored, step = self._lines[line], line[0].step
        values = as_array(samples_of(self._grid, line[0], self._length))
        known = sorted(scored)
        edges = np.array([-1, *np.searchsorted(values, known), len(values)])
        heights = np.log(np.maximum([scored[m] for m in (known[0], *known, known[-1])], 1e-300))
        widths = np.diff(values[edges.clip(0, len(values) - 1)]) / step
        floors = np.minimum(heights[:-1], heights[1:]) - _DIP * np.sqrt(widths)
        open_gaps = np.flatnonzero((np.diff(edges) > 1) & np.isfinite(floors))
        for i in open_gaps[np.argsort(floors[open_gaps], kind="stable")[:most]]:
            yield float(floors[i]), line, int(values[(edges[i] + edges[i + 1]) // 2])
