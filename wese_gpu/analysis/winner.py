"""The winner refitted by the plain equations: its estimates, its scores, and what to beware of."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu import equations
from wese_gpu.analysis.skill import assess, lacks_skill
from wese_gpu.arrays import Flags, Floats
from wese_gpu.backends.contract import AGREEMENT, deviation
from wese_gpu.campaign import Campaign, Split
from wese_gpu.estimator import WESE
from wese_gpu.grid import Family, Grid, samples_of
from wese_gpu.tables import record_table


@dataclass(frozen=True)
class Protocol:
    """The rule by which every method is smoothed and scored."""

    campaign: Campaign
    split: Split
    max_gap: float

    @property
    def training_hs(self) -> Floats:
        """The heights that a method may fit to."""
        return self.campaign.hs[: self.split.train]

    def fresh(self, start: int) -> Flags:
        """Where smoothing starts afresh, over the records from ``start`` on."""
        time = self.campaign.time
        later = None if time is None else time[start:]
        return equations.restarts(later, len(self.campaign) - start, self.max_gap)

    def smooth(self, raw: Floats, smoother: str, smoothing: int) -> Floats:
        """The holdout's smoother runs on from the selection; training records get NaN."""
        train = self.split.train
        later = equations.smooth(raw[train:], smoother, smoothing, self.fresh(train))
        return np.concatenate([np.full(train, np.nan), later])

    def parts(self) -> dict[str, slice]:
        """The records of the selection and, if there is one, of the holdout."""
        parts = {"selection": slice(self.split.train, self.split.searched)}
        return parts | ({"holdout": slice(self.split.searched, None)} if self.split.holdout else {})

    def selection_rmse(self, raw: Floats, smoother: str, smoothing: int) -> float:
        """The score that settings are chosen by."""
        part = self.parts()["selection"]
        return equations.rmse(self.smooth(raw, smoother, smoothing)[part], self.campaign.hs[part])


class Winner:
    """The best row as a fitted model, with its estimate for every record."""

    def __init__(self, row: dict[str, Any], protocol: Protocol, scale: float) -> None:
        self.row, self.protocol = row, protocol
        campaign = protocol.campaign
        settings = {key: value for key, value in row.items() if key not in ("status", "rmse", "r")}
        self.model = WESE(**settings, scale=scale, max_gap=protocol.max_gap)
        self.model.fit(campaign.iq[: protocol.split.train], protocol.training_hs)
        self.raw = self.model.predict_raw(campaign.iq)
        self.smoothed = protocol.smooth(self.raw, row["smoother"], row["smoothing"])
        mean = float(protocol.training_hs.mean())
        self.scores = {
            name: assess(self.smoothed[part], self.raw[part], campaign.hs[part], mean)
            for name, part in protocol.parts().items()
        }

    def predictions(self) -> pd.DataFrame:
        """A row per record."""
        campaign, split = self.protocol.campaign, self.protocol.split
        labels = np.repeat(
            ("train", "selection", "holdout"), (split.train, split.selection, split.holdout)
        )
        return record_table(
            campaign.numbers,
            campaign.time,
            split=labels,
            buoy_hs=campaign.hs,
            raw=self.raw,
            smoothed=self.smoothed,
        )

    def warnings(self, grid: Grid) -> list[str]:
        """Reasons not to take the scores at face value."""
        found = []
        for name, scores in self.scores.items():
            if lacks_skill(scores):
                found.append(
                    f"The winner shows no skill on the {name} records: it cannot be told from an "
                    f"estimate that ignores the radar (RMSE {scores['rmse']:.3f} m, against "
                    f"{scores['training_mean_rmse']:.3f} m for the training mean; unsmoothed "
                    f"r = {scores['unsmoothed_r']:.2f})."
                )
        if edges := self._edges(grid):
            found.append(
                f"The winner sits on the edge of the searched grid ({', '.join(edges)}). A better "
                "setting may lie beyond it."
            )
        low, high = self.model.hs_range_
        later = self.protocol.campaign.hs[self.protocol.split.train :]
        if outside := int(np.sum((later < low) | (later > high))):
            found.append(
                f"{outside} of the {len(later)} later records lie outside the training range of "
                f"{low:.2f} to {high:.2f} m (they span {later.min():.2f} to {later.max():.2f} m), "
                "where the model extrapolates."
            )
        refitted = self.scores["selection"]["rmse"]
        if deviation(self.row["rmse"], refitted, refitted) > AGREEMENT:
            found.append(
                f"The winner's fit is ill-conditioned: refitted by SVD it scores {refitted:.7f} m, "
                f"not {self.row['rmse']:.7f} m. Search with --ridge for a stable one."
            )
        return found

    def _edges(self, grid: Grid) -> list[str]:
        """The searched axes that end at the winner, though they could go on."""
        row, length = self.row, self.protocol.campaign.iq.shape[1]
        family = Family(*(row[field] for field in Family._fields))
        axes = {
            "window": ("--windows", grid.windows, 1, length),
            "step": ("--steps", grid.steps, 1, np.inf),
            "samples": (
                "--samples",
                samples_of(grid, family, length),
                family.window,
                length - family.step + 1,
            ),
            "ridge": ("--ridge", grid.ridge, 0, np.inf),
            "smoothing": ("--smoothing", grid.smoothing, 1, np.inf),
        }
        return [
            f"{flag} {row[key]}"
            for key, (flag, axis, floor, ceiling) in axes.items()
            if len(axis) > 1 and (floor < row[key] == axis[0] or axis[-1] == row[key] < ceiling)
        ]
