"""This module records which parameters a grid's functions have, and which read complex windows.

A run folder stores these declarations, so that its grid can be read while no function is
registered.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from wese_gpu.core.axes import Axis
from wese_gpu.core.equations.functions import REGISTRIES, Definition
from wese_gpu.core.parameters import setting_for, settings_by_name, undeclared
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.terms import option


class Declared(NamedTuple):
    """Declared describes a user's function that has parameters, or reads complex windows.

    Attributes:
        axes: the values to search for each parameter. An axis that was not given holds the default.
    """

    kind: str
    name: str
    axes: Mapping[str, Axis]
    is_complex: bool

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """Read a declaration that was stored as JSON.

        Damaged content raises ``ValueError``, ``TypeError`` or ``LookupError``.
        """
        axes = {
            name: tuple(map(setting_for(name, values[0]).read, values))
            for name, values in content["axes"].items()
        }
        return cls(content["kind"], content["name"], axes, bool(content["is_complex"]))


def read_parameters(given: Any, functions: Sequence[Definition]) -> dict[str, Axis]:
    """Return the axes in a grid's ``parameters``, or refuse a name that no function declares."""
    if not isinstance(given, Mapping):
        raise WeseError(
            f"{option('parameters')} must give each name its values, as in {{'lag': '1:32'}}, and "
            f"this is {given!r}."
        )
    settings = settings_by_name(item for each in functions for item in each.defaults)
    for name in given:
        if name not in settings:
            raise undeclared(name, settings, "any representation or statistic in the grid")
    return {name: settings[name].read_axis(given[name]) or () for name in sorted(given)}


def declared_by(functions: Iterable[Definition], given: Mapping[str, Axis]) -> tuple[Declared, ...]:
    """Return the declaration of each function that needs one, with its parameters' axes."""
    return tuple(
        Declared(
            each.kind,
            each.name,
            {name: given.get(name, (default,)) for name, default in each.defaults},
            each.is_complex,
        )
        for each in functions
        if each.defaults or each.is_complex
    )


def check_unchanged(
    declared: Sequence[Declared], functions: Iterable[tuple[str, str]], given: Mapping[str, Axis]
) -> None:
    """Refuse a grid if a function was registered again with other parameters since it was made.

    ``functions`` gives the kind and the name of each function that the grid uses.
    """
    then = {(each.kind, each.name): each for each in declared}
    for kind, name in functions:
        definition = REGISTRIES[kind].get(name)
        now = next(iter(declared_by([definition], given)), None)
        if now != then.get((kind, name)):
            raise FunctionError(
                f"{definition} has been registered again with other parameters since this grid "
                "was made. Make the grid again."
            )
