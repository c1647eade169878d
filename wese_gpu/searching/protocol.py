"""This module defines ``Protocol``, which says how a search chooses and scores its model."""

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
# M is these eighths of the record, since fewer samples only add noise and luck.
_ROBUST_EIGHTHS = (6, 7, 8)


def _replaceable(init: Function) -> Function:
    """Decorate ``Protocol.__init__``, so that ``dataclasses.replace`` applies a new name's presets.

    A preset value cannot be told from the caller's own by its value, so the keywords' order is
    used. ``replace`` passes the caller's keywords first, and then the other fields, beginning with
    ``_from_name``.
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
    """A Protocol says how a search chooses its model, and how it scores that model.

    ``name`` sets ``folds``, ``ensemble``, ``refit`` and ``method``, unless they are given.

    Args:
        name: ``"paper"`` for the paper's way. ``"robust"`` gives a WESE that holds on new hours,
            with 4 folds, an ensemble of 30 and a refit. ``"auto"`` is ``"robust"`` with the best of
            all the methods, and leaves bad records out.
        folds: the number of blocks that the selection records are cut into. Each block is estimated
            by a fit to all the records before it.
        ensemble: how many fits the model averages.
        refit: whether to fit the chosen fits again, to the training and selection records.
        method: the method whose model is saved, such as ``"wese"`` or ``"bands"``. ``"best"``
            chooses among all the methods by their forward errors.
        train: how many of the first records fit the model. The default is 219/335 of the records
            that are not held out, or 1/3 of them with folds.
        holdout: how many of the last records only test the model.
        scale: a factor for every voltage.
        max_gap: smoothing restarts after a gap of more than this many hours.

    Raises:
        WeseError: if a name is unknown, or a number is out of range.

    Examples:
        >>> import wese_gpu as wese
        >>> protocol = wese.Protocol("robust", ensemble=10)
        >>> protocol.folds, protocol.ensemble, protocol.refit
        (4, 10, True)
    """

    # The settings that came from the name. This field must come first: see ``_replaceable``.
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
        _from_name: frozenset[str] | None = None,  # only ``_replaceable`` reads this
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
        """Return the grid that a search with this protocol scores by default.

        Args:
            length: the number of samples in a record.
            **axes: any arguments of :class:`Grid`, to replace the protocol's axes.

        Returns:
            The paper's grid for ``"paper"``. The other protocols' grid has three values of M, four
            ridges and both smoothers.

        Raises:
            WeseError: if an axis is invalid.

        Examples:
            >>> import wese_gpu as wese
            >>> grid = wese.Protocol("robust").grid(4096, windows=[16, 32])
            >>> grid.windows, grid.samples
            ((16, 32), (3072, 3584, 4096))
        """
        samples = [max(length * eighths // 8, 1) for eighths in _ROBUST_EIGHTHS]
        robust = {**_ROBUST_AXES, "samples": samples}
        return Grid(**(axes if self.name == "paper" else robust | axes))


def was_given(protocol: Any, name: str) -> bool:
    """Return whether a protocol's setting was given by the user, and is not a preset."""
    return name not in protocol._from_name
