"""``Scorer.estimates`` gives what the scores are made of, and ``WESE.transform`` gives Q."""

import numpy as np
import pytest

from wese_gpu import WESE, Campaign, Grid, Scorer, WeseError, register_statistic
from wese_gpu.utils import limits

AXES = {
    "representations": "envelope",
    "statistics": "falling,var",
    "windows": 8,
    "samples": "40,128",
    "ridge": (0, 1e-3),
    "smoothers": "average,exponential",
    "smoothing": (1, 3, 50),
    "intercepts": "no,yes",
}


@pytest.mark.parametrize("folds", [1, 3])
@pytest.mark.quick_cases
def test_the_estimates_give_the_scores(choice, campaign, folds):
    register_statistic("falling", lambda windows, axis: -windows.std(axis))  # which is rejected
    grid = Grid(**AXES)
    hours = np.arange(60) + 9 * (np.arange(60) > 45)  # a gap, after which smoothing starts afresh
    gapped = Campaign(campaign.iq, campaign.hs, np.datetime64("2020-01-01T00") + hours)
    with Scorer(gapped, train=30, folds=folds, holdout=5, backend=choice.name) as scorer:
        table, estimates, observed = scorer.score(grid), scorer.estimates(grid), scorer.observed
        shuffled = table.sample(40, random_state=0, replace=True)
        listed = scorer.estimates(shuffled)
        assert scorer.estimates([]).shape == (0, 25)
    np.testing.assert_array_equal(observed, campaign.hs[30:55])
    assert estimates.shape == (len(table), 25)
    is_rejected = (table.status == "rejected").to_numpy()
    assert 0 < is_rejected.sum() < len(table)
    assert np.isnan(estimates[is_rejected]).all()
    rmse = np.sqrt(np.mean((estimates - observed) ** 2, axis=1))
    np.testing.assert_allclose(rmse, table.rmse, rtol=1e-9)
    np.testing.assert_allclose(listed, estimates[shuffled.index], rtol=1e-9, atol=1e-12)


def test_the_estimates_are_a_models(campaign):
    row = {"window": 8, "ridge": 1e-4, "smoother": "exponential", "smoothing": 5}
    with Scorer(campaign, train=40) as scorer:
        (estimates,) = scorer.estimates(row)
    model = WESE.from_row(row).fit(campaign.iq[:40], campaign.hs[:40])
    np.testing.assert_allclose(estimates, model.predict(campaign.iq[40:]), atol=1e-6)


def test_too_many_estimates_are_refused_before_any_work(campaign, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2**25)
    with Scorer(campaign) as scorer:
        monkeypatch.setattr(scorer, "_run", None)
        with pytest.raises(WeseError, match=r"An array of estimates for .* Ask for fewer"):
            scorer.estimates(Grid(smoothing="1:200"))


@pytest.mark.parametrize(
    "settings",
    [{}, {"intercept": True, "ranks": 9}, {"start": 7, "samples": 60, "ordering": "none"}],
)
def test_transform_gives_the_q_of_the_estimates(campaign, settings):
    model = WESE(window=8, ridge=1e-4, **settings)
    with pytest.raises(WeseError, match="not fitted"):
        model.transform(campaign)
    training = model.fit_transform(campaign.iq[:40], campaign.hs[:40])
    q = model.transform(X=campaign)
    np.testing.assert_allclose(q[:40], training)
    assert q.shape == (60, len(model.get_feature_names_out()))
    raw = q @ model.weights_ + getattr(model, "offset_", 0)
    np.testing.assert_allclose(raw, model.predict_raw(campaign))


def test_two_descriptors_join_in_a_pipeline(campaign):
    pipeline = pytest.importorskip("sklearn.pipeline")
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import cross_val_score

    parts = [WESE("envelope", statistic, 8, ranks=10) for statistic in ("mean", "std")]
    model = pipeline.make_pipeline(pipeline.make_union(*parts), Ridge())
    model.fit(campaign.iq[:40], campaign.hs[:40])
    assert len(model[0].get_feature_names_out()) == model[-1].coef_.size == 20
    q = np.hstack(
        [part.fit(campaign.iq[:40], campaign.hs[:40]).transform(campaign) for part in parts]
    )
    by_hand = Ridge().fit(q[:40], campaign.hs[:40]).predict(q[40:])
    np.testing.assert_allclose(model.predict(campaign.iq[40:]), by_hand)
    assert np.isfinite(cross_val_score(model, campaign.iq, campaign.hs, cv=2)).all()
