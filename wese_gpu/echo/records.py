"""This module defines ``RecordSet``, the form in which the models take records."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.errors import WeseError
from wese_gpu.terms import option
from wese_gpu.utils.arrays import THREADED_VALUES, Array, Records, rows_within
from wese_gpu.utils.threads import ALONE, Helpers

Result = TypeVar("Result")


class RecordSet:
    """A RecordSet holds checked records, and caches what the models compute from them.

    Attributes:
        radar: what their source states of it.
        helpers: the threads that share out any work on them.
        whole: the records that these are the first samples of; or ``iq`` itself.
    """

    def __init__(
        self, iq: Records, radar: RadarSettings | None = None, helpers: Helpers = ALONE
    ) -> None:
        self.iq, self.radar, self.helpers = iq, radar or RadarSettings(), helpers
        self.whole = iq
        self._known: dict[tuple[Any, ...], Any] = {}
        self._locks: dict[tuple[Any, ...], threading.Lock] = {}

    def cached(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return ``function(self, *arguments)``, computed only once even if several threads ask."""
        key = (function, *arguments)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._known:
                self._known[key] = function(self, *arguments)
        return cast(Result, self._known[key])

    def measured(self, measure: Callable[[Records], Array]) -> Array:
        """Return a row for each record, by calling ``measure`` on a few records at a time."""
        first = measure(self.iq[:1])
        rows = np.empty((len(self.iq), *first.shape[1:]), first.dtype)

        def fill(part: slice) -> None:
            rows[part] = measure(self.iq[part])

        self.helpers.map_parts(fill, len(rows), rows_within(self.iq, THREADED_VALUES))
        return rows

    def remember(self, value: Result, function: Callable[..., Result], *arguments: Any) -> None:
        """Put ``value`` in the cache, as the result of ``function(self, *arguments)``."""
        self._known[function, *arguments] = value

    def first(self, samples: int) -> "RecordSet":
        """Return the first ``samples`` of each record. Whole records keep their cache."""
        return self if samples == self.iq.shape[1] else self.cached(_first, samples)


def _first(records: RecordSet, samples: int) -> RecordSet:
    return first_samples(records.whole, samples)


def first_samples(iq: Records, samples: int) -> RecordSet:
    """Return the first ``samples`` of each record, or raise an error if the records are shorter."""
    if iq.shape[1] < samples:
        raise WeseError(
            f"The records are too short: they have {iq.shape[1]} samples, and the model needs "
            f"{samples}. Give longer records ({option('join')} puts short files together), or fit "
            "the model to records of this length."
        )
    first = RecordSet(iq[:, :samples])
    first.whole = iq
    return first
