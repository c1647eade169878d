"""``search``'s keywords, and its result as a run folder gives it back."""

import inspect

import numpy as np
import pandas as pd
import pytest

from wese_gpu import WESE, Campaign, Grid, Protocol, SearchResult, WeseError, search
from wese_gpu.cli import main, options

GRID = Grid(statistics="std", windows=8, samples=(64, 128), ridge=1e-3, smoothing="1:3")


def test_every_flag_is_a_keyword_an_axis_or_a_readers_option():
    flags = {parameter.name for parameter in main.commands["search"].params}
    keywords = {*inspect.signature(search).parameters, *inspect.signature(Grid).parameters}
    commands_alone = {"radar", "buoy", "as_json", "define", "dry_run", "shard", "with_tables"}
    assert flags - keywords - set(options.READING) == commands_alone


def test_keywords_take_the_place_of_the_protocols_settings(campaign):
    settings = {"folds": 3, "ensemble": 2, "refit": True}
    given = search(campaign, grid=GRID, **settings)
    assert given.summary["protocol"] == {"name": "paper", **settings}
    whole = search(campaign, grid=GRID, protocol=Protocol(**settings))
    pd.testing.assert_frame_equal(given.predictions, whole.predictions)
    unrefitted = search(campaign, grid=GRID, protocol="robust", refit=False)
    assert unrefitted.summary["protocol"]["folds"] == 4
    assert not unrefitted.summary["protocol"]["refit"]


@pytest.mark.parametrize("protocol", ["paper", "auto"])
def test_a_result_is_loaded_as_it_was_returned(campaign, tmp_path, protocol):
    sea = Campaign(campaign.iq.copy(), campaign.hs, campaign.time)
    sea.iq[7] = 0
    found = search(sea, grid=GRID, protocol=protocol, holdout=8, out=tmp_path, report=False)
    loaded = SearchResult.load(str(tmp_path))
    assert (loaded.summary, loaded.folder) == (found.summary, found.folder)
    assert (repr(loaded), loaded.model.score_) == (repr(found), found.model.score_)
    pd.testing.assert_frame_equal(loaded.table, found.table)
    pd.testing.assert_frame_equal(loaded.predictions, found.predictions)
    np.testing.assert_allclose(loaded.model.predict(campaign), found.model.predict(campaign))


def test_a_folder_that_cannot_be_loaded_says_why_and_its_remedy_works(campaign, tmp_path):
    with pytest.raises(WeseError, match="no finished search"):
        SearchResult.load(tmp_path)
    search(campaign, grid=GRID, out=tmp_path, report=False)
    path = tmp_path / "predictions.csv"
    table = pd.read_csv(path)
    for column, value, cause in (
        ("buoy_hs", "calm", "calm"),
        ("buoy_hs", None, "no buoy_hs"),
        ("smoothed", "see note", "see note"),
        ("smoothed", "n/a", "no smoothed"),
        ("raw", "inf", "infinite"),
        ("record", 1, "one record"),
        ("split", "Train", "split"),
    ):
        table.assign(**{column: value}).to_csv(path, index=False)
        with pytest.raises(
            WeseError, match=f"predictions.csv has been changed.*{cause}.*own command"
        ):
            SearchResult.load(tmp_path)
    table[:20].to_csv(path, index=False)
    with pytest.raises(WeseError, match="20 rows for 60 records"):
        SearchResult.load(tmp_path)
    search(campaign, grid=GRID, out=tmp_path, report=False)
    np.testing.assert_allclose(SearchResult.load(tmp_path).predictions.buoy_hs, campaign.hs)


def test_the_best_row_gives_the_saved_model(campaign, tmp_path):
    result = search(campaign, grid=GRID, train=40, scale=2.0)
    for row in (result.best, result.table.loc[result.table.rmse.idxmin()]):
        model = WESE.from_row(row, scale=2.0)
        assert model.get_params() == result.model.get_params()
        assert not hasattr(model, "weights_")
        model.fit(campaign.iq[:40], campaign.hs[:40]).save(tmp_path / "model.json")
        np.testing.assert_allclose(WESE.load(tmp_path).weights_, result.model.weights_)
    with pytest.raises(WeseError, match="one row"):
        WESE.from_row(result.table)
