"""One configuration, as a row of ``results.parquet`` or a user's dict gives it."""

import difflib
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

from wese_gpu.core.equations import REPRESENTATIONS, SMOOTHERS, STATISTICS, Smoothing
from wese_gpu.core.grid import Family
from wese_gpu.errors import WeseError
from wese_gpu.utils import limits

_RESULTS = ("status", "rmse", "r")  # the columns beside the settings


class Configuration(NamedTuple):
    """A fit and its smoother. The defaults are those of ``WESE``; None is all the samples."""

    representation: str = "Q"
    statistic: str = "var"
    window: int = 16
    step: int = 2
    samples: int | None = None
    ridge: float = 0.0
    smoother: str = "average"
    smoothing: int = 1

    @classmethod
    def from_row(cls, row: Any) -> Self:
        """From a mapping, a pandas row or a named tuple. A key that is left out has its default."""
        given = _as_dict(row)
        _check_keys(given)
        raw = cls(**{key: given[key] for key in cls._fields if key in given})
        window = _whole("window", raw.window)
        checked = cls(
            representation=_name("representation", raw.representation, REPRESENTATIONS),
            statistic=_name("statistic", raw.statistic, STATISTICS),
            window=window,
            step=_whole("step", raw.step),
            samples=None if raw.samples is None else _whole("samples", raw.samples),
            ridge=_ridge(raw.ridge),
            smoother=_name("smoother", raw.smoother, SMOOTHERS),
            smoothing=_whole("smoothing", raw.smoothing),
        )
        if checked.samples is not None and checked.samples < window:
            raise WeseError(
                f"samples is {checked.samples}, which does not fill one window of {window}. Give "
                f"{window} or more."
            )
        return checked

    @property
    def family(self) -> Family:
        """The settings that decide its descriptors."""
        return Family(self.representation, self.statistic, self.window, self.step)

    @property
    def smoothed_by(self) -> Smoothing:
        """Its smoother, and that smoother's length."""
        return self.smoother, self.smoothing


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
    """A misspelt key would leave its setting at the default. A whole row may have any others."""
    settings = Configuration._fields
    unknown = [key for key in given if key not in settings and key not in _RESULTS]
    if unknown and not all(key in given for key in settings):
        nearest = difflib.get_close_matches(str(unknown[0]), settings, n=1)
        remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"Give {', '.join(settings)}."
        raise WeseError(f"{unknown[0]!r} is no setting of a configuration. {remedy}")


def _name(key: str, value: Any, known: tuple[str, ...]) -> str:
    """In any letter case, as in a grid."""
    for name in known:
        if isinstance(value, str) and value.lower() == name.lower():
            return name
    raise WeseError(f"{key}: {value!r} is unknown. Choose from {', '.join(known)}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _whole(key: str, value: Any) -> int:
    """pandas turns whole numbers into floats in a row that has any."""
    if not (_is_number(value) and 1 <= value <= limits.SAMPLES and value % 1 == 0):
        raise WeseError(
            f"{key} must be one whole number from 1 to {limits.SAMPLES:,}, not {value!r}."
        )
    return int(value)


def _ridge(value: Any) -> float:
    if not (_is_number(value) and 0 <= value <= limits.MAGNITUDE):
        raise WeseError(f"ridge must be one number of 0 or more, not {value!r}.")
    return float(value) + 0.0  # which turns -0.0 into 0.0
