"""The kernel launches that take a family from samples to scores. No fit waits for the GPU."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Fold, Problem, Scoring
from wese_gpu.core.backends.cuda import direct, iterative
from wese_gpu.core.backends.cuda.launcher import Compensated, Launcher, cover
from wese_gpu.core.backends.cuda.source import THREADS, WARP
from wese_gpu.core.backends.kept import Kept
from wese_gpu.core.backends.two_solvers import Task
from wese_gpu.core.family import Family
from wese_gpu.core.settings import PAPER_STATISTICS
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


class Pipeline:
    """A problem on the current device, and the kernels that work on it."""

    def __init__(
        self, on: Launcher, problem: Problem, scratch: Callable[[], AbstractContextManager[object]]
    ) -> None:
        self._on, self._cupy, self._problem, self._scratch = on, on.cupy, problem, scratch
        self._folds = [Fold(*self._upload(fold)) for fold in problem.folds()]
        self._scorings = Kept[Scoring](1)

    def _upload(self, values: tuple[Any, ...]) -> list[Any]:
        return [self._cupy.asarray(v) if isinstance(v, np.ndarray) else v for v in values]

    def _scoring(self, smoothings: equations.Smoothings) -> Scoring:
        def upload() -> Scoring:
            return Scoring(*self._upload(self._problem.scoring(smoothings)))

        return self._scorings.get(smoothings, upload)

    def moments(self, signal: Any, origins: Floats, batch: Batch) -> Any:
        """(windows, records, most R) descriptors, from a whole signal that is on the device."""
        cupy, (records, length) = self._cupy, signal.shape
        family, windows = batch.family, batch.windows
        with self._on.stage("moments"):
            columns = family._replace(window=windows[0]).most_windows(length)
            out = cupy.empty((len(windows), records, columns), np.float64)
            self._on.launch(
                "moments", (records, min(cover(columns, THREADS), MOST_FITS)),
                signal, cupy.asarray(origins), length, family.variant.start,
                PAPER_STATISTICS.index(family.statistic),
                cupy.asarray(np.array(windows, np.int32)), len(windows), family.step, columns, out,
            )  # fmt: skip
            return out

    def _calibrated(self, descriptors: Any, family: Family) -> tuple[Any, Any]:
        """(folds, R) A and C. With no compensation they reject nothing, and take nothing away."""
        shape = (len(self._folds), descriptors.shape[1])
        if family.variant.compensation == "none":
            return self._cupy.asarray(np.ones(shape)), self._cupy.asarray(np.zeros(shape))
        a, c = self._on.doubles(*shape), self._on.doubles(*shape)
        for k, fold in enumerate(self._folds):
            self._on.launch(
                "calibrate", (1,),
                descriptors, shape[1], fold.leverage, fold.train, fold.mean_square, a[k], c[k],
            )  # fmt: skip
        return a, c

    def rank(self, descriptors: Any, family: Family) -> Ranking:
        """Calibrate and sort a family's contiguous (records, R) descriptors."""
        cupy, (records, columns) = self._cupy, descriptors.shape
        with self._on.stage("ordering"):
            a, c = self._calibrated(descriptors, family)
            ascending = cupy.ascontiguousarray(cupy.argsort(descriptors, axis=-1), np.int64)
            ranked = cupy.empty((records, columns), np.float64)
            places = cupy.empty((records, columns), np.int32)
            self._on.launch(
                "rank_order", (records,), descriptors, ascending, columns, ranked, places
            )
            return Ranking(ranked, places, a, c)

    def bytes_per_fit(self, task: Task) -> Ints:
        """The device memory that ``score`` takes for each of a task's M."""
        batch, train, records = task.batch, self._folds[-1].train, len(self._problem.hs)
        widths = batch.widths()
        if task.is_iterative:
            matrices = train * widths + iterative.doubles_per_fit(widths, train, len(batch.ridges))
        else:
            matrices = train * widths + direct.doubles_per_fit(widths, train, self._on.gram)
        outputs = 2 * len(batch.smoothings) + 3 * len(self._folds) + len(self._problem.fresh)
        return 8 * (matrices + 7 * records + 10 + len(batch.ridges) * outputs)

    def score(self, ranking: Ranking, task: Task) -> Outputs:
        """Launch a task that is small enough to be one chunk."""
        batch, inputs = task.batch, self._scoring(task.batch.smoothings)
        fits, folds = (len(batch.ridges), len(batch.samples)), len(self._folds)
        smoothings = len(batch.smoothings)
        raw = self._on.doubles(*fits, len(self._problem.fresh))
        rmse, r, earlier = (self._on.doubles(*fits, n) for n in (smoothings, smoothings, folds - 1))
        out = Outputs(
            rmse,
            r,
            earlier,
            raw if batch.estimates else None,
            self._on.ints(folds, *fits),
            self._on.doubles(folds, *fits),
        )
        with self._scratch():
            spans = self._on.upload_ints(batch.counts())
            for k in range(folds):
                self._estimate(k, ranking, spans, task, raw, out)
        with self._on.stage("score"):
            self._on.launch(
                "score", (batch.fits,),
                raw, inputs.ends, folds, inputs.observed, inputs.standardised, inputs.fresh,
                inputs.lengths, inputs.decays, smoothings, out.rmse, out.r, out.earlier,
                threads=WARP,
            )  # fmt: skip
        return out

    def _estimate(
        self, index: int, ranking: Ranking, spans: Any, task: Task, raw: Any, out: Outputs
    ) -> None:
        """Fill a fold's block of ``raw``, with its statuses and sensitivities.

        ``spans`` is each fit's R, on the device.
        """
        on, fold, ridges = self._on, self._folds[index], task.batch.ridges
        q = self._compensate(index, ranking, spans, task.batch.widths())
        solve = iterative.solve if task.is_iterative else direct.solve
        statuses, errors = out.status[index], out.sensitivity[index]
        for k, weights in enumerate(solve(on, q, fold, ridges, statuses, errors)):
            with on.stage("predict"):
                on.launch(
                    "predict", (cover(fold.size, THREADS // WARP), len(q.widths)),
                    ranking.ranked, ranking.places, ranking.ranked.shape[1], q.train, fold.train,
                    fold.size, spans, q.counts, ranking.c[index], statuses[k], q.q_offsets, weights,
                    fold.offset, raw.shape[2], raw[k],
                )  # fmt: skip

    def _compensate(self, index: int, ranking: Ranking, spans: Any, widths: Ints) -> Compensated:
        on, fold = self._on, self._folds[index]
        fits, train = len(widths), fold.rows.shape[0]
        q = Compensated(
            widths=widths,
            counts=on.upload_ints(widths),
            train=train,
            admission=on.ints(fits),
            q_offsets=on.offsets(train * widths),
            q=on.doubles(train * widths.sum()),
            nonzero=on.ints(fits, train),
            squares=on.doubles(fits, train),
        )
        with on.stage("compensate"):
            on.launch(
                "compensate", (cover(train, THREADS // WARP), fits),
                ranking.ranked, ranking.places, ranking.ranked.shape[1], train, fold.rows,
                fold.copies, spans, q.counts, ranking.a[index], ranking.c[index], q.q_offsets, q.q,
                q.nonzero, q.squares, q.admission,
            )  # fmt: skip
        return q
