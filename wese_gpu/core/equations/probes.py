"""A user's function on fixed data: whether it can be trusted, and whether it is still the same.

A model and a run folder keep the result in place of the function, so that they hold no code.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.core.equations.functions import REGISTRIES, REPRESENTATIONS, STATISTICS, Definition
from wese_gpu.errors import FunctionError
from wese_gpu.utils.arrays import Array, Floats
from wese_gpu.utils.process import warning_filter

# Stored results rest on these and on ``_inputs``, so none of them may change.
_USUAL_SIZE = {"representation": 4096, "statistic": 32}  # samples in a record, or in a window
_SCALES = (1.0, 1e-6, 1e4, 0.03, 7.0, 1.0)  # of the probe's records
_WINDOWS, _SUMS = 5, 4
_ROUNDING = 1e-6  # of a record's largest result, which leaves room for float32
_LARGEST_SIZE = 2**24


class Probe(NamedTuple):
    """What a function gave on the probe's records, of ``size`` samples to a record or a window."""

    kind: str
    name: str
    size: int
    values: Floats  # (records, figures); NaN where the function has no value

    @classmethod
    def of(cls, definition: Definition, size_in_use: int) -> Self:
        """Examine a function at the usual size or, if it cannot take that, at the one in use."""
        try:
            size = _USUAL_SIZE[definition.kind]
            results = _results(definition, size)
        except FunctionError:
            size = size_in_use
            results = _results(definition, size)
        _check_independent(definition, size, results)
        return cls(definition.kind, definition.name, size, _condensed(definition, results))

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """The reverse of ``_asdict``. Raises ``ValueError``, ``TypeError`` or ``KeyError``."""
        kind, name, size = content["kind"], content["name"], int(content["size"])
        values = np.array(content["values"], float)
        if (
            kind not in REGISTRIES
            or not 0 < size <= _LARGEST_SIZE
            or values.shape[:-1] != (len(_SCALES),)
        ):
            raise ValueError("its record of a function is not whole")
        return cls(kind, str(name), size, values)

    @property
    def key(self) -> tuple[str, str]:
        """Which function it is of."""
        return self.kind, self.name

    def agrees_with(self, other: "Probe") -> bool:
        """Whether two results could be one function's."""
        return self.size == other.size and _agree(self.values, other.values)

    def is_still_true(self) -> bool:
        """Whether the function that is registered under its name gives the result still."""
        return self.matches(REGISTRIES[self.kind].get(self.name))

    def matches(self, definition: Definition) -> bool:
        """Whether this function gives the result still."""
        try:
            return _agree(self.values, _condensed(definition, _results(definition, self.size)))
        except FunctionError:
            return False


def probes_of(
    representations: Iterable[str], length: int, windows: Mapping[str, int]
) -> list[Probe]:
    """Examine those that are a user's, of some representations and statistics.

    Args:
        length: the samples in a record.
        windows: for each statistic, a window that it is to take.
    """
    sizes = [(REPRESENTATIONS.get(name), length) for name in representations]
    sizes += [(STATISTICS.get(name), window) for name, window in windows.items()]
    return [Probe.of(definition, size) for definition, size in sizes if definition.token]


def check_registered(probe: Probe) -> None:
    """Refuse unless the function that a model was fitted with is registered, and is unchanged."""
    registry = REGISTRIES[probe.kind]
    if probe.name not in registry:
        raise FunctionError(
            f"This model needs the {probe.kind} {probe.name!r}, which is not registered. A model's "
            f"file holds no code. {registry.remedy}"
        )
    if not probe.matches(definition := registry.get(probe.name)):
        raise FunctionError(
            f"{definition} has changed since this model was fitted, so the model's weights no "
            "longer hold. Register the function as it was, or search again with the new one."
        )


@lru_cache(8)
def _inputs(kind: str, size: int) -> Array:
    """Noise of several sizes, with an offset, a spike and lines. Half the windows are positive."""
    random = np.random.RandomState(0)  # whose numbers NumPy promises never to change
    if kind == "statistic":
        values = random.standard_normal((len(_SCALES), _WINDOWS, size))
        values[::2] = np.abs(values[::2])
        values[:, 0, 0] *= 30
        values[-1] += 3
        return values * np.array(_SCALES)[:, None, None]
    records = random.standard_normal((len(_SCALES), 2 * size)).view(complex)
    turns = np.outer(np.linspace(0.05, 0.2, len(_SCALES)), np.arange(size))
    records[1:] += (8 * np.exp(2j * np.pi * turns) + 3 * np.exp(-2j * np.pi * turns))[1:]
    records[-1] += 3
    records[-1, size // 3] *= 30
    return records * np.array(_SCALES)[:, None]


def _quietly(definition: Definition, values: Array) -> Floats:
    """The probe may be outside a function's domain, as negative windows are for a logarithm."""
    with np.errstate(all="ignore"), warning_filter("ignore"):
        results = definition.apply(values)
    return np.where(np.isfinite(results), results, np.nan)


def _results(definition: Definition, size: int) -> Floats:
    """A record at a time, as it is used."""
    inputs = _inputs(definition.kind, size)
    return np.concatenate([_quietly(definition, record[None]) for record in inputs])


def _check_independent(definition: Definition, size: int, alone: Floats) -> None:
    inputs = _inputs(definition.kind, size)
    if not _agree(alone, _quietly(definition, inputs)):
        raise FunctionError(
            f"{definition} gives a record another result beside other records than on its own, or "
            "another each time. That would leak later hours into earlier ones. Work along the "
            "last axis alone, as in x / x.mean(axis=-1, keepdims=True), and keep no state."
        )
    if definition.kind == "statistic" and not _agree(
        alone[:, 1:3], _quietly(definition, inputs[:, 1:3])
    ):
        raise FunctionError(
            f"{definition} gives a window a result that depends on the other windows. Work along "
            "the last axis alone. What needs the whole record belongs in a representation."
        )


def _condensed(definition: Definition, results: Floats) -> Floats:
    """A representation's as each record's size, and a few sums with random weights."""
    if definition.kind == "statistic":
        return results
    known, samples = np.nan_to_num(results), results.shape[1]
    weights = np.random.RandomState(1).standard_normal((samples, _SUMS)) / np.sqrt(samples)
    return np.column_stack([np.abs(known).mean(axis=1), known @ weights])


def _agree(one: Floats, other: Floats) -> bool:
    if one.shape != other.shape or (np.isnan(one) != np.isnan(other)).any():
        return False
    one, other = np.nan_to_num(one), np.nan_to_num(other)
    return bool((np.abs(one - other) <= _ROUNDING * np.abs(one).max(axis=1, keepdims=True)).all())
