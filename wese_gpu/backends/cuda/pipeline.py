"""The kernel launches that take a family from samples to scores. No fit waits for the GPU."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu import equations
from wese_gpu.arrays import Ints
from wese_gpu.backends.contract import KernelInputs, Problem
from wese_gpu.backends.cuda import source
from wese_gpu.backends.cuda.source import GRAM_THREADS, GRAM_TILE, THREADS, WARP
from wese_gpu.grid import Family

MOST_FITS = 65_535  # a chunk's fits run along the launch grid's second axis
_KERNELS = (
    "moments", "calibrate", "rank_order", "compensate", "staircase", "gram", "cholesky", "solve",
    "predict", "score",
)  # fmt: skip


class Ranking(NamedTuple):
    """A family on the device: each record sorted once, and A and C for every R."""

    ranked: Any
    places: Any
    a: Any
    c: Any


class Outputs(NamedTuple):
    """A chunk's results on the device, each with the ridge as its first axis."""

    status: Any
    rmse: Any
    r: Any
    sensitivity: Any


def _cover(items: int, per_block: int) -> int:
    return -(-items // per_block)


class Pipeline:
    """A problem on the current device, and the kernels that work on it."""

    def __init__(
        self,
        cupy: ModuleType,
        problem: Problem,
        stage: Callable[[str], AbstractContextManager[None]],
    ) -> None:
        self._cupy, self._problem, self._stage = cupy, problem, stage
        module = cupy.RawModule(code=source.program(), options=source.OPTIONS)
        self._kernels = {name: module.get_function(name) for name in _KERNELS}
        self._inputs = KernelInputs._make(
            cupy.asarray(value) if isinstance(value, np.ndarray) else value
            for value in problem.kernel_inputs()
        )
        self._hs = cupy.asarray(problem.hs)
        self._signals: dict[str, Any] = {}

    def _launch(self, name: str, grid: tuple[int, ...], *args: Any, threads: int = THREADS) -> None:
        # CuPy would pass a Python int as 64 bits; every scalar int in the kernels has 32.
        typed = tuple(np.int32(arg) if isinstance(arg, int) else arg for arg in args)
        self._kernels[name](grid, (threads,), typed)

    def moments(self, family: Family, windows: tuple[int, ...]) -> Any:
        """(windows, records, most R) descriptors. A representation goes up once, on first use."""
        cupy, (records, length) = self._cupy, self._problem.iq.shape
        with self._stage("moments"):
            if family.representation not in self._signals:
                x = equations.represent(self._problem.iq, family.representation)
                self._signals[family.representation] = cupy.asarray(np.ascontiguousarray(x))
            columns = family._replace(window=windows[0]).count(length)
            out = cupy.empty((len(windows), records, columns), np.float64)
            self._launch(
                "moments", (records, min(_cover(columns, THREADS), MOST_FITS)),
                self._signals[family.representation], cupy.asarray(self._problem.origins(family)),
                length, equations.STATISTICS.index(family.statistic),
                cupy.asarray(np.array(windows, np.int32)), len(windows), family.step, columns, out,
            )  # fmt: skip
            return out

    def rank(self, descriptors: Any) -> Ranking:
        """Calibrate and sort a family's contiguous (records, R) descriptors."""
        cupy, inputs, (records, columns) = self._cupy, self._inputs, descriptors.shape
        with self._stage("ordering"):
            a, c = cupy.empty(columns, np.float64), cupy.empty(columns, np.float64)
            self._launch(
                "calibrate", (1,),
                descriptors, columns, inputs.leverage, self._problem.train, inputs.mean_square,
                a, c,
            )  # fmt: skip
            ascending = cupy.ascontiguousarray(cupy.argsort(descriptors, axis=-1), np.int64)
            ranked = cupy.empty((records, columns), np.float64)
            places = cupy.empty((records, columns), np.int32)
            self._launch("rank_order", (records,), descriptors, ascending, columns, ranked, places)
            return Ranking(ranked, places, a, c)

    def bytes_per_fit(self, counts: Ints, ridges: int) -> Ints:
        """The device memory that ``score`` takes for each of these R."""
        train, records = self._problem.train, len(self._problem.hs)
        matrices = (train + 1) * counts + 2 * np.minimum(counts, train) ** 2
        return 8 * (matrices + 6 * records + 8 + ridges * (2 * len(self._problem.smoothings) + 2))

    def score(self, ranking: Ranking, host_counts: Ints, ridges: tuple[float, ...]) -> Outputs:
        """Launch a chunk of fits: each of these R with each of the ascending ``ridges``."""
        cupy, inputs, train = self._cupy, self._inputs, self._problem.train
        ranked, places, a, c = ranking
        fits, selection, columns = len(host_counts), ranked.shape[0] - train, ranked.shape[1]
        smoothings, sides = len(self._problem.smoothings), np.minimum(host_counts, train)

        def doubles(*shape: Any) -> Any:
            return cupy.empty(tuple(map(int, shape)), np.float64)

        def ints(*shape: int) -> Any:
            return cupy.empty(shape, np.int32)

        def offsets(sizes: Ints) -> Any:
            return cupy.asarray(np.cumsum(sizes, dtype=np.int64) - sizes)

        q, weights = doubles(train * host_counts.sum()), doubles(host_counts.sum())
        grams, factors = doubles((sides**2).sum()), doubles((sides**2).sum())
        squares, traces = doubles(fits, train), doubles(fits)
        scratch, raw = doubles(fits, 3, train), doubles(fits, selection)
        nonzero, order, lengths = ints(fits, train), ints(fits, train), ints(fits, train)
        admission, shapes = ints(fits), ints(fits, 4)
        counts = cupy.asarray(host_counts.astype(np.int32))
        q_offsets, gram_offsets = offsets(train * host_counts), offsets(sides**2)
        scored = (len(ridges), fits, smoothings)
        out = Outputs(
            ints(len(ridges), fits), doubles(*scored), doubles(*scored), doubles(*scored[:2])
        )
        tiles = _cover(int(sides.max()), GRAM_TILE)

        # fmt: off
        with self._stage("compensate"):
            self._launch(
                "compensate", (_cover(train, THREADS // WARP), fits),
                ranked, places, columns, train, counts, a, c, q_offsets, q, nonzero, squares,
                admission,
            )
        for k, ridge in enumerate(ridges):
            if k == 0 or ridges[k - 1] == 0:  # all ridges above 0 share one Gram matrix
                with self._stage("gram"):
                    self._launch(
                        "staircase", (fits,),
                        admission, nonzero, squares, train, int(ridge > 0), order, lengths, shapes,
                        traces,
                    )
                    self._launch(
                        "gram", (tiles * (tiles + 1) // 2, fits, 2),
                        admission, counts, q_offsets, q, train, order, lengths, shapes,
                        gram_offsets, grams, threads=GRAM_THREADS,
                    )
            with self._stage("cholesky"):
                self._launch(
                    "cholesky", (fits,),
                    admission, counts, train, shapes, traces, float(ridge), gram_offsets, grams,
                    factors, out.status[k],
                )
            with self._stage("solve"):
                self._launch(
                    "solve", (fits,),
                    counts, q_offsets, q, train, order, lengths, shapes, traces, float(ridge),
                    gram_offsets, factors, self._hs, inputs.mean_square, inputs.probe, scratch,
                    weights, out.status[k], out.sensitivity[k],
                )
            with self._stage("predict"):
                self._launch(
                    "predict", (_cover(selection, THREADS // WARP), fits),
                    ranked, places, columns, train, selection, counts, c, out.status[k], q_offsets,
                    weights, raw,
                )
            with self._stage("score"):
                self._launch(
                    "score", (_cover(smoothings, WARP), fits),
                    out.status[k], raw, selection, inputs.observed, inputs.standardised,
                    inputs.fresh, inputs.lengths, inputs.decays, smoothings, out.rmse[k], out.r[k],
                    threads=WARP,
                )
        # fmt: on
        return out
