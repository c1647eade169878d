"""This module defines the settings of one fit: its variant, its family, its M and its ridge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import total_ordering
from typing import Any, NamedTuple, Self

from wese_gpu.core.names import Values
from wese_gpu.core.parameters import parameters_in
from wese_gpu.core.settings import (
    MOMENT_STATISTICS,
    PAPER_REPRESENTATIONS,
    PAPER_STATISTICS,
    SETTINGS,
    Stage,
)


@total_ordering
@dataclass(frozen=True, init=False)
class Variant:
    """A Variant holds how a family departs from the paper's steps, and its functions' parameters.

    Each step is an attribute, such as ``variant.start``. A step that is not given has the paper's
    value. Any other keyword is a parameter of the family's functions.

    Attributes:
        departures: the name and the value of each parameter, and of each step that is not the
            paper's.
    """

    departures: tuple[tuple[str, Any], ...]

    def __init__(self, **values: Any) -> None:
        differing = (item for item in values.items() if item[1] != _unstated(item[0]))
        object.__setattr__(self, "departures", tuple(sorted(differing)))

    def __getattr__(self, name: str) -> Any:
        if name not in SETTINGS or not SETTINGS[name].is_optional:
            raise AttributeError(name)
        return self.value_of(name)

    def __lt__(self, other: "Variant") -> bool:
        return (self.parameters, *self.steps().values()) < (
            other.parameters,
            *other.steps().values(),
        )

    @property
    def parameters(self) -> Values:
        """Return the name and the value of each parameter, in the order of their names."""
        return tuple(item for item in self.departures if item[0] not in SETTINGS)

    def value_of(self, name: str) -> Any:
        """Return a step's or a parameter's value, or None for a parameter that the family lacks."""
        for departing, value in self.departures:
            if departing == name:
                return value
        return _unstated(name)

    def changing(self, stage: Stage) -> dict[str, Any]:
        """Return the steps in one stage of the method whose values differ from the paper's."""
        steps = (item for item in self.departures if item[0] in SETTINGS)
        return {name: value for name, value in steps if SETTINGS[name].stage == stage}

    def steps(self) -> dict[str, Any]:
        """Return the value of every step that can be varied, by name, without the parameters."""
        return {setting.name: self.value_of(setting.name) for setting in SETTINGS.variants}


def _unstated(name: str) -> Any:
    """Return the value of an optional setting that is left out: the paper's step, or None."""
    return SETTINGS[name].default if name in SETTINGS else None


PAPER = Variant()


class Family(NamedTuple):
    """A Family is the set of fits that differ only in M and the ridge.

    The fits share one matrix of descriptors, of which a smaller M uses the first columns.
    """

    representation: str
    statistic: str
    window: int
    step: int
    variant: Variant = PAPER

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Return the family that checked settings belong to, ignoring M, ridge and smoothing."""
        steps = {each.name: values[each.name] for each in SETTINGS.variants if each.name in values}
        optional = steps | parameters_in(values)
        representation, statistic = values["representation"], values["statistic"]
        return cls(representation, statistic, values["window"], values["step"], Variant(**optional))

    @property
    def is_from_moments(self) -> bool:
        """Return whether the family's descriptors follow from its windows' means and variances."""
        if self.variant.changing(Stage.DESCRIPTORS).keys() - {"start"}:
            return False
        return self.statistic in MOMENT_STATISTICS

    @property
    def has_papers_functions(self) -> bool:
        """Return whether the family's representation and statistic are both among the paper's."""
        return self.representation in PAPER_REPRESENTATIONS and self.statistic in PAPER_STATISTICS

    def count(self, samples: int) -> int:
        """Return R, the number of windows in M samples."""
        return (samples - self.window) // self.step + 1

    def most_windows(self, length: int) -> int:
        """Return the number of windows from the family's start to the end of ``length`` samples."""
        return self.count(length - self.variant.start)

    def described(self) -> "Family":
        """Return the family with only the settings that decide its descriptors."""
        steps = self.variant.changing(Stage.DESCRIPTORS)
        return self._replace(variant=Variant(**steps, **dict(self.variant.parameters)))

    def settings(self, optional: Iterable[str] | None = None) -> dict[str, Any]:
        """Return the family's settings by name.

        ``optional`` names the variants and parameters to include. By default, all are included.
        """
        own = {name: value for name, value in self._asdict().items() if name != "variant"}
        if optional is None:
            return own | self.variant.steps() | dict(self.variant.departures)
        return own | {name: self.variant.value_of(name) for name in optional}


class Fit(NamedTuple):
    """A Fit is one regression: a family, with a number of samples M and a ridge."""

    family: Family
    samples: int
    ridge: float

    def settings(self, optional: Iterable[str] | None = None) -> dict[str, Any]:
        """Return the fit's settings by name.

        ``optional`` names the variants and parameters to include. By default, all are included.
        """
        return {**self.family.settings(optional), "samples": self.samples, "ridge": self.ridge}
