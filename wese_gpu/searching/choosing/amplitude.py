"""This module measures how a site's echo grows with Hs, which WESE assumes that it does."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.base import Model
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.models.estimates.scores import block_length
from wese_gpu.models.line import amplitudes
from wese_gpu.models.steps import features_of
from wese_gpu.models.wese import WESE
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.utils.arrays import Floats

_SATURATED = 0.1  # the exponent of a saturated amplitude's growth with Hs, by Barrick's theory
_SLOW_GROWTH = 0.5
_NEARLY_PROPORTIONAL = 0.8
_BUOY_ERROR = 0.06  # a buoy's relative error in Hs, from sampling the waves for 20 minutes
# A drifting gain seldom gives a saturated amplitude an exponent as high as this.
_FULL_GROWTH = 2 / 3
_CLOSE_CORRELATION = 0.9  # above this r, even a slowly growing amplitude reveals Hs
_LOOSE_CORRELATION = 0.5
# The factor on the RMSE of a model that opts to read the amplitude. The first applies where the
# amplitude surely follows Hs, and the second where a drifting gain might only make it seem to.
_FACTOR_IF_SURE, _FACTOR_IF_UNSURE = 1.1, 1.5
_CALMEST = 0.25  # the share of the records that count as the calmest seas
_SURE = 2.0  # the standard errors by which an exponent must pass a limit
_TRIED_RECORDS = 8  # how many records are tested at twice the gain
_ALIKE = 1e-3  # features that then move by less than this share ignore the gain


class Growth(NamedTuple):
    """Growth is the power law amplitude = factor x Hs^exponent, fitted in logarithms.

    A figure that the records do not determine is None. ``exponent_range`` holds the lowest and
    highest exponents that the records allow. It is None if Hs varies by little more than a buoy's
    error.
    """

    exponent: float | None
    r: float | None
    factor: float | None
    records: int
    exponent_range: tuple[float, float] | None = None

    @classmethod
    def of(cls, sizes: Floats, hs: Floats) -> Self:
        """Fit the power law to each record's amplitude and Hs."""
        known = (sizes > 0) & (hs > 0)
        x, y = np.log(hs[known]), np.log(sizes[known])
        if len(x) < 2 or not np.ptp(x):
            return cls(None, None, None, len(x))
        exponent, offset = equations.regress(np.vander(x - x.mean(), 2), y)
        r, factor = equations.correlation(y, x), np.exp(offset - exponent * x.mean())
        allowed = _exponent_range(x, y, float(exponent))
        return cls(float(exponent), None if math.isnan(r) else r, float(factor), len(x), allowed)

    @property
    def site(self) -> str | None:
        """Return the kind of site in a word, or "undetermined" if the records allow either kind."""
        if self.exponent is None:
            return None
        r, (lowest, highest) = self.r or 0, self.exponent_range or (-math.inf, math.inf)
        if self.exponent < _SLOW_GROWTH and highest < _NEARLY_PROPORTIONAL:
            return "nearly saturates" if r >= _CLOSE_CORRELATION else "saturates"
        if self.exponent >= _SLOW_GROWTH and lowest > _SATURATED:
            return "follows loosely" if r < _LOOSE_CORRELATION else "follows"
        return "undetermined"


def searched_amplitudes(records: RecordSet, folds: Folds) -> tuple[Floats, Growth]:
    """Return the amplitudes of the records that are not held out, and their growth with Hs."""
    sizes = records.cached(amplitudes)[: folds.split.searched]
    return sizes, Growth.of(sizes, folds.campaign.hs[: folds.split.searched])


def _standard_error(x: Floats, y: Floats, exponent: float) -> float:
    """Return the standard error of the slope of y on x, allowing for correlated hours."""
    residuals = y - exponent * x
    independent = len(x) / block_length(residuals)
    return float(residuals.std() / x.std() / math.sqrt(independent))


def _exponent_range(x: Floats, y: Floats, exponent: float) -> tuple[float, float] | None:
    """Return the range of exponents that fit log Hs (x) and log amplitude (y), or None.

    The range is widened for a buoy's own error, which flattens the line by its share of x's
    variance.
    """
    true_share = 1 - _BUOY_ERROR**2 / float(x.var())
    if true_share <= 0 or len(x) < 3:
        return None
    margin = _SURE * _standard_error(x, y, exponent)
    lowest, highest = exponent - margin, exponent + margin
    return min(lowest, lowest / true_share), max(highest, highest / true_share)


def _follows(sizes: Floats, hs: Floats, least_growth: float) -> bool:
    """Return whether amplitudes follow Hs, with an exponent of ``least_growth`` in higher seas.

    The calmest seas are left out of that exponent, since even a saturating amplitude grows in them.
    """
    is_high = hs >= np.quantile(hs, _CALMEST)
    in_high_seas = Growth.of(sizes[is_high], hs[is_high]).exponent
    levels_off = in_high_seas is not None and in_high_seas < least_growth
    overall = Growth.of(sizes, hs)
    grows = (overall.exponent or 0) >= _SLOW_GROWTH and (overall.r or 0) >= _LOOSE_CORRELATION
    return grows and not levels_off


def follows_by_blocks(records: RecordSet, folds: Folds) -> list[bool]:
    """Return whether the amplitude can be trusted in a storm, judged on 1, 2, ... blocks."""
    sizes, hs = records.cached(amplitudes), folds.campaign.hs
    return [_follows(sizes[: each.stop], hs[: each.stop], _FULL_GROWTH) for each in folds.blocks]


def reads_amplitude(model: Model, records: RecordSet) -> bool:
    """Return whether a model's features change with the gain, as a user's own ratio may not."""
    if not isinstance(model, WESE | Ensemble):
        return not model.ignores_gain
    iq = records.iq[:_TRIED_RECORDS]
    usual, doubled = RecordSet(iq), RecordSet(2 * iq)
    members = model.members if isinstance(model, Ensemble) else [model]
    pairs = ((features_of(each, usual), features_of(each, doubled)) for each in members)
    return any(np.abs(one - other).max() > _ALIKE * np.abs(one).max() for one, other in pairs)


def rmse_factors(models: Sequence[Model], records: RecordSet, folds: Folds) -> Floats | None:
    """Return (blocks, models) factors on the RMSE of the models that opt to read the amplitude.

    Reading the amplitude ties a model to one gain, so such a model must win clearly. Where the
    amplitude does not follow Hs, the factor is infinite. The result is None if no model opts to
    read it.
    """
    reads_it = np.array([getattr(model, "amplitude", False) for model in models])
    if not reads_it.any():
        return None
    sizes, hs = records.cached(amplitudes), folds.campaign.hs
    factors = [_amplitude_factor(sizes[: block.stop], hs[: block.stop]) for block in folds.blocks]
    return np.where(reads_it, np.array(factors)[:, None], 1.0)


def _amplitude_factor(sizes: Floats, hs: Floats) -> float:
    growth, known = Growth.of(sizes, hs), (sizes > 0) & (hs > 0)
    if growth.exponent is None or not _follows(sizes, hs, _SLOW_GROWTH):
        return math.inf
    error = _standard_error(np.log(hs[known]), np.log(sizes[known]), growth.exponent)
    is_sure = growth.exponent - _SURE * error > _SLOW_GROWTH and _follows(sizes, hs, _FULL_GROWTH)
    return _FACTOR_IF_SURE if is_sure else _FACTOR_IF_UNSURE
