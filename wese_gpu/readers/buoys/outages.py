"""This module tells an outage that was written as zeros from a calm sea."""

import re

import numpy as np

from wese_gpu.readers import naming
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils.arrays import Floats, Mask

_PRESSURE = re.compile(r"pres|baro|druck|atms|^m?slp$")
# A zero in these columns proves nothing: a calm brings them to zero too, or they are clocks.
_SAYS_NOTHING = re.compile(r"height|^h|wind|wspd|gu?st|speed|dir|time|date|energy|power")
_DESCRIPTIONS = ("standard_name", "long_name")
_OFTEN = 0.1  # of the rows with waves: a column that is zero so often says nothing by it


def written_as_zeros(table: Table, hs: int, values: Floats) -> Mask:
    """Return a mask of the rows whose Hs is zero because nothing was measured."""
    is_zero, at_sea = values == 0, values > 0
    if not is_zero.any():
        return is_zero
    is_impossible = np.zeros(len(values), bool)  # no air has no pressure, and no sea no period
    others = []
    for i, name in enumerate(map(naming.key, table.names)):
        column = table.numbers(i, strict=False)
        usual = column[at_sea & ~np.isnan(column)]
        zeros_at_sea = np.mean(usual == 0) if usual.size else float(at_sea.any())
        if i == hs or zeros_at_sea == 1:  # a sensor that the buoy does not carry
            continue
        if _is_period(table, i):
            is_impossible |= column == 0
        elif zeros_at_sea >= _OFTEN:
            continue
        elif _PRESSURE.search(name):
            is_impossible |= column == 0
        elif (usual % 1 > 0).any() and np.ptp(usual) and not _SAYS_NOTHING.search(name):
            others.append(column == 0)
    # A position or a battery may still be reported, so zeros in half of the other columns suffice.
    most_others = 2 * np.sum(others, axis=0) >= max(len(others), 1)
    silent = is_zero & (is_impossible | most_others)
    beside_another = np.r_[False, silent[:-1]] | np.r_[silent[1:], False]
    return np.asarray((silent & beside_another) | (is_zero & is_impossible))


def _is_period(table: Table, index: int) -> bool:
    """Return whether a column is a wave period, by its name or by its attributes."""
    attributes = table.attributes.get(index, {})
    names = [table.label(index), *(str(attributes.get(key, "")) for key in _DESCRIPTIONS)]
    return any(map(naming.is_period, names))
