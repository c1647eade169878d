"""A registered function's own parameters, and complex windows, in a grid and in a ``Scorer``."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import wese_gpu
from tests.own_parameters import AXES, SEA, TRAIN, decorrelation, register, root
from wese_gpu import WESE, Grid, Scorer, WeseError, register_statistic
from wese_gpu.core.grid import families


@pytest.fixture(autouse=True)
def registered(no_functions_left_registered):
    register()


@pytest.fixture
def scorer():
    with Scorer(SEA, train=TRAIN, backend="cpu") as scorer:
        yield scorer


def plain_rmse(row):
    """Return the RMSE of a row with no compensation, without the package."""
    x = SEA.iq if row.statistic == "acf" else SEA.iq.imag
    x = root(SEA.iq, row.power) if row.representation == "root" else x
    windows = sliding_window_view(x[:, : row.samples], row.window, axis=1)[:, ::2]
    s = decorrelation(windows, -1, int(row.lag)) if row.statistic == "acf" else windows.var(-1)
    q = np.sort(s, axis=1)
    raw = q[TRAIN:] @ np.linalg.pinv(q[:TRAIN]) @ SEA.hs[:TRAIN]
    return np.sqrt(np.mean((raw - SEA.hs[TRAIN:]) ** 2))


def test_a_parameter_is_an_axis_for_its_own_function_alone(choice):
    axes = AXES | {"representations": "Q,root", "compensations": "none", "ridge": 0, "smoothing": 1}
    grid = Grid(**axes, parameters={"lag": "1:3", "power": [0.5, 1.5]})
    assert len(list(families(grid, 96))) == 1 + 2 + 3
    with Scorer(SEA, train=TRAIN, backend=choice.name) as scorer:
        table = scorer.score(grid)
    assert len(table) == grid.size(96)[1] == 12
    assert list(table.columns[:5]) == ["representation", "statistic", "lag", "power", "window"]
    assert table.representation.tolist() == ["Q"] * 2 + ["root"] * 4 + ["IQ"] * 6
    assert table.lag.notna().equals(table.statistic == "acf")
    assert table.power.notna().equals(table.representation == "root")
    np.testing.assert_allclose(table.rmse, [*map(plain_rmse, table.itertuples())], atol=1e-6)
    assert table.rmse.is_unique


def test_rows_and_models_give_the_grids_scores(scorer):
    table = scorer.score(Grid(**AXES, parameters={"lag": "1:3"}))
    pd.testing.assert_frame_equal(scorer.score(table), table, atol=1e-6)
    for row in table[table.status == "ok"].itertuples():
        model = WESE.from_row(row).fit(SEA.iq[:TRAIN], SEA.hs[:TRAIN])
        errors = model.predict(SEA.iq[TRAIN:]) - SEA.hs[TRAIN:]
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(row.rmse, abs=1e-6)
    assert scorer.score([model.get_params()]).rmse.item() == pytest.approx(row.rmse, abs=1e-6)


def test_each_function_has_its_own_default(scorer):
    register_statistic("later", decorrelation, parameters={"lag": 4}, complex_windows=True)
    table = scorer.score(Grid(**AXES | {"statistics": "acf,later"}))
    assert table.groupby("statistic").lag.unique().map(list).to_dict() == {"acf": [1], "later": [4]}
    row = scorer.score([{"statistic": "acf"}]).iloc[0]
    assert (row.representation, row.lag) == ("IQ", 1)
    assert "lag" not in scorer.score([{"statistic": "var"}])


@pytest.mark.parametrize(
    ("default", "given", "values"),
    [
        ("linear", "lower,Higher", ["lower", "Higher"]),
        (0, "-2:1", [-2, -1, 0, 1]),
        (np.float32(1), "0.5,-1,2", [-1.0, 0.5, 2.0]),
        (False, "yes,no", [False, True]),
    ],
)
def test_a_default_gives_the_kind(scorer, default, given, values):
    seen = set()

    def spread(windows, axis, method):
        seen.add((type(method), method))
        return windows.std(axis)

    register_statistic("spread", spread, parameters={"method": default})
    axes = AXES | {"statistics": "var,spread"}
    table = scorer.score(Grid(**axes, parameters={"method": given}))
    assert table.method.dropna().unique().tolist() == values
    assert seen == {(type(value), value) for value in values}
    pd.testing.assert_frame_equal(scorer.score(table), table, atol=1e-6)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        *(({name: 1}, "already a setting or a column") for name in ("window", "Steps", "rmse")),
        ({"axis": 1}, "already a setting or a column"),
        ({"my lag": 1}, "cannot name a parameter"),
        ({"lag": [1, 2]}, "must be one whole number, float or name"),
        ({"lag": np.nan}, "must be a number"),
        ({"delay": 1}, "takes no keyword 'delay'"),
        (["lag"], "must give each name its default"),
    ],
)
def test_a_declaration_is_checked(parameters, message):
    with pytest.raises(WeseError, match=message):
        register_statistic("other", decorrelation, parameters=parameters)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"parameters": {"lags": 1}}, "'lags' is no parameter.*Did you mean 'lag'"),
        ({"parameters": {"power": 1}}, "'power' is no parameter"),
        ({"parameters": {"lag": 1}, "statistics": "var"}, "Leave it out"),
        ({"parameters": {"lag": 1.5}}, r'parameters\["lag"\]: 1.5 is neither'),
        ({"parameters": "lag=1"}, "must give each name its values"),
        ({"representations": "IQ"}, "'var' reads real windows"),
    ],
)
def test_a_grid_is_checked(axes, message):
    with pytest.raises(WeseError, match=message):
        Grid(**AXES | axes)


def test_one_name_cannot_have_two_kinds_or_two_values_in_a_fit():
    register_statistic("half", decorrelation, parameters={"lag": 0.5})
    with pytest.raises(WeseError, match="a whole number for one function and a float for another"):
        Grid(statistics="acf,half")
    register_statistic("raised", lambda x, axis, power: x.std(axis), parameters={"power": 2.0})
    with pytest.raises(WeseError, match="'power' has two defaults"):
        Grid(representations="root", statistics="raised")
    shared = Grid(representations="root", statistics="raised", parameters={"power": "1,2"})
    assert len(list(families(shared, 4096))) == 2 * 5


def test_a_row_is_checked(scorer):
    with pytest.raises(WeseError, match="'lag' is no parameter of 'Q' or 'var'"):
        scorer.score([{"lag": 2}])
    with pytest.raises(WeseError, match="Did you mean 'lag'"):
        scorer.score([{"statistic": "acf", "Lag": 2}])
    with pytest.raises(WeseError, match="'delay' is no parameter of 'IQ' or 'acf'"):
        WESE(statistic="acf", parameters={"delay": 2}).fit(SEA)


def fails_outright(windows, axis, lag):
    return np.abs(windows[..., lag])


@pytest.mark.parametrize("function", [decorrelation, fails_outright])
def test_a_value_that_fails_at_a_window_is_refused_before_any_work(scorer, monkeypatch, function):
    register_statistic("acf", function, parameters={"lag": 1}, complex_windows=True)
    monkeypatch.setattr(scorer, "_run", None)
    grid = Grid(**AXES | {"windows": "8,16"}, parameters={"lag": "7:9"})
    with pytest.raises(WeseError, match=r"with lag=8 .*a window of 8 samples.*8 out of parameters"):
        scorer.score(grid)


def test_a_grid_is_a_value_and_notices_a_new_declaration(scorer):
    grid = Grid(**AXES, parameters={"lag": [2, 1]})
    assert grid == Grid(**AXES, parameters={"lag": "1:2"}) == pickle.loads(pickle.dumps(grid))
    assert grid != Grid(**AXES)
    assert len({grid, dataclasses.replace(grid)}) == 1
    assert dataclasses.replace(grid, windows=16).size(96) == grid.size(96)
    register_statistic("acf", np.std)
    with pytest.raises(WeseError, match="Make the grid again"):
        scorer.score(grid)


def test_a_representation_of_ones_own_may_still_be_called_iq(scorer):
    wese_gpu.register_representation("IQ", np.abs)
    table = scorer.score(Grid(**AXES | {"representations": "IQ"}))
    expected = scorer.score(Grid(**AXES | {"representations": "envelope"}))
    np.testing.assert_allclose(table.rmse, expected.rmse, atol=1e-6)


def test_a_model_keeps_the_values_that_it_was_fitted_with(tmp_path):
    model = WESE(statistic="acf", window=8, compensation="none", ridge=1e-3).fit(SEA)
    expected = model.predict(SEA)
    model.save(tmp_path / "model.json")
    register_statistic("acf", decorrelation, parameters={"lag": 3}, complex_windows=True)
    loaded = WESE.load(tmp_path / "model.json")
    assert (loaded.representation, loaded.parameters) == ("IQ", {"lag": 1})
    for each in (model, loaded):
        np.testing.assert_allclose(each.predict(SEA), expected)

    loaded.parameters["lag"] = 2
    with pytest.raises(WeseError, match="parameters changed after it was fitted"):
        loaded.predict(SEA)
    register_statistic("acf", fails_outright, parameters={"lag": 1}, complex_windows=True)
    with pytest.raises(WeseError, match="has changed since this model was fitted"):
        WESE.load(tmp_path / "model.json")
