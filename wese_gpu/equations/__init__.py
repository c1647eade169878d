"""WESE as the paper writes it, a function per step. Every backend is held to these."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wese_gpu.utils.arrays import Flags, Floats, Records, Times

REPRESENTATIONS = ("I", "Q", "envelope")
STATISTICS = ("mean", "std", "var")
SMOOTHERS = ("average", "exponential")
SMALLEST_A = 1e-12
MAX_GAP_HOURS = 6.0
FLAT = 1e-9  # a series whose spread is under this share of its level has no correlation


def represent(iq: Records, representation: str) -> Floats:
    """The real sequence x: I, Q or |I + jQ|."""
    if representation == "envelope":
        return np.abs(iq)
    return iq.real if representation == "I" else iq.imag


def describe(x: Floats, statistic: str, window: int, step: int) -> Floats:
    """The statistic s of each window of L samples, D apart; the variance is divided by L.

    (records, M) in, (records, R) out, with R = (M - L) // D + 1.
    """
    reduce = getattr(np, statistic)
    return np.array([reduce(sliding_window_view(row, window)[::step], axis=1) for row in x])


def calibrate(descriptors: Floats, hs: Floats) -> tuple[float, float]:
    """A and C of s = A Hs^2 + C, by least squares over all training descriptors.

    A record's descriptors share one Hs, so regressing their mean gives the same answer.
    """
    level = descriptors[0].mean()  # taken out first, so that a DC offset costs A no digits
    design = np.column_stack([hs**2, np.ones_like(hs)])
    means = (descriptors - level).mean(axis=1)
    a, c = np.linalg.pinv(design) @ (means - means[0])
    return float(a), float(c + means[0] + level)


def compensate(descriptors: Floats, a: float, c: float) -> Floats:
    """The matrix Q: sqrt(max((s - C) / A, 0)), each record in descending order."""
    return np.sort(np.sqrt(np.maximum((descriptors - c) / a, 0)), axis=1)[:, ::-1]


def regress(q: Floats, hs: Floats, ridge: float = 0.0) -> Floats:
    """The w that minimises |Qw - h|^2 + ridge * trace(Q'Q) * |w|^2; at 0, pinv(Q) h."""
    cutoff = max(q.shape) * np.finfo(float).eps
    if ridge == 0:
        return np.linalg.lstsq(q, hs, rcond=cutoff)[0].astype(float)
    u, singular, vt = np.linalg.svd(q, full_matrices=False)
    # A tiny ridge would magnify the singular values that are only rounding noise.
    kept = singular > cutoff * singular[0]
    gain = singular[kept] / (singular[kept] ** 2 + ridge * np.sum(singular**2))
    return vt[kept].T @ (gain * (u[:, kept].T @ hs))


def restarts(time: Times | None, records: int, max_gap: float) -> Flags:
    """Where smoothing starts afresh: the first record, and each one over ``max_gap`` hours late."""
    fresh = np.arange(records) == 0
    if time is not None:
        fresh[1:] = np.diff(time) / np.timedelta64(1, "h") > max_gap
    return fresh


def smooth(raw: Floats, smoother: str, smoothing: int, fresh: Flags) -> Floats:
    """Causal smoothing of length W, each unbroken stretch padded with its first estimate."""
    stretches = np.split(raw, np.flatnonzero(fresh)[1:])
    apply = _average if smoother == "average" else _exponential
    return np.concatenate([apply(stretch, smoothing) for stretch in stretches])


def _average(raw: Floats, smoothing: int) -> Floats:
    span = min(smoothing, len(raw))  # what lies further back is all padding
    padded = np.concatenate([np.full(span - 1, raw[0]), raw])
    sums = np.convolve(padded, np.ones(span), mode="valid")
    return (sums + (smoothing - span) * raw[0] if smoothing > span else sums) / smoothing


def _exponential(raw: Floats, smoothing: int) -> Floats:
    weight = 2 / (smoothing + 1)
    smoothed = raw.tolist()
    for i in range(1, len(smoothed)):
        smoothed[i] = weight * smoothed[i] + (1 - weight) * smoothed[i - 1]
    return np.array(smoothed)


def rmse(estimate: Floats, hs: Floats) -> float:
    """Root mean square error, in metres."""
    return float(np.sqrt(np.mean((estimate - hs) ** 2)))


def standardise(series: Floats) -> Floats:
    """The series centred and of unit length; NaN if it is constant to within rounding."""
    centred = series - series.mean()
    spread = np.sqrt(centred @ centred)
    flat = spread <= FLAT * abs(series.mean()) * np.sqrt(len(series))
    return np.full(len(series), np.nan) if flat else centred / spread


def correlation(estimate: Floats, hs: Floats) -> float:
    """Pearson's r; NaN if either series is constant."""
    return float(standardise(estimate) @ standardise(hs))
