"""How a site's echo grows with Hs, which decides whether WESE's premise holds there."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.base import Model
from wese_gpu.models.line import amplitudes
from wese_gpu.report.sentences import CLOSE_CORRELATION, SLOW_GROWTH
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats

_HANDICAP = 1.1  # on the RMSE of a model that reads the amplitude by choice


def growth(sizes: Floats, hs: Floats) -> dict[str, Any]:
    """The least-squares power law amplitude = factor x Hs^exponent, and r, in logarithms."""
    known = (sizes > 0) & (hs > 0)
    x, y = np.log(hs[known]), np.log(sizes[known])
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
    return exponent is not None and exponent < SLOW_GROWTH and (found["r"] or 0) < CLOSE_CORRELATION


def handicaps(models: Sequence[Model], records: RecordSet, folds: Folds) -> Floats | None:
    """(blocks, models): how clearly each must win on the first 1, 2, ... blocks to be chosen.

    The amplitude ties a model to one gain. At a saturating site it is not taken at all: there it
    helps only for as long as the gain happens to hold still.
    """
    reads_it = np.array([getattr(model, "amplitude", False) for model in models])
    if not reads_it.any():
        return None
    sizes, hs = records.cached(amplitudes), folds.campaign.hs
    exponents = np.array([growth(sizes[: b.stop], hs[: b.stop])["exponent"] for b in folds.blocks])
    factors = np.where(exponents < SLOW_GROWTH, np.inf, _HANDICAP)
    return np.where(reads_it, factors[:, None], 1.0)
