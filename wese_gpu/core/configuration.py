"""One configuration, as a row of ``results.parquet`` or a user's dict gives it."""

import difflib
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

from wese_gpu.core.axes import is_all, yes_or_no
from wese_gpu.core.equations import (
    COMPENSATIONS,
    ORDERINGS,
    REPRESENTATIONS,
    SMOOTHERS,
    STATISTICS,
    Smoothing,
    Variant,
)
from wese_gpu.core.grid import VARIANT_AXES, Family
from wese_gpu.errors import WeseError
from wese_gpu.utils import limits

_RESULTS = ("status", "rmse", "r")  # the columns beside the settings
_MISSPELT = 0.8  # how like a setting's name a key must be, from 0 to 1, to be taken for a slip
# Those of ``WESE``. None is all the samples.
_DEFAULTS: dict[str, Any] = {
    **Family("Q", "var", 16, 2).settings(),
    "samples": None,
    "ridge": 0.0,
    "smoother": "average",
    "smoothing": 1,
}


class Configuration(NamedTuple):
    """A fit and its smoother.

    Attributes:
        samples: M; None for all from its start on.
        variants: the columns of the variants that its row has named.
    """

    family: Family
    samples: int | None
    ridge: float
    smoothed_by: Smoothing
    variants: frozenset[str]

    @classmethod
    def from_row(cls, row: Any) -> Self:
        """From a mapping, a pandas row or a named tuple. A key that is left out has its default."""
        given = _as_dict(row)
        _check_keys(given)
        values = _DEFAULTS | given
        family = Family(
            representation=REPRESENTATIONS.get(values["representation"]).name,
            statistic=STATISTICS.get(values["statistic"]).name,
            window=_whole("window", values["window"]),
            step=_whole("step", values["step"]),
            variant=_variant(values),
        )
        samples = None if values["samples"] is None else _whole("samples", values["samples"])
        if samples is not None and samples < family.window:
            raise WeseError(
                f"samples is {samples}, which does not fill one window of {family.window}. Give "
                f"{family.window} or more."
            )
        smoother = _name("smoother", values["smoother"], SMOOTHERS)
        smoothed_by = smoother, _whole("smoothing", values["smoothing"])
        named = frozenset(VARIANT_AXES.keys() & given.keys())
        return cls(family, samples, _ridge(values["ridge"]), smoothed_by, named)

    def settings(self) -> dict[str, Any]:
        """As a table's columns name them, with every variant's."""
        smoother, smoothing = self.smoothed_by
        rest = {"samples": self.samples, "ridge": self.ridge}
        return {**self.family.settings(), **rest, "smoother": smoother, "smoothing": smoothing}


def _variant(values: Mapping[str, Any]) -> Variant:
    return Variant(
        start=_whole("start", values["start"], lowest=0),
        ranks=0 if is_all(values["ranks"]) else _whole("ranks", values["ranks"], lowest=0),
        compensation=_name("compensation", values["compensation"], COMPENSATIONS),
        ordering=_name("ordering", values["ordering"], ORDERINGS),
        intercept=yes_or_no(values["intercept"], "intercept"),
    )


def is_row(value: Any) -> bool:
    """Whether it is one row, and not a collection of them."""
    is_series = getattr(value, "ndim", None) == 1 and hasattr(value, "to_dict")
    return isinstance(value, Mapping) or is_series or hasattr(value, "_asdict")


def _as_dict(row: Any) -> dict[Any, Any]:
    if not is_row(row):
        raise WeseError(
            "A configuration is a dict such as {'window': 16, 'samples': 896}, or one row of a "
            f"table, such as table.iloc[0]. This is a {type(row).__name__}."
        )
    return dict(row._asdict() if hasattr(row, "_asdict") else row.items())


def _check_keys(given: Mapping[Any, Any]) -> None:
    """A misspelt key would leave its setting at the default. A whole row may have other columns."""
    is_whole = _DEFAULTS.keys() - VARIANT_AXES.keys() <= given.keys()
    for key in (key for key in given if key not in _DEFAULTS and key not in _RESULTS):
        nearest = difflib.get_close_matches(str(key), _DEFAULTS, n=1, cutoff=_MISSPELT)
        if nearest or not is_whole:
            remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"Give {', '.join(_DEFAULTS)}."
            raise WeseError(f"{key!r} is no setting of a configuration. {remedy}")


def _name(key: str, value: Any, known: Collection[str]) -> str:
    """In any letter case, as in a grid."""
    for name in known:
        if isinstance(value, str) and value.lower() == name.lower():
            return name
    raise WeseError(f"{key}: {value!r} is unknown. Choose from {', '.join(known)}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _whole(key: str, value: Any, lowest: int = 1) -> int:
    """pandas turns whole numbers into floats in a row that has any."""
    if not (_is_number(value) and lowest <= value <= limits.SAMPLES and value % 1 == 0):
        raise WeseError(
            f"{key} must be one whole number from {lowest} to {limits.SAMPLES:,}, not {value!r}."
        )
    return int(value)


def _ridge(value: Any) -> float:
    if not (_is_number(value) and 0 <= value <= limits.MAGNITUDE):
        raise WeseError(f"ridge must be one number of 0 or more, not {value!r}.")
    return float(value) + 0.0  # which turns -0.0 into 0.0
