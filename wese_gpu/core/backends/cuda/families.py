"""The families that are on the device, sorted and calibrated."""

from types import ModuleType
from typing import Any

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.backends.cuda.pipeline import Pipeline, Ranking
from wese_gpu.core.grid import Family


class Families:
    """Takes the moments of sibling windows together, and keeps the latest families that have none.

    Args:
        length: the samples in a record.
        room: the bytes that the kept families may take.
    """

    def __init__(self, cupy: ModuleType, pipeline: Pipeline, length: int, room: int) -> None:
        self._cupy, self._pipeline, self._length, self._room = cupy, pipeline, length, room
        self._moments: tuple[Any, Any] = (None, None)  # the latest, after what they are of
        self._kept: dict[Family, Ranking] = {}  # the one that was used longest ago comes first

    def get(self, batch: Batch) -> Ranking:
        """The batch's family, or ``MemoryError``."""
        if batch.siblings:
            return self._pipeline.rank(self._descriptors(batch))
        ranking = self._kept.pop(batch.family, None) or self._pipeline.rank(
            self._descriptors(batch)
        )
        self._kept[batch.family] = ranking
        while sum(each.size for each in self._kept.values()) > self._room:
            del self._kept[next(iter(self._kept))]
        return ranking

    def give_way(self) -> None:
        """Keep none from now on, since memory has run out."""
        self._kept, self._room = {}, 0

    def _descriptors(self, batch: Batch) -> Any:
        """(records, R) for the whole record, so that no sum's order depends on the batch."""
        family = batch.family
        key = (family.representation, family.statistic, family.step, batch.windows)
        if self._moments[0] != key:
            self._moments = (None, None)  # free the old before allocating the new
            self._moments = (key, self._pipeline.moments(family, batch.windows))
        chosen = self._moments[1][batch.windows.index(family.window)]
        return self._cupy.ascontiguousarray(chosen[:, : family.count(self._length)])
