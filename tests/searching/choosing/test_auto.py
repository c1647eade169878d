"""``--protocol auto``, and what a search says of the site."""

import json
import shlex

import numpy as np
import pytest

from wese_gpu import Campaign, Grid, search

FLAGS = ("--windows", 16, "--representations", "envelope", "--samples", 512, "--holdout", 40)


def test_a_saturating_site_is_told_why_and_auto_does_far_better(wese, saturating, tmp_path):
    saturating.save(tmp_path / "sea.npz")
    command = ("search", tmp_path / "sea.npz", *FLAGS, "--out", tmp_path / "run")
    said = wese(*command, "--protocol", "robust", "--no-report").stderr
    robust = json.loads((tmp_path / "run/summary.json").read_text())
    (advice,) = (line for line in said.splitlines() if "hardly grows" in line)
    assert f"power {robust['amplitude']['exponent']:.2f}" in advice
    assert robust["method"] == "wese"
    auto = wese.json(*shlex.split(advice.partition(": wese ")[2]), "--report")
    assert (auto["protocol"]["name"], auto["method"], auto["untried"]) == ("auto", "bands", [])
    assert auto["holdout"]["rmse"] < 0.4 * robust["holdout"]["rmse"]
    assert not any("hardly grows" in warning for warning in auto["warnings"])
    assert "mean spectrum" in (tmp_path / "run-auto/report.html").read_text()
    assert (tmp_path / "run-auto/figures/wese-bands.pdf").exists()


def test_auto_says_what_it_could_not_try(campaign):
    summary = search(campaign, protocol="auto", grid=Grid(windows=8, samples=64)).summary
    (warning,) = (each for each in summary["warnings"] if "could not try" in each)
    assert summary["untried"] == ["barrick", "bands"]
    assert "barrick and bands" in warning
    assert "--radar-frequency" in warning
    assert "--sample-interval" in warning


@pytest.mark.parametrize("exponent", [0.3, 1])
def test_the_amplitudes_growth_is_of_the_records_that_may_be_seen(campaign, exponent):
    iq = campaign.iq / campaign.iq.std(axis=1)[:, None] * 7 * campaign.hs[:, None] ** exponent
    iq[50:], iq[3] = iq[50:] * 100, 0
    result = search(Campaign(iq, campaign.hs), grid=Grid(windows=8, samples=64), holdout=10)
    expected = {"exponent": exponent, "r": 1, "factor": 7, "records": 49}
    assert result.summary["amplitude"] == pytest.approx(expected)
    assert not np.any(["hardly" in warning for warning in result.summary["warnings"]])
