"""The paper's other estimators, on WESE's split, with their settings chosen by WESE's rule."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from wese_gpu import equations
from wese_gpu.analysis import barrick
from wese_gpu.analysis.winner import Protocol, Winner
from wese_gpu.arrays import Floats

_LARGEST = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512)  # the choices of K

Candidates = Iterable[tuple[int | None, Floats]]  # K, and a raw estimate for every record


def linear_ordered(ranked: Floats, hs: Floats) -> Iterator[tuple[int, Floats]]:
    """Regress Hs on the K largest envelope samples. ``hs`` covers the training records."""
    for k in (k for k in _LARGEST if k <= ranked.shape[1]):
        yield k, ranked[:, :k] @ equations.regress(ranked[: len(hs), :k], hs)


def second_order(ranked: Floats, hs: Floats) -> Iterator[tuple[int, Floats]]:
    """Fit E = A Hs^2 + B Hs + C to the K largest samples, invert each, and regress on those."""
    design = np.vander(hs, 3)
    for k in (k for k in _LARGEST if k <= ranked.shape[1]):
        a, b, c = np.linalg.lstsq(design, ranked[: len(hs), :k].mean(axis=1))[0]
        if a <= 0 and b <= 0:
            continue  # the echo does not rise with Hs anywhere
        excess = ranked[:, :k] - c
        if a < 0:
            excess = np.minimum(excess, -b * b / (4 * a))  # past the parabola's top, answer the top
        root = np.sqrt(np.maximum(b * b + 4 * a * excess, 0))
        # The paper's root, in the form that does not cancel as A goes to 0.
        heights = np.maximum(2 * excess / (b + root) if b > 0 else (root - b) / (2 * a), 0)
        yield k, heights @ equations.regress(heights[: len(hs)], hs)


def variance_relation(hs: Floats, a: Any, b: Any) -> Floats:
    """Hashemi's variance of the envelope, without its constant."""
    mixed = 3 * np.sqrt(np.pi) * hs**1.5 / 32 - np.sqrt(np.pi / 2) - np.sqrt(2 * np.pi * hs) / 4
    return 16 * a**2 / hs**2 + b**2 * hs**2 * (4 - np.pi) / 32 + 2 * a * b * mixed


def envelope_variance(variance: Floats, hs: Floats) -> Iterator[tuple[None, Floats]]:
    """Fit Hashemi's relation, and invert it on the monotone branch with most training records."""
    hs, observed = np.maximum(hs, 0.01), variance[: len(hs)]
    # For a given A / B the relation is linear in B^2 and C, so scan that ratio.
    ratios = np.geomspace(1e-5, 1e3, 800)
    ratios = np.concatenate([[0], ratios, -ratios])
    shapes = variance_relation(hs, ratios[:, None], 1.0)
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    agreement = centred @ (observed - observed.mean())
    gains = np.maximum(agreement, 0) / np.sum(centred**2, axis=1)
    best = np.argmax(gains * agreement)
    if gains[best] == 0:
        return
    heights = np.geomspace(hs.min() / 10, hs.max() * 4, 4000)
    curve = gains[best] * (variance_relation(heights, ratios[best], 1.0) - shapes[best].mean())
    turns = np.flatnonzero(np.diff(np.diff(curve) > 0)) + 1
    branches = np.split(np.arange(len(heights)), turns)
    branch = max(branches, key=lambda b: np.sum((hs >= heights[b[0]]) & (hs <= heights[b[-1]])))
    branch = branch[np.argsort(curve[branch])]
    yield None, np.interp(variance - observed.mean(), curve[branch], heights[branch])


def barrick_ratio(ratios: Floats, hs: Floats) -> Iterator[tuple[None, Floats]]:
    """Scale the ratio by a fitted c; a record with no Bragg line gets the training mean."""
    c = barrick.fit_constant(ratios[: len(hs)], hs)
    if np.isfinite(c):
        yield None, np.where(np.isnan(ratios), hs.mean(), c * ratios)


def compare(
    winner: Winner,
    smoothings: Sequence[tuple[str, int]],
    radar_frequency: float | None,
    sample_interval: float | None,
) -> list[dict[str, Any]]:
    """A row per method, WESE first. A method that cannot be fitted has no scores."""
    protocol = winner.protocol
    iq, hs = protocol.campaign.iq, protocol.training_hs
    ranked = np.array([np.sort(np.abs(record))[::-1][: _LARGEST[-1]].copy() for record in iq])
    variance = np.array([np.abs(record).var() for record in iq])
    methods: dict[str, Candidates] = {
        "Linear ordered statistics": linear_ordered(ranked, hs),
        "Second-order compensated": second_order(ranked, hs),
        "Envelope variance": envelope_variance(variance, hs),
    }
    if radar_frequency and sample_interval:
        ratios = barrick.record_ratios(iq, radar_frequency, sample_interval)
        methods["Barrick's spectral ratio"] = barrick_ratio(ratios, hs)
    chosen = (winner.row["smoother"], winner.row["smoothing"])
    return [
        _row("WESE", [(None, winner.raw)], [chosen], protocol),
        *(_row(name, candidates, smoothings, protocol) for name, candidates in methods.items()),
        _row("Training mean", [(None, np.full(len(iq), hs.mean()))], [("average", 1)], protocol),
    ]


def _row(
    method: str, candidates: Candidates, smoothings: Sequence[tuple[str, int]], protocol: Protocol
) -> dict[str, Any]:
    row = dict.fromkeys(
        ("method", "largest", "smoother", "smoothing", "rmse", "r", "holdout_rmse", "holdout_r")
    )
    row["method"] = method
    options = list(itertools.product(candidates, smoothings))
    if options:
        (k, raw), choice = min(options, key=lambda o: protocol.selection_rmse(o[0][1], *o[1]))
        row.update(largest=k, smoother=choice[0], smoothing=choice[1])
        estimate, hs = protocol.smooth(raw, *choice), protocol.campaign.hs
        for prefix, part in zip(("", "holdout_"), protocol.parts().values(), strict=False):
            row[f"{prefix}rmse"] = equations.rmse(estimate[part], hs[part])
            row[f"{prefix}r"] = equations.correlation(estimate[part], hs[part])
    return row
