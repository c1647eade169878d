"""This module describes the training records' echo, so that a model can notice a different one."""

from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.echo.intruders import SHARES_AT, SHARES_OF_ANY_SEA
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats

_PERCENTILES = (1, 99)  # which pass over the odd record
GAIN_MARGIN = 1.15  # as a factor: a gain drifts further in months than in the training's days
_FEWEST = 20  # records, to tell a range by


class GainRange(NamedTuple):
    """A GainRange is the training range of a measure that is proportional to the radar's gain."""

    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Return the range of one or more records' values, ignoring the extremes."""
        return cls(*np.percentile(values, _PERCENTILES).tolist())

    @classmethod
    def if_known(cls, values: Floats) -> Self | None:
        """Return the range of the positive values, or None if there are too few."""
        known = values[values > 0]
        return cls.of(known) if len(known) >= _FEWEST else None

    def change(self, values: Floats) -> Floats:
        """Return the least factor on the gain that explains each value.

        The factor is 1 for a value near the range, and for NaN.
        """
        factors = values / np.clip(values, self.lowest, self.highest)
        is_changed = (factors > GAIN_MARGIN) | ((factors > 0) & (factors < 1 / GAIN_MARGIN))
        return np.where(is_changed, factors, 1.0)


class UsualEcho(NamedTuple):
    """UsualEcho describes a model's training echo. Its fields are the keys in the model's file.

    A model that ignores the gain has only ``shares``.
    """

    shares: Floats  # those of ``intruders``
    noise_floor: GainRange | None = None  # of the noise's amplitude
    sidebands: GainRange | None = None  # of the echo's amplitude over Barrick's ratio
    top_ratio: float | None = None  # Barrick's, in the highest training seas
    is_cluttered: bool = False  # so that an intruder cannot be told from what is usual

    @classmethod
    def of_any_sea(cls) -> Self:
        """Return the default echo, for a model that has stored none of its own."""
        return cls(SHARES_OF_ANY_SEA)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """Read what ``_asdict`` gave, or raise ``ValueError``, ``TypeError`` or ``KeyError``."""
        shares = np.array(content["shares"], float)
        if shares.shape != SHARES_AT.shape or not (shares >= 0).all():
            raise ValueError("the shares of its usual echo are not those of any spectrum")
        top_ratio = None if content["top_ratio"] is None else float(content["top_ratio"])
        if top_ratio is not None and not 1 / limits.MAGNITUDE < top_ratio < limits.MAGNITUDE:
            raise ValueError("the top ratio of its usual echo is not that of any spectrum")
        floor, sidebands = _range_in(content["noise_floor"]), _range_in(content["sidebands"])
        return cls(shares, floor, sidebands, top_ratio, bool(content.get("is_cluttered")))


def _range_in(numbers: list[float] | None) -> GainRange | None:
    if numbers is None:
        return None
    found = GainRange(*map(float, numbers))
    if not 0 < found.lowest <= found.highest <= limits.MAGNITUDE**2:
        raise ValueError("a range of its usual echo is out of order")
    return found
