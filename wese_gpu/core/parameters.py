"""This module turns the parameters of a user's functions into settings.

Parameters are never added to ``SETTINGS``. Each grid, row and stored run lists its own parameters,
so it can be read whichever functions are registered.
"""

import difflib
import numbers
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from wese_gpu.core import axes
from wese_gpu.core.names import Values
from wese_gpu.core.settings import CAMPAIGN_SETTINGS, RESULT_COLUMNS, SETTINGS, Setting, Stage
from wese_gpu.errors import WeseError
from wese_gpu.utils import limits

_KINDS: dict[type, axes.Kind] = {
    bool: axes.YesOrNo(),
    int: axes.WholeNumbers(lowest=-limits.SAMPLES),
    float: axes.RealNumbers(lowest=-limits.MAGNITUDE),
    str: axes.Words(),
}
_KIND_NAMES = {bool: "yes or no", int: "a whole number", float: "a float", str: "a name"}
# The keys that stand beside the settings in a row, in a comparison or in an exported table.
_OTHER_KEYS = frozenset({
    *RESULT_COLUMNS, *CAMPAIGN_SETTINGS, "parameters", "title", "members", "relative_rmse",
    "configurations", "compared_rmse", "difference", "interval_low", "interval_high", "hours",
    "records",
})  # fmt: skip
_NAME = re.compile(r"[A-Za-z]\w{0,39}", re.ASCII)


@cache
def _setting_of_type(name: str, value_type: type) -> Setting:
    return Setting(
        name=name,
        axis=name,
        kind=_KINDS[value_type],
        default=None,  # The column is empty for a function that lacks the parameter.
        stage=Stage.DESCRIPTORS,
        heading=name,
        is_parameter=True,
    )


def setting_for(name: str, value: Any) -> Setting:
    """Return the built-in setting called ``name``, or a parameter of the type of ``value``."""
    value_type: type = type(value)
    return SETTINGS[name] if name in SETTINGS else _setting_of_type(name, value_type)


def settings_by_name(values: Iterable[tuple[str, Any]]) -> dict[str, Setting]:
    """Return the setting for each name and value, or refuse a name with values of two types."""
    found: dict[str, Setting] = {}
    for name, value in values:
        setting = setting_for(name, value)
        if found.setdefault(name, setting) != setting:
            one, other = (_KIND_NAMES[each.kind.type] for each in (found[name], setting))
            raise WeseError(
                f"The parameter {name!r} is {one} for one function and {other} for another, and a "
                "table has one column for it. Give its defaults one kind, or give one another name."
            )
    return found


def parameters_in(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters in a row that the engine made: its filled cells with unknown keys."""
    return {
        name: value
        for name, value in row.items()
        if name not in SETTINGS and name not in _OTHER_KEYS and value is not None
    }


def with_nested_parameters(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row's settings as ``WESE`` takes them, with the parameters in one dict."""
    settings = {name: value for name, value in row.items() if name in SETTINGS}
    return settings | {"parameters": parameters_in(row) or None}


def as_parameters(given: Any) -> dict[str, Any]:
    """Return a model's or a row's ``parameters`` as a dict, or refuse what is no mapping."""
    if not isinstance(given, Mapping):
        raise WeseError(f"parameters must be a dict such as {{'lag': 3}}, not {given!r}.")
    return dict(given)


def read_defaults(parameters: Any, subject: str) -> Values:
    """Return the defaults that a function declares, in their usual form, or refuse them."""
    if parameters is None:
        return ()
    if not isinstance(parameters, Mapping):
        raise WeseError(
            f"{subject}: parameters must give each name its default, as in {{'lag': 1}}, and this "
            f"is {parameters!r}."
        )
    defaults = {}
    for name, default in parameters.items():
        _check_name(name, subject)
        kinds = ((bool, bool), (numbers.Integral, int), (numbers.Real, float), (str, str))
        value_type = next((ours for kind, ours in kinds if isinstance(default, kind)), None)
        if value_type is None:
            raise WeseError(
                f"{subject}: the default of {name!r} must be one whole number, float or name, not "
                f"{default!r}. The values to search are given to the grid."
            )
        defaults[name] = _KINDS[value_type].read(default, f"{subject}: the default of {name!r}")
    return tuple(sorted(defaults.items()))


def _check_name(name: Any, subject: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise WeseError(
            f"{subject}: {name!r} cannot name a parameter. Give a letter, and then up to 39 "
            "letters, digits or underscores."
        )
    spellings = (word for each in SETTINGS for word in (each.name, each.axis, f"{each.name}_index"))
    if name.lower() in {*_OTHER_KEYS, *spellings, "axis", "self"}:
        raise WeseError(
            f"{subject}: {name!r} is already a setting or a column, so it cannot name a parameter. "
            "Choose another name."
        )


def undeclared(name: Any, declared: Iterable[str], functions: str) -> WeseError:
    """Return the error for a parameter that ``functions`` lack, suggesting a ``declared`` name."""
    names = sorted(declared)
    if close := difflib.get_close_matches(str(name).lower(), names, n=1):
        remedy = f"Did you mean {close[0]!r}?"
    elif names:
        remedy = f"Choose from {', '.join(names)}."
    else:
        remedy = (
            "Leave it out, or use a function that was registered with "
            f"parameters={{{name!r}: DEFAULT}}."
        )
    return WeseError(f"{name!r} is no parameter of {functions}. {remedy}")
