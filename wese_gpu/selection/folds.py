"""The rule by which every method is fitted fold by fold, smoothed, chosen and scored."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wese_gpu import equations
from wese_gpu.data.campaign import Campaign
from wese_gpu.data.split import Split
from wese_gpu.utils.arrays import Floats

Smoothing = tuple[str, int]
# Estimates by how many of the first records were fitted to make them; see ``Schedule.spans``. A
# number is absent where that fit is rejected.
Fitted = Mapping[int, Floats]


class Choice(NamedTuple):
    """What a method chose on the first blocks, and what that gave."""

    label: Any
    smoothing: Smoothing
    rmse: float  # on the blocks that it was chosen by
    fitted: Fitted


class Series(NamedTuple):
    """Estimates for every record; NaN where there is none."""

    raw: Floats
    smoothed: Floats


class Schedule:
    """Which records each fit sees, and which it estimates.

    Attributes:
        final: the records that the saved model is fitted to.
        parts: the records that each score is taken on.
    """

    def __init__(self, campaign: Campaign, split: Split, max_gap: float, refit: bool) -> None:
        self.campaign, self.split, self.edges = campaign, split, split.edges
        self.final = split.searched if refit else split.train
        self.fresh = equations.restarts(campaign.time, len(campaign), max_gap)
        parts = {
            "selection": slice(split.train, split.searched),
            "forward": slice(self.edges[1], split.searched),
            "holdout": slice(split.searched, len(campaign)),
        }
        self.parts = {name: part for name, part in parts.items() if part.start < part.stop}

    def spans(self, blocks: int) -> dict[int, slice]:
        """The fits that a choice on the first blocks needs: the records fitted, and estimated."""
        edges = self.edges[: blocks + 2]
        spans = {start: slice(start, stop) for start, stop in pairwise(edges)}
        return spans | ({self.final: slice(None)} if blocks == self.split.folds else {})

    def join(self, fitted: Fitted) -> Floats:
        """Each block's estimates from the fit before it; the other records' from the final fit."""
        raw = fitted.get(self.final, np.full(len(self.campaign), np.nan)).copy()
        for start, stop in pairwise(self.edges):
            raw[start:stop] = fitted[start][start:stop] if start in fitted else np.nan
        return raw

    def smooth(self, raw: Floats, smoothing: Smoothing) -> Floats:
        """The holdout's smoother runs on from the selection; training records get NaN."""
        train = self.split.train
        fresh = self.fresh[train : len(raw)].copy()
        fresh[0] = True
        return np.concatenate(
            [np.full(train, np.nan), equations.smooth(raw[train:], *smoothing, fresh)]
        )

    def rmse(self, raw: Floats, smoothing: Smoothing) -> Floats:
        """The scores that choices go by: on the first block, on the first two, and so on."""
        selection, ends = self.parts["selection"], np.array(self.edges[1:]) - self.split.train
        smoothed = self.smooth(raw[: selection.stop], smoothing)[selection]
        squares = np.cumsum((smoothed - self.campaign.hs[selection]) ** 2)
        return np.sqrt(squares[ends - 1] / ends)

    def choose(
        self, offers: Mapping[Any, Fitted], smoothings: Sequence[Smoothing]
    ) -> list[Choice | None]:
        """The first offer and smoothing of least RMSE on the first 1, 2, ... blocks."""
        choices: list[Choice | None] = [None] * self.split.folds
        for label, fitted in offers.items():
            raw = self.join(fitted)
            scores = np.array([self.rmse(raw, smoothing) for smoothing in smoothings]).T
            for j, (held, rmse) in enumerate(zip(choices, scores, strict=True)):
                usable = fitted.keys() >= self.spans(j + 1).keys() and np.isfinite(rmse).all()
                if usable and (held is None or rmse.min() < held.rmse):
                    choices[j] = Choice(label, smoothings[rmse.argmin()], float(rmse.min()), fitted)
        return choices

    def series(self, choice: Choice) -> Series:
        """A choice's estimates."""
        raw = self.join(choice.fitted)
        return Series(raw, self.smooth(raw, choice.smoothing))

    def outcome(self, choices: Sequence[Choice | None]) -> dict[str, Series]:
        """The series to score on each part. A forward block comes from the choice before it."""
        *earlier, last = choices
        found = dict.fromkeys(("selection", "holdout"), self.series(last)) if last else {}
        if all(earlier):
            forward = found["forward"] = Series(*np.full((2, len(self.campaign)), np.nan))
            for choice, start, stop in zip(
                filter(None, earlier), self.edges[1:], self.edges[2:], strict=False
            ):
                for ours, theirs in zip(forward, self.series(choice), strict=True):
                    ours[start:stop] = theirs[start:stop]
        return {name: found[name] for name in self.parts if name in found}

    def offers(self, method: Callable[[Floats], Any]) -> dict[Any, dict[int, Floats]]:
        """Fit a method for every fold. It takes training heights, and yields (label, estimates)."""
        offers: dict[Any, dict[int, Floats]] = {}
        for train in self.spans(self.split.folds):
            for label, estimates in method(self.campaign.hs[:train]):
                offers.setdefault(label, {})[train] = estimates
        return offers

    def training_mean(self) -> dict[int, Floats]:
        """The estimate that ignores the radar."""
        return self.offers(lambda hs: [(None, np.full(len(self.campaign), hs.mean()))])[None]
