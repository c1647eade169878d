"""The name of an exhaustive search's unit. It says which fits the unit holds, so that a release
may cut a grid otherwise and still find them.
"""

import hashlib
import re
from typing import NamedTuple

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.equations import PAPER, Variant
from wese_gpu.core.grid import Family, Grid

_NAME = re.compile(
    r"(?P<representation>[+\w]+)-(?P<statistic>[+\w]+)-L(?P<window>\d+)-D(?P<step>\d+)"
    r"(?:-S(?P<start>\d+)-K(?P<ranks>\d+)-(?P<compensation>\w+)-(?P<ordering>\w+)-(?P<intercept>\d))?"
    r"-M(?P<first>\d+)-(?P<last>\d+)"
)


class Span(NamedTuple):
    """A grid's fits of one family, from one M to another."""

    family: Family
    first: int
    last: int


def name_of(unit: Batch) -> str:
    """For a unit that has all of its grid's ridges, and its M between the first and the last."""
    family = unit.family
    name = f"{_plain(family.representation)}-{_plain(family.statistic)}"
    name += f"-L{family.window}-D{family.step}"
    if family.variant != PAPER:
        name += "-S{}-K{}-{}-{}-{:d}".format(*family.variant)
    return f"{name}-M{unit.samples[0]}-{unit.samples[-1]}"


class NameReader:
    """The reverse of ``name_of``, for the units of one grid."""

    def __init__(self, grid: Grid) -> None:
        self._representations = {_plain(name): name for name in grid.representations}
        self._statistics = {_plain(name): name for name in grid.statistics}

    def span(self, name: str) -> Span | None:
        """None if no unit of the grid could have that name."""
        found = _NAME.fullmatch(name)
        if found is None:
            return None
        representation = self._representations.get(found["representation"])
        statistic = self._statistics.get(found["statistic"])
        if representation is None or statistic is None:
            return None
        variant = PAPER
        if found["start"]:
            variant = Variant(
                start=int(found["start"]),
                ranks=int(found["ranks"]),
                compensation=found["compensation"],
                ordering=found["ordering"],
                intercept=found["intercept"] == "1",
            )
        window, step = int(found["window"]), int(found["step"])
        family = Family(representation, statistic, window, step, variant)
        return Span(family, int(found["first"]), int(found["last"]))


def _plain(name: str) -> str:
    """A user's name may hold any character, and so is given by its digest."""
    if re.fullmatch(r"\w+", name, re.ASCII):
        return name
    return f"+{hashlib.sha256(name.encode()).hexdigest()[:16]}"
