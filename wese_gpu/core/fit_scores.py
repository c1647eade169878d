"""This module reduces a batch's scores to each fit's best smoothing, for choosing a model."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.family import Fit
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask

Row = dict[str, Any]  # a row of ``results.parquet``, by column name


class FitEstimates(NamedTuple):
    """FitEstimates holds the parts of ``Scores`` that a backend adds when asked for estimates."""

    raw: Floats  # (..., selection)
    refit_a: Floats  # (..., 1)


class ScoredBatch(NamedTuple):
    """A ScoredBatch is a batch with its results, as a search strategy yields it.

    Attributes:
        best: (samples, ridges) each fit at its best smoothing, from ``at_best_smoothing``.
        rows: the RMSE and the r of every smoothing, if they were asked for.
        estimates: the raw estimates, if the batch asked for them and was scored in this run.
    """

    batch: Batch
    best: Array
    rows: tuple[Floats, Floats] | None
    estimates: FitEstimates | None = None

    @classmethod
    def of(cls, batch: Batch, scores: Scores, rows: bool) -> "ScoredBatch":
        """Reduce a backend's scores of a batch. ``rows`` keeps the scores of every smoothing."""
        every = (scores.rmse, scores.r) if rows else None
        estimates = FitEstimates(scores.raw, scores.refit_a) if scores.raw.size else None
        return cls(batch, at_best_smoothing(scores), every, estimates)

    def scores(self) -> Scores:
        """Return the batch's ``Scores`` without raw estimates. ``rows`` must have been kept."""
        assert self.rows is not None
        rmse, r = self.rows
        return Scores.stored(
            {"status": self.best["status"], "rmse": rmse, "r": r, "earlier": self.best["earlier"]}
        )

    def part(self, batch: Batch) -> "ScoredBatch":
        """Return the best smoothings of the fits in ``batch``, which is a part of this batch."""
        best = self.best[is_among(self.batch, batch)]
        return ScoredBatch(batch, best.reshape(len(batch.samples), -1), None)

    def with_smoothings(self, smoothings: Smoothings) -> "ScoredBatch":
        """Return the results for a subset or another order of the smoothings. Needs ``rows``."""
        places = {smoothing: place for place, smoothing in enumerate(self.batch.smoothings)}
        chosen, scores = [places[smoothing] for smoothing in smoothings], self.scores()
        scores = scores._replace(rmse=scores.rmse[..., chosen], r=scores.r[..., chosen])
        return ScoredBatch.of(self.batch._replace(smoothings=smoothings), scores, rows=True)

    def leading_rows(self, most: int, optional: Iterable[str] | None = None) -> list[Row]:
        """Return table rows for the ``most`` fits of least RMSE, each at its best smoothing."""
        rmse = self.best["rmse"].ravel()
        rows = []
        for place in np.argsort(rmse, kind="stable")[: min(most, np.sum(rmse == rmse))]:
            i, k = divmod(int(place), len(self.batch.ridges))
            fit = Fit(self.batch.family, int(self.batch.samples[i]), self.batch.ridges[k])
            rows.append(row_of(fit, self.best[i, k], self.batch.smoothings, optional))
        return rows


def row_of(fit: Fit, best: Any, smoothings: Smoothings, optional: Iterable[str] | None) -> Row:
    """Return a solved fit as a table's row, given the fit's entry in ``at_best_smoothing``."""
    smoother, smoothing = smoothings[best["choice"]]
    return {
        **fit.settings(optional),
        "smoother": smoother,
        "smoothing": smoothing,
        "status": "ok",
        "rmse": float(best["rmse"]),
        "r": float(best["r"]),
    }


class ScoreCollector:
    """A ScoreCollector assembles one batch's scores from other batches that overlap it.

    The other batches must have the same family and smoothings.

    Attributes:
        is_known: (samples, ridges), True for each fit whose scores have been added.
    """

    def __init__(self, batch: Batch, folds: int, rows: bool) -> None:
        self._batch, shape = batch, (len(batch.samples), len(batch.ridges))
        self.is_known = np.zeros(shape, bool)
        self._best = np.zeros(shape, fit_score_type(folds))
        self._rows = np.empty((2, *shape, len(batch.smoothings))) if rows else None

    def add(self, scored: ScoredBatch) -> None:
        """Copy the scores of the fits that ``scored`` shares with the batch being assembled."""
        ours, theirs = is_among(self._batch, scored.batch), is_among(scored.batch, self._batch)
        self._best[ours] = scored.best[theirs]
        if self._rows is not None:
            for into, scores in zip(self._rows, scored.rows or (), strict=True):
                into[ours] = scores[theirs]
        self.is_known |= ours

    def scored(self) -> ScoredBatch:
        """Return the assembled batch. Its scores are valid only where ``is_known`` is True."""
        rows = None if self._rows is None else (self._rows[0], self._rows[1])
        return ScoredBatch(self._batch, self._best, rows)


def is_among(batch: Batch, other: Batch) -> Mask:
    """Return a (samples, ridges) mask of a batch's fits that ``other``, of one family, has too."""
    ours, theirs = batch.lengths(), other.lengths()
    has_samples = theirs.take(np.searchsorted(theirs, ours), mode="clip") == ours
    return np.outer(has_samples, [ridge in other.ridges for ridge in batch.ridges])


@cache
def fit_score_type(folds: int) -> np.dtype:
    """Return the structured dtype for one fit at its best smoothing.

    ``choice`` is the index of the best smoothing. The other fields are as in ``Scores``.
    """
    scores = [("rmse", "<f8"), ("r", "<f8"), ("earlier", "<f8", (folds - 1,))]
    return np.dtype([("status", "i1"), ("choice", "<i4"), *scores])


def at_best_smoothing(scores: Scores) -> Array:
    """Return (samples, ridges) each fit's scores at its best smoothing. The first wins a tie."""
    best = np.empty(scores.status.shape, fit_score_type(scores.earlier.shape[2] + 1))
    best["status"], best["earlier"] = scores.status, scores.earlier
    best["choice"] = choice = scores.rmse.argmin(axis=2)  # A fit's scores are all NaN, or none is.
    places = choice + np.arange(0, scores.rmse.size, scores.rmse.shape[2]).reshape(choice.shape)
    best["rmse"], best["r"] = scores.rmse.take(places), scores.r.take(places)
    return best


def joined(parts: Sequence[Array]) -> Array:
    """Join results of ``at_best_smoothing`` into one flat array, faster than NumPy would."""
    return np.frombuffer(b"".join(map(np.ndarray.tobytes, parts)), parts[0].dtype)


def axes_of(batches: Sequence[Batch]) -> tuple[Ints, Floats]:
    """Return the M and the ridge of every fit in some batches, as two flat arrays."""
    samples = [batch.lengths().repeat(len(batch.ridges)) for batch in batches]
    ridges = [np.full((len(batch.samples), len(batch.ridges)), batch.ridges) for batch in batches]
    return np.concatenate(samples), np.concatenate(ridges, axis=None)
