"""Tells an outage that was written as zeros from a calm sea."""

import re

import numpy as np

from wese_gpu.readers import naming
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils.arrays import Floats, Mask

_PRESSURE = re.compile(r"pres|baro|druck|atms|^m?slp$")
_PERIOD = re.compile(r"period|^(t(p|z|e|m|m0\d|peak|avg|mean)|[ad]pd|vtpk|vtm\d+|vtza)$")
# What a calm brings to zero too, or is zero by the clock.
_SAYS_NOTHING = re.compile(r"height|^h|wind|wspd|gu?st|speed|dir|time|date|energy|power")


def written_as_zeros(table: Table, hs: int, values: Floats) -> Mask:
    """The rows whose Hs is zero because nothing was measured."""
    is_zero, at_sea = values == 0, values > 0
    if not is_zero.any():
        return is_zero
    no_pressure, no_period = np.zeros((2, len(values)), bool)
    others = []
    for i, name in enumerate(map(naming.key, table.names)):
        column = table.numbers(i, strict=False)
        usual = column[at_sea & ~np.isnan(column)]
        if i == hs or (at_sea.any() and not (usual.size and np.mean(usual == 0) < 0.1)):
            continue
        if _PRESSURE.search(name):
            no_pressure |= column == 0
        elif _PERIOD.search(name):
            no_period |= column == 0
        elif (usual % 1 > 0).any() and np.ptp(usual) and not _SAYS_NOTHING.search(name):
            others.append(column == 0)
    # A position or a battery may go on being reported, so half of the unknown columns will do.
    most_others = 2 * np.sum(others, axis=0) >= max(len(others), 1)
    silent = is_zero & (no_period | most_others)
    beside_another = np.r_[False, silent[:-1]] | np.r_[silent[1:], False]
    return np.asarray((silent & beside_another) | (is_zero & no_pressure))
