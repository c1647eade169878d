"""Which records are bad. Each is judged from itself and the hours before it alone.

``measure`` finds what a record shows on its own, and ``judge`` adds QARTOD's flat-line and spike
tests. QARTOD's spike test waits for the next value; this one cannot, so it takes the last good one.
"""

import hashlib
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wese_gpu.utils.arrays import Array, Floats, Ints, Records, Times
from wese_gpu.utils.text import listed

BAD_RECORD = "bad record"
FAULTS = {
    "dead": "all the samples are equal",
    "stuck": "a tenth or more of the samples repeat the one before",
    "clipped": "1% or more of I or Q sits at its extreme",
    "impulsive": "a few samples hold over a quarter of the power",
    "repeated": "a copy of the record before",
    "spiked": "far louder or fainter than the hours before",
}
_BY_HISTORY = ("repeated", "spiked")
_IMPULSE = 50  # a sample's power over the median one's; a Gaussian's chance of it is 1e-15
# In dB. A sea that doubles in an hour rises by 6.
_SMALLEST_SPIKE, _SURE_SPIKE, _DEVIATIONS = 9.0, 16.0, 4.5
_HISTORY, _ENOUGH = 24, 6  # good records
_LASTING = 3  # spiked records in a row, after which a steady level is the new normal


class Measures(NamedTuple):
    """What the tests need of each record."""

    level: Floats  # 10 log10 of its variance; NaN if that is 0, or not known
    fault: Array  # one of FAULTS, or ""
    digest: Array  # of its samples; "" if not known


def _own_fault(record: Records, power: Floats) -> str:
    if (record == record[0]).all():
        return "dead"
    for part in (record.real, record.imag):
        low, high = part.min(), part.max()
        railed = np.count_nonzero((part == low) | (part == high))
        if low < high and railed >= max(0.01 * len(part), 8):
            return "clipped"
    if np.count_nonzero(record[1:] == record[:-1]) >= max(0.1 * len(record), 4):
        return "stuck"
    if power.max() <= 0.25 * _IMPULSE * power.mean():
        return ""
    loud = power[power > _IMPULSE * np.median(power)]
    return "impulsive" if loud.sum() > 0.25 * power.sum() else ""


def measure(iq: Records) -> Measures:
    """Each record on its own."""
    found = Measures(np.full(len(iq), np.nan), *np.full((2, len(iq)), "", object))
    for i, record in enumerate(iq):
        centred = record - record.mean()
        power = centred.real**2 + centred.imag**2
        found.fault[i] = _own_fault(record, power)
        if found.fault[i] != "dead" and (variance := power.mean()):
            found.level[i] = 10 * math.log10(variance)
        # The letter keeps a spreadsheet from reading a number.
        found.digest[i] = "x" + hashlib.sha256(record.tobytes()).hexdigest()[:15]
    return found


def judge(measures: Measures, time: Times | None, start: int = 0) -> Array:
    """Each record's fault, or "". Those before ``start`` keep the verdicts that they have."""
    level, faults, digest = measures.level.tolist(), measures.fault.copy(), measures.digest
    hours = np.arange(len(level)) if time is None else (time - time[:1]) / np.timedelta64(1, "h")
    sound = np.flatnonzero((faults[:start] == "") & ~np.isnan(measures.level[:start]))
    good = deque(sound.tolist(), _HISTORY)
    spiked = [i for i in range(good[-1] if good else 0, start) if faults[i] == "spiked"]
    for i in range(start, len(level)):
        if faults[i] not in ("", *_BY_HISTORY):
            continue
        faults[i] = "repeated" if i and digest[i] and digest[i] == digest[i - 1] else ""
        if faults[i] or math.isnan(level[i]):
            continue
        lasting = len(spiked) >= _LASTING and abs(level[i] - level[spiked[-1]]) <= _SMALLEST_SPIKE
        before, unseen = [level[k] for k in good], hours[i] - hours[(spiked or good or [i])[-1]]
        if good and not lasting and _is_spike(level[i], before, max(unseen, 1)):
            faults[i] = "spiked"
            spiked.append(i)
        else:
            good.append(i)
            spiked = []
    return faults


def _is_spike(level: float, before: Sequence[float], hours: float) -> bool:
    """Whether it is far from the last good level, and from their median too.

    ``hours`` have passed since the last level was seen, in which the sea may have changed.
    """
    distance = min(abs(level - before[-1]), abs(level - statistics.median(before)))
    if distance <= _SMALLEST_SPIKE:
        return False
    if len(before) < _ENOUGH:  # and the very first ones may themselves be too loud
        return distance > _SURE_SPIKE and (level > before[-1] or len(before) >= _LASTING)
    scatter = math.sqrt(np.mean(np.diff(before) ** 2))
    return distance > max(
        min(_SMALLEST_SPIKE * math.sqrt(hours), _SURE_SPIKE), _DEVIATIONS * scatter
    )


def faults_of(iq: Records, time: Times | None) -> Array:
    """Each record's fault, or "", for records in chronological order."""
    return judge(measure(iq), time)


def describe(faults: Array, numbers: Ints | Array) -> list[str]:
    """A sentence for each kind of fault, which names its records."""
    return [
        f"{len(which):,} of {len(faults):,} records look {name} ({meaning}): {listed(which)}."
        for name, meaning in FAULTS.items()
        if len(which := numbers[faults == name])
    ]
