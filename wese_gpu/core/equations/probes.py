"""This module runs a user's function on fixed data, to check it and to notice later edits.

The result is called a probe. Models and run folders store probes, so that they need hold no code.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.core.equations.functions import REGISTRIES, Definition
from wese_gpu.core.names import Values
from wese_gpu.errors import FunctionError
from wese_gpu.utils.arrays import Array, Floats
from wese_gpu.utils.process import warning_filter

# Stored probes depend on these constants and on ``_inputs``, so none of them may change.
_USUAL_SIZE = {"representation": 4096, "statistic": 32}  # samples in a record, or in a window
_SCALES = (1.0, 1e-6, 1e4, 0.03, 7.0, 1.0)  # the amplitude of each of the probe's records
_WINDOWS, _SUMS = 5, 4
# Results may differ by this share of a record's largest result, which allows for float32.
_ROUNDING = 1e-6
_LARGEST_SIZE = 2**24


class Probe(NamedTuple):
    """A Probe holds what a function gave on fixed noise.

    ``size`` is the number of samples in a record for a representation, and in a window for a
    statistic.
    """

    kind: str
    name: str
    size: int
    values: Floats  # (records, figures); NaN where the function has no value
    arguments: Values = ()  # the values of the function's parameters

    @classmethod
    def of(cls, definition: Definition, size: int) -> Self:
        """Probe a function at one size, and refuse it if a result depends on other records."""
        results = _results(definition, size)
        _check_independent(definition, size, results)
        values = _stored_form(definition, results)
        return cls(definition.kind, definition.name, size, values, definition.arguments)

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """Read a probe that ``as_json`` wrote.

        Damaged content raises ``ValueError``, ``TypeError`` or ``KeyError``.
        """
        kind, name, size = content["kind"], content["name"], int(content["size"])
        values = np.array(content["values"], float)
        if (
            kind not in REGISTRIES
            or not 0 < size <= _LARGEST_SIZE
            or values.shape[:-1] != (len(_SCALES),)
        ):
            raise ValueError("its record of a function is not whole")
        return cls(kind, str(name), size, values, arguments_in(content))

    @property
    def key(self) -> tuple[str, str, int, Values]:
        """Return what was probed. Two probes can be compared only if their keys are equal."""
        return self.kind, self.name, self.size, self.arguments

    def agrees_with(self, other: Self) -> bool:
        """Return whether two probes with one key could be of the same function."""
        return agree(self.values, other.values)

    def is_still_true(self) -> bool:
        """Return whether the function now registered under the probe's name matches the probe."""
        return self.matches(REGISTRIES[self.kind].get(self.name))

    def matches(self, definition: Definition) -> bool:
        """Return whether a function gives the results that this probe holds."""
        if not dict(self.arguments).keys() <= dict(definition.defaults).keys():
            return False
        definition = definition.given(self.arguments)
        try:
            return agree(self.values, _stored_form(definition, _results(definition, self.size)))
        except FunctionError:
            return False


def as_json(probe: Any) -> dict[str, Any]:
    """Return a ``Probe`` or a ``RecordProbe`` as files hold it, with any parameters by name."""
    content: dict[str, Any] = probe._asdict()
    arguments = dict(content.pop("arguments"))
    return content | ({"parameters": arguments} if arguments else {})


def arguments_in(content: Mapping[str, Any]) -> Values:
    """Return the parameters of a stored probe, or raise ``ValueError`` or ``TypeError``."""
    arguments = tuple(sorted(dict(content.get("parameters", {})).items()))
    if not all(isinstance(value, int | float | str) for _, value in arguments):
        raise ValueError("its record of a function is not whole")
    return arguments


def probes_of(definition: Definition, sizes_in_use: Iterable[int]) -> list[Probe]:
    """Probe a user's function at each size in use. A built-in function needs no probe.

    The first probe is at ``_USUAL_SIZE``, if the function accepts that size. That probe lets
    searches with different windows be compared, and older run folders hold no other.
    """
    if not definition.token:
        return []
    usual, probes = _USUAL_SIZE[definition.kind], []
    with suppress(FunctionError):
        probes.append(Probe.of(definition, usual))
    done = {probe.size for probe in probes}
    return probes + [Probe.of(definition, size) for size in sorted(set(sizes_in_use) - done)]


def depends_on_length(representation: Definition, lengths: tuple[int, int], used: slice) -> bool:
    """Return whether a representation's values at the ``used`` samples depend on record length."""
    records = _inputs(representation.kind, max(lengths), is_complex=False)
    try:
        one, other = (apply_silently(representation, records[:, :length]) for length in lengths)
    except FunctionError:
        return True
    return not agree(one[:, used], other[:, used])


def check_registered(probe: Probe) -> None:
    """Refuse unless the function that a model was fitted with is registered, and is unchanged."""
    registry = REGISTRIES[probe.kind]
    registry.check_received(probe.name)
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
def _inputs(kind: str, size: int, is_complex: bool) -> Array:
    """Return the fixed noise for probes, with an offset, a spike and spectral lines.

    For a statistic, every second record's windows are positive.
    """
    random = np.random.RandomState(0)  # NumPy promises never to change this generator's numbers.
    if kind == "statistic":
        values = random.standard_normal((len(_SCALES), _WINDOWS, size))
        values[::2] = np.abs(values[::2])
        values[:, 0, 0] *= 30
        values[-1] += 3
        if is_complex:
            line = np.exp(2j * np.pi * 0.11 * np.arange(size))
            values = values + 1j * random.standard_normal(values.shape) + 2 * line
        return values * np.array(_SCALES)[:, None, None]
    records = random.standard_normal((len(_SCALES), 2 * size)).view(complex)
    turns = np.outer(np.linspace(0.05, 0.2, len(_SCALES)), np.arange(size))
    records[1:] += (8 * np.exp(2j * np.pi * turns) + 3 * np.exp(-2j * np.pi * turns))[1:]
    records[-1] += 3
    records[-1, size // 3] *= 30
    return records * np.array(_SCALES)[:, None]


def apply_silently(definition: Definition, values: Array) -> Floats:
    """Apply a function with warnings silenced, and return NaN where its result is not finite."""
    with np.errstate(all="ignore"), warning_filter("ignore"):
        results = definition.apply(values)
    return np.where(np.isfinite(results), results, np.nan)


def _results(definition: Definition, size: int) -> Floats:
    """Return a function's results on the fixed noise, calling it with one record at a time."""
    inputs = _inputs(definition.kind, size, definition.is_complex)
    return np.concatenate([apply_silently(definition, record[None]) for record in inputs])


def _check_independent(definition: Definition, size: int, alone: Floats) -> None:
    """Refuse a function whose result for a record or a window depends on the others in the call."""
    inputs = _inputs(definition.kind, size, definition.is_complex)
    if not agree(alone, apply_silently(definition, inputs)):
        raise FunctionError(
            f"{definition} gives a record another result beside other records than on its own, or "
            "another each time. That would leak later hours into earlier ones. Work along the "
            "last axis alone, as in x / x.mean(axis=-1, keepdims=True), and keep no state."
        )
    if definition.kind == "statistic" and not agree(
        alone[:, 1:3], apply_silently(definition, inputs[:, 1:3])
    ):
        raise FunctionError(
            f"{definition} gives a window a result that depends on the other windows. Work along "
            "the last axis alone. What needs the whole record belongs in a representation."
        )


def _stored_form(definition: Definition, results: Floats) -> Floats:
    """Return results as a probe stores them: whole for a statistic, and otherwise condensed."""
    return results if definition.kind == "statistic" else condensed(results)


def condensed(results: Floats) -> Floats:
    """Return each record's mean absolute result, and a few sums with fixed random weights."""
    known, count = np.nan_to_num(results), results.shape[1]
    weights = np.random.RandomState(1).standard_normal((count, _SUMS)) / np.sqrt(count)
    return np.column_stack([np.abs(known).mean(axis=1), known @ weights])


def agree(one: Floats, other: Floats, least_scale: float = 0.0) -> bool:
    """Return whether two arrays of results, with a row for each record, differ by rounding alone.

    A row's scale is its largest value, or ``least_scale`` if that is greater.
    """
    if one.shape != other.shape or (np.isnan(one) != np.isnan(other)).any():
        return False
    one, other = np.nan_to_num(one), np.nan_to_num(other)
    scale = np.maximum(np.abs(one).max(axis=1, keepdims=True), least_scale)
    return bool((np.abs(one - other) <= _ROUNDING * scale).all())
