"""This module reads one configuration from a table's row, a model's settings or a dict."""

import difflib
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from wese_gpu.core.equations import Functions, Smoothing
from wese_gpu.core.equations.functions import REGISTRIES
from wese_gpu.core.family import Family
from wese_gpu.core.parameters import as_parameters
from wese_gpu.core.settings import CAMPAIGN_SETTINGS, RESULT_COLUMNS, SETTINGS
from wese_gpu.errors import WeseError

# A key that is this similar to a setting's name, from 0 to 1, is taken for a misspelling.
_MISSPELT = 0.8


class Configuration(NamedTuple):
    """A Configuration is one fit together with its smoother.

    Attributes:
        samples: M, or None for all the samples from the family's start on.
        optional: the values of the settings that need an extra column: the variants that the row
            names, and the functions' parameters.
        of_campaign: ``scale`` and ``max_gap``, if the row states them, as a model's settings do.
    """

    family: Family
    samples: int | None
    ridge: float
    smoothed_by: Smoothing
    optional: Mapping[str, Any]
    of_campaign: Mapping[str, Any]

    @classmethod
    def from_row(cls, row: Any) -> Self:
        """Read a configuration from a mapping, a pandas row or a named tuple.

        A setting whose cell is missing or empty gets its default.
        """
        given = _as_dict(row)
        filled = {key: value for key, value in given.items() if not _is_empty(value)}
        _check_keys(given)
        values = _read_settings(filled)
        check_fills_a_window(values["samples"], values["window"])
        family = Family.of(values)
        named = {each.name: values[each.name] for each in SETTINGS.variants if each.name in given}
        return cls(
            family=family,
            samples=values["samples"],
            ridge=values["ridge"],
            smoothed_by=(values["smoother"], values["smoothing"]),
            optional=named | dict(family.variant.departures),
            of_campaign={key: filled[key] for key in CAMPAIGN_SETTINGS if key in filled},
        )

    def settings(self) -> dict[str, Any]:
        """Return the configuration's settings by column name, including every variant."""
        smoother, smoothing = self.smoothed_by
        rest = {"samples": self.samples, "ridge": self.ridge}
        return {**self.family.settings(), **rest, "smoother": smoother, "smoothing": smoothing}


def check_fills_a_window(samples: int | None, window: int) -> None:
    """Refuse a number of samples M that is less than the window length L."""
    if samples is not None and samples < window:
        raise WeseError(
            f"samples is {samples}, which does not fill one window of {window}. Give {window} or "
            "more."
        )


def is_row(value: Any) -> bool:
    """Return whether a value is one row, and not a collection of them."""
    is_series = getattr(value, "ndim", None) == 1 and hasattr(value, "to_dict")
    return isinstance(value, Mapping) or is_series or hasattr(value, "_asdict")


def _read_settings(cells: Mapping[str, Any]) -> dict[str, Any]:
    """Return the value of each setting in a row, and of each parameter of the row's functions."""
    values = {
        each.name: each.read(cells[each.name]) if each.name in cells else each.default
        for each in SETTINGS
    }
    functions = Functions.named(values["representation"], values["statistic"])
    given = {name: cells[name] for name in _registered_parameters() if name in cells}
    values["representation"] = functions.representation.name
    return values | functions.read_parameters(given)


def _registered_parameters() -> list[str]:
    """Return the names of the parameters that any registered function declares."""
    functions = (each for registry in REGISTRIES.values() for each in registry)
    return sorted({name for each in functions for name, _ in each.defaults})


def _is_empty(cell: Any) -> bool:
    """Return whether a cell is None, blank, NaN or pandas' NA."""
    if cell is None or isinstance(cell, str):
        return not (cell and cell.strip())
    return str(cell) in ("nan", "<NA>")


def _as_dict(row: Any) -> dict[Any, Any]:
    if not is_row(row):
        raise WeseError(
            "A configuration is a dict such as {'window': 16, 'samples': 896}, or one row of a "
            f"table, such as table.iloc[0]. This is a {type(row).__name__}."
        )
    cells = dict(row._asdict() if hasattr(row, "_asdict") else row.items())
    nested = cells.pop("parameters", None)  # as in a model's settings
    return cells if _is_empty(nested) else cells | as_parameters(nested)


def _check_keys(given: Mapping[Any, Any]) -> None:
    """Refuse a misspelt key in a row, which would silently leave a setting at its default.

    A whole row may have other columns, as long as none looks like a setting.
    """
    names = [*(setting.name for setting in SETTINGS), *_registered_parameters()]
    known = {*names, *CAMPAIGN_SETTINGS, *RESULT_COLUMNS}
    is_whole = all(setting.is_optional or setting.name in given for setting in SETTINGS)
    for key in (key for key in given if key not in known):
        if meant := _setting_meant_by(str(key), names):
            raise WeseError(f"{key!r} is no setting of a configuration. Did you mean {meant!r}?")
        if not is_whole:
            raise WeseError(f"{key!r} is no setting of a configuration. Give {', '.join(names)}.")


def _setting_meant_by(key: str, names: list[str]) -> str | None:
    """Return the setting whose name or flag a key matches or nearly matches, or None."""
    spellings = {name.lower(): name for name in (*CAMPAIGN_SETTINGS, *names)}
    spellings |= {setting.axis.lower(): setting.name for setting in SETTINGS}
    if exact := spellings.get(key.strip(" -").lower().replace("-", "_")):
        return exact
    return next(iter(difflib.get_close_matches(key, names, n=1, cutoff=_MISSPELT)), None)
