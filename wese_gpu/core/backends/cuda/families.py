"""This module keeps sorted and calibrated families on the device."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from wese_gpu.core.backends.cache import RecentCache
from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.backends.cuda.pipeline import Pipeline, Ranking
from wese_gpu.core.backends.descriptors import Descriptors
from wese_gpu.utils.arrays import Floats

_SIGNALS = 3  # how many signals are cached on the device


class Families:
    """This cache prepares families on the device, and holds the latest that have no siblings.

    The moments of sibling windows are computed together.

    Args:
        room: the most bytes that the cached families may take.
    """

    def __init__(
        self, cupy: ModuleType, pipeline: Pipeline, descriptors: Descriptors, room: int
    ) -> None:
        self._cupy, self._pipeline, self._on_host, self._room = cupy, pipeline, descriptors, room
        self._signals = RecentCache[Any](_SIGNALS)
        self._moments = RecentCache[Any](1)
        self._cached: dict[object, Ranking] = {}  # the least recently used comes first

    def has(self, batch: Batch) -> bool:
        """Return whether a batch's family is in the device's cache at this moment."""
        return not batch.siblings and _key_of(batch) in self._cached

    def get(self, batch: Batch, descriptors: Callable[[], Floats]) -> Ranking:
        """Return a batch's family, sorted and calibrated on the device, or raise ``MemoryError``.

        Args:
            descriptors: computes the descriptors on the host. It is called only if the kernels
                cannot compute them.
        """
        if batch.siblings:
            return self._ranked(batch, descriptors)
        key = _key_of(batch)
        ranking = self._cached.pop(key) if key in self._cached else self._ranked(batch, descriptors)
        self._cached[key] = ranking
        while sum(each.size for each in self._cached.values()) > self._room:
            del self._cached[next(iter(self._cached))]
        return ranking

    def stop_caching(self) -> None:
        """Empty the cache of families and stop caching, since device memory has run out."""
        self._cached, self._room = {}, 0

    def _ranked(self, batch: Batch, descriptors: Callable[[], Floats]) -> Ranking:
        """Sort and calibrate a family's whole records, so that no sum depends on the batch."""
        if batch.family.is_from_moments:
            return self._pipeline.rank(self._from_moments(batch), batch.family)
        return self._pipeline.rank(self._upload(descriptors()), batch.family)

    def _from_moments(self, batch: Batch) -> Any:
        family, representation = batch.family, batch.functions().representation
        signal = self._signals.get(
            representation.key, lambda: self._upload(self._on_host.whole_signal(batch))
        )
        moments = self._moments.get(
            (batch.descriptors_key(), batch.windows),
            lambda: self._pipeline.moments(signal, self._on_host.scaling(batch), batch),
        )
        chosen = moments[batch.windows.index(family.window)]
        return self._cupy.ascontiguousarray(chosen[:, : family.most_windows(signal.shape[1])])

    def _upload(self, values: Floats) -> Any:
        return self._cupy.asarray(np.ascontiguousarray(values))


def _key_of(batch: Batch) -> tuple[object, ...]:
    return batch.descriptors_key(), batch.family.window, batch.family.variant.ordering
