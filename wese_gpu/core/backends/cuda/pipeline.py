"""This module launches the kernels from samples to scores, without waiting for the GPU."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.cache import RecentCache
from wese_gpu.core.backends.contract import Batch, Calibrations, Fold, Problem, Scoring
from wese_gpu.core.backends.cuda import contrasts, direct, iterative
from wese_gpu.core.backends.cuda.launcher import Compensated, Launcher, Weights, cover
from wese_gpu.core.backends.cuda.source import RIDGES_AT_ONCE, THREADS, WARP
from wese_gpu.core.backends.descriptors import Scaling
from wese_gpu.core.backends.support import may_need_contrasts
from wese_gpu.core.backends.two_solvers import Task
from wese_gpu.core.family import Family
from wese_gpu.core.settings import MOMENT_STATISTICS
from wese_gpu.utils.arrays import Ints

MOST_FITS = 65_535  # a chunk's fits run along the launch grid's second axis


class Ranking(NamedTuple):
    """A Ranking is a family on the device: its sorted descriptors, and every fit's curve."""

    ranked: Any  # (records, R) descriptors: in descending order, or in time with no ordering
    places: Any  # each descriptor's position in time; unused with no ordering
    a: Any  # (calibrations, R)
    levels: Any  # (calibrations, R), as is the next: see ``Curve`` in ordering.cu
    vertices: Any

    @property
    def size(self) -> int:
        """Return the bytes of device memory that the ranking takes."""
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in self)


class Piece(NamedTuple):
    """A Piece is one family's fits within a chunk."""

    batch: Batch
    ranking: Ranking

    def arguments(self, fold: int) -> tuple[Any, ...]:
        """Return the first arguments of the kernels that make a fold's rows from descriptors."""
        (ranked, places, _, levels, vertices), variant = self.ranking, self.batch.family.variant
        is_sorted, is_identity = variant.ordering == "sorted", variant.compensation == "none"
        steps = (ranked.shape[1], int(is_sorted), int(is_identity))
        return ranked, places, *steps, levels[fold], vertices[fold]


class _Chunk(NamedTuple):
    """A _Chunk holds pieces that share their ridges and smoothings. Each M is one fit."""

    pieces: Sequence[Piece]
    is_iterative: bool
    widths: Ints  # the columns of each fit's Q
    spans: Any  # each fit's R, on the device
    # On the device, 1 for each fit that has an intercept. None if no fit needs contrasts.
    intercepts: Any

    def placed(self) -> Iterator[tuple[Piece, int, int]]:
        """Yield each piece, with the index of its first fit in the chunk and its number of fits."""
        first_fit = 0
        for piece in self.pieces:
            yield piece, first_fit, len(piece.batch.samples)
            first_fit += len(piece.batch.samples)


class Outputs(NamedTuple):
    """Outputs holds a chunk's results on the device."""

    rmse: Any  # (ridges, fits, smoothings)
    r: Any  # (ridges, fits, smoothings)
    earlier: Any  # (ridges, fits, folds - 1)
    raw: Any  # (ridges, fits, selection), or None if it is not wanted
    status: Any  # (folds, ridges, fits)
    sensitivity: Any  # (folds, ridges, fits)


class Pipeline:
    """A Pipeline holds a problem on the current device, and launches the kernels that score it."""

    def __init__(
        self, on: Launcher, problem: Problem, scratch: Callable[[], AbstractContextManager[object]]
    ) -> None:
        self._on, self._cupy, self._problem, self._scratch = on, on.cupy, problem, scratch
        self._folds = [Fold(*self._upload(fold)) for fold in problem.folds()]
        self._calibrations = Calibrations(*self._upload(problem.calibrations()))
        self._scorings = RecentCache[Scoring](1)

    def _upload(self, values: tuple[Any, ...]) -> list[Any]:
        return [self._cupy.asarray(v) if isinstance(v, np.ndarray) else v for v in values]

    def _scoring(self, smoothings: equations.Smoothings) -> Scoring:
        def upload() -> Scoring:
            return Scoring(*self._upload(self._problem.scoring(smoothings)))

        return self._scorings.get(smoothings, upload)

    def moments(self, signal: Any, scaling: Scaling, batch: Batch) -> Any:
        """Return (windows, records, R) descriptors, from a whole signal on the device."""
        cupy, (records, length) = self._cupy, signal.shape
        family, windows = batch.family, batch.windows
        with self._on.stage("moments"):
            columns = family._replace(window=windows[0]).most_windows(length)
            out = cupy.empty((len(windows), records, columns), np.float64)
            self._on.launch(
                "moments", (records, min(cover(columns, THREADS), MOST_FITS)),
                signal, scaling.level, scaling.unit, length, family.variant.start,
                MOMENT_STATISTICS.index(family.statistic),
                cupy.asarray(np.array(windows, np.int32)), len(windows), family.step, columns, out,
            )  # fmt: skip
            return out

    def _calibrated(self, descriptors: Any, family: Family) -> list[Any]:
        """Return the A, the levels and the vertices of a family's ``Ranking``."""
        on, calibrations, (records, columns) = self._on, self._calibrations, descriptors.shape
        shape, compensation = (calibrations.trains.shape[0], columns), family.variant.compensation
        if compensation == "none":  # an A of 1 rejects nothing
            return [self._cupy.asarray(np.full(shape, value)) for value in (1.0, -np.inf, 0.0)]
        sums, curves = on.doubles(3, *shape), [on.doubles(*shape) for _ in range(3)]
        grid, leverages = (cover(columns, WARP), shape[0]), calibrations.leverages(compensation)
        on.launch(
            "calibrate", grid, descriptors, records, columns, leverages, calibrations.trains, sums
        )
        on.launch("accumulate", grid, sums, columns, calibrations.means, *curves, threads=WARP)
        return curves

    def rank(self, descriptors: Any, family: Family) -> Ranking:
        """Calibrate and sort a family's contiguous (records, R) descriptors."""
        cupy, (records, columns) = self._cupy, descriptors.shape
        with self._on.stage("ordering"):
            curves = self._calibrated(descriptors, family)
            if family.variant.ordering == "none":
                return Ranking(descriptors, self._on.ints(1), *curves)
            ascending = cupy.ascontiguousarray(cupy.argsort(descriptors, axis=-1), np.int64)
            ranked = cupy.empty((records, columns), np.float64)
            places = cupy.empty((records, columns), np.int32)
            self._on.launch(
                "rank_order", (records,), descriptors, ascending, columns, ranked, places
            )
            return Ranking(ranked, places, *curves)

    def bytes_per_fit(self, task: Task) -> Ints:
        """Return the device memory that ``score`` needs for each M of a task, in bytes."""
        batch, train, records = task.batch, self._folds[-1].train, len(self._problem.hs)
        widths = batch.widths()
        if task.is_iterative:
            matrices = train * widths + iterative.doubles_per_fit(widths, train, len(batch.ridges))
        else:
            matrices = train * widths + direct.doubles_per_fit(widths, train, self._on.gram)
        # Another piece of the chunk may need contrasts, and then every fit has them.
        matrices += contrasts.doubles_per_fit(widths, train)
        outputs = 2 * len(batch.smoothings) + 3 * len(self._folds) + len(self._problem.fresh)
        return 8 * (matrices + 7 * records + 11 + len(batch.ridges) * outputs)

    def bytes_per_family(self, family: Family) -> int:
        """Return the device memory of a family's ``Ranking``."""
        records, length = self._problem.iq.shape
        return int((12 * records + 24 * len(self._problem.edges)) * family.most_windows(length))

    def score(self, pieces: Sequence[Piece], is_iterative: bool) -> Outputs:
        """Launch one chunk. Its pieces must have the same ridges and smoothings."""
        batch, batches = pieces[0].batch, [piece.batch for piece in pieces]
        inputs, smoothings = self._scoring(batch.smoothings), len(batch.smoothings)
        widths = np.concatenate([each.widths() for each in batches])
        fits, folds = (len(batch.ridges), len(widths)), len(self._folds)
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
            spans = self._on.upload_ints(np.concatenate([each.counts() for each in batches]))
            chunk = _Chunk(pieces, is_iterative, widths, spans, self._intercepts(batches))
            for k in range(folds):
                self._estimate(k, chunk, raw, out)
        with self._on.stage("score"):
            self._on.launch(
                "score", (math.prod(fits),),
                raw, inputs.ends, folds, inputs.observed, inputs.standardised, inputs.fresh,
                inputs.lengths, inputs.decays, smoothings, out.rmse, out.r, out.earlier,
                threads=WARP,
            )  # fmt: skip
        return out

    def _intercepts(self, batches: Sequence[Batch]) -> Any:
        """Return a device array with 1 for each fit with an intercept, or None for no contrasts."""
        variants = [batch.family.variant for batch in batches]
        if not any(map(may_need_contrasts, variants)):
            return None
        fits = [len(batch.samples) for batch in batches]
        return self._on.upload_ints(np.repeat([variant.intercept for variant in variants], fits))

    def _estimate(self, index: int, chunk: _Chunk, raw: Any, out: Outputs) -> None:
        """Fill a fold's block of ``raw``, with its statuses and sensitivities."""
        on, fold, ridges = self._on, self._folds[index], chunk.pieces[0].batch.ridges
        q, mean_rows = self._compensate(index, chunk), None
        if chunk.intercepts is not None:
            q, mean_rows = contrasts.take(on, q, fold, chunk.intercepts)
        solve = iterative.solve if chunk.is_iterative else direct.solve
        statuses, errors = out.status[index], out.sensitivity[index]
        for weights in solve(on, q, fold, ridges, statuses, errors):
            with on.stage("predict"):
                self._predict(index, chunk, q, weights, statuses, raw)
                if mean_rows:
                    contrasts.add_offsets(on, q, fold, mean_rows, weights, statuses, errors, raw)

    def _compensate(self, index: int, chunk: _Chunk) -> Compensated:
        on, fold, widths = self._on, self._folds[index], chunk.widths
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
            constants=on.doubles(fits),
            targets=fold.target,
        )
        with on.stage("compensate"):
            for piece, first_fit, own_fits in chunk.placed():
                on.launch(
                    "compensate", (cover(train, THREADS // WARP), own_fits),
                    *piece.arguments(index), piece.ranking.a[index], train, fold.rows, fold.copies,
                    first_fit, chunk.spans, q.counts, q.q_offsets, q.q, q.nonzero, q.squares,
                    q.admission, q.constants,
                )  # fmt: skip
        return q

    def _predict(
        self, index: int, chunk: _Chunk, q: Compensated, weights: Weights, statuses: Any, raw: Any
    ) -> None:
        fold, (ridges, all_columns) = self._folds[index], weights.values.shape
        records, groups = cover(fold.size, THREADS // WARP), cover(ridges, RIDGES_AT_ONCE)
        for piece, first_fit, own_fits in chunk.placed():
            self._on.launch(
                "predict", (records, own_fits, groups),
                *piece.arguments(index), q.train, fold.train, fold.size, first_fit, len(q.widths),
                ridges, chunk.spans, q.counts, statuses[weights.ridges], q.q_offsets,
                weights.values, all_columns, fold.offset, raw.shape[2], raw[weights.ridges],
            )  # fmt: skip
