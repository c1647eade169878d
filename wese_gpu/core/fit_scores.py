"""Each fit at its best smoothing: all that the choice of a model needs of a batch's scores."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.family import Fit
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask

Row = dict[str, Any]  # of ``results.parquet``


class FitEstimates(NamedTuple):
    """The parts of ``Scores`` that a backend gives when it is asked for estimates."""

    raw: Floats  # (..., selection)
    refit_a: Floats  # (..., 1)


class Scored(NamedTuple):
    """What a strategy gives for a batch. ``rows`` are its RMSE and r, if they were asked for.

    It has ``estimates`` if the batch was scored just now, and asked for them.
    """

    batch: Batch
    best: Array
    rows: tuple[Floats, Floats] | None
    estimates: FitEstimates | None = None

    @classmethod
    def of(cls, batch: Batch, scores: Scores, rows: bool) -> "Scored":
        """From all the batch's scores."""
        every = (scores.rmse, scores.r) if rows else None
        estimates = FitEstimates(scores.raw, scores.refit_a) if scores.raw.size else None
        return cls(batch, at_best_smoothing(scores), every, estimates)

    def scores(self) -> Scores:
        """The reverse of ``of``, for one that has its rows; but without the raw estimates."""
        assert self.rows is not None
        rmse, r = self.rows
        return Scores.stored(
            {"status": self.best["status"], "rmse": rmse, "r": r, "earlier": self.best["earlier"]}
        )

    def part(self, batch: Batch) -> "Scored":
        """Some of its fits, without their rows."""
        best = self.best[is_among(self.batch, batch)]
        return Scored(batch, best.reshape(len(batch.samples), -1), None)

    def with_smoothings(self, smoothings: Smoothings) -> "Scored":
        """One that has its rows, for some of its smoothings or for another order of them."""
        places = {smoothing: place for place, smoothing in enumerate(self.batch.smoothings)}
        chosen, scores = [places[smoothing] for smoothing in smoothings], self.scores()
        scores = scores._replace(rmse=scores.rmse[..., chosen], r=scores.r[..., chosen])
        return Scored.of(self.batch._replace(smoothings=smoothings), scores, rows=True)

    def leading_rows(self, most: int, optional: Iterable[str] | None = None) -> list[Row]:
        """Its admissible fits of least RMSE, each at its best smoothing, as a table's rows."""
        rmse = self.best["rmse"].ravel()
        rows = []
        for place in np.argsort(rmse, kind="stable")[: min(most, np.sum(rmse == rmse))]:
            i, k = divmod(int(place), len(self.batch.ridges))
            fit = Fit(self.batch.family, int(self.batch.samples[i]), self.batch.ridges[k])
            rows.append(row_of(fit, self.best[i, k], self.batch.smoothings, optional))
        return rows


def row_of(fit: Fit, best: Any, smoothings: Smoothings, optional: Iterable[str] | None) -> Row:
    """An admissible fit as a table's row, from its entry of ``at_best_smoothing``."""
    smoother, smoothing = smoothings[best["choice"]]
    return {
        **fit.settings(optional),
        "smoother": smoother,
        "smoothing": smoothing,
        "status": "ok",
        "rmse": float(best["rmse"]),
        "r": float(best["r"]),
    }


class Gathered:
    """A batch's scores, put together from others of its family that have its smoothings.

    Attributes:
        is_known: (samples, ridges), for each fit whether it has come.
    """

    def __init__(self, batch: Batch, folds: int, rows: bool) -> None:
        self._batch, shape = batch, (len(batch.samples), len(batch.ridges))
        self.is_known = np.zeros(shape, bool)
        self._best = np.zeros(shape, fit_score_type(folds))
        self._rows = np.empty((2, *shape, len(batch.smoothings))) if rows else None

    def add(self, scored: Scored) -> None:
        """Take those of its fits that are the batch's."""
        ours, theirs = is_among(self._batch, scored.batch), is_among(scored.batch, self._batch)
        self._best[ours] = scored.best[theirs]
        if self._rows is not None:
            for into, scores in zip(self._rows, scored.rows or (), strict=True):
                into[ours] = scores[theirs]
        self.is_known |= ours

    def scored(self) -> Scored:
        """Of the whole batch, so only what has come is true."""
        rows = None if self._rows is None else (self._rows[0], self._rows[1])
        return Scored(self._batch, self._best, rows)


def is_among(batch: Batch, other: Batch) -> Mask:
    """(samples, ridges): which of a batch's fits are in another of the same family."""
    ours, theirs = batch.lengths(), other.lengths()
    has_samples = theirs.take(np.searchsorted(theirs, ours), mode="clip") == ours
    return np.outer(has_samples, [ridge in other.ridges for ridge in batch.ridges])


@cache
def fit_score_type(folds: int) -> np.dtype:
    """``choice`` is the best smoothing's place among the grid's; the rest is as in ``Scores``."""
    scores = [("rmse", "<f8"), ("r", "<f8"), ("earlier", "<f8", (folds - 1,))]
    return np.dtype([("status", "i1"), ("choice", "<i4"), *scores])


def at_best_smoothing(scores: Scores) -> Array:
    """(samples, ridges) of ``fit_score_type``. Of equal scores the first counts."""
    best = np.empty(scores.status.shape, fit_score_type(scores.earlier.shape[2] + 1))
    best["status"], best["earlier"] = scores.status, scores.earlier
    best["choice"] = choice = scores.rmse.argmin(axis=2)  # a fit's are all NaN, or none
    places = choice + np.arange(0, scores.rmse.size, scores.rmse.shape[2]).reshape(choice.shape)
    best["rmse"], best["r"] = scores.rmse.take(places), scores.r.take(places)
    return best


def joined(parts: Sequence[Array]) -> Array:
    """Several ``at_best_smoothing``, flat. NumPy would copy them field by field."""
    return np.frombuffer(b"".join(map(np.ndarray.tobytes, parts)), parts[0].dtype)


def axes_of(batches: Sequence[Batch]) -> tuple[Ints, Floats]:
    """The M and the ridge of each fit of these batches, flat."""
    samples = [batch.lengths().repeat(len(batch.ridges)) for batch in batches]
    ridges = [np.full((len(batch.samples), len(batch.ridges)), batch.ridges) for batch in batches]
    return np.concatenate(samples), np.concatenate(ridges, axis=None)
