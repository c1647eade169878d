"""Which records each fit sees, which it estimates, and which each score is taken on."""

from itertools import pairwise

import numpy as np

from wese_gpu import equations
from wese_gpu.data.campaign import Campaign
from wese_gpu.data.split import Split
from wese_gpu.utils.arrays import Floats


class Folds:
    """Rolling-origin folds: each block of the selection is estimated from the records before it.

    Attributes:
        blocks: the selection's, in order.
        final: how many of the first records the saved model is fitted to. It estimates the
            training and the held-out records.
        parts: the records of the ``selection`` score, and of ``forward`` and ``holdout`` if any.
        fresh: (records,) where a gap starts smoothing afresh.
    """

    def __init__(self, campaign: Campaign, split: Split, max_gap: float, refit: bool) -> None:
        self.campaign, self.split, self.max_gap = campaign, split, max_gap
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
        """The selection's estimates among all the records, with NaN for the others."""
        raw = np.full(len(self.campaign), np.nan)
        raw[self.parts["selection"]] = np.nan if selection is None else selection
        return raw

    def smooth(self, raw: Floats, smoothing: equations.Smoothing) -> Floats:
        """The holdout's smoother runs on from the selection; training records get NaN."""
        train = self.split.train
        later = equations.smooth(raw[train:], *smoothing, np.append(True, self.fresh[train + 1 :]))
        return np.append(np.full(train, np.nan), later)

    def rmse(self, raws: list[Floats], smoothings: list[equations.Smoothing]) -> Floats:
        """(blocks, raws, smoothings): the score on the first block, the first two, and so on."""
        part = self.parts["selection"]
        return equations.smoothed_rmse(
            np.array(raws).T[part],
            self.campaign.hs[part],
            smoothings,
            np.append(True, self.fresh[part][1:]),
            np.array(self.split.edges[1:]) - part.start,
        )

    def training_mean(self) -> Floats:
        """The estimate that ignores the radar: the mean Hs of the records that are fitted."""
        hs = self.campaign.hs
        mean = np.full(len(hs), hs[: self.final].mean())
        for block in self.blocks:
            mean[block] = hs[: block.start].mean()
        return mean
