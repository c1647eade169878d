"""How a site's echo grows with Hs, which decides whether WESE's premise holds there."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.base import Model
from wese_gpu.models.line import amplitudes
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats

_SLOW_GROWTH = 0.5  # of the amplitude with Hs, as an exponent: Barrick's theory gives about 0.1
_CLOSE_CORRELATION = 0.9  # at which even slow growth gives Hs away
_LOOSE_CORRELATION = 0.5
_HANDICAP = 1.1  # on the RMSE of a model that reads the amplitude by choice


class Growth(NamedTuple):
    """The least-squares power law amplitude = factor x Hs^exponent, and r, in logarithms.

    A figure that the records do not give is None.
    """

    exponent: float | None
    r: float | None
    factor: float | None
    records: int

    @classmethod
    def of(cls, sizes: Floats, hs: Floats) -> Self:
        """From each record's amplitude and Hs."""
        known = (sizes > 0) & (hs > 0)
        x, y = np.log(hs[known]), np.log(sizes[known])
        if len(x) < 2 or not np.ptp(x):
            return cls(None, None, None, len(x))
        exponent, offset = equations.regress(np.vander(x - x.mean(), 2), y)
        r, factor = equations.correlation(y, x), np.exp(offset - exponent * x.mean())
        return cls(float(exponent), None if math.isnan(r) else r, float(factor), len(x))

    @property
    def is_slow(self) -> bool:
        """Whether the amplitude grows far more slowly than Hs."""
        return self.exponent is not None and self.exponent < _SLOW_GROWTH

    @property
    def site(self) -> str | None:
        """The kind of site, as the summary names it."""
        if self.exponent is None:
            return None
        r = self.r or 0
        if self.is_slow:
            return "nearly saturates" if r >= _CLOSE_CORRELATION else "saturates"
        return "follows loosely" if r < _LOOSE_CORRELATION else "follows"


def handicaps(models: Sequence[Model], records: RecordSet, folds: Folds) -> Floats | None:
    """(blocks, models): how clearly each must win on the first 1, 2, ... blocks to be chosen.

    The amplitude ties a model to one gain. At a saturating site it is not taken at all: there it
    helps only for as long as the gain happens to hold still.
    """
    reads_it = np.array([getattr(model, "amplitude", False) for model in models])
    if not reads_it.any():
        return None
    sizes, hs = records.cached(amplitudes), folds.campaign.hs
    is_slow = [Growth.of(sizes[: block.stop], hs[: block.stop]).is_slow for block in folds.blocks]
    factors = np.where(is_slow, np.inf, _HANDICAP)
    return np.where(reads_it, factors[:, None], 1.0)
