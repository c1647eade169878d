"""The way of choosing: which records fit, choose and test, and what is made of the best fits."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from wese_gpu.data.grid import Grid
from wese_gpu.equations import MAX_GAP_HOURS, SMOOTHERS
from wese_gpu.errors import WeseError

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
        for name, lowest in (("folds", 1), ("ensemble", 1), ("train", 0), ("holdout", 0)):
            value = getattr(self, name)
            unset = value is None and name != "holdout"
            if not unset and (not isinstance(value, Integral) or int(value) < lowest):
                raise WeseError(f"--{name} is a whole number, {lowest} or more, not {value!r}.")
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
