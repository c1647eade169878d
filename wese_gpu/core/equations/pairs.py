"""This module pairs a family's representation and statistic, each with its parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.equations.functions import REPRESENTATIONS, STATISTICS, Definition
from wese_gpu.core.family import Family
from wese_gpu.core.names import IQ, Values
from wese_gpu.core.parameters import setting_for, undeclared
from wese_gpu.errors import FunctionError, WeseError

# The representation that a statistic of complex windows reads. It is in no registry, since no other
# statistic may read it.
SAMPLES = Definition("representation", IQ, np.asarray, is_pointwise=True)


class Functions(NamedTuple):
    """Functions holds the definitions of a family's representation and statistic."""

    representation: Definition
    statistic: Definition

    @classmethod
    def named(cls, representation: str, statistic: str, parameters: Values = ()) -> "Functions":
        """Look up a representation and a statistic by name, and give each its parameters.

        A statistic of complex windows is paired with ``SAMPLES``, whichever representation is
        named.
        """
        of_windows = STATISTICS.get(statistic).given(parameters)
        if of_windows.is_complex:
            return cls(SAMPLES, of_windows)
        if representation == IQ and IQ not in REPRESENTATIONS:
            raise FunctionError(
                f"{of_windows} reads real windows, and the representation {IQ} is complex. Choose "
                "another representation, or register the statistic with complex_windows=True."
            )
        return cls(REPRESENTATIONS.get(representation).given(parameters), of_windows)

    @classmethod
    def of(cls, family: Family) -> "Functions":
        """Return a family's representation and statistic, as registered in this process."""
        return cls.named(family.representation, family.statistic, family.variant.parameters)

    def read_parameters(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the value of each parameter of both functions, from ``given`` or the defaults."""
        declared = [*self.representation.defaults, *self.statistic.defaults]
        names = f"{self.representation.name!r} or {self.statistic.name!r}"
        for name in given:
            if name not in dict(declared):
                raise undeclared(name, dict(declared), names)
        values: dict[str, Any] = {}
        for name, default in declared:
            value = setting_for(name, default).read(given[name]) if name in given else default
            if values.setdefault(name, value) != value:
                raise WeseError(
                    f"The parameter {name!r} has two defaults, since both "
                    f"{self.representation.name!r} and {self.statistic.name!r} declare it. Give "
                    "its value, which they will share, or give one another name."
                )
        return values
