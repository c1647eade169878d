"""The kernel launches that take a family from samples to scores. No fit waits for the GPU."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu import equations
from wese_gpu.backends.contract import Fold, Problem, Scoring
from wese_gpu.backends.cuda import source
from wese_gpu.backends.cuda.gram import GramKernel
from wese_gpu.backends.cuda.source import THREADS, WARP
from wese_gpu.data.grid import Family
from wese_gpu.utils.arrays import Ints

MOST_FITS = 65_535  # a chunk's fits run along the launch grid's second axis
_KERNELS = (
    "moments", "calibrate", "rank_order", "compensate", "staircase", "cholesky", "solve",
    "predict", "score",
)  # fmt: skip


class Ranking(NamedTuple):
    """A family on the device: each record sorted once, and A and C for every fold and R."""

    ranked: Any
    places: Any
    a: Any
    c: Any


class Outputs(NamedTuple):
    """A chunk's results on the device."""

    rmse: Any  # (ridges, fits, smoothings)
    r: Any  # the same
    earlier: Any  # (ridges, fits, folds - 1)
    raw: Any  # (ridges, fits, selection), or None if it is not wanted
    status: Any  # (folds, ridges, fits)
    sensitivity: Any  # the same


def _cover(items: int, per_block: int) -> int:
    return -(-items // per_block)


class Pipeline:
    """A problem on the current device, and the kernels that work on it."""

    def __init__(
        self,
        cupy: ModuleType,
        problem: Problem,
        stage: Callable[[str], AbstractContextManager[None]],
        gram: GramKernel,
    ) -> None:
        self._cupy, self._problem, self._stage, self._gram = cupy, problem, stage, gram
        module = cupy.RawModule(code=source.program(), options=source.OPTIONS)
        self._kernels = {name: module.get_function(name) for name in (*_KERNELS, gram.name)}

        def upload(values: tuple[Any, ...]) -> list[Any]:
            return [cupy.asarray(v) if isinstance(v, np.ndarray) else v for v in values]

        self._folds = [Fold(*upload(fold)) for fold in problem.folds()]
        self._scoring = Scoring(*upload(problem.scoring()))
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
        cupy, (records, columns) = self._cupy, descriptors.shape
        with self._stage("ordering"):
            a, c = (cupy.empty((len(self._folds), columns), np.float64) for _ in range(2))
            for k, fold in enumerate(self._folds):
                self._launch(
                    "calibrate", (1,),
                    descriptors, columns, fold.leverage, fold.train, fold.mean_square, a[k], c[k],
                )  # fmt: skip
            ascending = cupy.ascontiguousarray(cupy.argsort(descriptors, axis=-1), np.int64)
            ranked = cupy.empty((records, columns), np.float64)
            places = cupy.empty((records, columns), np.int32)
            self._launch("rank_order", (records,), descriptors, ascending, columns, ranked, places)
            return Ranking(ranked, places, a, c)

    def bytes_per_fit(self, counts: Ints, ridges: int) -> Ints:
        """The device memory that ``score`` takes for each of these R."""
        train, records = self._folds[-1].train, len(self._problem.hs)
        matrices = (train + 1) * counts + 2 * np.minimum(counts, train) ** 2
        outputs = (
            2 * len(self._problem.smoothings) + 3 * len(self._folds) + len(self._problem.fresh)
        )
        return 8 * (matrices + 6 * records + 8 + ridges * outputs)

    def score(
        self, ranking: Ranking, counts: Ints, ridges: tuple[float, ...], estimates: bool
    ) -> Outputs:
        """Launch a chunk of fits: each of these R with each of the ascending ``ridges``."""
        inputs, fits, folds = self._scoring, (len(ridges), len(counts)), len(self._folds)
        smoothings = len(self._problem.smoothings)
        raw = self._doubles(*fits, len(self._problem.fresh))
        rmse, r, earlier = (self._doubles(*fits, n) for n in (smoothings, smoothings, folds - 1))
        out = Outputs(
            rmse,
            r,
            earlier,
            raw if estimates else None,
            self._ints(folds, *fits),
            self._doubles(folds, *fits),
        )
        for k in reversed(range(folds)):  # the largest first, so that the rest reuse its memory
            self._estimate(k, ranking, counts, ridges, raw, out)
        with self._stage("score"):
            self._launch(
                "score", (len(ridges) * len(counts),),
                raw, inputs.ends, folds, inputs.observed, inputs.standardised, inputs.fresh,
                inputs.lengths, inputs.decays, smoothings, out.rmse, out.r, out.earlier,
                threads=WARP,
            )  # fmt: skip
        return out

    def _doubles(self, *shape: Any) -> Any:
        return self._cupy.empty(tuple(map(int, shape)), np.float64)

    def _ints(self, *shape: int) -> Any:
        return self._cupy.empty(shape, np.int32)

    def _offsets(self, sizes: Ints) -> Any:
        return self._cupy.asarray(np.cumsum(sizes, dtype=np.int64) - sizes)

    def _estimate(
        self,
        index: int,
        ranking: Ranking,
        host_counts: Ints,
        ridges: tuple[float, ...],
        raw: Any,
        out: Outputs,
    ) -> None:
        """Fill a fold's block of ``raw``, with its statuses and sensitivities."""
        fold, doubles, ints = self._folds[index], self._doubles, self._ints
        ranked, places, a, c = ranking.ranked, ranking.places, ranking.a[index], ranking.c[index]
        fits, train, columns = len(host_counts), fold.rows.shape[0], ranked.shape[1]
        sides = np.minimum(host_counts, train)
        q, weights = doubles(train * host_counts.sum()), doubles(host_counts.sum())
        grams, factors = doubles((sides**2).sum()), doubles((sides**2).sum())
        squares, traces, scratch = doubles(fits, train), doubles(fits), doubles(fits, 3, train)
        nonzero, order, lengths = ints(fits, train), ints(fits, train), ints(fits, train)
        admission, shapes = ints(fits), ints(fits, 4)
        counts = self._cupy.asarray(host_counts.astype(np.int32))
        q_offsets, gram_offsets = self._offsets(train * host_counts), self._offsets(sides**2)
        hs_length = math.sqrt(fold.mean_square * fold.train)

        # fmt: off
        with self._stage("compensate"):
            self._launch(
                "compensate", (_cover(train, THREADS // WARP), fits),
                ranked, places, columns, train, fold.rows, fold.copies, counts, a, c, q_offsets, q,
                nonzero, squares, admission,
            )
        for k, ridge in enumerate(ridges):
            status = out.status[index, k]
            if k == 0 or ridges[k - 1] == 0:  # all ridges above 0 share one Gram matrix
                with self._stage("gram"):
                    self._launch(
                        "staircase", (fits,),
                        admission, nonzero, squares, train, int(ridge > 0), order, lengths, shapes,
                        traces,
                    )
                    self._launch(
                        self._gram.name, self._gram.grid(int(sides.max()), fits),
                        admission, counts, q_offsets, q, train, order, lengths, shapes,
                        gram_offsets, grams, threads=self._gram.threads,
                    )
            with self._stage("cholesky"):
                self._launch(
                    "cholesky", (fits,),
                    admission, counts, train, shapes, traces, float(ridge), gram_offsets, grams,
                    factors, status,
                )
            with self._stage("solve"):
                self._launch(
                    "solve", (fits,),
                    counts, q_offsets, q, train, order, lengths, shapes, traces, float(ridge),
                    gram_offsets, factors, fold.target, hs_length, fold.probe, scratch,
                    weights, status, out.sensitivity[index, k],
                )
            with self._stage("predict"):
                self._launch(
                    "predict", (_cover(fold.size, THREADS // WARP), fits),
                    ranked, places, columns, train, fold.train, fold.size, counts, c, status,
                    q_offsets, weights, fold.offset, raw.shape[2], raw[k],
                )
        # fmt: on
