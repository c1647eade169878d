"""The way of choosing: which records fit, choose and test, and what is made of the best fits."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from wese_gpu.core.equations import MAX_GAP_HOURS
from wese_gpu.core.grid import Grid
from wese_gpu.core.settings import SMOOTHERS
from wese_gpu.core.split import check_split
from wese_gpu.models.methods import METHODS
from wese_gpu.terms import option
from wese_gpu.utils.checks import check_choice, check_positive, check_whole

Function = TypeVar("Function", bound=Callable[..., Any])
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"folds": 1, "ensemble": 1, "refit": False, "method": "wese"},
    "robust": {"folds": 4, "ensemble": 30, "refit": True, "method": "wese"},
    "auto": {"folds": 4, "ensemble": 30, "refit": True, "method": "best"},
}
_ROBUST_AXES = {"ridge": "1e-5,1e-4,1e-3,1e-2", "smoothers": SMOOTHERS, "smoothing": "1:30"}
_ROBUST_EIGHTHS = (6, 7, 8)  # of the record, as M: fewer samples only add noise, and luck


def _replaceable(init: Function) -> Function:
    """Under ``dataclasses.replace``, let the settings that a name gave follow a new name.

    Their values cannot tell them from the caller's own, so their order does: ``replace`` passes the
    caller's keywords first, and then all the other fields, beginning with ``_from_name``.
    """

    @functools.wraps(init)
    def without_presets(*arguments: Any, **keywords: Any) -> None:
        if presets := keywords.get("_from_name"):
            names = list(keywords)
            copied = names[names.index("_from_name") :]
            keywords |= {name: None for name in copied if name in presets}
        init(*arguments, **keywords)

    return cast(Function, without_presets)


@dataclass(frozen=True, init=False)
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

    # Which settings the name gave. It must come first: see ``_replaceable``.
    _from_name: dataclasses.InitVar[frozenset[str]] = dataclasses.field(
        default=frozenset(), kw_only=True
    )
    name: str = "paper"
    _: dataclasses.KW_ONLY
    folds: int = 1
    ensemble: int = 1
    refit: bool = False
    method: str = "wese"
    train: int | None = None
    holdout: int = 0
    scale: float = 1.0
    max_gap: float = MAX_GAP_HOURS

    @_replaceable
    def __init__(
        self,
        name: str = "paper",
        *,
        folds: int | None = None,
        ensemble: int | None = None,
        refit: bool | None = None,
        method: str | None = None,
        train: int | None = None,
        holdout: int = 0,
        scale: float = 1.0,
        max_gap: float = MAX_GAP_HOURS,
        _from_name: frozenset[str] | None = None,  # which only ``_replaceable`` reads
    ) -> None:
        check_choice(option("protocol"), name, _PRESETS)
        choosing = {"folds": folds, "ensemble": ensemble, "refit": refit, "method": method}
        from_name = {key: value for key, value in _PRESETS[name].items() if choosing[key] is None}
        others = {"train": train, "holdout": holdout, "scale": scale, "max_gap": max_gap}
        settings = {"name": name, **choosing, **from_name, **others}
        settings["_from_name"] = frozenset(from_name)
        for key, value in settings.items():
            object.__setattr__(self, key, value)  # as a frozen dataclass's own __init__ does
        self._check()

    def _check(self) -> None:
        check_split(self.train, self.holdout, self.folds)
        check_whole(option("ensemble"), self.ensemble)
        check_choice(option("method"), self.method, (*METHODS, "best"))
        check_positive(option("scale"), self.scale)
        check_positive(option("max_gap"), self.max_gap)

    def grid(self, length: int, **axes: Any) -> Grid:
        """This protocol's grid for records of ``length`` samples, with any ``axes`` changed."""
        samples = [max(length * eighths // 8, 1) for eighths in _ROBUST_EIGHTHS]
        robust = {**_ROBUST_AXES, "samples": samples}
        return Grid(**(axes if self.name == "paper" else robust | axes))


def was_given(protocol: Any, name: str) -> bool:
    """Whether a setting is the user's own, and not that of the protocol's name."""
    return name not in protocol._from_name
