"""What was released keeps working, and what it stored keeps opening."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.released.record import FLAGS, OPTUNA, interface
from wese_gpu import WESE, read_campaign, simulate

V1 = Path(__file__).parent / "v1"
SEARCH = ("search", V1 / "campaign.npz", *FLAGS, "--no-report", "--out")


def same_table(path, stored, read=pd.read_parquet):
    old = read(stored)
    pd.testing.assert_frame_equal(read(path)[old.columns], old, rtol=1e-6, atol=1e-6)


def keys_of(content, above=""):
    if not isinstance(content, dict):
        return {above}
    return {above}.union(*(keys_of(item, f"{above}.{key}") for key, item in content.items()))


def test_names_arguments_and_flags():
    released, now = json.loads((V1 / "interface.json").read_text()), interface()
    for name, parameters in released["names"].items():
        current = now["names"][name]
        in_order = [p[:2] for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[:2] for p in current[: len(in_order)]] == in_order, name
        assert all(parameter in current for parameter in parameters), name
        added = (p for p in current if p not in parameters)
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), (
            name
        )
    for command, flags in released["commands"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(now["commands"][command][flag]), (command, flag)


def test_a_campaign_opens_and_its_seed_still_gives_it():
    stored, again = read_campaign(V1 / "campaign.npz"), simulate(36, 48, seed=1)
    np.testing.assert_allclose(stored.iq, again.iq, atol=1e-9)
    np.testing.assert_allclose(stored.hs, again.hs, atol=1e-9)
    np.testing.assert_array_equal(stored.time, again.time)


def test_a_model_predicts_as_it_did(wese, tmp_path):
    wese("predict", V1 / "finished", V1 / "campaign.npz", "--out", tmp_path / "hs.csv")
    same_table(tmp_path / "hs.csv", V1 / "predicted.csv", pd.read_csv)
    WESE.load(V1 / "finished").save(tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == (V1 / "finished/model.json").read_text()


@pytest.mark.parametrize(("name", "resumed"), [("finished", 96), ("half", 48), (None, 0)])
def test_a_run_continues_to_the_same_results(wese, tmp_path, name, resumed):
    out = shutil.copytree(V1 / name, tmp_path / "run") if name else tmp_path / "run"
    old = json.loads((V1 / "finished/summary.json").read_text())
    for stored in (resumed, 96):
        summary = wese.json(*SEARCH, out)
        assert summary["resumed_fits"] == stored and summary["best"] == pytest.approx(old["best"])
        same_table(out / "results.parquet", V1 / "finished/results.parquet")
        same_table(out / "predictions.csv", V1 / "finished/predictions.csv", pd.read_csv)
    assert summary["holdout"]["rmse"] == pytest.approx(old["holdout"]["rmse"])
    assert keys_of(summary) >= keys_of(old | {"versions": None})


def test_an_optuna_run_continues(wese, tmp_path):
    out = shutil.copytree(V1 / "optuna", tmp_path / "run")
    assert wese.json(*SEARCH, out, *OPTUNA, 30)["resumed_fits"] == 30
    same_table(out / "results.parquet", V1 / "optuna/results.parquet")
    assert wese.json(*SEARCH, out, *OPTUNA, 96)["resumed_fits"] == 30
    same_table(out / "results.parquet", V1 / "finished/results.parquet")
