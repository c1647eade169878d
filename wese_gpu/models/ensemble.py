"""An ensemble: Hs = the mean of several WESE fits' raw estimates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from wese_gpu import equations
from wese_gpu.errors import WeseError
from wese_gpu.models.base import Model, RecordSet, first_samples
from wese_gpu.models.wese import WESE
from wese_gpu.utils.arrays import Array, Floats, Records


def by_family(members: Sequence[WESE]) -> list[list[WESE]]:
    """The members that share their descriptors, the one with most samples first."""
    groups = defaultdict(list)
    for member in sorted(members, key=lambda member: -(_samples(member) or np.inf)):
        groups[member._family, member.scale].append(member)
    return list(groups.values())


def _samples(member: WESE) -> int | None:
    return getattr(member, "samples_", member.samples)


def _with_features(members: Sequence[WESE], iq: Records) -> Iterator[tuple[WESE, Floats]]:
    """A family at a time, since all their descriptors together may not fit in memory."""
    for family in by_family(members):
        records = first_samples(iq, _samples(family[0]) or iq.shape[1])
        yield from ((member, member._features(records)) for member in family)


class Ensemble(Model):
    """The mean of several WESE models' raw estimates, under one smoother.

    It is fitted if its ``members`` are, and their smoothers play no part. ``fit`` replaces them by
    fitted copies.
    """

    method, title, samples = WESE.method, WESE.title, None

    def __init__(
        self,
        members: Sequence[WESE],
        smoother: str = "average",
        smoothing: int = 1,
        max_gap: float = equations.MAX_GAP_HOURS,
    ) -> None:
        self.members = list(members)
        self.smoother, self.smoothing, self.max_gap = smoother, smoothing, max_gap
        self._check_settings()
        if all(member.__sklearn_is_fitted__() for member in self.members):
            lows, highs = zip(*(member.hs_range_ for member in self.members), strict=True)
            self.hs_range_ = (min(lows), max(highs))
            self.samples_ = max(member.samples_ for member in self.members)

    def _features(self, records: RecordSet) -> Array:
        """The samples themselves: each member takes its own descriptors from them."""
        return records.iq

    def _fit(self, features: Array, hs: Floats) -> None:
        members = self.__sklearn_clone__().members
        for member, descriptors in _with_features(members, features):
            member._fit_features(descriptors, hs, features.shape[1])
        self.members = members

    def _fit_features(self, features: Array, hs: Floats, length: int) -> Self:
        longest = max(member.samples or length for member in self.members)
        return super()._fit_features(features, hs, longest)

    def _estimate(self, features: Array) -> Floats:
        each = (member._estimate(s) for member, s in _with_features(self.members, features))
        return np.asarray(sum(each) / len(self.members))

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {}

    def _check_settings(self) -> None:
        if not self.members or not all(isinstance(member, WESE) for member in self.members):
            raise WeseError("An ensemble needs one member or more, each a WESE.")
        for member in self.members:
            member._check_settings()
        super()._check_settings()

    def __sklearn_clone__(self) -> Self:
        members = [member.__sklearn_clone__() for member in self.members]
        return type(self)(members, self.smoother, self.smoothing, self.max_gap)

    def __repr__(self) -> str:
        return f"Ensemble({len(self.members)} fits, {self.smoother} W {self.smoothing})"
