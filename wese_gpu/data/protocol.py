"""The way of choosing: which records fit, choose and test, and what is made of the best fits."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from wese_gpu.data.grid import Grid
from wese_gpu.equations import MAX_GAP_HOURS, SMOOTHERS
from wese_gpu.errors import WeseError
from wese_gpu.models import METHODS

_BY_NAME: Any = None
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"folds": 1, "ensemble": 1, "refit": False, "method": "wese"},
    "robust": {"folds": 4, "ensemble": 30, "refit": True, "method": "wese"},
    "auto": {"folds": 4, "ensemble": 30, "refit": True, "method": "best"},
}
_ROBUST_AXES = {"ridge": "1e-5,1e-4,1e-3,1e-2", "smoothers": SMOOTHERS, "smoothing": "1:30"}
_ROBUST_EIGHTHS = (6, 7, 8)  # of the record, as M: fewer samples only add noise, and luck


def check_positive(flag: str, value: Any) -> None:
    """Refuse what is not a positive, finite number."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise WeseError(f"{flag} must be a positive, finite number, not {value!r}.")


@dataclass(frozen=True)
class Protocol:
    """How a search chooses its model and scores it. A setting not given is that of ``name``.

    Args:
        name: ``"paper"``; ``"robust"``, for a WESE that holds on new hours; or ``"auto"``, which
            is that with the best of all the methods.
        folds: K, the rolling-origin blocks that the selection records are cut into.
        ensemble: N, how many fits the model averages.
        refit: whether to fit the chosen ones again, on the training and selection records.
        method: whose model to save, or ``"best"`` for the method of least selection RMSE.
        train: how many of the first records fit: 219/335 of those not held out, or with folds 1/3.
        holdout: how many of the last records take no part in fitting or selection.
        scale: multiplies every voltage.
        max_gap: the hours between records past which smoothing starts afresh.
    """

    name: str = "paper"
    _: dataclasses.KW_ONLY
    folds: int = _BY_NAME
    ensemble: int = _BY_NAME
    refit: bool = _BY_NAME
    method: str = _BY_NAME
    train: int | None = None
    holdout: int = 0
    scale: float = 1.0
    max_gap: float = MAX_GAP_HOURS
    # The settings that the name gave. ``dataclasses.replace`` passes them on, to follow a new name.
    _from_name: dataclasses.InitVar[Mapping[str, Any] | None] = None

    def __post_init__(self, _from_name: Mapping[str, Any] | None) -> None:
        if self.name not in _PRESETS:
            raise WeseError(
                f"--protocol: {self.name!r} is unknown. Choose from {', '.join(_PRESETS)}."
            )
        preset = {
            key: value
            for key, value in _PRESETS[self.name].items()
            if getattr(self, key) in (None, (_from_name or {}).get(key))
        }
        vars(self).update(preset, _from_name=preset)
        for name, lowest in (("folds", 1), ("ensemble", 1), ("train", 0), ("holdout", 0)):
            value = getattr(self, name)
            unset = value is None and name == "train"
            if not unset and (not isinstance(value, Integral) or int(value) < lowest):
                raise WeseError(f"--{name} is a whole number, {lowest} or more, not {value!r}.")
        if self.method not in (*METHODS, "best"):
            raise WeseError(
                f"--method: {self.method!r} is unknown. Choose from {', '.join(METHODS)}, best."
            )
        check_positive("--scale", self.scale)
        check_positive("--max-gap", self.max_gap)

    def grid(self, length: int, **axes: Any) -> Grid:
        """This protocol's grid for records of ``length`` samples, with any ``axes`` changed."""
        samples = [max(length * eighths // 8, 1) for eighths in _ROBUST_EIGHTHS]
        robust = {**_ROBUST_AXES, "samples": samples}
        return Grid(**(axes if self.name == "paper" else robust | axes))


def was_given(protocol: Protocol, name: str) -> bool:
    """Whether a setting is the user's own, and not that of the protocol's name."""
    return name not in vars(protocol)["_from_name"]
