"""The kernel launches that take a family from samples to scores. No fit waits for the GPU."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Fold, Problem, Scoring
from wese_gpu.core.backends.cuda.gram import GramPath, Matrices, smooth_size
from wese_gpu.core.backends.cuda.source import SHAPE_FIELDS, THREADS, WARP
from wese_gpu.core.backends.kept import Kept
from wese_gpu.core.grid import Family
from wese_gpu.utils.arrays import Floats, Ints

MOST_FITS = 65_535  # a chunk's fits run along the launch grid's second axis


class Ranking(NamedTuple):
    """A family on the device: each record sorted once, and A and C for every fold and R."""

    ranked: Any
    places: Any
    a: Any
    c: Any

    @property
    def size(self) -> int:
        """The bytes that it takes."""
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in self)


class Outputs(NamedTuple):
    """A chunk's results on the device."""

    rmse: Any  # (ridges, fits, smoothings)
    r: Any  # the same
    earlier: Any  # (ridges, fits, folds - 1)
    raw: Any  # (ridges, fits, selection), or None if it is not wanted
    status: Any  # (folds, ridges, fits)
    sensitivity: Any  # the same


class _Work(NamedTuple):
    """What a chunk's solves write."""

    factors: Any
    scratch: Any
    weights: Any


def _cover(items: int, per_block: int) -> int:
    return -(-items // per_block)


class Pipeline:
    """A problem on the current device, and the kernels that work on it."""

    def __init__(
        self,
        cupy: ModuleType,
        problem: Problem,
        stage: Callable[[str], AbstractContextManager[None]],
        scratch: Callable[[], AbstractContextManager[object]],
        gram: GramPath,
        kernels: dict[str, Any],
    ) -> None:
        self._cupy, self._problem, self._stage = cupy, problem, stage
        self._scratch, self._gram, self._kernels = scratch, gram, kernels
        self._folds = [Fold(*self._upload(fold)) for fold in problem.folds()]
        self._scorings = Kept[Scoring](1)

    def _upload(self, values: tuple[Any, ...]) -> list[Any]:
        return [self._cupy.asarray(v) if isinstance(v, np.ndarray) else v for v in values]

    def _scoring(self, smoothings: equations.Smoothings) -> Scoring:
        def upload() -> Scoring:
            return Scoring(*self._upload(self._problem.scoring(smoothings)))

        return self._scorings.get(smoothings, upload)

    def _launch(self, name: str, grid: tuple[int, ...], *args: Any, threads: int = THREADS) -> None:
        # CuPy would pass a Python int as 64 bits; every scalar int in the kernels has 32.
        typed = tuple(np.int32(arg) if isinstance(arg, int) else arg for arg in args)
        self._kernels[name](grid, (threads,), typed)

    def moments(self, signal: Any, origins: Floats, batch: Batch) -> Any:
        """(windows, records, most R) descriptors, from a whole signal that is on the device."""
        cupy, (records, length) = self._cupy, signal.shape
        family, windows = batch.family, batch.windows
        with self._stage("moments"):
            columns = family._replace(window=windows[0]).most_windows(length)
            out = cupy.empty((len(windows), records, columns), np.float64)
            self._launch(
                "moments", (records, min(_cover(columns, THREADS), MOST_FITS)),
                signal, cupy.asarray(origins), length, family.variant.start,
                equations.PAPER_STATISTICS.index(family.statistic),
                cupy.asarray(np.array(windows, np.int32)), len(windows), family.step, columns, out,
            )  # fmt: skip
            return out

    def _calibrated(self, descriptors: Any, family: Family) -> tuple[Any, Any]:
        """(folds, R) A and C. With no compensation they reject nothing, and take nothing away."""
        shape = (len(self._folds), descriptors.shape[1])
        if family.variant.compensation == "none":
            return self._cupy.asarray(np.ones(shape)), self._cupy.asarray(np.zeros(shape))
        a, c = self._doubles(*shape), self._doubles(*shape)
        for k, fold in enumerate(self._folds):
            self._launch(
                "calibrate", (1,),
                descriptors, shape[1], fold.leverage, fold.train, fold.mean_square, a[k], c[k],
            )  # fmt: skip
        return a, c

    def rank(self, descriptors: Any, family: Family) -> Ranking:
        """Calibrate and sort a family's contiguous (records, R) descriptors."""
        cupy, (records, columns) = self._cupy, descriptors.shape
        with self._stage("ordering"):
            a, c = self._calibrated(descriptors, family)
            ascending = cupy.ascontiguousarray(cupy.argsort(descriptors, axis=-1), np.int64)
            ranked = cupy.empty((records, columns), np.float64)
            places = cupy.empty((records, columns), np.int32)
            self._launch("rank_order", (records,), descriptors, ascending, columns, ranked, places)
            return Ranking(ranked, places, a, c)

    def bytes_per_fit(self, batch: Batch) -> Ints:
        """The device memory that ``score`` takes for each of a batch's M."""
        counts, train, records = batch.widths(), self._folds[-1].train, len(self._problem.hs)
        matrices = (train + 1) * counts + 2 * np.minimum(counts, train) ** 2
        if self._gram.is_mixed:
            matrices += train * counts // 2 + smooth_size(train, counts)
        outputs = 2 * len(batch.smoothings) + 3 * len(self._folds) + len(self._problem.fresh)
        return 8 * (matrices + 7 * records + 10 + len(batch.ridges) * outputs)

    def score(self, ranking: Ranking, batch: Batch) -> Outputs:
        """Launch a batch that is small enough to be one chunk."""
        counts, ridges, inputs = batch.widths(), batch.ridges, self._scoring(batch.smoothings)
        fits, folds = (len(ridges), len(counts)), len(self._folds)
        smoothings = len(batch.smoothings)
        raw = self._doubles(*fits, len(self._problem.fresh))
        rmse, r, earlier = (self._doubles(*fits, n) for n in (smoothings, smoothings, folds - 1))
        out = Outputs(
            rmse,
            r,
            earlier,
            raw if batch.estimates else None,
            self._ints(folds, *fits),
            self._doubles(folds, *fits),
        )
        with self._scratch():
            spans = self._cupy.asarray(batch.counts().astype(np.int32))
            for k in range(folds):
                self._estimate(k, ranking, spans, counts, ridges, raw, out)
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

    def _matrices(self, counts: Ints, train: int, rough: bool) -> Matrices:
        """The memory for a fold's fits, whose Q have so many columns."""
        fits, sides, entries = len(counts), np.minimum(counts, train), train * counts
        return Matrices(
            admission=self._ints(fits),
            counts=self._cupy.asarray(counts.astype(np.int32)),
            q_offsets=self._offsets(entries),
            q=self._doubles(entries.sum()),
            train=train,
            order=self._ints(fits, train),
            lengths=self._ints(fits, train),
            shapes=self._ints(fits, SHAPE_FIELDS),
            traces=self._doubles(fits),
            gram_offsets=self._offsets(sides**2),
            grams=self._doubles((sides**2).sum()),
            smooth=self._doubles(smooth_size(train, counts).sum() if rough else 1),
            rough=self._cupy.empty(int(entries.sum()) if rough else 1, np.float32),
            noise=self._doubles(fits, train),
        )

    def _estimate(
        self,
        index: int,
        ranking: Ranking,
        spans: Any,
        counts: Ints,
        ridges: tuple[float, ...],
        raw: Any,
        out: Outputs,
    ) -> None:
        """Fill a fold's block of ``raw``, with its statuses and sensitivities.

        ``spans`` is each fit's R, on the device, and ``counts`` the columns of its Q.
        """
        fold, fits = self._folds[index], len(counts)
        ranked, places, a, c = ranking.ranked, ranking.places, ranking.a[index], ranking.c[index]
        train, columns = fold.rows.shape[0], ranked.shape[1]
        side = min(int(counts.max()), train)
        m = self._matrices(counts, train, self._gram.is_mixed and ridges[0] == 0)
        nonzero, squares = self._ints(fits, train), self._doubles(fits, train)
        work = _Work(
            factors=self._doubles(*m.grams.shape),
            scratch=self._doubles(fits, 3, train),
            weights=self._doubles(counts.sum()),
        )

        # fmt: off
        with self._stage("compensate"):
            self._launch(
                "compensate", (_cover(train, THREADS // WARP), fits),
                ranked, places, columns, train, fold.rows, fold.copies, spans, m.counts, a, c,
                m.q_offsets, m.q, nonzero, squares, m.admission,
            )
        for k, ridge in enumerate(ridges):
            status, sensitivity = out.status[index, k], out.sensitivity[index, k]
            rough = self._gram.is_mixed and ridge == 0
            if k == 0 or ridges[k - 1] == 0:  # all ridges above 0 share one Gram matrix
                with self._stage("gram"):
                    self._launch(
                        "staircase", (fits,),
                        m.admission, nonzero, squares, train, int(ridge > 0), int(rough), m.order,
                        m.lengths, m.shapes, m.traces,
                    )
                    self._gram.form(self._kernels, m, side, rough)
            self._solve(m, work, fold, ridge, status, sensitivity)
            if rough:  # the fits that float32 did not serve return to float64
                again = m._replace(admission=self._ints(fits))
                with self._stage("gram"):
                    self._launch(
                        "readmit", (_cover(fits, THREADS),),
                        fits, status, sensitivity, m.shapes, again.admission,
                    )
                    self._gram.form(self._kernels, again, side, rough=False)
                self._solve(again, work, fold, ridge, status, sensitivity)
            with self._stage("predict"):
                self._launch(
                    "predict", (_cover(fold.size, THREADS // WARP), fits),
                    ranked, places, columns, train, fold.train, fold.size, spans, m.counts, c,
                    status, m.q_offsets, work.weights, fold.offset, raw.shape[2], raw[k],
                )
        # fmt: on

    def _solve(
        self, m: Matrices, work: _Work, fold: Fold, ridge: float, status: Any, sensitivity: Any
    ) -> None:
        """From the Gram matrices to the weights."""
        fits, hs_length = m.counts.shape[0], math.sqrt(fold.mean_square * fold.train)
        # fmt: off
        with self._stage("cholesky"):
            self._launch(
                "cholesky", (fits,),
                m.admission, m.counts, m.train, m.shapes, m.traces, float(ridge), m.gram_offsets,
                m.grams, work.factors, status,
            )
        with self._stage("solve"):
            self._launch(
                "solve", (fits,),
                m.admission, m.counts, m.q_offsets, m.noise, m.q, m.train, m.order, m.lengths,
                m.shapes, m.traces, float(ridge), m.gram_offsets, work.factors, fold.target,
                hs_length, fold.probe, work.scratch, work.weights, status, sensitivity,
            )
        # fmt: on
