"""Edits to a user's function that show only at the window, the length or the records in use."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from wese_gpu import (
    WESE,
    Campaign,
    Ensemble,
    Grid,
    Scorer,
    WeseError,
    compare,
    register_representation,
    register_statistic,
    search,
    simulate,
)

SEA = simulate(60, 512, seed=3)


def trimmed(windows, axis, share):
    return scipy.stats.trim_mean(windows**2, share, axis=axis)


def lagged(windows, axis, lag):
    return windows.var(axis) + (windows[..., lag:] * windows[..., :-lag]).sum(axis) / 500


def tapered(iq, samples):
    """Only a record that is shorter than the usual probe's has its start left out."""
    return np.abs(iq) * (np.arange(iq.shape[-1]) >= (samples if iq.shape[-1] < 1000 else 0))


def without_ties(windows, axis, weight):
    """Noise has no ties, as the rounded samples of a campaign have."""
    return windows.var(axis) * (1 + weight * (np.diff(windows) == 0).mean(axis))


EDITS = {
    "a trimmed share": ("statistic", trimmed, 0.10, 0.12),
    "a lag": ("statistic", lagged, 40, 50),
    "a rule for short records": ("representation", tapered, 10, 60),
    "a rule for ties": ("statistic", without_ties, 0, 5),
}


class Edit:
    """A registered function that reads a setting, and a campaign and a grid to search it on."""

    def __init__(self, name):
        self.kind, function, self.setting, self._later = EDITS[name]
        register = register_statistic if self.kind == "statistic" else register_representation
        register("mine", lambda *given, **axis: function(*given, *axis.values(), self.setting))
        unit = np.abs(SEA.iq).mean() / 4
        self.campaign = Campaign(np.round(SEA.iq / unit), SEA.hs)
        self.names = {"representation": "Q", "statistic": "var", self.kind: "mine"}

    def make(self):
        self.setting = self._later

    def grid(self, windows=(16, 128, 320)):
        axes = {f"{kind}s": name for kind, name in self.names.items()}
        return Grid(**axes, windows=windows, samples=512, ridge=1e-3, smoothing=1)

    def search(self, out, windows=(16, 128, 320), **settings):
        grid = self.grid(windows)
        return search(self.campaign, grid=grid, out=out, compare=False, report=False, **settings)


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.quick_cases
def test_stored_scores_are_refused_after_an_edit(tmp_path, name):
    edit = Edit(name)
    fits = edit.search(tmp_path / "run").summary["fits"]
    assert edit.search(tmp_path / "run").summary["resumed_fits"] == fits
    wider = edit.search(tmp_path / "wider", (8, 128), from_runs=tmp_path / "run")
    assert wider.summary["resumed_fits"] == 1
    edit.make()
    with pytest.raises(WeseError, match=r"'mine' has changed.*overwrite=True"):
        edit.search(tmp_path / "run")
    with pytest.raises(WeseError, match=r"from_runs.*'mine' has changed"):
        edit.search(tmp_path / "new", (8, 128), from_runs=tmp_path / "run")


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.parametrize("as_grid", [True, False])
@pytest.mark.quick_cases
def test_a_scorer_gives_the_new_scores_after_an_edit(name, as_grid):
    edit = Edit(name)
    entries = [edit.names | {"window": window, "ridge": 1e-3} for window in (128, 16)]
    wanted = edit.grid() if as_grid else entries
    with Scorer(edit.campaign) as scorer:
        before = scorer.score(wanted)
        edit.make()
        after = scorer.score(wanted)
    with Scorer(edit.campaign) as scorer:
        pd.testing.assert_frame_equal(after, scorer.score(wanted), atol=1e-8, rtol=0)
    assert np.abs(after.rmse - before.rmse).max() > 1e-5


@pytest.mark.parametrize("name", list(EDITS)[:3])
@pytest.mark.quick_cases
def test_a_model_and_a_comparison_are_refused_after_an_edit(tmp_path, name):
    edit = Edit(name)
    model = edit.search(tmp_path / "before", 128).model
    edit.make()
    for attempt in (lambda: model.predict(edit.campaign), lambda: WESE.load(tmp_path / "before")):
        with pytest.raises(WeseError, match="'mine' has changed"):
            attempt()
    edit.campaign = simulate(60, 512, seed=4)
    edit.search(tmp_path / "after", 128)
    with pytest.raises(WeseError, match="'mine' is another function"):
        compare([tmp_path / "before", tmp_path / "after"])


def keep_only_the_usual_probe(run):
    """Make a folder's manifest that of a release which had no other probe."""
    manifest = json.loads((run / "run.json").read_text())
    manifest.pop("functions_on_records", None)
    manifest["functions"] = manifest["functions"][:1]
    (run / "run.json").write_text(json.dumps(manifest))


def test_an_older_folder_gets_the_new_probes_when_it_is_continued(tmp_path):
    edit = Edit("a trimmed share")
    edit.search(tmp_path)
    keep_only_the_usual_probe(tmp_path)
    assert edit.search(tmp_path).summary["resumed_fits"] == 3
    edit.make()
    with pytest.raises(WeseError, match="'mine' has changed"):
        edit.search(tmp_path)


def test_an_edit_that_no_probe_saw_is_named_before_the_conditioning(tmp_path):
    edit = Edit("a trimmed share")
    edit.search(tmp_path, 128)
    keep_only_the_usual_probe(tmp_path)
    edit.make()
    warnings = edit.search(tmp_path, 128).summary["warnings"]
    (warning,) = (each for each in warnings if "refitted by SVD" in each)
    assert warning.index("your statistic 'mine'") < warning.index("ill-conditioned")
    warnings = edit.search(tmp_path, 128, overwrite=True).summary["warnings"]
    assert not any("refitted by SVD" in each for each in warnings)


@pytest.mark.parametrize("length", [384, 1024])
def test_records_of_another_length_are_refused_only_where_that_matters(wese, tmp_path, length):
    register_representation("spectrum", lambda iq: np.abs(np.fft.fft(iq)))
    register_representation("steps", lambda iq: np.abs(np.diff(iq, prepend=0)))
    longest = simulate(60, 1024, seed=3)
    training, others = longest.iq[:, :512], longest.iq[:, :length]
    spectrum, steps = (
        WESE(name, "mean", samples=256, ridge=1e-3).fit(training, longest.hs)
        for name in ("spectrum", "steps")
    )
    np.testing.assert_allclose(steps.predict(others), steps.predict(training))
    spectrum.save(tmp_path / "model.json")
    for model in (spectrum, WESE.load(tmp_path), Ensemble([steps, spectrum])):
        for method in (model.predict, model.estimate):
            with pytest.raises(WeseError, match=f"'spectrum'.*512 samples.*have {length}"):
                method(others)
    np.save(tmp_path / "others.npy", others)
    said = wese.refuses("predict", tmp_path, tmp_path / "others.npy", "--out", tmp_path / "hs.csv")
    assert "depends on a record's length" in said
    assert spectrum.fit(others, longest.hs).predict(others).shape == (60,)


@pytest.mark.parametrize("window", [2, 64])
def test_the_window_at_which_a_statistic_gives_nan_is_named(tmp_path, window):
    register_statistic(
        "mine", lambda w, axis: w.var(axis) * (np.nan if w.shape[-1] == window else 1)
    )

    def searching(windows):
        grid = Grid(statistics="mine", windows=sorted(windows), samples=256)
        return search(SEA, grid=grid, out=tmp_path / "run", compare=False, report=False)

    with pytest.raises(WeseError, match=f"'mine'.*NaN.*leave {window} out of windows") as refusal:
        searching({2, 16, 64})
    assert "dead" not in str(refusal.value)
    assert not (tmp_path / "run").exists()
    assert searching({2, 16, 64} - {window}).best
