"""What holds for every method: its formula, its file, and scikit-learn's conventions."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from sklearn import base, exceptions, model_selection

from wese_gpu import (
    WESE,
    Bands,
    Barrick,
    Ensemble,
    Envelope,
    Line,
    Ordered,
    SecondOrder,
    WeseError,
    simulate,
)
from wese_gpu.models.envelope import variance_relation
from wese_gpu.models.methods import METHODS

SEA = simulate(samples=1024, hs=2 + 1.5 * np.sin(np.arange(48) / 3))
MODELS = [
    WESE(ridge=1e-3, samples=900),
    Ensemble([WESE(window=8, ridge=1e-3), WESE(window=8, samples=500, ridge=1e-2)]),
    Line(),
    Ordered(4),
    SecondOrder(3, samples=1000),
    Envelope(),
    Barrick(13.385, 0.26),
    Bands(13.385, 0.26, run_length=512),
]
HS = np.random.default_rng(0).uniform(0.8, 3, 50)


@pytest.fixture(params=MODELS, ids=lambda model: type(model).__name__)
def model(request):
    return base.clone(request.param).set_params(smoother="exponential", smoothing=3)


def test_every_method_is_among_these():
    assert {model.method for model in MODELS} == set(METHODS)


@pytest.mark.parametrize(
    ("model", "features"),
    [
        (Line(), 3 * HS + 1),
        (Ordered(1), 3 * HS[:, None]),
        (SecondOrder(1), (0.7 * HS**2 + 2 * HS + 5)[:, None]),
        (SecondOrder(1), (-0.2 * HS**2 + 2 * HS + 5)[:, None]),
        (SecondOrder(1), (2 * HS**2 - HS)[:, None]),
        (Envelope(), variance_relation(HS, 0.05, 6.0) + 2),
        (Barrick(), HS / 4.5),
    ],
)
def test_each_method_inverts_its_own_relation(model, features):
    estimate = model._fit_features(features[:35], HS[:35], 1)._estimate(features)
    np.testing.assert_allclose(estimate, HS, atol=2e-3 if model.method == "envelope" else 1e-9)


@pytest.mark.quick_cases
def test_a_saved_model_predicts_the_same(model, tmp_path):
    assert model.fit(SEA.iq[:36], SEA.hs[:36]).score(SEA.iq, SEA.hs) > 0.4
    model.save(tmp_path / "model.json")
    for again in (
        WESE.load(tmp_path),
        type(model).load(tmp_path),
        pickle.loads(pickle.dumps(model)),
    ):
        assert type(again) is type(model)
        assert again.hs_range_ == model.hs_range_
        np.testing.assert_array_equal(again.predict(SEA.iq), model.predict(SEA.iq))
    np.testing.assert_allclose(model.predict_raw(SEA.iq[7:8]), model.predict_raw(SEA.iq)[7], 1e-12)
    longer = np.hstack([SEA.iq, 9 * SEA.iq])
    np.testing.assert_array_equal(model.predict(longer), model.predict(SEA.iq))
    with pytest.raises(WeseError, match="too short"):
        model.predict(SEA.iq[:, :800])


def test_scikit_learns_conventions(model):
    with pytest.raises(exceptions.NotFittedError) as caught:
        model.predict(SEA.iq)
    assert isinstance(caught.value, WeseError)
    assert base.is_regressor(model)
    by_ours = base.clone(model).fit(iq=SEA.iq, hs=SEA.hs).predict(iq=SEA.iq)
    np.testing.assert_array_equal(model.fit(X=SEA.iq, y=SEA.hs).predict(X=SEA.iq), by_ours)
    with pytest.raises(exceptions.NotFittedError):
        base.clone(model).predict_raw(SEA.iq)
    with pytest.raises(TypeError):
        model.fit(SEA.iq, SEA.hs, X=SEA.iq)
    splits = model_selection.TimeSeriesSplit(2)
    tuned = model_selection.GridSearchCV(model, {"smoothing": [30, 1]}, cv=splits)
    assert tuned.fit(SEA.iq, SEA.hs).best_params_ == {"smoothing": 1}


def test_without_scikit_learn_the_error_is_still_ours():
    script = (
        "import sys; sys.modules['sklearn'] = None; import wese_gpu as w\n"
        "try: w.Line().predict([[1j]])\nexcept w.WeseError as error: print(error)"
    )
    assert "not fitted" in subprocess.check_output([sys.executable, "-c", script], text=True)


def with_first(value, number):
    return [with_first(value[0], number), *value[1:]] if isinstance(value, list) else number


@pytest.mark.parametrize("number", [np.nan, np.inf, 1e308, -1e308, 10**400, 5e-324, 0, None, "x"])
@pytest.mark.quick_cases
def test_no_number_in_a_file_gives_nan(model, tmp_path, number):
    path = tmp_path / "model.json"
    model.fit(SEA.iq[:20], SEA.hs[:20]).save(path)
    whole = json.loads(path.read_text())
    part = whole["members"][0] if "members" in whole else whole
    for key, value in list(part.items()):
        if isinstance(value, float | int | list) and key != "format_version":
            part[key] = with_first(value, number)
            path.write_text(json.dumps(whole))
            part[key] = value
            try:
                loaded = WESE.load(path)
            except WeseError as error:
                assert "damaged" in str(error)
            else:
                assert np.abs(loaded.predict(SEA.iq[:3])).max() < 1e9, key


@pytest.mark.parametrize("kind", [Line, Envelope, SecondOrder])
def test_a_method_that_cannot_be_fitted_says_why(kind):
    with pytest.raises(WeseError, match="with Hs"):
        kind().fit(np.zeros_like(SEA.iq), SEA.hs)
