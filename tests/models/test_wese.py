import json
import math

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics, model_selection, pipeline, preprocessing

from tests.core.backends.hard_cases import plain
from wese_gpu import WESE, Ensemble, WeseError
from wese_gpu.core import equations


def by_the_letter(iq, hs, train, window, step, samples, length, ridge):
    """Envelope variance, with every sum of the paper written out."""
    x = np.abs(iq)
    starts = [r * step for r in range((samples - window) // step + 1)]
    s = np.array(
        [
            [
                np.sum((row[p : p + window] - row[p : p + window].mean()) ** 2) / window
                for p in starts
            ]
            for row in x
        ]
    )
    squares = np.repeat(hs[:train], len(starts)) ** 2
    a, c = np.linalg.pinv(np.column_stack([squares, np.ones_like(squares)])) @ s[:train].ravel()
    q = np.array([sorted((math.sqrt(max((v - c) / a, 0)) for v in row), reverse=True) for row in s])
    penalty = math.sqrt(ridge * np.sum(q[:train] ** 2)) * np.eye(len(starts))
    w = np.linalg.pinv(np.vstack([q[:train], penalty])) @ np.append(
        hs[:train], np.zeros(len(starts))
    )
    raw = q[train:] @ w
    return a, c, [sum(raw[max(i - p, 0)] for p in range(length)) / length for i in range(len(raw))]


@pytest.mark.parametrize(("samples", "ridge"), [(30, 0), (200, 0), (200, 1e-3)])
def test_follows_the_paper(samples, ridge):
    iq, hs = plain()
    a, c, expected = by_the_letter(iq, hs, 30, 9, 3, samples, 4, ridge)
    model = WESE("envelope", "var", 9, 3, samples, ridge, smoothing=4).fit(iq[:30], hs[:30])
    np.testing.assert_allclose([model.a_, model.c_], [a, c], atol=1e-12)
    np.testing.assert_allclose(model.predict(iq[30:]), expected, atol=1e-9)


def test_smoothers_restart_after_a_long_gap():
    time = np.datetime64("2020-01-01T00") + np.array([0, 1, 7, 14, 15], "timedelta64[h]")
    fresh, raw = equations.restarts(time, 5, 6), np.array([3.0, 6, 9, 1, 7])
    assert fresh.tolist() == [True, False, False, True, False]
    assert equations.smooth(raw, "average", 3, fresh).tolist() == [3, 4, 6, 1, 3]
    assert equations.smooth(raw, "exponential", 3, fresh).tolist() == [3, 4.5, 6.75, 1, 4]


def test_a_saved_model_predicts_the_same(tmp_path):
    iq, hs = plain()
    model = WESE(smoothing=3, smoother="exponential", scale=1e9).fit(iq * 1e-9, hs)
    model.save(tmp_path / "model.json")
    np.testing.assert_array_equal(WESE.load(tmp_path).predict(iq * 1e-9), model.predict(iq * 1e-9))


def test_a_model_of_format_1_opens(tmp_path):
    (tmp_path / "model.json").write_text(
        '{"format_version": 1, "representation": "I", "statistic": "mean", "window": 1, "step": 1,'
        '"samples": 2, "ridge": 0.0, "smoother": "average", "smoothing": 1, "scale": 2.0,'
        '"max_gap": 6.0, "A": 4.0, "C": 2.0, "hs_range": [1, 2], "weights": [0.5, 0.25]}'
    )
    assert WESE.load(tmp_path).predict([[3 + 0j, 9, 100]]).tolist() == [0.5 * 2 + 0.25 * 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 9}, "Upgrade"),
        ({"weights": [1.0]}, "number of weights"),
        ({"A": None}, "damaged"),
        ({"statistic": "skew"}, "statistic"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, change, message):
    path = tmp_path / "model.json"
    WESE().fit(*plain()).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(WeseError, match=message):
        WESE.load(path)


def test_misuse():
    iq, hs = plain()
    for attempt, message in (
        (lambda: WESE().predict(iq), "not fitted"),
        (lambda: WESE().fit(iq * 1e-9, hs), "rejected"),
        (lambda: WESE(window=0).fit(iq, hs), "window"),
        (lambda: WESE().set_params(windw=3), "windw"),
        (lambda: WESE().fit(iq, hs).predict(iq[:, :99]), "too short"),
    ):
        with pytest.raises(WeseError, match=message):
            attempt()
    assert WESE(**WESE().set_params(window=5).get_params()).window == 5


def test_an_ensemble_is_its_members_mean_and_needs_format_2(tmp_path):
    iq, hs = plain()
    members = [
        WESE(samples=samples, window=window, ridge=1e-3, scale=scale).fit(iq[:30], hs[:30])
        for samples, window, scale in ((100, 8, 1), (300, 8, 1), (200, 8, 5), (200, 4, 1))
    ]
    Ensemble(members, "exponential", 3).save(tmp_path / "model.json")
    mean = np.mean([member.predict_raw(iq) for member in members], axis=0)
    expected = pd.Series(mean).ewm(span=3, adjust=False).mean()
    np.testing.assert_allclose(WESE.load(tmp_path).predict(iq), expected, atol=1e-9)
    content = json.loads((tmp_path / "model.json").read_text())
    assert content["format_version"] == 2  # which the first release refuses
    for members in ([], [{}], 7, [content["members"][0] | {"A": -1}]):
        (tmp_path / "model.json").write_text(json.dumps(content | {"members": members}))
        with pytest.raises(WeseError, match=r"damaged|not a model"):
            WESE.load(tmp_path)


def test_it_works_in_scikit_learn():
    iq, hs = plain(90)
    model, splits = WESE(ridge=1e-3), model_selection.TimeSeriesSplit(3)
    scores = model_selection.cross_val_score(model, iq, hs, cv=splits)
    for score, (train, test) in zip(scores, splits.split(iq), strict=True):
        estimate = WESE(ridge=1e-3).fit(iq[train], hs[train]).predict(iq[test])
        assert score == pytest.approx(metrics.r2_score(hs[test], estimate))
    steps = pipeline.make_pipeline(preprocessing.FunctionTransformer(np.conj), model)
    tuned = model_selection.GridSearchCV(
        steps,
        {"wese__samples": np.array([18, 330])},
        cv=splits,
        scoring="neg_root_mean_squared_error",
        error_score="raise",
    ).fit(iq, hs)
    assert tuned.best_params_ == {"wese__samples": 330}
    np.testing.assert_allclose(tuned.predict(iq), model.fit(iq, hs).predict(iq), atol=1e-9)


def test_a_subclass_is_not_saved_as_its_parent(campaign, tmp_path):
    class Doubled(WESE):
        def _estimate(self, features):
            return 2 * super()._estimate(features)

    namesake = type("WESE", (Doubled,), {})
    members = [WESE().fit(campaign), Doubled().fit(campaign)]
    for model in (members[1], namesake().fit(campaign), Ensemble(members)):
        with pytest.raises(WeseError, match="a class of your own"):
            model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
