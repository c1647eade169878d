"""What a grid knows of its user's functions: their parameters' values, and which are complex.

A run folder stores this, so that its grid can be read while no function is registered.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from wese_gpu.core.axes import Axis
from wese_gpu.core.equations.functions import REGISTRIES, Definition
from wese_gpu.core.parameters import setting_for, settings_by_name, undeclared
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.terms import option


class Declared(NamedTuple):
    """A function that has parameters, or reads complex windows.

    Attributes:
        axes: the values to search of each parameter: those that were given, or else its default.
    """

    kind: str
    name: str
    axes: Mapping[str, Axis]
    is_complex: bool

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """Reverse ``_asdict``, or raise ``ValueError``, ``TypeError`` or ``LookupError``."""
        axes = {
            name: tuple(map(setting_for(name, values[0]).read, values))
            for name, values in content["axes"].items()
        }
        return cls(content["kind"], content["name"], axes, bool(content["is_complex"]))


def read_parameters(given: Any, functions: Sequence[Definition]) -> dict[str, Axis]:
    """Return the axes that a grid was given for these functions' parameters, or refuse them."""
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
    """Return what these functions declare, with the values that were given for them."""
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
    """Refuse a grid if one of its ``functions``, by kind and name, now declares something else."""
    then = {(each.kind, each.name): each for each in declared}
    for kind, name in functions:
        definition = REGISTRIES[kind].get(name)
        now = next(iter(declared_by([definition], given)), None)
        if now != then.get((kind, name)):
            raise FunctionError(
                f"{definition} has been registered again with other parameters since this grid "
                "was made. Make the grid again."
            )
