"""This module smooths a series of estimates causally, from the past and present values alone."""

from collections.abc import Sequence

import numpy as np

from wese_gpu.utils.arrays import Floats, Ints, Mask, Times

Smoothing = tuple[str, int]  # a smoother, and its length W
Smoothings = tuple[Smoothing, ...]


def restarts(time: Times | None, records: int, max_gap: float) -> Mask:
    """Return a mask of the records at which smoothing restarts.

    Those are the first record, and each record that follows a gap of over ``max_gap`` hours.
    """
    fresh = np.arange(records) == 0
    if time is not None:
        fresh[1:] = np.diff(time) / np.timedelta64(1, "h") > max_gap
    return fresh


def smooth(raw: Floats, smoother: str, smoothing: int, fresh: Mask) -> Floats:
    """Return raw estimates smoothed causally over W records, restarting where ``fresh`` is True.

    Each unbroken stretch of records is padded with its first estimate.
    """
    apply = {"average": _average, "exponential": _exponential}[smoother]
    return apply(raw, smoothing, fresh)


def _average(raw: Floats, smoothing: int, fresh: Mask) -> Floats:
    """Return the moving average of the last W estimates.

    Each sum is taken newest first, so that no record's rounding depends on later records.
    """
    starts = stretch_starts(fresh)
    ages, sums = np.arange(len(raw)) - starts, raw.astype(float)
    for lag in range(1, min(smoothing, ages.max(initial=0) + 1)):
        np.add(sums[lag:], raw[:-lag], out=sums[lag:], where=ages[lag:] >= lag)
    short = ages < smoothing - 1  # the rows whose window reaches into the padding
    sums[short] += (smoothing - 1 - ages[short]) * raw[starts[short]]
    return sums / smoothing


def _exponential(raw: Floats, smoothing: int, fresh: Mask) -> Floats:
    weight, smoothed = 2 / (smoothing + 1), raw.tolist()
    for i in np.flatnonzero(~fresh[1:]).tolist():
        smoothed[i + 1] = weight * smoothed[i + 1] + (1 - weight) * smoothed[i]
    return np.array(smoothed)


def stretch_starts(fresh: Mask) -> Ints:
    """Return, for each record, the index of the record at which smoothing last restarted."""
    return np.maximum.accumulate(np.arange(len(fresh)) * fresh)


def smooth_each(raw: Floats, smoothings: Sequence[Smoothing], fresh: Mask) -> Floats:
    """Return one series or many, smoothed as ``smooth`` does with every smoothing at once.

    ``raw`` is (..., records), and the result (..., smoothings, records).
    """
    (lengths, decays), records = lengths_and_decays(smoothings), raw.shape[-1]
    smoothed = np.empty((*raw.shape[:-1], len(smoothings), records))
    raw = raw[..., None, :]

    starts, spans = stretch_starts(fresh), lengths[~decays, None]
    sums = np.cumsum(raw - raw[..., starts], axis=-1)
    before = np.maximum(np.arange(records) - spans, starts)
    smoothed[..., ~decays, :] = raw[..., starts] + (sums - sums[..., 0, before]) / spans

    # Each value is its own term plus a share of an earlier value. Every round doubles the distance
    # back to that value, until none is left.
    shares = (1 - 2 / (lengths[decays, None] + 1)) * ~fresh
    values, distance = (1 - shares) * raw, 1
    while shares[:, distance:].any():
        values[..., distance:] += shares[:, distance:] * values[..., :-distance]
        shares[:, distance:] = shares[:, distance:] * shares[:, :-distance]
        distance *= 2
    smoothed[..., decays, :] = values
    return smoothed


def lengths_and_decays(smoothings: Sequence[Smoothing]) -> tuple[Ints, Mask]:
    """Return each smoothing's W, and whether to compute the smoothing as an exponential one.

    W = 1 is always computed as exponential. That result is exact, so the two smoothers tie.
    """
    lengths = np.array([length for _, length in smoothings], int)
    is_exponential = np.array([name == "exponential" for name, _ in smoothings], bool)
    return lengths, is_exponential | (lengths == 1)


def smoothed_rmse(
    raw: Floats, hs: Floats, smoothings: Sequence[Smoothing], fresh: Mask, ends: Ints
) -> Floats:
    """Return the RMSE of many series under each smoothing, up to each record in ``ends``.

    ``raw`` is (records, series), and the result (ends, series, smoothings).
    """
    squares = np.empty((len(ends), raw.shape[1], len(smoothings)))
    (lengths, decays), starts = lengths_and_decays(smoothings), stretch_starts(fresh)
    sums, offsets = np.cumsum(raw - raw[starts], axis=0), raw[starts] - hs[:, None]
    for k in np.flatnonzero(~decays):
        before = np.maximum(np.arange(len(raw)) - lengths[k], starts)
        errors = offsets + (sums - sums[before]) / lengths[k]
        squares[..., k] = np.cumsum(errors**2, axis=0)[ends - 1]
    if decays.any():
        weights = 2 / (lengths[decays] + 1)
        value, total = np.zeros((2, raw.shape[1], len(weights)))
        for i, new in enumerate(raw[:, :, None]):
            value = new if fresh[i] else weights * new + (1 - weights) * value
            total += (value - hs[i]) ** 2
            if i + 1 in ends:
                squares[np.searchsorted(ends, i + 1)][:, decays] = total
    return np.sqrt(squares / ends[:, None, None])
