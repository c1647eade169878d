"""A setting that the package does not have yet: a new variant, or one declared at run time."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.core.new_variant import VARIANTS
from wese_gpu import Scorer, Search, WeseError, simulate
from wese_gpu.core import axes, equations
from wese_gpu.core.grid import families, grid_of
from wese_gpu.core.settings import SETTINGS, Setting, Stage
from wese_gpu.report import tables
from wese_gpu.searching.outputs.landscape import landscape_of
from wese_gpu.searching.status import status_of

SEA = simulate(samples=96, hs=2 + np.sin(np.arange(48) / 2), seed=1)
AXES = {"representations": "envelope", "statistics": "var,range", "windows": 8, "samples": "64,96"}
AXES |= {"ridge": 1e-3, "smoothing": "1:2"}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_that_touches_four_files_works_everywhere(name, tmp_path):
    assert len(VARIANTS[name].edits) <= 4
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "tests.core.new_variant", name]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def parameter(name):
    return Setting(
        name=name,
        axis=name,
        kind=axes.WholeNumbers(),
        default=1,
        stage=Stage.DESCRIPTORS,
        heading=name.title(),
        owners=frozenset({("statistic", "range")}),
    )


@pytest.fixture(autouse=True)
def order(monkeypatch):
    """Declare a parameter of the statistic range alone: the power to which it is raised."""
    for name, value in vars(SETTINGS).items():
        monkeypatch.setattr(SETTINGS, name, value)  # so that each is put back
    SETTINGS.add(parameter("order"))
    describe = equations.describe_family
    monkeypatch.setattr(
        equations,
        "describe_family",
        lambda x, family, statistic: describe(x, family, statistic) ** (family.variant.order or 1),
    )


@pytest.fixture
def scorer():
    with Scorer(SEA, backend="cpu") as scorer:
        yield scorer


def test_a_parameter_is_an_axis_for_its_own_function_alone(scorer):
    grid = grid_of(**AXES, order="1:3")
    assert [family.variant.order for family in families(grid, 96)] == [None, 1, 2, 3]
    assert grid.size(96) == (8, 16)
    table = scorer.score(grid)
    assert table.order.isna().tolist() == (table.statistic == "var").tolist()
    assert table.rmse.is_unique
    pd.testing.assert_frame_equal(scorer.score(table), table, atol=1e-6)


def test_a_parameter_has_a_column_wherever_its_function_is_scored(scorer):
    assert "order" not in scorer.score(grid_of(**AXES | {"statistics": "var"}, order=2))
    assert scorer.score([{"statistic": "range"}]).order.item() == 1
    with pytest.raises(WeseError, match="order is no parameter of 'Q' or 'var'"):
        scorer.score([{"order": 2}])


@pytest.mark.parametrize("name", ["window", "Windows", "rmse", "scale", "order"])
def test_a_name_that_is_taken_is_refused(name):
    with pytest.raises(WeseError, match="already a setting or a column"):
        SETTINGS.add(parameter(name))


def test_a_parameters_fits_are_stored_apart_and_reach_the_report(scorer, tmp_path):
    Search(SEA, grid=grid_of(**AXES, order=2)).run_shard(1, 1, out=tmp_path / "narrow")
    grid, out = grid_of(**AXES, order="1:3"), tmp_path / "wide"
    summary = Search(SEA, grid=grid).run_shard(1, 1, out=out, from_runs=tmp_path / "narrow")
    assert summary["resumed_fits"] == 4
    table = pd.read_parquet(out / "results.parquet")
    pd.testing.assert_frame_equal(table, scorer.score(grid), atol=1e-6)

    status = status_of(out)
    shown = tables.rows_table("", status["leaders"], status)
    assert {row[shown.headings.index("Order")] for row in shown.rows} == {"-", "1", "2", "3"}
    with (out / "results.parquet").open("rb") as file:
        assert "Order" in [row[0] for row in tables.axes_table(landscape_of(file)).rows]


def test_optuna_hands_out_each_fit_of_a_grid_with_a_parameter_once():
    from wese_gpu.searching.strategies.optuna_space import SearchSpace

    grid = grid_of(**AXES, order="1:3")
    space = SearchSpace(grid, 96)
    assert (space.distributions["order"].low, space.distributions["order"].high) == (1, 3)
    for family in reversed(list(families(grid, 96))):
        point = space.point(family, 1e-3, 64)
        assert point.keys() == space.distributions.keys()
        assert space.take(point, fits=2).family == family
