"""The other estimators, fitted, chosen and scored as WESE is."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from wese_gpu import equations
from wese_gpu.models import barrick
from wese_gpu.selection.folds import Choice, Schedule, Smoothing
from wese_gpu.utils.arrays import Floats

_LARGEST = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512)  # the choices of K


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


def deviation_line(deviation: Floats, hs: Floats) -> Iterator[tuple[None, Floats]]:
    """Fit Hs as a line in the record's standard deviation (Shahidi and Gill, 2020)."""
    level = deviation[: len(hs)].mean()
    centred = deviation[: len(hs)] - level
    if centred @ hs > 0:
        yield None, hs.mean() + (deviation - level) * (centred @ hs) / (centred @ centred)


def compare(
    schedule: Schedule, smoothings: Sequence[Smoothing], radar: tuple[float, float] | None
) -> list[dict[str, Any]]:
    """A row per method, the training mean last. A method that cannot be fitted has no scores."""
    iq = schedule.campaign.iq
    ranked, variance = np.empty((len(iq), min(iq.shape[1], _LARGEST[-1]))), np.empty(len(iq))
    for i, envelope in enumerate(map(np.abs, iq)):
        ranked[i], variance[i] = np.sort(envelope)[::-1][: _LARGEST[-1]], envelope.var()
    methods: dict[str, Callable[[Floats], Any]] = {
        "Line in the standard deviation": partial(deviation_line, np.array([*map(np.std, iq)])),
        "Linear ordered statistics": partial(linear_ordered, ranked),
        "Second-order compensated": partial(second_order, ranked),
        "Envelope variance": partial(envelope_variance, variance),
    }
    if radar:
        methods["Barrick's spectral ratio"] = partial(
            barrick_ratio, barrick.record_ratios(iq, *radar)
        )
    chosen = {
        name: schedule.choose(schedule.offers(method), smoothings)
        for name, method in methods.items()
    }
    chosen["Training mean"] = schedule.choose({None: schedule.training_mean()}, [("average", 1)])
    return [row(name, choices, schedule) for name, choices in chosen.items()]


def row(method: str, choices: Sequence[Choice | None], schedule: Schedule) -> dict[str, Any]:
    """A method's last choice, and its scores on each part."""
    last, outcome = choices[-1], schedule.outcome(choices)
    settings = (last.label, *last.smoothing) if last else (None,) * 3
    found = {
        "method": method,
        **dict(zip(("largest", "smoother", "smoothing"), settings, strict=True)),
    }
    for name, prefix in (("selection", ""), ("forward", "forward_"), ("holdout", "holdout_")):
        found[f"{prefix}rmse"] = found[f"{prefix}r"] = None
        if name in outcome:
            part = schedule.parts[name]
            pair = outcome[name].smoothed[part], schedule.campaign.hs[part]
            found[f"{prefix}rmse"] = equations.rmse(*pair)
            found[f"{prefix}r"] = equations.correlation(*pair)
    return found
