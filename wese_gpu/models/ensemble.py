"""This module has the ensemble, whose estimate is the mean of several WESE fits' estimates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.records import RecordSet, first_samples
from wese_gpu.errors import WeseError
from wese_gpu.models import base, steps
from wese_gpu.models.base import Model
from wese_gpu.models.contract import SMOOTHING, content_of, is_fitted
from wese_gpu.models.model_file import Content, Shapes
from wese_gpu.models.wese import WESE, family_of
from wese_gpu.utils.arrays import Array, Floats, Records


def by_family(members: Sequence[WESE]) -> list[list[WESE]]:
    """Group the members that share descriptors. The one that reads furthest leads each group."""
    groups = defaultdict(list)
    for member in sorted(members, key=lambda member: -(_extent(member) or np.inf)):
        groups[family_of(member).described(), member.scale].append(member)
    return list(groups.values())


def _extent(member: WESE) -> int | None:
    """Return the sample at which a member stops reading a record, or None if it reads it all."""
    samples = getattr(member, "samples_", member.samples)
    return samples and member.start + samples


def _with_features(members: Sequence[WESE], iq: Records) -> Iterator[tuple[WESE, Floats]]:
    """Yield each member with its descriptors, one family at a time to save memory."""
    for family in by_family(members):
        records = first_samples(iq, _extent(family[0]) or iq.shape[1])
        yield from ((member, steps.features_of(member, records)) for member in family)


class Ensemble(Model):
    """An Ensemble averages the raw estimates of several WESE models, and smooths the mean.

    The ensemble is already fitted if all its members are. :meth:`~Model.fit` replaces the members
    by fitted copies. A search with ``ensemble=N`` returns a model of this class.

    Args:
        members: one or more :class:`WESE` models. Their own smoothers are not used.
        smoother, smoothing, max_gap: as for every :class:`Model`.

    Raises:
        WeseError: if there is no member, or a member is not a valid :class:`WESE`.

    Examples:
        >>> import wese_gpu as wese
        >>> members = [wese.WESE(window=window, ridge=1e-3) for window in (8, 16, 32)]
        >>> wese.Ensemble(members, smoothing=5).fit(wese.simulate(60, 256))
        Ensemble(3 fits, average W 5)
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
        self._take_members_fit()

    def set_params(self, **params: Any) -> Self:
        """Change the ensemble's settings, as scikit-learn expects.

        With new ``members``, the ensemble is fitted only if those members are. It also loses the
        score and the interval that a search gave it.

        Args:
            **params: new values for ``members``, ``smoother``, ``smoothing`` or ``max_gap``.

        Returns:
            The ensemble itself.

        Raises:
            WeseError: if a name is unknown, or a new member is not a valid :class:`WESE`.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Ensemble([wese.WESE()]).set_params(members=[wese.WESE("I"), wese.WESE("Q")])
            Ensemble(2 fits, average W 1)
        """
        members = self.members
        super().set_params(**params)
        if list(self.members) != list(members):
            self._check_settings()
            self._forget_origin()
            self._take_members_fit()
        return self

    def _take_members_fit(self) -> None:
        if all(is_fitted(member) for member in self.members):
            lows, highs = zip(*(member.hs_range_ for member in self.members), strict=True)
            self.hs_range_ = (min(lows), max(highs))
            self.samples_ = max(member.start + member.samples_ for member in self.members)

    def _features(self, records: RecordSet) -> Array:
        """Return the whole samples, from which each member computes its own descriptors."""
        return records.whole

    def _fit(self, features: Array, hs: Floats) -> None:
        unfitted = list(map(steps.clone, self.members))
        fitted = {
            member: steps.fitted_copy(member, descriptors, hs, features.shape[1])
            for member, descriptors in _with_features(unfitted, features)
        }
        self.members = [fitted[member] for member in unfitted]

    def _note_fit(self, hs: Floats, length: int) -> None:
        super()._note_fit(hs, length)
        self.samples_ = max(member.start + member.samples_ for member in self.members)

    def _changed_since_fit(self) -> list[str]:
        changed = (name for member in self.members for name in member._changed_since_fit())
        return [f"members' {name}" for name in dict.fromkeys(changed)]

    def _estimate(self, features: Array) -> Floats:
        described = _with_features(self.members, features)
        each = (steps.estimates_from(member, descriptors) for member, descriptors in described)
        return np.asarray(sum(each) / len(self.members))

    def _shapes(self) -> Shapes:
        return {}

    def _content(self) -> Content:
        members = [
            {key: value for key, value in content_of(member).items() if key not in SMOOTHING}
            for member in self.members
        ]
        return {**{name: getattr(self, name) for name in SMOOTHING}, "members": members}

    @classmethod
    def _restored(cls, content: Content) -> Self:
        shared = {name: content[name] for name in SMOOTHING}
        members: Any = [base.restored({**member, **shared}) for member in content["members"]]
        return cls(members, **shared)

    def _check_settings(self) -> None:
        if not self.members or not all(isinstance(member, WESE) for member in self.members):
            raise WeseError("An ensemble needs one member or more, each a WESE.")
        for member in self.members:
            steps.check_settings(member)
        super()._check_settings()

    def _check_storable(self) -> None:
        super()._check_storable()
        for member in self.members:
            member._check_storable()

    def __sklearn_clone__(self) -> Self:
        members = [steps.clone(member) for member in self.members]
        return type(self)(members, self.smoother, self.smoothing, self.max_gap)

    def __repr__(self) -> str:
        return f"Ensemble({len(self.members)} fits, {self.smoother} W {self.smoothing})"
