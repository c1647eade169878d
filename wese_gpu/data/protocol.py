"""The way of choosing: which records fit, choose and test, and what is made of the best fits."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from wese_gpu.data.campaign import Campaign, check_varies
from wese_gpu.data.grid import Grid
from wese_gpu.equations import MAX_GAP_HOURS, SMOOTHERS
from wese_gpu.errors import WeseError

FEWEST_RECORDS = 3  # two points fit A and C, or give r = 1, whatever the data
_PAPER_TRAIN_SHARE = 219 / 335
_FOLDED_TRAIN_SHARE = 1 / 3
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"folds": 1, "ensemble": 1, "refit": False},
    "robust": {"folds": 4, "ensemble": 30, "refit": True},
}
_ROBUST_AXES = {"ridge": "1e-5,1e-4,1e-3,1e-2", "smoothers": SMOOTHERS, "smoothing": "1:30"}
_ROBUST_EIGHTHS = (6, 7, 8)  # of the record, as M: fewer samples only add noise, and luck


def check_scale_and_gap(scale: float, max_gap: float) -> None:
    """Refuse a scale or a gap that is not a positive, finite number."""
    for flag, value in (("--scale", scale), ("--max-gap", max_gap)):
        if not isinstance(value, Real) or not 0 < value < math.inf:
            raise WeseError(f"{flag} must be a positive, finite number, not {value!r}.")


@dataclass(frozen=True)
class Protocol:
    """How a search chooses its model and scores it. A setting left at None follows ``name``.

    Args:
        name: ``"paper"``, or ``"robust"`` for a model that holds on new hours.
        folds: K, the rolling-origin blocks that the selection records are cut into.
        ensemble: N, how many fits the model averages.
        refit: whether to fit the chosen ones again, on the training and selection records.
        train: how many of the first records fit: 219/335 of those not held out, or with folds 1/3.
        holdout: how many of the last records take no part in fitting or selection.
        scale: multiplies every voltage.
        max_gap: the hours between records past which smoothing starts afresh.
    """

    name: str = "paper"
    _: dataclasses.KW_ONLY
    folds: int | None = None
    ensemble: int | None = None
    refit: bool | None = None
    train: int | None = None
    holdout: int = 0
    scale: float = 1.0
    max_gap: float = MAX_GAP_HOURS

    def __post_init__(self) -> None:
        if self.name not in _PRESETS:
            raise WeseError(f"--protocol: {self.name!r} is unknown. Choose paper or robust.")
        for name, least in (("folds", 1), ("ensemble", 1), ("train", 0), ("holdout", 0)):
            value = getattr(self, name)
            unset = value is None and name != "holdout"
            if not unset and (not isinstance(value, Integral) or int(value) < least):
                raise WeseError(f"--{name} is a whole number, {least} or more, not {value!r}.")
        check_scale_and_gap(self.scale, self.max_gap)

    def grid(self, length: int, **axes: Any) -> Grid:
        """This protocol's grid for records of ``length`` samples, with any ``axes`` changed."""
        samples = [max(length * eighths // 8, 1) for eighths in _ROBUST_EIGHTHS]
        robust = {**_ROBUST_AXES, "samples": samples}
        return Grid(**(robust | axes if self.name == "robust" else axes))


def setting(protocol: Protocol, name: str) -> Any:
    """``folds``, ``ensemble`` or ``refit``: as given, or else as the protocol's name has it."""
    given = getattr(protocol, name)
    return _PRESETS[protocol.name][name] if given is None else given


def amended(protocol: Protocol | str, **keywords: Any) -> Protocol:
    """A protocol or its name, with those of ``keywords`` that are not at their default."""
    base = protocol if isinstance(protocol, Protocol) else Protocol(protocol)
    given = {name: value for name, value in keywords.items() if value != getattr(Protocol, name)}
    return dataclasses.replace(base, **given)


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
        searched = len(campaign) - holdout
        if train is None:
            share = _PAPER_TRAIN_SHARE if folds == 1 else _FOLDED_TRAIN_SHARE
            train = round(share * max(searched, 0))
        if min(train, (searched - train) // folds) < FEWEST_RECORDS:
            parts = "selection each" if folds == 1 else f"each of the {folds} folds"
            raise WeseError(
                f"The split leaves too few records: of {len(campaign)}, {train} for training, "
                f"{max(searched - train, 0)} for selection and {holdout} held out. Training and "
                f"{parts} need {FEWEST_RECORDS} or more. Change {'--folds, ' * (folds > 1)}--train "
                "or --holdout, or add records."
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
