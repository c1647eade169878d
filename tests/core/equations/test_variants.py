"""Each variant of ``WESE`` against its definition, written out apart from our equations."""

import json

import numpy as np
import pytest

from tests import own_functions
from tests.core.backends.hard_cases import plain
from wese_gpu import WESE, Ensemble, WeseError

TRAIN = 30
SIGNALS = {
    "Q": lambda record: record.imag,
    "envelope": np.abs,
    "power": lambda record: record.real**2 + record.imag**2,
    "log-envelope": lambda record: np.log(np.abs(record).clip(1e-6 * np.abs(record).max())),
    "ripple": lambda record: own_functions.ripple(record[None])[0],
}
STATISTICS = {
    "var": np.var,
    "std": np.std,
    "median": np.median,
    "rms": lambda window: np.linalg.norm(window) / np.sqrt(len(window)),
    "range": lambda window: window.max() - window.min(),
    "spread": lambda window: own_functions.spread(window, 0),
}
VARIANTS = [
    {"representation": "power"},
    {"representation": "log-envelope", "statistic": "median", "start": 9},
    {"representation": "ripple", "statistic": "spread", "start": 9, "ridge": 1e-3},
    {"representation": "envelope", "statistic": "median", "window": 7},
    {"statistic": "rms", "ridge": 1e-3},
    {"statistic": "range", "samples": None, "start": 150},
    {"ranks": 5},
    {"ranks": 500},
    {"compensation": "full"},
    {"compensation": "full", "statistic": "std"},
    {"compensation": "full", "representation": "power"},
    {"compensation": "none"},
    {"ordering": "none"},
    {"ordering": "none", "ranks": 8, "compensation": "none"},
    {"intercept": True},
    {"intercept": True, "ridge": 1e-2, "ranks": 40},
]


def by_the_letter(model, iq, hs):
    stop = iq.shape[1] if model.samples is None else model.start + model.samples
    firsts = range(model.start, stop - model.window + 1, model.step)
    signals = map(SIGNALS[model.representation], iq)
    statistic = STATISTICS[model.statistic]
    s = np.array([[statistic(x[p : p + model.window]) for p in firsts] for x in signals])
    h = np.repeat(hs[:TRAIN], len(firsts))
    if model.compensation == "quadratic":
        a, c = np.polyfit(h**2, s[:TRAIN].ravel(), 1)
        s = np.sqrt(((s - c) / a).clip(0))
    elif model.compensation == "full":
        a, b, c = np.polyfit(h, s[:TRAIN].ravel(), 2)
        s = ((-b + np.sqrt((b**2 + 4 * a * (s - c)).clip(0))) / (2 * a)).clip(0)
    q = (-np.sort(-s) if model.ordering == "sorted" else s)[:, : model.ranks or None]
    mean = hs[:TRAIN].mean() if model.intercept else 0
    if model.intercept:
        q = q - q[:TRAIN].mean(axis=0)
    penalty = np.sqrt(model.ridge * np.sum(q[:TRAIN] ** 2)) * np.eye(q.shape[1])
    weights = np.linalg.pinv(np.vstack([q[:TRAIN], penalty]), 1e-12)[:, :TRAIN] @ (
        hs[:TRAIN] - mean
    )
    return q[TRAIN:] @ weights + mean


@pytest.fixture
def sea():
    own_functions.register()
    iq, hs = plain(40, 260)
    iq *= hs[:, None] ** 0.5  # so that even a standard deviation curves upward
    iq[:, 12], iq[:, -1] = 0, 5 * hs  # log-envelope's floor, and its largest outside the M samples
    return iq, hs


@pytest.mark.parametrize("settings", VARIANTS, ids=str)
@pytest.mark.quick_cases
def test_a_variant_is_its_definition_and_can_be_saved(sea, settings, tmp_path):
    iq, hs = sea
    model = WESE(**{"window": 8, "samples": 140} | settings).fit(iq[:TRAIN], hs[:TRAIN])
    model.save(tmp_path / "model.json")
    loaded = WESE.load(tmp_path / "model.json")
    assert loaded.get_params() == model.get_params() | {"samples": model.samples_}
    for each in (model, loaded):
        found = each.predict_raw(iq[TRAIN:])
        np.testing.assert_allclose(found, by_the_letter(model, iq, hs), rtol=1e-6, atol=1e-6)
    # An earlier release must refuse the file, and not read it as the paper's steps.
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 6


def test_an_ensemble_of_variants_is_their_mean(sea, tmp_path):
    iq, hs = sea
    members = [WESE(**{"window": 8, "samples": 140} | settings) for settings in VARIANTS[:7]]
    Ensemble(members).fit(iq[:TRAIN], hs[:TRAIN]).save(tmp_path / "model.json")
    expected = np.mean([by_the_letter(member, iq, hs) for member in members], axis=0)
    found = WESE.load(tmp_path / "model.json").predict_raw(iq[TRAIN:])
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"start": -1},
        {"ranks": 1.5},
        {"compensation": "cubic"},
        {"ordering": "reversed"},
        {"intercept": "maybe"},
        {"statistic": "skew"},
        {"representation": "phase"},
    ],
    ids=str,
)
def test_an_unknown_setting_is_refused(sea, settings):
    with pytest.raises(WeseError, match=next(iter(settings))):
        WESE(**settings).fit(*sea)


def test_records_must_reach_the_end_of_the_samples(sea):
    iq, hs = sea
    model = WESE(start=100, samples=100).fit(iq, hs)
    np.testing.assert_allclose(model.predict_raw(iq[:, :200]), model.predict_raw(iq))
    with pytest.raises(WeseError, match="needs 200"):
        model.predict_raw(iq[:, :199])
