"""The benchmarks' rivals, which no command runs."""

from benchmarks import rivals
from wese_gpu.core.backends.contract import AGREEMENT, Problem
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.grid import Family
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import paper_batch


def test_the_literal_rival_gives_the_equations_scores(campaign):
    problem = Problem.of(campaign, Split.of(campaign))
    batch = paper_batch(Family("envelope", "mean", 8, 2), [64, 128])
    scores = rivals.Literal(problem, []).score([batch], 1)
    assert scores[0].rmse.min() > 0
    assert disagreement(scores, [reference_scores(problem, batch)]) <= AGREEMENT
