"""A user's representations and statistics, from a search to a running model."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import wese_gpu
from tests import own_functions
from wese_gpu import (
    WESE,
    Campaign,
    Grid,
    Scorer,
    SearchResult,
    WeseError,
    compare,
    register_representation,
    register_statistic,
    search,
    simulate,
)
from wese_gpu.core import equations
from wese_gpu.core.equations.functions import REGISTRIES

AXES = {"windows": (8, 16), "samples": (64, 128), "ridge": 1e-3, "smoothing": "1:2"}
FLAGS = ("--windows", 8, "--samples", "64,128", "--smoothing", 2, "--no-compare")
DEFINITIONS = """
import numpy as np
import wese_gpu

print("defining")
wese_gpu.register_statistic("spread", lambda w, axis: np.ptp(w, axis=axis) ** {power})
wese_gpu.register_representation("steps", lambda iq: np.abs(iq - np.roll(iq, 1, axis=-1)))
"""


def forget():
    for registry in REGISTRIES.values():
        for name in [name for name, each in registry._definitions.items() if each.token]:
            del registry._definitions[name]


@pytest.fixture
def grid():
    own_functions.register()
    return Grid(representations="ripple,Q", statistics="spread,var", **AXES)


@pytest.mark.parametrize("strategy", [{}, {"strategy": "optuna", "budget": 12}], ids=str)
@pytest.mark.quick_cases
def test_a_robust_search_gives_a_model_that_predicts_its_holdout(
    campaign, grid, tmp_path, strategy
):
    settings = {"folds": 2, "ensemble": 9, "refit": True, "holdout": 10, **strategy}
    result = search(campaign, grid=grid, out=tmp_path, **settings)
    members = pd.DataFrame(result.summary["ensemble"]["members"])
    assert "ripple" in set(members.representation)
    assert "spread" in set(members.statistic)
    predicted = WESE.load(tmp_path).predict(campaign)
    np.testing.assert_allclose(predicted[50:], result.predictions.smoothed[50:], atol=1e-9)
    assert "ripple" in (tmp_path / "report.html").read_text()
    with Scorer(campaign, folds=2, holdout=10) as scorer:
        pd.testing.assert_frame_equal(scorer.score(result.table), result.table, atol=1e-6)
    again = search(campaign, grid=grid, out=tmp_path, report=False, **settings)
    assert again.summary["resumed_fits"] == result.summary["fits"]


@pytest.mark.quick_cases
def test_a_function_is_applied_once_to_a_record_of_a_family(choice, campaign):
    sizes = []

    def median(windows, axis):
        sizes.append(windows.shape)
        return np.median(windows, axis)

    register_statistic("counted", median)
    grid = Grid(representations="envelope", statistics="counted,median", windows=8, ranks="all,9")
    with Scorer(campaign, backend=choice.name, threads=2) as scorer:
        if choice.name == "cuda":
            scorer._fits_at_last_check = 10**6  # the check would apply it again
        ours, built_in = np.split(scorer.score(grid).rmse.to_numpy(), 2)
    assert sizes.count((1, 61, 8)) == len(campaign)
    np.testing.assert_allclose(ours, built_in, atol=1e-9)


def test_a_statistic_is_given_a_bounded_number_of_windows():
    sizes = []
    register_statistic("first", lambda windows, axis: sizes.append(windows.size) or windows[..., 0])
    x = np.arange(8000.0)[None]
    np.testing.assert_array_equal(equations.describe(x, "first", 2000, 1), x[:, :6001])
    assert max(sizes) <= 2**20 < sum(sizes)


def with_state(iq, seen=[]):  # noqa: B006
    seen.append(1)
    return np.abs(iq) * len(seen)


@pytest.mark.parametrize(
    ("kind", "function", "message"),
    [
        ("representation", lambda iq: iq, "complex"),
        ("representation", lambda iq: np.abs(np.diff(iq)), "shape"),
        ("representation", lambda iq: np.log(iq.real), "NaN"),
        ("representation", lambda iq: np.abs(iq) * 1e200, "over 1e\\+100"),
        ("representation", lambda iq: np.abs(iq) / np.abs(iq).mean(), "leak"),
        ("representation", lambda iq: np.abs(iq - np.roll(iq, 1, axis=0) / 100), "leak"),
        ("representation", with_state, "leak"),
        ("representation", lambda iq: None, "object values"),
        ("statistic", lambda w, axis: np.std(w), "shape"),
        ("statistic", lambda w, axis: np.std(w, axis=axis, keepdims=True), "shape"),
        ("statistic", lambda w, axis: np.fft.fft(w)[..., 1], "complex"),
        ("statistic", lambda w, axis: np.sqrt(w.min(axis)), "NaN"),
        ("statistic", lambda w, axis: np.ma.masked_less(w.min(axis), 0), "NaN"),
        ("statistic", lambda w, axis: w.std(axis) / w.std(), "leak"),
        ("statistic", lambda w, axis: np.cumsum(w.std(axis), axis=-1), "other windows"),
        ("statistic", lambda w: w.std(-1), "TypeError.*axis=-1"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_function_that_cannot_be_used_is_refused_by_name(
    campaign, tmp_path, kind, function, message
):
    getattr(wese_gpu, f"register_{kind}")("mine", function)
    grid = Grid(**{"representations": "Q", "statistics": "var", f"{kind}s": "mine"}, **AXES)
    with Scorer(campaign) as scorer:
        for attempt in (
            lambda: search(campaign, grid=grid, out=tmp_path / "run"),
            lambda: scorer.score([{kind: "mine"}]),
            lambda: WESE(**{kind: "mine"}).fit(campaign),
        ):
            with pytest.raises(WeseError, match=f"{kind} 'mine'.*{message}"):
                attempt()
    assert not (tmp_path / "run").exists()


def test_a_functions_fault_is_not_blamed_on_the_gpu(emulate, campaign):
    emulate()
    register_statistic("mine", lambda w, axis: np.where(w.min(axis) < 0, np.nan, 1))
    with Scorer(campaign, backend="cuda") as scorer, pytest.raises(WeseError, match=r"^The stat"):
        scorer.score([{"statistic": "mine"}])


def test_odd_functions_that_are_sound(campaign):
    """For one length alone, for positive values alone, in float32, and writing to the argument."""

    def in_place(iq):
        iq *= 2
        return np.abs(iq)

    register_representation("tapered", lambda iq: np.abs(iq * np.hamming(128)).astype("f4"))
    register_representation("in place", in_place)
    register_statistic("weighted", lambda w, axis: np.exp(np.log(w) @ np.full(8, 1 / 8)))
    before = campaign.iq.copy()
    grid = Grid(representations="tapered,in place", statistics="weighted", windows=8, samples=64)
    result = search(campaign, grid=grid, compare=False)
    assert (result.table.status == "ok").all()
    assert np.isfinite(result.model.predict(campaign)).all()
    np.testing.assert_array_equal(campaign.iq, before)


def test_names(campaign, tmp_path):
    for name in ("", "a,b", " a", "VAR", "x" * 61, "a\nb", 3):
        with pytest.raises(WeseError, match="name"):
            register_statistic(name, np.std)
    with pytest.raises(WeseError, match="must be a function"):
        register_statistic("mine", "std")
    with pytest.raises(WeseError, match=r"^statistics.*'skew' is unknown.*register_statistic"):
        Grid(statistics="var,skew")
    names = ["../<b>{0}$_%", "a-b", "a/b"]
    for power, name in enumerate(names, 1):
        register_statistic(name, lambda w, axis, power=power: w.std(axis) ** power)
    grid = Grid(representations="Q", statistics=names, **AXES)
    result = search(campaign, grid=grid, out=tmp_path)
    assert list(result.table.statistic.unique()) == names
    assert result.table.rmse.is_unique
    page = (tmp_path / "report.html").read_text()
    assert "../&lt;b&gt;{0}$_%" in page
    assert "<b>{0}" not in page


def test_a_missing_or_edited_function_is_refused_and_nothing_is_imported(wese, native, tmp_path):
    def definitions(power):
        (tmp_path / "mine.py").write_text(DEFINITIONS.format(power=power))
        forget()
        return "--define", tmp_path / "mine.py"

    axes = ("--statistics", "spread", "--representations", "steps")
    searching = ("search", native, "--out", tmp_path / "run", *axes, *FLAGS, "--no-report")
    predicting = ("predict", tmp_path / "run", native, "--out", tmp_path / "hs.csv", "--overwrite")
    assert "--define FILE.py" in wese.refuses(*searching)
    first = wese.json(*searching, *definitions(2))
    for name, version in (("model.json", 6), ("run.json", 7)):
        stored = (tmp_path / "run" / name).read_text()
        assert json.loads(stored)["format_version"] == version
        assert "mine" not in stored

    forget()
    assert re.search("needs the representation 'steps'.*--define", wese.refuses(*predicting))
    with pytest.raises(WeseError, match="register_representation"):
        SearchResult.load(tmp_path / "run")
    assert "'spread' has changed" in wese.refuses(*predicting, *definitions(2.001))
    assert re.search("'spread' has changed.*--overwrite", wese.refuses(*searching, *definitions(3)))

    rounded = definitions("1 * np.ptp(3 * w, axis=axis) / 3")
    assert wese.json(*searching, *rounded)["resumed_fits"] == first["fits"]
    wese(*predicting, *definitions(2))
    new, old = (pd.read_csv(tmp_path / name) for name in ("hs.csv", "run/predictions.csv"))
    np.testing.assert_allclose(new.raw, old.raw, atol=1e-6)
    assert wese.json(*searching, *definitions(3), "--overwrite")["resumed_fits"] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read"),
        ("def f(:\n", "line 1: SyntaxError"),
        ("import numpy\nimport nothing_at_all\n", "line 2: ModuleNotFoundError"),
        ("import wese_gpu\nwese_gpu.register_statistic('var', len)", "line 2.*built in"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_file_of_definitions_that_fails(wese, native, tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    path = list(sys.path)
    said = wese.refuses(
        "search", native, "--out", tmp_path / "run", "--define", tmp_path / "mine.py"
    )
    assert re.search(f"--define.*{message}", said)
    assert sys.path == path


def test_a_function_that_changes_under_a_scorer_or_a_model(choice, campaign):
    settings = {"power": 1}
    register_statistic("mine", lambda w, axis: w.std(axis) ** settings["power"])
    model = WESE(statistic="mine").fit(campaign)
    with Scorer(campaign, backend=choice.name) as scorer:

        def is_like(name):
            ours, theirs = scorer.score([{"statistic": "mine"}, {"statistic": name}]).rmse
            return ours == pytest.approx(theirs, abs=1e-6)

        assert is_like("std")
        settings["power"] = 2
        assert is_like("var")
        register_statistic("mine", np.ptp)
        assert is_like("range")
    with pytest.raises(WeseError, match="'mine' has changed"):
        model.predict(campaign)
    assert np.isfinite(model.fit(campaign).predict(campaign)).all()


@pytest.mark.filterwarnings("ignore:Precision loss")
def test_a_dead_record_costs_only_its_own_row(campaign, tmp_path):
    register_statistic("tails", lambda w, axis: scipy.stats.kurtosis(w, axis) + 9 * w.var(axis))
    grid, later = Grid(statistics="tails", **AXES), Campaign(campaign.iq.copy(), campaign.hs)
    later.iq[7] = 0
    model = search(campaign, grid=grid, compare=False).model
    table = model.estimate(later)
    assert table.fault[7] == "dead"
    assert table.hs.isna().sum() == 1
    np.testing.assert_allclose(table.raw.drop(7), np.delete(model.predict_raw(campaign), 7))
    with pytest.raises(WeseError, match=r"'tails'.*NaN.*drop_records="):
        search(later, grid=grid, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert search(later, grid=grid, protocol="auto", ensemble=2, compare=False).best


def test_a_statistic_that_falls_is_named_and_its_negative_rises(campaign):
    def function(windows, axis):
        return -windows.var(axis)

    register_statistic("calm", function)
    with pytest.raises(WeseError, match=r"Every fit of the statistic 'calm'.*negative"):
        search(campaign, grid=Grid(statistics="calm", **AXES))
    warnings = search(campaign, grid=Grid(statistics="calm,var", **AXES)).summary["warnings"]
    (remedy,) = (each.partition("negative: ")[2] for each in warnings if "negative" in each)
    exec(remedy.removesuffix("."), {"wese_gpu": wese_gpu, "function": function})
    assert (
        search(campaign, grid=Grid(statistics="minus calm", **AXES)).summary["rejected_fits"] == 0
    )


def test_runs_are_compared_without_their_functions_unless_those_differ(grid, tmp_path):
    def run(seed, name):
        search(simulate(60, 128, seed=seed), grid=grid, out=tmp_path / name, report=False)
        return tmp_path / name

    one, other = run(1, "one"), run(2, "other")
    register_statistic("spread", np.std)
    edited = run(2, "edited")
    forget()
    tables = [pd.read_parquet(each / "results.parquet") for each in (one, other)]
    found = compare([one, other]).summary
    assert found["best"]["configurations"] == (tables[0].rmse + tables[1].rmse).count() > 16
    chosen = tables[1].iloc[tables[1].rmse.idxmin()]
    assert found["left_out"][0]["configuration"] == chosen[:8].to_dict()
    with pytest.raises(WeseError, match="'spread' is another function"):
        compare([one, edited])


DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = [DOCS / "sidebands.py", DOCS / "autocorrelation.py"]


def test_the_manuals_python():
    page = (DOCS / "ideas.md").read_text()
    searching, *registering = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    for shown, file in zip(registering, EXAMPLES, strict=True):
        assert shown in file.read_text()
    names = {}
    exec(searching, names)
    assert set(names["result"].table.statistic) == {"var", "median", "spread"}


@pytest.mark.slow
def test_the_manuals_commands(wese, tmp_path, monkeypatch):
    page = (DOCS / "ideas.md").read_text()
    monkeypatch.chdir(tmp_path)
    for file in EXAMPLES:
        shutil.copy(file, tmp_path)
    commands = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    for command in commands.splitlines():
        forget()
        wese(*shlex.split(command)[1:])
    assert json.loads(Path("lags/summary.json").read_text())["holdout"]["skill"] > 0.5
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["site"] == "saturates"
    assert summary["holdout"]["skill"] > 0.5
    assert not any("measures that amplitude" in warning for warning in summary["warnings"])
