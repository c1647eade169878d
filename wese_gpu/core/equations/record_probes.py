"""This module runs a user's functions on some of a campaign's own records.

Some edits to a function show only on real data, such as a threshold in the campaign's unit.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.core.equations.descriptors import describe, represent
from wese_gpu.core.equations.functions import Definition
from wese_gpu.core.equations.pairs import SAMPLES, Functions
from wese_gpu.core.equations.probes import (
    Probe,
    agree,
    apply_silently,
    arguments_in,
    condensed,
    probes_of,
)
from wese_gpu.core.family import Family
from wese_gpu.core.names import Values
from wese_gpu.utils.arrays import Floats, Ints, Records
from wese_gpu.utils.process import warning_filter

# Stored probes depend on these constants and on the records that ``FunctionProber`` picks, so
# neither may change.
_SPREAD_RECORDS = 12
_SPREAD_SAMPLES = 2**9  # about how many samples a record's evenly spread windows hold in all


class Use(NamedTuple):
    """A Use holds the settings that decide what a family's two functions are called with."""

    representation: str
    statistic: str
    window: int
    parameters: Values = ()

    @classmethod
    def of(cls, family: Family) -> Self:
        """Return the functions, the window length and the parameters of a family."""
        return cls(
            family.representation, family.statistic, family.window, family.variant.parameters
        )

    def functions(self) -> Functions:
        """Return the representation and the statistic, each with its parameters."""
        return Functions.named(self.representation, self.statistic, self.parameters)


def try_functions(iq: Records, uses: Sequence[Use], step: int) -> None:
    """Describe a few records for each of ``uses``, and refuse a function that fails on them."""
    shortest = min((use.window for use in uses), default=0)
    for representation, statistics in _by_representation(uses):
        with np.errstate(all="ignore"), warning_filter("ignore"):
            x = represent(iq, representation)
            for statistic, window in statistics:
                # The shortest windows are the likeliest to fail, so only they are tried at every
                # step.
                stride = step if window == shortest else max(window // step, 1) * step
                describe(x, statistic, window, stride)


def _by_representation(
    uses: Sequence[Use],
) -> list[tuple[Definition, list[tuple[Definition, int]]]]:
    """Return each representation once, with each statistic and window that reads it."""
    found: dict[object, tuple[Definition, list[tuple[Definition, int]]]] = {}
    for use in uses:
        representation, statistic = use.functions()
        _, statistics = found.setdefault(representation.key, (representation, []))
        statistics.append((statistic, use.window))
    return list(found.values())


class RecordProbe(NamedTuple):
    """A RecordProbe holds what a function gave on a campaign's records, in one representation."""

    kind: str
    name: str
    size: int
    representation: str
    values: Floats
    arguments: Values = ()  # the parameters' values, including the representation's

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """Read a record probe that ``as_json`` wrote.

        Damaged content raises ``ValueError``, ``TypeError`` or ``KeyError``.
        """
        kind, name, representation = (str(content[k]) for k in ("kind", "name", "representation"))
        values = np.array(content["values"], float)
        if values.ndim != 2 or not values.size:
            raise ValueError("its record of a function is not whole")
        return cls(kind, name, int(content["size"]), representation, values, arguments_in(content))

    @property
    def key(self) -> tuple[str, str, int, str, Values]:
        """Return what was probed. Two probes can be compared only if their keys are equal."""
        return self.kind, self.name, self.size, self.representation, self.arguments

    def agrees_with(self, other: Self) -> bool:
        """Return whether two probes with one key and one campaign could be of the same function."""
        # A stuck record's results are only rounding noise, so they are judged on a usual record's
        # scale.
        usual_scale = float(np.median(np.abs(np.nan_to_num(self.values)).max(axis=1)))
        return agree(self.values, other.values, usual_scale)


class FunctionProber:
    """A FunctionProber probes a user's functions on fixed noise and on one campaign's records."""

    def __init__(self, iq: Records, hs: Floats) -> None:
        self._iq, self._hs, self._length = iq, hs, iq.shape[1]

    def on_noise(self, uses: Sequence[Use]) -> list[Probe]:
        """Probe the user's functions on fixed noise, at the record and window lengths in use."""
        groups = _by_representation(uses)
        sizes = {signal.key: (signal, {self._length}) for signal, _ in groups}
        windows: dict[object, tuple[Definition, set[int]]] = {}
        for statistic, window in (each for _, statistics in groups for each in statistics):
            windows.setdefault(statistic.key, (statistic, set()))[1].add(window)
        return [
            probe for each in (*sizes.values(), *windows.values()) for probe in probes_of(*each)
        ]

    def on_records(self, uses: Sequence[Use]) -> list[RecordProbe]:
        """Probe the user's functions on the campaign: each representation, then its statistics."""
        probes = []
        for representation, statistics in _by_representation(uses):
            windowed = [(statistic, window) for statistic, window in statistics if statistic.token]
            if not representation.token and not windowed:
                continue
            x: Any = self._records
            if representation != SAMPLES:
                x = np.nan_to_num(apply_silently(representation, self._records))
            if representation.token:
                probes.append(_probe(representation, self._length, representation, x))
            for statistic, window in windowed:
                results = apply_silently(statistic, self._windows(x, window))
                probes.append(_probe(statistic, window, representation, results))
        return probes

    @cached_property
    def _records(self) -> Records:
        """Return the records to probe: some evenly spread, and the extremes of Hs and of the peak.

        The choice involves no rounding, so it is the same on every machine.
        """
        peaks = np.array([_sizes(record).max() for record in self._iq])
        extremes = [self._hs.argmin(), self._hs.argmax(), peaks.argmin(), peaks.argmax()]
        return self._iq[np.union1d(_spread(len(self._iq), _SPREAD_RECORDS), extremes)]

    def _windows(self, x: Floats, window: int) -> Floats:
        """Return (records, windows, L) windows spread over each record, and one at its peak."""
        windows = sliding_window_view(x, window, axis=1)
        count = windows.shape[1]
        spread = windows[:, _spread(count, max(_SPREAD_SAMPLES // window, 2))]
        starts = np.clip(_sizes(self._records).argmax(axis=1) - window // 2, 0, count - 1)
        at_peaks = windows[np.arange(len(x)), starts]
        return np.concatenate([spread, at_peaks[:, None]], axis=1)


def _probe(function: Definition, size: int, signal: Definition, results: Floats) -> RecordProbe:
    arguments = tuple(sorted(dict(signal.arguments + function.arguments).items()))
    values = condensed(results)
    return RecordProbe(function.kind, function.name, size, signal.name, values, arguments)


def _sizes(iq: Records) -> Floats:
    """Return the greater of each sample's |I| and |Q|."""
    return np.asarray(np.maximum(np.abs(iq.real), np.abs(iq.imag)))


def _spread(count: int, wanted: int) -> Ints:
    """Return up to ``wanted`` indexes, evenly spread from 0 to ``count - 1``."""
    return np.unique(np.arange(wanted) * (count - 1) // (wanted - 1))
