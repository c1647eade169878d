"""A fitted model whose settings are then changed."""

import numpy as np
import pytest

from wese_gpu import WESE, Barrick, Ensemble, Line, WeseError, simulate
from wese_gpu.simulation import RADAR_FREQUENCY, SAMPLE_INTERVAL

SEA = simulate(60, 1024, seed=3)
WESE_CHANGES = {
    "representation": "I", "statistic": "std", "window": 8, "step": 4, "samples": 128,
    "ridge": 0.1, "scale": 2.0, "start": 2, "ranks": 9, "compensation": "none",
    "ordering": "none", "intercept": True,
}  # fmt: skip
SMOOTHING = {"smoother": "exponential", "smoothing": 3, "max_gap": 0.5}
CHANGES = [
    *((WESE(samples=256), name, value) for name, value in WESE_CHANGES.items()),
    (Line(), "samples", 512),
    (Barrick(RADAR_FREQUENCY, SAMPLE_INTERVAL), "sample_interval", 1.01 * SAMPLE_INTERVAL),
]


def unfitted(model):
    return type(model)(**model.get_params())


def test_every_setting_of_wese_is_tried():
    """A change of the parameters needs a user's function, and is in core/test_parameters.py."""
    assert {*WESE_CHANGES, *SMOOTHING, "parameters"} == set(WESE().get_params())


@pytest.mark.parametrize(("model", "name", "value"), CHANGES, ids=[each[1] for each in CHANGES])
@pytest.mark.quick_cases
def test_a_change_that_outdates_the_fit_gives_no_estimate(tmp_path, model, name, value):
    fitted = unfitted(model).fit(SEA.iq, SEA.hs)
    fitted.save(tmp_path / "model.json")
    expected = fitted.predict(SEA.iq)
    for each in (fitted, WESE.load(tmp_path)):
        before = each.get_params()[name]
        each.set_params(**{name: value})
        for method in (each.predict, each.predict_raw, each.estimate):
            with pytest.raises(WeseError, match=f"{name} changed after it was fitted"):
                method(SEA.iq)
        with pytest.raises(WeseError, match="Call fit again"):
            each.save(tmp_path / "outdated.json")
        np.testing.assert_allclose(each.set_params(**{name: before}).predict(SEA.iq), expected)
    refitted = fitted.set_params(**{name: value}).fit(SEA.iq, SEA.hs)
    anew = unfitted(refitted).fit(SEA.iq, SEA.hs)
    np.testing.assert_allclose(refitted.predict(SEA.iq), anew.predict(SEA.iq))


def test_the_smoothing_may_change():
    changed = WESE(samples=256).fit(SEA).set_params(**SMOOTHING)
    np.testing.assert_allclose(changed.predict(SEA), unfitted(changed).fit(SEA).predict(SEA))


def test_an_ensemble_follows_its_members():
    short, long = (WESE(samples=samples).fit(SEA) for samples in (128, 256))
    ensemble = Ensemble([short]).set_params(members=[short, long])
    np.testing.assert_allclose(ensemble.predict(SEA), Ensemble([short, long]).predict(SEA))
    long.ordering = "none"
    with pytest.raises(WeseError, match="members' ordering changed"):
        ensemble.predict(SEA)
    with pytest.raises(WeseError, match="not fitted"):
        ensemble.set_params(members=[WESE()]).predict(SEA)
