"""This module finds bad records. Each is judged from itself and the earlier hours alone.

``measure`` finds what a record shows on its own, and ``judge`` adds QARTOD's flat-line and spike
tests. QARTOD's spike test waits for the next value. Ours cannot, so it uses the last good value.
"""

import hashlib
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wese_gpu.utils.arrays import (
    THREADED_VALUES,
    Array,
    Floats,
    Ints,
    Mask,
    Records,
    Times,
    cached_rows,
    rows_within,
)
from wese_gpu.utils.text import listed
from wese_gpu.utils.threads import ALONE, Helpers

BAD_RECORD = "bad record"
NO_LINE, ONE_CHANNEL, DEAD_ANTENNAS = "no Bragg line", "one channel", "dead antennas"
# Each fault, and its description in a warning. NetCDF tables number the faults, so add a new one
# only at the end.
FAULTS = {
    "dead": "look dead (all the samples are equal)",
    "stuck": "look stuck (a tenth or more of the samples repeat the one before)",
    "clipped": "look clipped (1% or more of I or Q is piled up at its extremes)",
    "impulsive": "look impulsive (a few samples hold over a quarter of the power)",
    "repeated": "look repeated (a copy of the record before)",
    "spiked": "look spiked (far louder or fainter than the hours before)",
    NO_LINE: "show no Bragg line (no sea echo, as when the transmitter is off)",
    ONE_CHANNEL: "have one channel (I or Q is dead)",
    DEAD_ANTENNAS: "lack too many antennas for a method that reads the amplitude",
    BAD_RECORD: "were judged bad by a person, who emptied their Hs in a table",
}
_BY_HISTORY = ("repeated", "spiked")
_IMPULSE = 50  # a sample's power over the median one's; a Gaussian's chance of it is 1e-15
_LONG_RUN = 128  # equal samples in a row, which outlast any fade of a faint echo
# A channel is dead below this fraction of the other's variance. The limit is lower for a short
# record, in which the two Bragg lines can cancel in one channel.
_DEAD_CHANNEL, _DEAD_IN_SHORT, _SHORT = 2e-2, 1e-4, 1024
# The first two limits are in dB. A sea that doubles in an hour rises by 6 dB.
_SMALLEST_SPIKE, _SURE_SPIKE, _DEVIATIONS = 9.0, 16.0, 4.5
HISTORY, _ENOUGH = 24, 6  # good records
_LASTING = 3  # spiked records in a row, after which a steady level is the new normal


class Measures(NamedTuple):
    """Measures holds what the tests for bad records need to know of each record."""

    level: Floats  # 10 log10 of its variance; NaN if that is 0, or not known
    fault: Array  # one of FAULTS, or ""
    digest: Array  # of its samples; "" if not known


def _has_one_channel(record: Records) -> bool:
    centred = record - record.mean()
    weaker, stronger = sorted(part @ part for part in (centred.real, centred.imag))
    return bool(weaker <= stronger * (_DEAD_IN_SHORT if len(record) < _SHORT else _DEAD_CHANNEL))


def channels_of(iq: Records) -> int:
    """Return 1 if every record is in I or in Q alone, as a real signal is, and otherwise 2."""
    return 1 if all(map(_has_one_channel, iq)) else 2


def _is_clipped(channel: Floats) -> bool:
    """Return whether a channel's values pile up at its extremes.

    A faint signal of a few counts often reaches its extremes too, but thins out toward them.
    """
    low, high = channel.min(), channel.max()
    at_low, at_high = np.count_nonzero(channel == low), np.count_nonzero(channel == high)
    enough = max(0.01 * len(channel), 8)
    if low == high or at_low + at_high < enough:
        return False
    counts = np.unique(channel, return_counts=True)[1]
    ends = ((at_low, counts[1]), (at_high, counts[-2]))
    return bool(sum(count for count, inside in ends if count >= inside) >= enough)


def _is_stuck(record: Records) -> bool:
    """Return whether too many of a record's samples repeat the sample before.

    A faint signal of a few counts often repeats too, but moves by one count even more often.
    """
    repeats, enough = np.count_nonzero(record[1:] == record[:-1]), max(0.1 * len(record), 4)
    if repeats < enough:
        return False
    steps = np.abs(np.diff(record))
    runs = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps))
    if runs[runs >= _LONG_RUN].sum() >= enough:
        return True
    steps = steps[steps > 0]
    by_chance = 2 * (np.count_nonzero(steps <= 1.01 * steps.min()) - 1)
    return bool(repeats - by_chance >= enough)


def _is_impulsive(record: Records, power: Floats) -> bool:
    if power.max() <= 0.25 * _IMPULSE * power.mean():
        return False
    steps = np.abs(np.diff(record))
    half_a_count = steps[steps > 0].min() / 2  # the median of a faint signal may round to 0
    loud = power[power > _IMPULSE * max(np.median(power), half_a_count**2)]
    return bool(loud.sum() > 0.25 * power.sum())


def _own_fault(record: Records, power: Floats, channels: int) -> str:
    if (record == record[0]).all():
        return "dead"
    if _is_clipped(record.real) or _is_clipped(record.imag):
        return "clipped"
    if _is_stuck(record):
        return "stuck"
    if _is_impulsive(record, power):
        return "impulsive"
    return ONE_CHANNEL if channels == 2 and _has_one_channel(record) else ""


def _may_be_faulty(iq: Records, centred: Records, power: Floats) -> Mask:
    """Return a mask of the records that need ``_own_fault``. This quick test clears most others."""
    has_repeats = (iq[:, 1:] == iq[:, :-1]).any(axis=1) | (iq.shape[1] == 1)
    has_peak = power.max(axis=1) > 0.2 * _IMPULSE * power.mean(axis=1)
    suspect = has_repeats | has_peak
    for channel in (np.ascontiguousarray(iq.real), np.ascontiguousarray(iq.imag)):
        lowest, highest = channel.min(axis=1, keepdims=True), channel.max(axis=1, keepdims=True)
        suspect |= np.count_nonzero((channel == lowest) | (channel == highest), axis=1) > 2
    in_i, in_q = (np.einsum("ij,ij->i", part, part) for part in (centred.real, centred.imag))
    return np.asarray(
        suspect | (np.minimum(in_i, in_q) <= 2 * _DEAD_CHANNEL * np.maximum(in_i, in_q))
    )


def levels_and_faults(iq: Records, channels: int = 2) -> tuple[Floats, Array]:
    """Return each record's level in dB, and the fault that its own samples show, or ""."""
    variances, faults = np.empty(len(iq)), np.full(len(iq), "", object)
    for rows in cached_rows(iq, THREADED_VALUES):
        some = iq[rows]
        centred = some - some.mean(axis=1, keepdims=True)
        power = centred.real**2 + centred.imag**2
        variances[rows] = power.mean(axis=1)
        for i in np.flatnonzero(_may_be_faulty(some, centred, power)):
            faults[rows.start + i] = _own_fault(some[i], power[i], channels)
    variances[faults == "dead"] = 0
    return np.array([10 * math.log10(each) if each else np.nan for each in variances]), faults


def measure(
    iq: Records, has_line: Mask | None = None, channels: int = 2, helpers: Helpers = ALONE
) -> Measures:
    """Measure each record on its own. ``has_line`` is None if the radar's settings are unknown."""
    found = Measures(np.empty(len(iq)), np.empty(len(iq), object), np.empty(len(iq), object))

    def fill(part: slice) -> None:
        found.level[part], found.fault[part] = levels_and_faults(iq[part], channels)
        found.digest[part] = list(map(_digest_of, iq[part]))

    helpers.map_parts(fill, len(iq), rows_within(iq, THREADED_VALUES))
    if has_line is not None:
        found.fault[(found.fault == "") & ~has_line] = NO_LINE
    return found


def _digest_of(record: Records) -> str:
    """Return a short digest. It begins with a letter, or a spreadsheet might read a number."""
    return "x" + hashlib.sha256(record.tobytes()).hexdigest()[:15]


def judge(
    measures: Measures, time: Times | None, start: int = 0, horizon: float = math.inf
) -> Array:
    """Return each record's fault, or "". Records before ``start`` keep their verdicts.

    A level is compared only with records that are at most ``horizon`` hours older.
    """
    level, faults, digest = measures.level.tolist(), measures.fault.copy(), measures.digest
    hours = np.arange(len(level)) if time is None else (time - time[:1]) / np.timedelta64(1, "h")
    sound = np.flatnonzero((faults[:start] == "") & ~np.isnan(measures.level[:start]))
    good = deque(sound.tolist(), HISTORY)
    spiked = [i for i in range(good[-1] if good else 0, start) if faults[i] == "spiked"]
    for i in range(start, len(level)):
        if faults[i] not in ("", *_BY_HISTORY):
            continue
        faults[i] = "repeated" if i and digest[i] and digest[i] == digest[i - 1] else ""
        if faults[i] or math.isnan(level[i]):
            continue
        while good and hours[i] - hours[good[0]] > horizon:
            good.popleft()
        spiked = [k for k in spiked if hours[i] - hours[k] <= horizon]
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
    """Return whether a level is far from both the last good level and the good levels' median.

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


def faults_of(
    iq: Records, time: Times | None, has_line: Mask | None = None, helpers: Helpers = ALONE
) -> Array:
    """Return each record's fault, or "", for a campaign's records in chronological order."""
    return judge(measure(iq, has_line, channels_of(iq), helpers), time)


def describe(faults: Array, numbers: Ints | Array) -> list[str]:
    """Return a sentence for each kind of fault, which names the records that have it."""
    sentences = []
    for name, meaning in FAULTS.items():
        which = numbers[faults == name]
        if which.size:
            count = f"{which.size:,} of {len(faults):,}"
            sentences.append(f"{count} records {meaning}: {listed(which)}.")
    return sentences
