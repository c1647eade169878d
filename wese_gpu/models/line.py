"""This module estimates Hs as a line in the echo's standard deviation."""

from dataclasses import dataclass

import numpy as np

from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import FitError
from wese_gpu.models.base import KeywordModel
from wese_gpu.models.model_file import Shapes
from wese_gpu.utils.arrays import Floats


def amplitudes(records: RecordSet) -> Floats:
    """Return the standard deviation of each record's complex samples."""
    return records.measured(lambda iq: np.ascontiguousarray(iq).std(axis=1))


@dataclass(eq=False)
class Line(KeywordModel):
    """Line estimates Hs as a rising straight line in the standard deviation of a record.

    The method follows Shahidi and Gill (2020). Fitting fails if the standard deviation does not
    rise with Hs.

    Args:
        samples, smoother, smoothing, max_gap: as for every :class:`Model`.

    Attributes:
        slope_: metres of Hs for each unit of voltage.
        intercept_: the Hs at a standard deviation of 0, in metres.

    Examples:
        >>> import wese_gpu as wese
        >>> wese.Line().fit(wese.simulate(60, 256)).slope_ > 0
        True
    """

    method = "line"
    title = "Line in the standard deviation"

    def _features(self, records: RecordSet) -> Floats:
        return records.cached(amplitudes)

    def _fit(self, features: Floats, hs: Floats) -> None:
        centred = features - features.mean()
        if np.ptp(features) == 0 or centred @ hs <= 0:
            raise FitError("The echo's standard deviation does not rise with Hs.")
        self.slope_ = float(centred @ hs / (centred @ centred))
        self.intercept_ = float(hs.mean() - self.slope_ * features.mean())

    def _estimate(self, features: Floats) -> Floats:
        return self.slope_ * features + self.intercept_

    def _shapes(self) -> Shapes:
        return {"slope": (), "intercept": ()}
