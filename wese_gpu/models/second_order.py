"""This module has the second-order method, which compensates the largest envelope samples."""

from dataclasses import dataclass

import numpy as np

from wese_gpu.core import equations
from wese_gpu.errors import FitError
from wese_gpu.models.model_file import Shapes
from wese_gpu.models.ordered import Ordered
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats


@dataclass(eq=False)
class SecondOrder(Ordered):
    """SecondOrder converts a record's K largest envelope samples to heights, and weights them.

    The model fits the parabola E = A Hs^2 + B Hs + C to the mean of those samples, and inverts the
    parabola for each sample. It then regresses Hs on the K heights, as :class:`Ordered` does on the
    samples themselves.

    Args:
        largest: K, the number of samples to use.
        samples, smoother, smoothing, max_gap: as for every :class:`Model`.

    Attributes:
        a_: the parabola's A.
        b_: the parabola's B.
        c_: the parabola's C.
        weights_: (K,) the weight of each height, from the largest sample down.

    Examples:
        >>> import wese_gpu as wese
        >>> wese.SecondOrder(largest=8).fit(wese.simulate(60, 256)).weights_.shape
        (8,)
    """

    method = "second-order"
    title = "Second-order compensated"

    def _fit(self, features: Floats, hs: Floats) -> None:
        a, b, c = equations.regress(np.vander(hs, 3), features.mean(axis=1)).tolist()
        if a <= 0 and b <= 0:
            raise FitError("The largest envelope samples do not rise with Hs anywhere.")
        self.a_, self.b_, self.c_ = a, b, c
        super()._fit(self._heights(features), hs)

    def _estimate(self, features: Floats) -> Floats:
        return super()._estimate(self._heights(features))

    def _heights(self, envelope: Floats) -> Floats:
        a, b, excess = self.a_, self.b_, envelope - self.c_
        if a < 0:
            # A sample above the parabola's top gets the Hs of the top.
            excess = np.minimum(excess, -b * b / (4 * a))
        root = np.sqrt(np.maximum(b * b + 4 * a * excess, 0))
        # This is the paper's root, in a form that loses no digits as A goes to 0.
        return np.asarray(np.maximum(2 * excess / (b + root) if b > 0 else (root - b) / (2 * a), 0))

    def _shapes(self) -> Shapes:
        return {"A": (), "B": (), "C": (), **super()._shapes()}

    def _is_usable(self) -> bool:
        return max(self.a_, self.b_) > 1 / limits.MAGNITUDE
