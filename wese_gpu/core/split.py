"""This module splits a campaign's records into training, selection and holdout."""

import itertools
from dataclasses import dataclass

from wese_gpu.core.campaign import Campaign, check_varies
from wese_gpu.errors import WeseError
from wese_gpu.terms import option
from wese_gpu.utils.checks import check_whole

FEWEST_RECORDS = 3  # With two records, A and C fit exactly and r is 1, whatever the data.
_PAPER_TRAIN_SHARE = 219 / 335
_FOLDED_TRAIN_SHARE = 1 / 3


def check_split(train: int | None, holdout: int, folds: int) -> None:
    """Refuse a ``train``, ``holdout`` or ``folds`` that is invalid for any campaign."""
    check_whole(option("folds"), folds)
    if train is not None:
        check_whole(option("train"), train, lowest=0)
    check_whole(option("holdout"), holdout, lowest=0)


@dataclass(frozen=True)
class Split:
    """A Split counts the records that fit a model, choose the winner, and test the winner.

    The selection records are cut into ``folds`` blocks.
    """

    train: int
    selection: int
    holdout: int
    folds: int = 1

    @classmethod
    def of(
        cls, campaign: Campaign, train: int | None = None, holdout: int = 0, folds: int = 1
    ) -> "Split":
        """Split a campaign, or raise ``WeseError`` if a part would have too few records."""
        check_split(train, holdout, folds)
        searched = len(campaign) - holdout
        if train is None:
            share = _PAPER_TRAIN_SHARE if folds == 1 else _FOLDED_TRAIN_SHARE
            train = round(share * max(searched, 0))
        if min(train, (searched - train) // folds) < FEWEST_RECORDS:
            parts = "selection each" if folds == 1 else f"each of the {folds} folds"
            options = ", ".join(map(option, ["train"] if folds == 1 else ["folds", "train"]))
            raise WeseError(
                f"The split leaves too few records: of {len(campaign)}, {train} for training, "
                f"{max(searched - train, 0)} for selection and {holdout} held out. Training and "
                f"{parts} need {FEWEST_RECORDS} or more. Change {options} "
                f"or {option('holdout')}, or add records."
            )
        check_varies(campaign.hs[:train])
        return cls(int(train), int(searched - train), int(holdout), int(folds))

    @property
    def searched(self) -> int:
        """Return the number of training and selection records, which are all that a search sees."""
        return self.train + self.selection

    @property
    def edges(self) -> tuple[int, ...]:
        """Return where each selection block starts, and then the end. Longer blocks come first."""
        size, longer = divmod(self.selection, self.folds)
        sizes = (size + (block < longer) for block in range(self.folds))
        return tuple(itertools.accumulate(sizes, initial=self.train))
