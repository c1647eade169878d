"""This module estimates Hs from the largest envelope samples (linear ordered statistics)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.campaign import Campaign
from wese_gpu.echo.records import RecordSet, first_samples
from wese_gpu.models.base import KeywordModel
from wese_gpu.models.model_file import Shapes
from wese_gpu.utils.arrays import Floats
from wese_gpu.utils.checks import check_whole

_LARGEST = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512)  # the choices of K


def _ranked_envelope(records: RecordSet, count: int) -> Floats:
    return records.measured(lambda iq: np.sort(np.abs(iq), axis=1)[:, ::-1][:, :count])


@dataclass(eq=False)
class Ordered(KeywordModel):
    """Ordered estimates Hs as a weighted sum of a record's K largest envelope samples.

    The method is also called linear ordered statistics, or LOSE. The weights are fitted by least
    squares, with no intercept.

    Args:
        largest: K, the number of samples to use.
        samples, smoother, smoothing, max_gap: as for every :class:`Model`.

    Attributes:
        weights_: (K,) metres for each unit of voltage, from the largest sample down.

    Examples:
        >>> import wese_gpu as wese
        >>> wese.Ordered(largest=8).fit(wese.simulate(60, 256)).weights_.shape
        (8,)
    """

    method = "ordered"
    title = "Linear ordered statistics"

    largest: int = 32

    def _features(self, records: RecordSet) -> Floats:
        first_samples(records.iq, self.largest)
        return records.cached(_ranked_envelope, max(self.largest, *_LARGEST))[:, : self.largest]

    def _fit(self, features: Floats, hs: Floats) -> None:
        self.weights_ = equations.regress_quickly(np.ascontiguousarray(features), hs)

    def _estimate(self, features: Floats) -> Floats:
        return equations.weighted_sum(features, self.weights_)

    def _shapes(self) -> Shapes:
        return {"weights": (self.largest,)}

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        return [cls(k) for k in _LARGEST if k <= campaign.iq.shape[1]]

    def _check_settings(self) -> None:
        check_whole("largest", self.largest)
        super()._check_settings()
