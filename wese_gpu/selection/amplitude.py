"""How a site's echo grows with Hs, which decides whether WESE's premise holds there."""

import math
from typing import Any

import numpy as np

from wese_gpu import equations
from wese_gpu.utils.arrays import Floats

_SLOW_GROWTH = 0.5  # as an exponent: 1 is in proportion, and Barrick's theory gives about 0.1
_CLOSE = 0.9  # an r at which even slow growth gives Hs away


def growth(amplitudes: Floats, hs: Floats) -> dict[str, Any]:
    """The least-squares power law amplitude = factor x Hs^exponent, and r, in logarithms."""
    known = (amplitudes > 0) & (hs > 0)
    x, y = np.log(hs[known]), np.log(amplitudes[known])
    if len(x) < 2 or not np.ptp(x):
        return {"exponent": math.nan, "r": math.nan, "factor": math.nan, "records": len(x)}
    exponent, offset = equations.regress(np.vander(x - x.mean(), 2), y)
    return {
        "exponent": exponent,
        "r": equations.correlation(y, x),
        "factor": np.exp(offset - exponent * x.mean()),
        "records": len(x),
    }


def hardly_grows(found: dict[str, Any]) -> bool:
    """From the summary's ``amplitude``, in which NaN is None."""
    exponent = found["exponent"]
    return exponent is not None and exponent < _SLOW_GROWTH and (found["r"] or 0) < _CLOSE
