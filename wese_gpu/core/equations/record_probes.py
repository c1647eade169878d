"""A user's functions on some of a campaign's own records.

An edit may show only there: a threshold in the campaign's unit, say, or a rule for tied samples.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.core.equations.descriptors import describe, represent
from wese_gpu.core.equations.functions import Definition
from wese_gpu.core.equations.pairs import SAMPLES, Functions
from wese_gpu.core.equations.probes import Probe, agree, arguments_in, condensed, probes_of, quietly
from wese_gpu.core.family import Family
from wese_gpu.core.names import Values
from wese_gpu.utils.arrays import Floats, Ints, Records
from wese_gpu.utils.process import warning_filter

# Stored results rest on these and on how ``Examiner`` picks, so none of them may change.
_SPREAD_RECORDS = 12
_SPREAD_SAMPLES = 2**9  # in the windows that are spread over a record, about


class Use(NamedTuple):
    """The names, the window and the parameters that decide what a family's functions are given."""

    representation: str
    statistic: str
    window: int
    parameters: Values = ()

    @classmethod
    def of(cls, family: Family) -> Self:
        """Return the use that a family makes of its functions."""
        return cls(
            family.representation, family.statistic, family.window, family.variant.parameters
        )

    def functions(self) -> Functions:
        """Return the two functions, each with its parameters."""
        return Functions.named(self.representation, self.statistic, self.parameters)


def try_functions(iq: Records, uses: Sequence[Use], step: int) -> None:
    """Describe a few records in each of these ways, and refuse a function that fails on them."""
    shortest = min((use.window for use in uses), default=0)
    for representation, statistics in _by_representation(uses):
        with np.errstate(all="ignore"), warning_filter("ignore"):
            x = represent(iq, representation)
            for statistic, window in statistics:
                # The shortest windows are the likeliest to fail. The others need not overlap.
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
    """What a function gave on a campaign's records: as a ``Probe``, but for one representation."""

    kind: str
    name: str
    size: int
    representation: str
    values: Floats
    arguments: Values = ()  # the parameters' values, of the representation too

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """Reverse ``as_json``, or raise ``ValueError``, ``TypeError`` or ``KeyError``."""
        kind, name, representation = (str(content[k]) for k in ("kind", "name", "representation"))
        values = np.array(content["values"], float)
        if values.ndim != 2 or not values.size:
            raise ValueError("its record of a function is not whole")
        return cls(kind, name, int(content["size"]), representation, values, arguments_in(content))

    @property
    def key(self) -> tuple[str, str, int, str, Values]:
        """What was examined. Two probes can be compared only if their keys are equal."""
        return self.kind, self.name, self.size, self.representation, self.arguments

    def agrees_with(self, other: Self) -> bool:
        """Return whether two probes with one key, of one campaign, could be of one function."""
        # A stuck record's results are mere rounding, so they get the scale of a usual record's.
        usual_scale = float(np.median(np.abs(np.nan_to_num(self.values)).max(axis=1)))
        return agree(self.values, other.values, usual_scale)


class Examiner:
    """Examines a user's functions for one campaign: on the fixed noise, and on its records."""

    def __init__(self, iq: Records, hs: Floats) -> None:
        self._iq, self._hs, self._length = iq, hs, iq.shape[1]

    def on_noise(self, uses: Sequence[Use]) -> list[Probe]:
        """Return the probes of the user's functions, at the length and the windows in use."""
        groups = _by_representation(uses)
        sizes = {signal.key: (signal, {self._length}) for signal, _ in groups}
        windows: dict[object, tuple[Definition, set[int]]] = {}
        for statistic, window in (each for _, statistics in groups for each in statistics):
            windows.setdefault(statistic.key, (statistic, set()))[1].add(window)
        return [
            probe for each in (*sizes.values(), *windows.values()) for probe in probes_of(*each)
        ]

    def on_records(self, uses: Sequence[Use]) -> list[RecordProbe]:
        """Return what the user's functions give on the records, each representation's first."""
        probes = []
        for representation, statistics in _by_representation(uses):
            windowed = [(statistic, window) for statistic, window in statistics if statistic.token]
            if not representation.token and not windowed:
                continue
            x: Any = self._records
            if representation != SAMPLES:
                x = np.nan_to_num(quietly(representation, self._records))
            if representation.token:
                probes.append(_probe(representation, self._length, representation, x))
            for statistic, window in windowed:
                results = quietly(statistic, self._windows(x, window))
                probes.append(_probe(statistic, window, representation, results))
        return probes

    @cached_property
    def _records(self) -> Records:
        """Records spread over the campaign, and those with the extremes of Hs and of the peak.

        Nothing in the choice is rounded, so it is the same on every machine.
        """
        peaks = np.array([_sizes(record).max() for record in self._iq])
        extremes = [self._hs.argmin(), self._hs.argmax(), peaks.argmin(), peaks.argmax()]
        return self._iq[np.union1d(_spread(len(self._iq), _SPREAD_RECORDS), extremes)]

    def _windows(self, x: Floats, window: int) -> Floats:
        """Return (records, windows, L): some spread over each record, and one around its peak."""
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
    """Return up to ``wanted`` places among ``count``, evenly spread from the first to the last."""
    return np.unique(np.arange(wanted) * (count - 1) // (wanted - 1))
