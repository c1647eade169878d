"""This module says which records each fit is trained on, and which each score is taken on."""

from itertools import pairwise

import numpy as np

from wese_gpu.core import equations
from wese_gpu.models.estimates.smoother import Smoother
from wese_gpu.searching.screening import Screened
from wese_gpu.utils.arrays import Floats, Ints, Mask


class Folds:
    """Folds describes rolling-origin validation: each block is estimated from earlier records.

    Attributes:
        blocks: the records of each block of the selection, in order.
        final: how many of the first records the saved model is fitted to. That model estimates
            the training and the held-out records.
        parts: the records of the ``selection`` score, and of ``forward`` and ``holdout`` if any.
        fresh: (records,) True where a gap restarts smoothing.
        is_one_fit: whether the saved model is also the only fit that estimates the selection.
    """

    def __init__(self, screened: Screened, max_gap: float, refit: bool) -> None:
        campaign, split = screened.campaign, screened.split
        self.campaign, self.split, self.max_gap = campaign, split, max_gap
        self._is_good = screened.is_good
        self.is_one_fit = split.folds == 1 and not refit
        self.blocks = [slice(start, stop) for start, stop in pairwise(split.edges)]
        self.final = split.searched if refit else split.train
        self.fresh = equations.restarts(campaign.time, len(campaign), max_gap)
        parts = {
            "selection": slice(split.train, split.searched),
            "forward": slice(self.blocks[0].stop, split.searched),
            "holdout": slice(split.searched, len(campaign)),
        }
        self.parts = {name: part for name, part in parts.items() if part.start < part.stop}

    def placed(self, selection: Floats | None) -> Floats:
        """Return an array for all the records, with the selection's estimates and NaN elsewhere."""
        raw = np.full(len(self.campaign), np.nan)
        raw[self.parts["selection"]] = np.nan if selection is None else selection
        return raw

    def smoother(self, readable: Mask | None = None) -> Smoother:
        """Return a smoother over the records after training, or only the ``readable`` ones."""
        later = np.arange(len(self.campaign)) >= self.split.train
        usable = later if readable is None else later & readable
        return Smoother(usable, self.campaign.time, self.max_gap)

    def holdout_smoother(self, readable: Mask | None = None) -> Smoother:
        """Return the smoother for the holdout, which works as ``wese predict`` would.

        With one fold and no refit, smoothing starts after the training records, as in the paper.
        """
        if self.is_one_fit:
            return self.smoother(readable)
        usable = self._is_good | self.is_held_out
        if readable is not None:
            usable &= readable
        return Smoother(usable, self.campaign.time, self.max_gap)

    @property
    def is_held_out(self) -> Mask:
        """Return a mask of the records that are held out."""
        return np.arange(len(self.campaign)) >= self.split.searched

    def rmse(
        self,
        raws: list[Floats],
        smoothings: list[equations.Smoothing],
        readable: Mask | None = None,
    ) -> Floats:
        """Return (blocks, raws, smoothings) the RMSE on the first block, the first two, and so on.

        The RMSE is NaN until the blocks hold a readable record.
        """
        smoother = self.smoother(readable)
        counts = np.searchsorted(smoother.rows, self.split.edges[1:])
        rmse = np.full((len(counts), len(raws), len(smoothings)), np.nan)
        ends, places = np.unique(counts[counts > 0], return_inverse=True)
        if len(ends):
            rows, fresh = smoother.rows[: ends[-1]], smoother.fresh[: ends[-1]]
            raw, hs = np.array(raws).T[rows], self.campaign.hs[rows]
            rmse[counts > 0] = equations.smoothed_rmse(raw, hs, smoothings, fresh, ends)[places]
        return rmse

    def with_estimates(self, part: slice, estimates: Floats) -> Ints:
        """Return the indexes of the records in a part or a block that have an estimate."""
        return np.asarray(part.start + np.flatnonzero(~np.isnan(estimates[part])))

    def rmse_on(self, part: slice, estimates: Floats) -> float | None:
        """Return the RMSE over a part's records that have an estimate, or None if none has."""
        rows = self.with_estimates(part, estimates)
        return equations.rmse(estimates[rows], self.campaign.hs[rows]) if len(rows) else None

    def training_mean(self) -> Floats:
        """Return each record's estimate without the radar: the mean Hs of its training records."""
        hs = self.campaign.hs
        mean = np.full(len(hs), hs[: self.final].mean())
        for block in self.blocks:
            mean[block] = hs[: block.start].mean()
        return mean
