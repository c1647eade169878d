"""This module keeps what is needed from a stream of scores: best rows, shortlists and counts."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from wese_gpu.core.backends.contract import DOUBTFUL, REJECTED, REJECTED_SMALL_A, STATUSES, Batch
from wese_gpu.core.family import Family, Fit
from wese_gpu.core.fit_scores import FitEstimates, ScoredBatch, axes_of, joined, row_of
from wese_gpu.core.grid import Grid, optional_columns, smoothings_of
from wese_gpu.utils.arrays import Array, Floats, Ints

NEIGHBOURHOOD = 256  # fits within this many samples of the winner's M are its neighbours
_BINS = 512
_SPREAD = 8  # Members of one family must differ in M by the record's length over this number.


class Shortlist:
    """A Shortlist keeps the fits of least RMSE, skipping near copies of a fit already kept.

    A near copy is a fit of the same family whose M is less than ``apart`` away. If the grid has too
    few other fits, the best near copies fill the list. The first wins a tie.
    """

    def __init__(self, size: int, apart: int) -> None:
        self._size, self._apart = size, apart
        self._spread: list[tuple[float, Fit]] = []
        self._copies: list[tuple[float, Fit]] = []

    def add(self, family: Family, samples: Ints, ridges: Floats, rmse: Floats) -> dict[Fit, int]:
        """Offer all of a family's fits, as flat arrays in grid order. A rejected fit's RMSE is NaN.

        Returns:
            The fits that were taken, each with its index in the arrays.
        """
        left = np.fmin(rmse, np.inf)
        passed, taken = left.copy(), {}

        def take(into: list[tuple[float, Fit]], i: int) -> None:
            fit = Fit(family, int(samples[i]), float(ridges[i]))
            bisect.insort(into, (float(rmse[i]), fit), key=itemgetter(0))
            del into[self._size :]
            passed[i], taken[fit] = np.inf, i

        while left.min() < self._rmse_to_beat(self._spread):
            best = int(left.argmin())
            take(self._spread, best)
            left[np.abs(samples - samples[best]) < self._apart] = np.inf
        if len(self._spread) < self._size:
            while passed.min() < self._rmse_to_beat(self._copies):
                take(self._copies, int(passed.argmin()))
        return taken

    def fits(self) -> list[Fit]:
        """Return the fits on the shortlist, best first."""
        found = (self._spread + self._copies)[: self._size]
        return [fit for _, fit in sorted(found, key=itemgetter(0))]

    def held(self) -> list[Fit]:
        """Return every fit that may still end up on the shortlist, including spare near copies."""
        return [fit for _, fit in self._spread + self._copies]

    def _rmse_to_beat(self, held: list[tuple[float, Fit]]) -> float:
        """Return the RMSE that a fit must beat to enter a list, or infinity if it has room."""
        return held[-1][0] if len(held) == self._size else math.inf


class Leaderboard:
    """A Leaderboard tracks a search's best fits. Batches come in grid order; the first wins ties.

    Attributes:
        leaders: the best row of each (representation, statistic) that has an admissible fit.
        best: the best row of all, or None.
        neighbours: the RMSE of the fits that differ from the best only a little in M.
        counts: the number of fits with each status, for each (representation, statistic).
        shortlists: the fits that a choice on the first 1, 2, ... blocks would take.
        scores: each shortlisted fit's RMSE on the first 1, 2, ... blocks; NaN once rejected.
        estimates: the shortlisted fits' raw estimates, where those came with the scores.
    """

    def __init__(self, grid: Grid, length: int, folds: int, members: int) -> None:
        self._smoothings, self._optional = smoothings_of(grid), optional_columns(grid)
        self._bin_width = -(-length // _BINS)
        self._curves: dict[tuple[str, str, int], Floats] = defaultdict(
            lambda: np.full(_BINS, np.nan)
        )
        self._family: list[ScoredBatch] = []
        self.scores: dict[Fit, list[float]] = {}
        self.estimates: dict[Fit, FitEstimates] = {}
        self.leaders: dict[tuple[str, str], dict[str, Any]] = {}
        self.best: dict[str, Any] | None = None
        self.neighbours: Floats = np.empty(0)
        self.counts: dict[tuple[str, str], Ints] = defaultdict(lambda: np.zeros(STATUSES, int))
        self.shortlists = [Shortlist(members, max(length // _SPREAD, 1)) for _ in range(folds)]

    def add(self, scored: ScoredBatch) -> None:
        """Add a scored batch. A family is ranked once the next family begins, or at ``close``."""
        if self._family and self._family[0].batch.family != scored.batch.family:
            self.close()
        self._family.append(scored._replace(rows=None))  # The rows are large, and not needed here.

    def close(self) -> None:
        """Rank and count the family whose batches were added last."""
        if not self._family:  # a shard may have no fit at all
            return
        batches, parts, _, estimates = zip(*self._family, strict=True)
        self._family = []
        (samples, ridges), best = axes_of(batches), joined(parts)
        family, rmse = batches[0].family, best["rmse"].copy()
        self.counts[family[:2]] += np.bincount(best["status"] % STATUSES, minlength=STATUSES)
        by_blocks = np.vstack([best["earlier"].T, rmse])
        pairs = zip(self.shortlists, by_blocks, strict=True)
        taken = [shortlist.add(family, samples, ridges, scores) for shortlist, scores in pairs]
        if newcomers := {
            fit: by_blocks[:, i].tolist() for each in taken for fit, i in each.items()
        }:
            self._remember(newcomers, batches, estimates)
        if not np.isnan(rmse).all():
            np.fmin.at(self._curves[family[:3]], (samples - 1) // self._bin_width, rmse)
            self._rank(family, samples, ridges, best)

    def _remember(
        self,
        newcomers: dict[Fit, list[float]],
        batches: Sequence[Batch],
        estimates: Sequence[FitEstimates | None],
    ) -> None:
        """Keep the scores and estimates of newly shortlisted fits, and drop displaced fits'."""
        held = {fit for shortlist in self.shortlists for fit in shortlist.held()}
        self.scores = {fit: own for fit, own in (self.scores | newcomers).items() if fit in held}
        self.estimates = {fit: own for fit, own in self.estimates.items() if fit in held}
        for fit in newcomers.keys() & held:
            for batch, of_batch in zip(batches, estimates, strict=True):
                if of_batch and fit.samples in batch.samples:
                    place = batch.samples.index(fit.samples), batch.ridges.index(fit.ridge)
                    self.estimates[fit] = FitEstimates(*(part[place].copy() for part in of_batch))

    def _rank(self, family: Family, samples: Ints, ridges: Floats, best: Array) -> None:
        rmse, pair = best["rmse"], family[:2]
        i = int(np.nanargmin(rmse))
        fit = Fit(family, int(samples[i]), float(ridges[i]))
        row = row_of(fit, best[i], self._smoothings, self._optional)
        if pair not in self.leaders or row["rmse"] < self.leaders[pair]["rmse"]:
            self.leaders[pair] = row
        if self.best is None or row["rmse"] < self.best["rmse"]:
            near = (np.abs(samples - samples[i]) <= NEIGHBOURHOOD) & (samples != samples[i])
            self.best, self.neighbours = row, rmse[near & (ridges == ridges[i]) & ~np.isnan(rmse)]

    def total(self, *statuses: int) -> int:
        """Return the number of fits with any of the given statuses, or of all fits by default."""
        chosen = list(statuses or range(STATUSES))
        return int(sum(counts[chosen].sum() for counts in self.counts.values()))

    def falling_statistics(self) -> list[str]:
        """Return the statistics whose every fit was rejected for not rising with Hs."""
        rises: dict[str, bool] = defaultdict(bool)
        for (_, statistic), counts in self.counts.items():
            rises[statistic] |= bool(counts[REJECTED] < counts.sum())
        return [statistic for statistic, does in rises.items() if not does]

    def by_pair(self) -> list[dict[str, Any]]:
        """Return the best row and the counts of fits for each representation and statistic."""
        return [
            {
                "representation": pair[0],
                "statistic": pair[1],
                "best": self.leaders.get(pair),
                "fits": int(counts.sum()),
                "svd_fits": int(counts[DOUBTFUL]),
                "rejected_not_rising": int(counts[REJECTED]),
                "rejected_too_small": int(counts[REJECTED_SMALL_A]),
            }
            for pair, counts in self.counts.items()
        ]

    def curves(self, representation: str, statistic: str) -> dict[int, tuple[Floats, Floats]]:
        """Return, for each window length, values of M and the least RMSE found near each."""
        samples = (np.arange(_BINS) + 1.0) * self._bin_width
        return {
            key[2]: (samples[~np.isnan(rmse)], rmse[~np.isnan(rmse)])
            for key, rmse in self._curves.items()
            if key[:2] == (representation, statistic)
        }
