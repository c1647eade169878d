"""The benchmarks' rivals and timings, which no command runs."""

import numpy as np
import pytest

from benchmarks import common, gpu, peers, rivals
from wese_gpu import Grid
from wese_gpu.core import equations
from wese_gpu.core.backends.contract import AGREEMENT, Problem
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.family import Family
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import paper_batch


def test_the_literal_rival_gives_the_equations_scores(campaign):
    problem = Problem.of(campaign, Split.of(campaign))
    batch = paper_batch(Family("envelope", "mean", 8, 2), [64, 128])
    scores = rivals.Literal(problem, []).score([batch], 1)
    assert scores[0].rmse.min() > 0
    assert disagreement(scores, [reference_scores(problem, batch)]) <= AGREEMENT


@pytest.mark.parametrize("name", peers.installed())
def test_a_peer_gives_the_equations_estimates(campaign, name):
    problem = Problem.of(campaign, Split.of(campaign, folds=2))
    batch = paper_batch(Family("envelope", "std", 8, 2), [40, 128])
    batch = batch._replace(ridges=(1e-4, 1e-2), estimates=True)
    descriptors = equations.describe(abs(campaign.iq), "std", 8, 2)
    raw = peers.raw_estimates(peers.installed()[name], problem, batch, descriptors, 2)
    np.testing.assert_allclose(raw, reference_scores(problem, batch).raw, atol=1e-6)


@pytest.mark.parametrize(
    ("architecture", "paths"),
    [(75, ["`float64`", "`mixed`"]), (80, ["`float64`", "`mixed`", "`tensor`"])],
)
@pytest.mark.quick_cases
def test_the_kernels_are_timed_on_each_path_of_a_card(emulate, campaign, architecture, paths):
    emulate(architecture=architecture)
    grid = Grid(representations="Q", statistics="var", windows=8, samples="64:128:16")
    rows = list(gpu.kernel_rows(campaign, grid))
    assert [row[0] for row in rows] == paths
    for _, *parts, total in rows:
        assert int(total) > 0
        assert sum(map(int, parts)) == pytest.approx(int(total), abs=4)  # each is rounded


def test_a_node_without_optuna_is_described(monkeypatch, capsys):
    versions = {"python": "3.12.3", "numpy": "2.5.2", "numba": "0.68.0"}
    monkeypatch.setattr(common.environment, "versions", lambda: versions)
    common.print_machine()
    assert capsys.readouterr().out.endswith("python 3.12.3, numpy 2.5.2, numba 0.68.0\n")
