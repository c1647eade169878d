"""What is remembered of the scores as they stream past: leaders, counts and coarse curves."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from wese_gpu.arrays import Floats, Ints
from wese_gpu.backends.contract import DOUBTFUL, FAINT, FALLING, Batch, Scores

_BINS = 512


class Tally:
    """Takes scored batches in grid order, so that the first of equal scores wins.

    Attributes:
        leaders: the best row of each (representation, statistic) that has an admissible fit.
        best: the best of those, or None.
        counts: the number of fits with each status, for each (representation, statistic).
    """

    def __init__(self, smoothings: Sequence[tuple[str, int]], length: int) -> None:
        self._smoothings = smoothings
        self._bin_width = -(-length // _BINS)
        self._curves: dict[tuple[str, str, int], Floats] = defaultdict(
            lambda: np.full(_BINS, np.nan)
        )
        self.leaders: dict[tuple[str, str], dict[str, Any]] = {}
        self.best: dict[str, Any] | None = None
        self.counts: dict[tuple[str, str], Ints] = defaultdict(lambda: np.zeros(FAINT + 1, int))

    def add(self, batch: Batch, scores: Scores) -> None:
        """Take in a batch."""
        pair = batch.family[:2]
        self.counts[pair] += np.bincount(scores.status.ravel(), minlength=FAINT + 1)
        if np.isnan(scores.rmse).all():
            return
        bins = (np.array(batch.samples) - 1) // self._bin_width
        np.fmin.at(self._curves[batch.family[:3]], bins, np.fmin.reduce(scores.rmse, axis=(1, 2)))
        i, k, s = map(int, np.unravel_index(np.nanargmin(scores.rmse), scores.rmse.shape))
        row: dict[str, Any] = {
            **batch.family._asdict(),
            "samples": int(batch.samples[i]),
            "ridge": batch.ridges[k],
            "smoother": self._smoothings[s][0],
            "smoothing": self._smoothings[s][1],
            "status": "ok",
            "rmse": float(scores.rmse[i, k, s]),
            "r": float(scores.r[i, k, s]),
        }
        if pair not in self.leaders or row["rmse"] < self.leaders[pair]["rmse"]:
            self.leaders[pair] = row
        if self.best is None or row["rmse"] < self.best["rmse"]:
            self.best = row

    def total(self, *statuses: int) -> int:
        """The number of fits with any of these statuses, or of all fits."""
        chosen = list(statuses or range(FAINT + 1))
        return int(sum(counts[chosen].sum() for counts in self.counts.values()))

    def by_pair(self) -> list[dict[str, Any]]:
        """For each representation and statistic: its best row or None, and its fits' fates."""
        return [
            {
                "representation": pair[0],
                "statistic": pair[1],
                "best": self.leaders.get(pair),
                "fits": int(counts.sum()),
                "svd_fits": int(counts[DOUBTFUL]),
                "rejected_not_rising": int(counts[FALLING]),
                "rejected_too_small": int(counts[FAINT]),
            }
            for pair, counts in self.counts.items()
        ]

    def curves(self, representation: str, statistic: str) -> dict[int, tuple[Floats, Floats]]:
        """For each window L: values of M, and the least RMSE found near each."""
        samples = (np.arange(_BINS) + 1.0) * self._bin_width
        return {
            key[2]: (samples[~np.isnan(rmse)], rmse[~np.isnan(rmse)])
            for key, rmse in self._curves.items()
            if key[:2] == (representation, statistic)
        }
