"""``Scorer``: the engine on its own."""

import itertools
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import threadpoolctl

from tests.columns import SETTINGS
from tests.emulator.mutations import broken
from wese_gpu import WESE, Campaign, Grid, Scorer, WeseError, search
from wese_gpu.core import equations
from wese_gpu.core.backends.cpu import families
from wese_gpu.core.backends.cpu.backend import CpuBackend
from wese_gpu.core.executors import gpu_check

GRID = Grid(
    representations="Q,envelope",
    statistics="mean,var",
    windows=(8, 16),
    samples="40:128:44",
    ridge=(0, 1e-3),
    smoothers="exponential,average",
    smoothing=(1, 4),
)


@pytest.fixture
def scorer(campaign):
    with Scorer(campaign, train=40, backend="cpu") as scorer:
        yield scorer


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected.reset_index(drop=True), atol=1e-6, rtol=0)


@pytest.mark.parametrize("split", [{}, {"folds": 3, "holdout": 5, "scale": 3.0, "max_gap": 0.5}])
@pytest.mark.quick_cases("cpu-*", "emulated-forward-split0")
def test_a_grid_and_its_shuffled_rows_give_a_searchs_table(choice, campaign, split):
    expected = search(campaign, grid=GRID, backend="cpu", compare=False, **split).table
    assert set(expected.status) == {"ok", "rejected"}
    some = expected.sample(40, replace=True, random_state=0)
    with Scorer(campaign, backend=choice.name, **split) as scorer:
        assert scorer.backend == choice.name
        assert_same(scorer.score(some[SETTINGS].to_dict("records")), some)
        assert_same(scorer.score(GRID), expected)
        assert_same(scorer.score(some), some)
        assert_same(scorer.score([]), expected[:0])


def test_a_row_is_the_score_of_the_model_that_is_made_from_it(scorer, campaign):
    entries = [{}, {"samples": 77, "step": 3, "smoothing": 5.0}, {"representation": "ENVELOPE"}]
    table = scorer.score(entries)
    defaults = WESE().get_params() | {"samples": 128}
    assert table[SETTINGS].iloc[0].to_dict() == {key: defaults[key] for key in SETTINGS}
    for row in (table.iloc[0], table.iloc[1].to_dict(), list(table.itertuples())[2]):
        model = WESE.from_row(row).fit(campaign.iq[:40], campaign.hs[:40])
        rmse = equations.rmse(model.predict(campaign.iq[40:]), campaign.hs[40:])
        assert scorer.score(row).rmse.item() == pytest.approx(rmse, abs=1e-6)
    assert table.rmse.is_unique


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"windows": 8}, "'windows' is no setting.*'window'"),
        ({"statistic": "skew"}, "'skew' is unknown"),
        ({"window": 4.4}, "window must be one whole number"),
        ({"window": [8, 16]}, "window must be one whole number"),
        ({"smoothing": True}, "smoothing must be"),
        ({"samples": np.inf}, "samples must be"),
        ({"ridge": -1}, "ridge must be"),
        ({"samples": 15}, "does not fill one window of 16"),
        ({"samples": 129}, "samples is 129, and a record has 128"),
        ({"window": 129}, "window is 129, and a record has 128"),
        ("window", "This is a str"),
    ],
)
def test_a_wrong_entry_is_named(scorer, entry, message):
    with pytest.raises(WeseError, match=f"Entry 1 .*{message}"):
        scorer.score([{}, entry])


def test_other_mistakes(scorer, campaign):
    for request, message in (
        (None, "Give a Grid"),
        (Grid(windows=129), "longer than the record"),
        (Grid(windows="1:128", steps="1:99", ridge=range(900)), "the limit"),
    ):
        with pytest.raises(WeseError, match=message):
            scorer.score(request)
    for settings in ({"folds": 0}, {"train": 59}, {"holdout": -1}, {"scale": 0}, {"backend": "x"}):
        with pytest.raises(WeseError, match=next(iter(settings))):
            Scorer(campaign, **settings)
    scorer.close()
    with pytest.raises(WeseError, match="closed"):
        scorer.score([{}])


def test_the_cpu_prepares_a_family_once(scorer, monkeypatch):
    prepared, prepare = [], families.Families._prepare

    def counted(self, family, descriptors):
        prepared.append(family)
        return prepare(self, family, descriptors)

    monkeypatch.setattr(families.Families, "_prepare", counted)
    for request in (GRID, [{"samples": 50, "smoothing": 9}], GRID):
        scorer.score(request)
    assert len(prepared) == len(set(prepared)) == 8


def test_a_gpu_keeps_the_records_and_the_families(emulate, campaign):
    cupy = emulate()
    with Scorer(campaign, backend="cuda") as scorer:
        scorer.score([{"window": 8}, {"window": 16}])
        cupy.events.clear()
        scorer.score([{"window": 8, "samples": 50, "smoothing": 9}, {"window": 16, "ridge": 0.1}])
        launched = {name for event, name in cupy.events if event == "launch"}
        assert "solve" in launched
        assert not launched & {"moments", "rank_order"}
        assert ("upload", campaign.iq.size * 8) not in cupy.events


def test_a_gpu_with_little_memory_keeps_fewer_families(emulate, campaign, scorer):
    entries = [{"window": window, "step": 1} for window in range(4, 20)]
    cupy = emulate()
    with Scorer(campaign, train=40, backend="cuda") as tight:
        cupy.memory = cupy.used + 900_000  # the families would take 1.4 MB
        assert_same(tight.score(entries), scorer.score(entries))


def test_a_gpu_is_checked_ever_more_seldom(emulate, campaign, monkeypatch):
    emulate(edit=broken("sqrt(errors / selection);", "sqrt(errors / selection) + 3e-6;"))
    with Scorer(campaign, backend="cuda") as wrong:
        for _ in range(2):
            with pytest.raises(WeseError, match="disagrees"):
                wrong.score([{}])
    emulate()
    checked = []
    with Scorer(campaign, backend="cuda") as scorer:
        for call in range(1, 9):
            monkeypatch.setattr(gpu_check.GpuCheck, "finish", lambda _, n=call: checked.append(n))
            scorer.score([{}])
    assert checked == [1, 2, 4, 8]


def test_the_fits_of_one_family_go_to_every_thread(campaign, monkeypatch):
    met, calls, score = threading.Barrier(3), itertools.count(), CpuBackend.score

    def together(backend, batches):
        if next(calls) < 3:
            met.wait(60)
        return score(backend, batches)

    with Scorer(campaign, backend="cpu", threads=3) as scorer:
        monkeypatch.setattr(CpuBackend, "score", together)
        assert scorer.score([{"samples": m} for m in range(100, 112)]).rmse.notna().all()


def test_threads_may_share_one(scorer):
    requests = [[{"window": 8 + k % 3, "smoothing": k + 1}] for k in range(12)]
    with ThreadPoolExecutor(4) as pool:
        tables = list(pool.map(scorer.score, requests))
    assert_same(pd.concat(tables, ignore_index=True), scorer.score([each for (each,) in requests]))


def test_it_leaves_the_callers_arrays_and_blas_to_the_caller(scorer, campaign):
    own = Campaign(campaign.iq.copy(), campaign.hs)
    with threadpoolctl.threadpool_limits(2), Scorer(own, train=40, backend="cpu") as other:
        own.iq[:], own.hs[:] = 1, 1
        assert_same(other.score(GRID), scorer.score(GRID))
        blas = [each for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"]
        assert {each["num_threads"] for each in blas} == {2}


@pytest.mark.slow
def test_the_manuals_examples():
    pytest.importorskip("sklearn")
    page, names = (Path(__file__).parents[2] / "docs/engine.md").read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert len(names["study"].trials) == 120
    assert np.isfinite(names["study"].best_value)
    plausible = names["plausible"]
    ok = names["ok"]
    rmse = np.sqrt(np.mean(names["errors"] ** 2, axis=1))
    np.testing.assert_allclose(rmse[ok.index], ok.rmse)
    assert ok.rmse.idxmin() in plausible.index
    assert 1 < len(plausible) < len(ok)
    later = names["campaign"].hs[219:]
    assert np.corrcoef(names["unsmoothed"], later)[0, 1] > 0.8
    assert np.isfinite(list(names["curve"].values())).all()
    assert names["real"] < np.nanmedian(names["shifted"])
