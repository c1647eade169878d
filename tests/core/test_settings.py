"""The table of settings. These tests walk it, and so cover a new setting as soon as it is in."""

import inspect

import numpy as np
import pandas as pd
import pytest

from wese_gpu import WESE, Campaign, Grid, Line, Scorer, WeseError, search, simulate
from wese_gpu.cli import main
from wese_gpu.core import axes, equations
from wese_gpu.core.settings import SETTINGS, Stage
from wese_gpu.report import sentences, tables

SEA = simulate(samples=96, hs=2 + np.sin(np.arange(48) / 2), seed=1)
BASE = {"representation": "envelope", "samples": 64, "smoothing": 2}
OTHER_FUNCTIONS = {"representation": "power", "statistic": "std"}
each_setting = pytest.mark.parametrize("setting", list(SETTINGS), ids=lambda setting: setting.name)


def two_values(setting):
    """Return the base value of a setting, and another that gives another score."""
    base, kind = BASE.get(setting.name, setting.default), setting.kind
    if isinstance(kind, axes.FunctionNames):
        return base, OTHER_FUNCTIONS[setting.name]
    if isinstance(kind, axes.Names):
        return base, kind.choices[1]
    return base, {bool: not base, int: base + 3, float: base + 0.01}[kind.type]


def grid_at(setting, values):
    base = {each.axis: BASE.get(each.name, each.default) for each in SETTINGS}
    return Grid(**base | {setting.axis: values})


def run(grid, **keywords):
    return search(SEA, grid=grid, train=30, compare=False, backend="cpu", **keywords)


def rmse_of(model):
    model.fit(SEA.iq[:30], SEA.hs[:30])
    return equations.rmse(model.predict(SEA.iq[30:]), SEA.hs[30:])


@pytest.fixture(scope="module")
def scorer():
    with Scorer(SEA, train=30, backend="cpu") as scorer:
        yield scorer


def other_spellings(value):
    if isinstance(value, bool):
        return [np.bool_(value), "yes" if value else "no", str(value).upper()]
    if isinstance(value, int):
        return [float(value), np.uint8(value), np.float32(value), str(value)]
    if isinstance(value, float):
        return [f"{value:e}", np.float64(value)]
    return [value.upper(), value.title(), np.str_(value)]


@each_setting
def test_a_setting_is_an_axis_a_flag_and_an_argument_with_one_default(setting):
    flags = {flag for option in main.commands["search"].params for flag in option.opts}
    assert f"--{setting.axis}" in flags
    assert inspect.signature(Grid).parameters[setting.axis].default == setting.default_axis
    assert WESE().get_params()[setting.name] == setting.default


def test_the_equations_have_every_choice_and_no_other():
    assert SETTINGS["compensation"].kind.choices == tuple(equations.COMPENSATIONS)
    assert SETTINGS["ordering"].kind.choices == tuple(equations.ORDERINGS)


@each_setting
@pytest.mark.parametrize("lender", ["exhaustive", "optuna"])
@pytest.mark.quick_cases
def test_two_values_never_share_a_stored_fit(setting, lender, scorer, tmp_path):
    base, other = two_values(setting)
    sampling = {"strategy": "optuna", "budget": 1} if lender == "optuna" else {}
    first = run(grid_at(setting, other), out=tmp_path, keep="best", report=False, **sampling)
    second = run(grid_at(setting, base), from_runs=tmp_path, keep="best")
    assert second.summary["resumed_fits"] == 0
    assert second.best["rmse"] == pytest.approx(scorer.score([BASE]).rmse.item(), abs=1e-6)
    assert abs(second.best["rmse"] - first.best["rmse"]) > 1e-5

    both = run(grid_at(setting, [base, other]), from_runs=tmp_path)
    assert both.summary["resumed_fits"] == (0 if setting.stage == Stage.SMOOTHING else 1)
    expected = [second.best["rmse"], first.best["rmse"]]
    assert both.table.rmse.tolist() == pytest.approx(expected, abs=1e-6)


@each_setting
@pytest.mark.quick_cases
def test_a_value_survives_from_the_grid_to_the_report(setting, scorer, tmp_path):
    base, other = two_values(setting)
    result = run(grid_at(setting, [base, other]))
    assert result.table[setting.name].tolist() == [base, other]
    row = result.table.iloc[1]
    again = scorer.score(row)
    assert again[setting.name].item() == other
    assert again.rmse.item() == pytest.approx(row.rmse, abs=1e-6)

    model = WESE.from_row(row)
    assert rmse_of(model) == pytest.approx(row.rmse, abs=1e-6)
    model.save(tmp_path / "model.json")
    assert WESE.load(tmp_path).get_params()[setting.name] == other

    rows = result.table.to_dict("records")
    shown = tables.rows_table("", rows, result.summary)
    column = shown.headings.index(setting.heading)
    assert [setting.read(cells[column]) for cells in shown.rows] == [base, other]
    assert sentences.model_name(rows[0]) != sentences.model_name(rows[1])


@each_setting
@pytest.mark.quick_cases
def test_optuna_reaches_both_values(setting):
    values = two_values(setting)
    result = run(grid_at(setting, values), strategy="optuna", budget=2)
    assert result.table[setting.name].tolist() == list(values)


@each_setting
@pytest.mark.quick_cases
def test_every_spelling_gives_the_same_to_a_grid_a_scorer_and_a_model(setting, scorer, tmp_path):
    _, value = two_values(setting)
    expected = scorer.score([BASE | {setting.name: value}])
    for spelling in other_spellings(value):
        assert grid_at(setting, spelling) == grid_at(setting, value)
        pd.testing.assert_frame_equal(scorer.score([BASE | {setting.name: spelling}]), expected)
        model = WESE(**BASE | {setting.name: spelling})
        assert rmse_of(model) == pytest.approx(expected.rmse.item(), abs=1e-6)
        model.save(tmp_path / "model.json")
        np.testing.assert_allclose(WESE.load(tmp_path).predict(SEA), model.predict(SEA))


@each_setting
@pytest.mark.parametrize("wrong", ["sevenish", -1, np.inf, 1j, {"a": 1}], ids=str)
@pytest.mark.quick_cases
def test_a_wrong_value_is_refused_everywhere_by_the_name_that_was_used(
    setting, wrong, scorer, wese
):
    with pytest.raises(WeseError, match=f"^{setting.axis}"):
        Grid(**{setting.axis: wrong})
    with pytest.raises(WeseError, match=f"Entry 0 .*{setting.name}"):
        scorer.score([{setting.name: wrong}])
    with pytest.raises(WeseError, match=setting.name):
        WESE(**{setting.name: wrong}).fit(SEA)
    said = wese.refuses("search", "unread.npz", "--dry-run", f"--{setting.axis}={wrong}")
    assert said.startswith(f"Error: --{setting.axis}")


def test_all_is_a_word_for_ranks_and_samples(scorer):
    spelled = {"ranks": "all", "samples": "All"}
    assert Grid(**spelled) == Grid()
    assert WESE(**spelled).get_params() == WESE().get_params()
    assert scorer.score([spelled]).rmse.item() == pytest.approx(scorer.score([{}]).rmse.item())


def test_true_is_no_number_but_a_saved_model_that_has_it_opens(tmp_path):
    for refused in (lambda: Grid(smoothing=True), lambda: Line(smoothing=True).fit(SEA)):
        with pytest.raises(WeseError, match=r"smoothing.*True"):
            refused()
    WESE(ranks=False).fit(SEA).save(file := tmp_path / "model.json")
    text = file.read_text()
    file.write_text(text.replace('"smoothing": 1', '"smoothing": true'))
    assert file.read_text() != text
    assert WESE.load(file).smoothing == 1


def test_a_saved_model_keeps_the_text_that_its_label_is_made_from(tmp_path):
    WESE(representation="q", ridge=0).fit(SEA).save(tmp_path / "model.json")
    settings = WESE.load(tmp_path).get_params()
    assert settings["representation"] == "q"
    assert type(settings["ridge"]) is int


@pytest.mark.parametrize("axis", ["orderings", "compensations"])
def test_none_leaves_a_step_out_of_a_grid_with_a_warning(axis, caplog):
    assert Grid(**{axis: "none"}, ranks=None).ranks == (0,)
    assert not caplog.text
    assert getattr(Grid(**{axis: None}), axis) == ("none",)
    assert f'{axis}: None is read as "none"' in caplog.text


@each_setting
@pytest.mark.parametrize("empty", [None, np.nan, pd.NA, " "], ids=repr)
def test_an_empty_cell_is_the_default(setting, empty):
    assert WESE.from_row({setting.name: empty}).get_params() == WESE().get_params()


def test_joined_tables_of_different_columns_are_scored_again(scorer, tmp_path):
    parts = [scorer.score([BASE | {each.name: two_values(each)[1]}]) for each in SETTINGS.optional]
    joined = pd.concat(parts, ignore_index=True)
    assert joined.start.isna().any()
    joined.to_csv(tmp_path / "joined.csv", index=False)
    for table in (joined, joined.convert_dtypes(), pd.read_csv(tmp_path / "joined.csv")):
        np.testing.assert_allclose(scorer.score(table).rmse, joined.rmse, atol=1e-6)


def test_a_table_of_trials_with_gaps(shared, scorer):
    trials = pd.read_csv(shared / "samples/field/trials.csv")
    entries = [row.dropna().to_dict() for _, row in trials.iterrows()]
    pd.testing.assert_frame_equal(scorer.score(trials), scorer.score(entries))


@each_setting
def test_a_key_in_capitals_or_in_the_plural_is_refused_beside_a_whole_row(setting, scorer):
    for key in {setting.name.upper(), setting.axis.upper(), setting.axis} - {setting.name}:
        with pytest.raises(WeseError, match=f"Did you mean {setting.name!r}"):
            scorer.score([WESE().get_params() | {key: 8}])


def test_a_models_scale_is_never_dropped(scorer):
    model = WESE("log-envelope", "mean", samples=64, compensation="none", scale=1000.0)
    assert WESE.from_row(model.get_params()).get_params() == model.get_params()
    with pytest.raises(WeseError, match=r"Make a Scorer with scale=1000\.0"):
        scorer.score([model.get_params()])
    with Scorer(SEA, train=30, scale=1000.0, backend="cpu") as scaled:
        found = scaled.score([model.get_params()]).rmse.item()
    assert found == pytest.approx(rmse_of(model), abs=1e-6)
    assert abs(found - rmse_of(model.set_params(scale=1.0))) > 1e-3


def test_a_models_max_gap_is_refused_only_where_it_would_change_the_score():
    hours = np.arange(48) + 3 * (np.arange(48) > 40)
    gappy = Campaign(SEA.iq, SEA.hs, np.datetime64("2020-01-01") + hours.astype("m8[h]"))
    with Scorer(gappy, train=30, backend="cpu") as scorer:
        assert scorer.score([{"max_gap": 5.0}]).rmse.notna().all()
        with pytest.raises(WeseError, match="max_gap is 2, and this Scorer's"):
            scorer.score([{"max_gap": 2.0}])
