"""Which records train, which choose the model, and which test it."""

import itertools
from dataclasses import dataclass

from wese_gpu.core.campaign import Campaign, check_varies
from wese_gpu.errors import WeseError
from wese_gpu.terms import option
from wese_gpu.utils.checks import check_whole

FEWEST_RECORDS = 3  # two points fit A and C, or give r = 1, whatever the data
_PAPER_TRAIN_SHARE = 219 / 335
_FOLDED_TRAIN_SHARE = 1 / 3


def check_split(train: int | None, holdout: int, folds: int) -> None:
    """Refuse numbers that no campaign could be split by."""
    check_whole(option("folds"), folds)
    if train is not None:
        check_whole(option("train"), train, lowest=0)
    check_whole(option("holdout"), holdout, lowest=0)


@dataclass(frozen=True)
class Split:
    """How many records fit the model, then choose the winner in ``folds`` blocks, then test it."""

    train: int
    selection: int
    holdout: int
    folds: int = 1

    @classmethod
    def of(
        cls, campaign: Campaign, train: int | None = None, holdout: int = 0, folds: int = 1
    ) -> "Split":
        """Split a campaign, or say why it has too few records."""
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
        """The number of records that a search may see."""
        return self.train + self.selection

    @property
    def edges(self) -> tuple[int, ...]:
        """Where each block starts, and where the last one ends. The longer blocks come first."""
        size, longer = divmod(self.selection, self.folds)
        sizes = (size + (block < longer) for block in range(self.folds))
        return tuple(itertools.accumulate(sizes, initial=self.train))
