"""Every backend is held to the plain equations on each variant, and on a user's functions."""

import functools

import numpy as np
import pytest

from tests import own_functions
from tests.core.backends.hard_cases import CASES, TRAIN, batch_of, hard_problem, plain, problem_of
from tests.core.backends.test_contract import check, statuses
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import AGREEMENT, DOUBTFUL, FALLING, SOLVED
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.family import Family, Variant

COUNTS = (2, TRAIN, 90)
DESCRIPTORS = [
    Family("Q", "var", 8, 2, Variant(start=41)),
    Family("envelope", "mean", 8, 2, Variant(ranks=12)),
    Family("envelope", "std", 7, 3, Variant(start=3, ranks=70)),
    Family("Q", "var", 8, 2, Variant(compensation="none")),
    Family("power", "mean", 8, 2),
    Family("log-envelope", "mean", 8, 2, Variant(start=5)),
    Family("envelope", "median", 9, 3),
    Family("I", "rms", 8, 2),
    Family("Q", "range", 4, 3, Variant(ranks=20, compensation="none")),
    Family("ripple", "var", 8, 2, Variant(start=20)),
    Family("Q", "spread", 8, 2),
]
# Each signal and statistic goes with several of the steps, and one of them can be negative.
FUNCTIONS = [("Q", "var"), ("envelope", "mean"), ("I", "std"), ("Q", "rms"), ("ripple", "spread")]
STEPS = [
    Variant(compensation=compensation, ordering=ordering, intercept=intercept)
    for compensation in ("quadratic", "full", "none")
    for ordering in ("sorted", "none")
    for intercept in (False, True)
][1:]
OTHER_STEPS = [
    *(Family(*FUNCTIONS[n % 5], 8, 2, variant) for n, variant in enumerate(STEPS)),
    Family("envelope", "var", 8, 2, Variant(compensation="full")),
    Family("I", "mean", 8, 2, Variant(compensation="none")),
    Family("Q", "median", 9, 3, Variant(compensation="none", intercept=True, ranks=50)),
    Family("envelope", "std", 8, 2, Variant(ordering="none", ranks=30)),
    Family("Q", "var", 7, 3, Variant(start=11, ranks=45, compensation="full")),
]


@pytest.fixture(autouse=True)
def registered(no_functions_left_registered):
    own_functions.register()


def batches_of(families):
    return [batch_of(family, COUNTS, (0.0, 1e-3)) for family in families]


@functools.cache
def expected(case, seed, families):
    problem = hard_problem(case, seed, folds=2)
    return [reference_scores(problem, batch) for batch in batches_of(families)]


@pytest.mark.parametrize("families", [DESCRIPTORS, OTHER_STEPS], ids=["descriptors", "steps"])
@pytest.mark.parametrize("case", CASES)
def test_hard_data(choice, case, draw, families):
    backend = backends.create(choice, hard_problem(case, draw, folds=2))
    scores = backend.score(batches_of(families))
    assert disagreement(scores, expected(case, draw, tuple(families))) <= AGREEMENT
    found = statuses(scores)
    assert (found == SOLVED).sum() > (found == DOUBTFUL).sum()
    if case == "plain":  # so that no family passes by being rejected, or by the SVD
        assert all(SOLVED in each.status for each in scores)


@pytest.mark.parametrize("ranks", [1, 31, 32, 33, 64, 100])
def test_ranks_over_a_sweep_that_passes_them(choice, ranks):
    """The CPU keeps only so many from one M to the next."""
    family = Family("envelope", "mean", 8, 2, Variant(ranks=ranks))
    iq, hs = plain()
    counts = [*range(max(ranks - 3, 1), ranks + 6), *range(ranks + 20, ranks + 60, 9)]
    check(choice, problem_of(CASES["clamped"](iq, hs), hs), [batch_of(family, counts, (0.0, 1e-4))])


def test_more_ranks_than_windows_are_all_of_them(choice):
    family = Family("Q", "var", 8, 2)
    batches = batches_of([family, family._replace(variant=Variant(ranks=max(COUNTS)))])
    every, first = backends.create(choice, hard_problem("plain")).score(batches)
    np.testing.assert_array_equal(every.rmse, first.rmse)


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_descriptors_on_a_level_far_above_their_spread(choice, statistic):
    iq, hs = plain()
    problem = problem_of(iq + 1e9 * (1 + hs[:, None] * 1e-9), hs)
    (batch,) = batches_of([Family("log-envelope", statistic, 8, 2)])
    (scores,) = backends.create(choice, problem).score([batch])
    assert disagreement([scores], [reference_scores(problem, batch)]) <= AGREEMENT
    assert (scores.status < FALLING).all()
