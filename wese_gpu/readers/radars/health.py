"""Signs of a faulty receiver. Such records are reported and kept: the user decides."""

from collections import defaultdict

import numpy as np

from wese_gpu.utils.arrays import Ints, Records
from wese_gpu.utils.text import listed

_DESCRIPTIONS = {
    "dead": "all zero",
    "stuck": "a tenth or more of the samples repeat the one before",
    "repeated": "a copy of the record before",
    "clipped": "1% or more of I or Q sits at its extreme",
}


def _ailment(record: Records, previous: Records | None) -> str | None:
    if not record.any():
        return "dead"
    if previous is not None and np.array_equal(record, previous):
        return "repeated"
    repeats = np.count_nonzero(record[1:] == record[:-1])
    for part in (record.real, record.imag):
        low, high = part.min(), part.max()
        railed = np.count_nonzero((part == low) | (part == high))
        if low < high and railed >= max(0.01 * len(part), 8):
            return "clipped"
    return "stuck" if repeats >= max(0.1 * len(record), 4) else None


def ailments(iq: Records, numbers: Ints) -> list[str]:
    """A warning for each kind of fault that the records show."""
    found = defaultdict(list)
    for i, record in enumerate(iq):
        if name := _ailment(record, iq[i - 1] if i else None):
            found[name].append(numbers[i])
    return [
        f"{len(which):,} of {len(iq):,} records look {name} ({_DESCRIPTIONS[name]}): "
        f"{listed(which)}. They are kept; --drop-records leaves them out."
        for name, which in found.items()
    ]
