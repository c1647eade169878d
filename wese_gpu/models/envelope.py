"""This module estimates Hs by inverting Hashemi's relation for the envelope's variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import FitError
from wese_gpu.models.base import KeywordModel
from wese_gpu.models.model_file import Shapes
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats

_POINTS = 4000  # the points on the curve that is inverted
_CALMEST = 0.01  # the least Hs used, in metres, since the relation has a pole at 0


def variance_relation(hs: Floats, a: Any, b: Any) -> Floats:
    """Return the envelope's variance at each Hs by Hashemi's relation, without the constant C."""
    mixed = 3 * np.sqrt(np.pi) * hs**1.5 / 32 - np.sqrt(np.pi / 2) - np.sqrt(2 * np.pi * hs) / 4
    return 16 * a**2 / hs**2 + b**2 * hs**2 * (4 - np.pi) / 32 + 2 * a * b * mixed


def _envelope_variances(records: RecordSet) -> Floats:
    return records.measured(lambda iq: np.abs(iq, order="C").var(axis=1))


@dataclass(eq=False)
class Envelope(KeywordModel):
    """Envelope estimates Hs from the variance of each record's envelope.

    The model fits Hashemi's relation between that variance and Hs. It inverts the relation on the
    monotone branch that holds the most training records.

    Args:
        samples, smoother, smoothing, max_gap: as for every :class:`Model`.

    Attributes:
        a_: the relation's constant A.
        b_: the relation's constant B.
        c_: the relation's constant C.
        branch_: (2,) the lowest and the highest Hs of the inverted branch, in metres.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 256)
        >>> wese.Envelope().fit(sea).predict(sea).shape
        (60,)
    """

    method = "envelope"
    title = "Envelope variance"
    _largest = dict.fromkeys("C", 1e6 * limits.MAGNITUDE**2)  # a variance's unit is squared

    def _features(self, records: RecordSet) -> Floats:
        return records.cached(_envelope_variances)

    def _fit(self, features: Floats, hs: Floats) -> None:
        hs = np.maximum(hs, _CALMEST)
        # For a given A / B the relation is linear in B^2 and C, so scan that ratio.
        ratios = np.geomspace(1e-5, 1e3, 800)
        ratios = np.concatenate([[0], ratios, -ratios])
        # The relation is quadratic in the ratio, so three terms give the sums for every ratio.
        at = variance_relation(hs, np.array([[0], [1], [-1]]), 1.0)
        terms = np.array([at[0], (at[1] - at[2]) / 2, variance_relation(hs, 1.0, 0.0)])
        terms, powers = terms - terms.mean(axis=1, keepdims=True), np.vander(ratios, 3, True)
        agreement = powers @ (terms @ (features - features.mean()))
        spreads = np.sum((powers @ np.transpose(np.linalg.qr(terms.T, "r"))) ** 2, axis=1)
        gains = np.maximum(agreement, 0) / np.maximum(spreads, np.finfo(float).tiny)
        best = np.argmax(np.sqrt(gains) * np.sqrt(np.abs(agreement)))
        if gains[best] == 0:
            raise FitError("The envelope's variance does not vary with Hs as the relation has it.")
        self.b_ = float(np.sqrt(gains[best]))
        self.a_ = float(ratios[best]) * self.b_
        self.c_ = float(np.mean(features - variance_relation(hs, self.a_, self.b_)))

        heights = np.geomspace(hs.min() / 10, hs.max() * 4, _POINTS)
        rising = np.diff(variance_relation(heights, self.a_, self.b_)) > 0
        branches = np.split(heights, np.flatnonzero(np.diff(rising)) + 1)
        fullest = max(branches, key=lambda span: np.sum((hs >= span[0]) & (hs <= span[-1])))
        self.branch_ = fullest[[0, -1]]

    def _estimate(self, features: Floats) -> Floats:
        heights = np.geomspace(self.branch_[0], self.branch_[1], _POINTS)
        curve = variance_relation(heights, self.a_, self.b_)
        order = np.argsort(curve)
        return np.asarray(np.interp(features - self.c_, curve[order], heights[order]))

    def _shapes(self) -> Shapes:
        return {"A": (), "B": (), "C": (), "branch": (2,)}

    def _is_usable(self) -> bool:
        return bool(self.b_ > 0 and _CALMEST / 20 < self.branch_[0] <= self.branch_[1] < 1e20)
