"""From samples to descriptors: a real signal, and a statistic of each of its windows.

A function is given one record at a time, so no record's result can depend on another's.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.core.equations.functions import REPRESENTATIONS, STATISTICS, Definition
from wese_gpu.core.equations.merged_moments import describe_by_merging
from wese_gpu.core.equations.pairs import SAMPLES, Functions
from wese_gpu.core.equations.probes import Probe
from wese_gpu.core.family import Family
from wese_gpu.core.settings import PAPER_REPRESENTATIONS
from wese_gpu.errors import NotFiniteError
from wese_gpu.terms import DROP_RECORDS
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats, Records

_WINDOW_VALUES = 2**20  # that a statistic is given at a time
_RECORDS = 8  # that are described at a time, and stay in the cache
_NOT_FINITE = "NaN or infinite values"
_MEND = "Give it a value for every input, as np.nan_to_num does"
_DROP = (
    f"Or, if a dead or stuck record is the cause, leave that out with {DROP_RECORDS}; wese inspect "
    "names them."
)


def represent(
    iq: Records, representation: str | Definition, start: int = 0, stop: int | None = None
) -> Floats:
    """Return the sequence x, such as I, Q or |I + jQ|. It is made from whole records, then cut.

    It is real, but for ``SAMPLES``, which only a statistic of complex windows reads.
    """
    definition = REPRESENTATIONS.get(representation)
    if definition.name in PAPER_REPRESENTATIONS or definition == SAMPLES:
        return np.asarray(definition.function(iq[:, start:stop]))
    x = np.empty(iq[:, start:stop].shape)
    for i, record in enumerate(iq):
        x[i] = definition.apply(record[None])[0, start:stop]
    if not _are_finite(x, definition, limits.MAGNITUDE):
        remedy = f"{_MEND}, or {definition.leave_out()}" if definition.arguments else _MEND
        raise NotFiniteError(
            f"{definition} gives {_NOT_FINITE} on these records. {remedy}. {_DROP}"
        )
    return x


def describe(x: Floats, statistic: str | Definition, window: int, step: int) -> Floats:
    """The statistic s of each window of L samples, D apart; the variance is divided by L.

    (records, M) in, (records, R) out, with R = (M - L) // D + 1.
    """
    definition, at_once = STATISTICS.get(statistic), max(_WINDOW_VALUES // window, 1)
    windows = sliding_window_view(x, window, axis=1)[:, ::step]
    descriptors = np.empty(windows.shape[:2])
    for i in range(len(x)):
        for first in range(0, windows.shape[1], at_once):
            some = np.s_[i : i + 1, first : first + at_once]
            descriptors[some] = definition.apply(windows[some])
    if not _are_finite(descriptors, definition, 100 * limits.MAGNITUDE**2):
        first_failed = np.unravel_index(np.isfinite(descriptors).argmin(), descriptors.shape)
        may_be_stuck = np.ptp(windows[first_failed]) == 0 and not _fails_on_noise(
            definition, window
        )
        raise NotFiniteError(
            f"{definition} gives {_NOT_FINITE} on a window of {window} samples. {_MEND}, or "
            f"{definition.leave_out(window)}.{f' {_DROP}' if may_be_stuck else ''}"
        )
    return descriptors


def describe_family(x: Floats, family: Family, statistic: str | Definition) -> Floats:
    """Return a family's (records, R) descriptors, from its signal as cut to its M samples.

    Every backend and every model takes them from here, so a variant of this step belongs here.
    """
    return describe(x, statistic, family.window, family.step)


def describe_quickly(x: Floats, family: Family) -> Floats:
    """Return ``describe_family`` to within rounding, by merging moments wherever they serve."""
    statistic = Functions.of(family).statistic
    if family._replace(statistic=statistic.name).is_from_moments:
        return describe_by_merging(x, statistic.name, family.window, family.step)
    return describe_family(x, family, statistic)


def describe_records(iq: Records, family: Family, samples: int | None = None) -> Floats:
    """Return ``describe_quickly`` of the records' first M samples, or of all from the start on."""
    start, representation = family.variant.start, Functions.of(family).representation
    samples = samples or iq.shape[1] - start
    descriptors = np.empty((len(iq), family.count(samples)))
    for first in range(0, len(iq), _RECORDS):
        some = slice(first, first + _RECORDS)
        x = represent(iq[some], representation, start, start + samples)
        descriptors[some] = describe_quickly(x, family)
    return descriptors


def _fails_on_noise(statistic: Definition, window: int) -> bool:
    """Return whether a statistic has no value at this window even on the probe's sound records."""
    return bool(np.isnan(Probe.of(statistic, window).values).all())


def _are_finite(values: Floats, definition: Definition, largest: float) -> bool:
    """Return whether all values are finite, and refuse finite ones that are over ``largest``."""
    if not values.size or max(values.max(), -values.min()) <= largest:
        return True
    if np.isfinite(values).all():
        raise NotFiniteError(f"{definition} gives values over {largest:g}. Scale them down.")
    return False
