"""Each fit at its best smoothing: all that the choice of a model needs of a batch's scores."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.utils.arrays import Array, Floats, Ints


class Scored(NamedTuple):
    """What a strategy gives for a batch. ``rows`` are its RMSE and r, if they were asked for.

    ``raw`` is as in ``Scores``, if the batch was scored just now and asked for it.
    """

    batch: Batch
    best: Array
    rows: tuple[Floats, Floats] | None
    raw: Floats | None = None

    @classmethod
    def of(cls, batch: Batch, scores: Scores, rows: bool) -> "Scored":
        """From all the batch's scores."""
        every, raw = (
            (scores.rmse, scores.r) if rows else None,
            scores.raw if scores.raw.size else None,
        )
        return cls(batch, at_best_smoothing(scores), every, raw)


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
