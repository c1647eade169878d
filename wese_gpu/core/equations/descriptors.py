"""This module turns samples into descriptors: a real signal, then a statistic of each window.

A function is given one record at a time, so no record's result can depend on another record.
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
from wese_gpu.utils.arrays import THREADED_VALUES, Floats, Records, cached_rows

_WINDOW_VALUES = 2**20  # the most values that a statistic is given in one call
_NOT_FINITE = "NaN or infinite values"
_MEND = "Give it a value for every input, as np.nan_to_num does"
_DROP = (
    f"Or, if a dead or stuck record is the cause, leave that out with {DROP_RECORDS}; wese inspect "
    "names them."
)


def represent(
    iq: Records, representation: str | Definition, start: int = 0, stop: int | None = None
) -> Floats:
    """Return the signal x, such as I, Q or |I + jQ|, from sample ``start`` to ``stop``.

    The signal is computed from whole records, and then cut. It is real, except for the
    representation ``SAMPLES``, which only a statistic of complex windows reads.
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
    """Return the statistic s of each window of L samples, with the windows D samples apart.

    ``x`` is (records, M). The result is (records, R), with R = (M - L) // D + 1. The variance is
    divided by L.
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
    """Return a family's (records, R) descriptors, from its (records, M) signal.

    Every backend and model calls this function, so a new variant of the descriptors belongs here.
    """
    return describe(x, statistic, family.window, family.step)


def describe_quickly(x: Floats, family: Family) -> Floats:
    """Return a family's descriptors to within rounding, by merging moments where possible."""
    statistic = Functions.of(family).statistic
    if family._replace(statistic=statistic.name).is_from_moments:
        return describe_by_merging(x, statistic.name, family.window, family.step)
    return describe_family(x, family, statistic)


def describe_records(iq: Records, family: Family, samples: int | None = None) -> Floats:
    """Return a family's descriptors of complex records, by ``describe_quickly``.

    ``samples`` is M. By default, every sample from the family's start on is used.
    """
    start, representation = family.variant.start, Functions.of(family).representation
    samples = samples or iq.shape[1] - start
    descriptors = np.empty((len(iq), family.count(samples)))
    for some in cached_rows(iq, THREADED_VALUES):
        x = represent(iq[some], representation, start, start + samples)
        descriptors[some] = describe_quickly(x, family)
    return descriptors


def _fails_on_noise(statistic: Definition, window: int) -> bool:
    """Return whether a statistic gives only NaN at a window length, even on plain noise."""
    return bool(np.isnan(Probe.of(statistic, window).values).all())


def _are_finite(values: Floats, definition: Definition, largest: float) -> bool:
    """Return whether all values are finite, and refuse finite ones that are over ``largest``."""
    if not values.size or max(values.max(), -values.min()) <= largest:
        return True
    if np.isfinite(values).all():
        raise NotFiniteError(f"{definition} gives values over {largest:g}. Scale them down.")
    return False
