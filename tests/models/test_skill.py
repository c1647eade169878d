"""A model that showed no skill in its search says so wherever it is used."""

import json

import numpy as np
import pytest
import xarray

from wese_gpu import Barrick, Campaign, Grid, Model, search, simulate
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.rows import rows_of, rules_of

GRID = Grid(representations="envelope", windows=8, samples=64, ridge=1e-2, smoothing="1:3")
SEA = simulate(samples=256, hs=2 + np.sin(np.arange(150) / 4), seed=2)
TIME = np.datetime64("2020-01-01") + np.arange(150).astype("m8[h]")
UNRELATED = Campaign(np.random.default_rng(0).permutation(SEA.iq), SEA.hs, TIME)


def run(campaign, out):
    settings = {"protocol": "robust", "method": "ordered", "compare": False, "report": False}
    return search(campaign, grid=GRID, out=out, **settings)


@pytest.mark.parametrize("related", [True, False])
def test_predict_says_so_once_and_grades_no_row_good(wese, tmp_path, related):
    campaign = Campaign(SEA.iq, SEA.hs, TIME) if related else UNRELATED
    campaign.save(tmp_path / "sea.npz")
    assert ("no skill" in str(run(campaign, tmp_path / "run").summary["warnings"])) != related
    command = ("predict", tmp_path / "run", tmp_path / "sea.npz", "--out", tmp_path / "hs.nc")
    first, second = (wese(*command, "--append", "--quiet").stderr for _ in range(2))
    assert ("no skill" in first) != related
    assert "no skill" not in second
    with xarray.open_dataset(tmp_path / "hs.nc") as data:
        assert data.VHM0_QC.min() == (1 if related else 3)


def test_python_is_told_until_it_is_fitted_again(tmp_path, caplog):
    model = run(UNRELATED, tmp_path).model
    for use in (model.predict, model.estimate):
        caplog.clear()
        use(SEA.iq)
        assert "no skill" in caplog.text
    assert model.estimate(SEA.iq).flag.str.contains("no skill").all()
    assert not model.fit(SEA).estimate(SEA.iq).flag.str.contains("no skill").any()


@pytest.mark.parametrize("related", [True, False])
def test_an_earlier_releases_file_takes_its_summarys_verdict_or_else_its_r(tmp_path, related):
    run(SEA if related else UNRELATED, tmp_path / "run")
    content = json.loads((tmp_path / "run/model.json").read_text())
    del content["score"]["has_skill"]
    (tmp_path / "alone.json").write_text(json.dumps(content))
    content["score"]["r"] = 0.5  # a smoothed series can have that by luck
    (tmp_path / "run/model.json").write_text(json.dumps(content))
    for path in ("run", "run/model.json", "alone.json"):
        assert Model.load(tmp_path / path).lacks_skill_ != related


@pytest.mark.parametrize(("r", "grade"), [(0.8, 2), (0.1, 3), (None, 3)])
def test_theory_vouches_for_a_ratio_that_follows_the_buoy(saturating, r, grade):
    model = Barrick(13.385, 0.26).fit(saturating)
    model.lacks_skill_, model.score_ = True, {"r": r, "records": 100}
    table = rows_of(model, RecordSet(saturating.iq[:20]), None, np.arange(20))
    table.finish_rows(rules_of(model), table.model[0], 0)
    assert table.having("no skill").all()
    assert table.grade.min() == grade
