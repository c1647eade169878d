"""Second-order compensation: invert E = A Hs^2 + B Hs + C for each of the K largest, then LOSE."""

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
    """``Ordered`` on the heights that a parabola gives: ``a_``, ``b_``, ``c_`` and ``weights_``."""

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
            excess = np.minimum(excess, -b * b / (4 * a))  # past the parabola's top, answer the top
        root = np.sqrt(np.maximum(b * b + 4 * a * excess, 0))
        # The paper's root, in the form that does not cancel as A goes to 0.
        return np.asarray(np.maximum(2 * excess / (b + root) if b > 0 else (root - b) / (2 * a), 0))

    def _shapes(self) -> Shapes:
        return {"A": (), "B": (), "C": (), **super()._shapes()}

    def _is_usable(self) -> bool:
        return max(self.a_, self.b_) > 1 / limits.MAGNITUDE
