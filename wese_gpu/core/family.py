"""The values of the settings that make one fit: its variant, its family, its M and its ridge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import total_ordering
from typing import Any, NamedTuple, Self

from wese_gpu.core.settings import MOMENT_STATISTICS, SETTINGS, Stage


@total_ordering
@dataclass(frozen=True, init=False)
class Variant:
    """A family's optional settings: how it departs from the paper's steps, and its parameters.

    Each setting is an attribute, such as ``variant.start``. One that is not given is the paper's.

    Attributes:
        departures: the name and the value of each setting that is not as in the paper.
    """

    departures: tuple[tuple[str, Any], ...]

    def __init__(self, **values: Any) -> None:
        differing = (item for item in values.items() if item[1] != SETTINGS[item[0]].unstated)
        object.__setattr__(self, "departures", tuple(sorted(differing)))

    def __getattr__(self, name: str) -> Any:
        if name not in SETTINGS or not SETTINGS[name].is_optional:
            raise AttributeError(name)
        return self.value_of(name)

    def __lt__(self, other: "Variant") -> bool:
        for setting in SETTINGS.optional:
            ours, theirs = self.value_of(setting.name), other.value_of(setting.name)
            if ours != theirs:
                return ours is None or (theirs is not None and ours < theirs)
        return False

    def value_of(self, name: str) -> Any:
        """Return the value of an optional setting; None for a parameter that the family lacks."""
        for departing, value in self.departures:
            if departing == name:
                return value
        return SETTINGS[name].unstated

    def changing(self, stage: Stage) -> dict[str, Any]:
        """Return the departures that change one stage of the method."""
        return {name: value for name, value in self.departures if SETTINGS[name].stage == stage}

    def steps(self) -> dict[str, Any]:
        """Return the value of every variant of the paper's steps, and of no parameter."""
        return {setting.name: self.value_of(setting.name) for setting in SETTINGS.variants}


PAPER = Variant()


class Family(NamedTuple):
    """The fits that differ only in M and the ridge. M takes a prefix of one descriptor matrix."""

    representation: str
    statistic: str
    window: int
    step: int
    variant: Variant = PAPER

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Return the family of checked values by their names. It ignores M and later settings."""
        optional = {
            each.name: values[each.name] for each in SETTINGS.optional if each.name in values
        }
        representation, statistic = values["representation"], values["statistic"]
        return cls(representation, statistic, values["window"], values["step"], Variant(**optional))

    @property
    def is_from_moments(self) -> bool:
        """Return whether its descriptors follow from the means and variances of its windows."""
        changed = self.variant.changing(Stage.DESCRIPTORS)
        if any(SETTINGS[name].is_variant and name != "start" for name in changed):
            return False
        return self.statistic in MOMENT_STATISTICS

    def count(self, samples: int) -> int:
        """Return R, the number of windows in M samples."""
        return (samples - self.window) // self.step + 1

    def most_windows(self, length: int) -> int:
        """Return R from the family's start to the end of a record of ``length`` samples."""
        return self.count(length - self.variant.start)

    def described(self) -> "Family":
        """Return the family with only the settings that decide its descriptors."""
        return self._replace(variant=Variant(**self.variant.changing(Stage.DESCRIPTORS)))

    def settings(self, optional: Iterable[str] | None = None) -> dict[str, Any]:
        """Return its settings by name, with the ``optional`` ones or else all that it has."""
        own = {name: value for name, value in self._asdict().items() if name != "variant"}
        if optional is None:
            return own | self.variant.steps() | dict(self.variant.departures)
        return own | {name: self.variant.value_of(name) for name in optional}


class Fit(NamedTuple):
    """One member of a family, with its ridge."""

    family: Family
    samples: int
    ridge: float

    def settings(self, optional: Iterable[str] | None = None) -> dict[str, Any]:
        """Return its settings by name, with the ``optional`` ones or else all that it has."""
        return {**self.family.settings(optional), "samples": self.samples, "ridge": self.ridge}
