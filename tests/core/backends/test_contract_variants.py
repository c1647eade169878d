"""Every backend is held to the plain equations on each variant, and on a user's functions."""

import functools

import numpy as np
import pytest

from tests import own_functions
from tests.core.backends.hard_cases import CASES, TRAIN, batch_of, hard_problem, plain, problem_of
from tests.core.backends.test_contract import check, poison, statuses
from tests.emulator.mutations import CUDA, broken
from wese_gpu import WeseError
from wese_gpu.core import backends, equations
from wese_gpu.core.backends.contract import AGREEMENT, DOUBTFUL, REJECTED, SOLVED
from wese_gpu.core.backends.descriptors import Descriptors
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
@pytest.mark.quick_cases(
    "cpu-*-plain-*", "cpu-*-spikes-*", "*forward-*-plain-steps", "*reverse-*-repeated-descriptors"
)
def test_hard_data(choice, case, draw, families):
    backend = backends.create(choice, hard_problem(case, draw, folds=2))
    scores = backend.score(batches_of(families))
    assert disagreement(scores, expected(case, draw, tuple(families))) <= AGREEMENT
    found = statuses(scores)
    assert (found == SOLVED).sum() > (found == DOUBTFUL).sum()
    if case == "plain":  # so that no family passes by being rejected, or by the SVD
        admitted = [each for each in scores if (each.status < REJECTED).any()]
        assert all(SOLVED in each.status for each in admitted)
        assert draw > 0 or len(admitted) == len(scores)  # a mean's A has either sign, by the draw


@pytest.mark.parametrize("ranks", [1, 31, 32, 33, 64, 100])
@pytest.mark.quick_cases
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
    assert (scores.status < REJECTED).all()


def test_both_signs_of_b_are_among_the_hard_cases():
    problem, signs = hard_problem("plain"), set()
    for family in (each for each in OTHER_STEPS if each.variant.compensation == "full"):
        descriptors = equations.describe_records(problem.iq[:TRAIN], family)[:, :90]
        curve = equations.COMPENSATIONS["full"].fit(descriptors, problem.hs[:TRAIN])
        signs |= {np.sign(curve.b)} if curve.a > equations.SMALLEST_A else set()
    assert signs == {-1, 1}


@pytest.mark.parametrize("case", ["plain", "repeated", "zeros"])
@pytest.mark.parametrize("variant", [Variant(intercept=True), Variant(compensation="full")])
@pytest.mark.quick_cases
def test_contrasts_keep_the_staircase(choice, case, variant):
    """A dip in the echo puts several records under the fitted curve, so Q is rank-deficient."""
    iq, hs = plain()
    iq *= (np.where(abs(hs - 1.2) < 0.2, 0.1, np.hypot(hs - 1.2, 0.8)) / hs)[:, None]
    family = Family("Q", "var", 8, 2, variant)
    counts = (1, 20, TRAIN - 1, TRAIN, TRAIN + 1, 150)
    problem = problem_of(CASES[case](iq, hs), hs)
    check(choice, problem, [batch_of(family, counts, (0.0, 1e-4))])

    descriptors = equations.describe_records(problem.iq[:TRAIN], family)[:, :TRAIN]
    curve = equations.COMPENSATIONS[variant.compensation].fit(descriptors, hs[:TRAIN])
    assert np.linalg.matrix_rank(equations.matrix_q(descriptors, curve, variant)) < TRAIN - 1


@pytest.mark.parametrize("compensation", ["quadratic", "none"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.quick_cases
def test_empty_rows_and_columns_are_dropped_where_there_is_no_ordering(
    choice, compensation, intercept
):
    iq, hs = plain()
    iq *= 1 + 1 / hs[:, None]  # so that C is above 0
    iq[:, :14] = iq[[2, 41]] = 0
    variant = Variant(compensation=compensation, ordering="none", intercept=intercept)
    batch = batch_of(Family("Q", "var", 8, 2, variant), (8, 20, 120), (0.0, 1e-3))
    check(choice, problem_of(iq, hs), [batch])


@pytest.mark.parametrize("scale", [1e-70, 1e45])
@pytest.mark.parametrize("statistic", ["var", "range"])
@pytest.mark.quick_cases
def test_no_compensation_serves_voltages_in_any_unit(choice, scale, statistic):
    iq, hs = plain()
    family = Family("power", statistic, 8, 2, Variant(compensation="none"))
    (batch,), problem = batches_of([family]), problem_of(iq * scale, hs)
    check(choice, problem, [batch])
    in_volts = reference_scores(problem_of(iq, hs), batch)
    assert disagreement([reference_scores(problem, batch)], [in_volts]) <= AGREEMENT


def test_an_intercept_that_takes_nearly_all_of_q_is_left_to_the_svd(choice):
    """The contrasts are well conditioned, but their rounding is that of the level."""
    iq, hs = plain()
    family = Family("I", "mean", 1, 1, Variant(compensation="none", intercept=True))
    problem, (batch,) = problem_of(iq + 1e11, hs), batches_of([family])
    (scores,) = backends.create(choice, problem).score([batch])
    assert (scores.status == DOUBTFUL).all()


def test_the_full_compensation_is_guarded_where_hs_hardly_varies(choice, monkeypatch):
    iq, hs = plain()
    problem = problem_of(iq * (1 + (hs[:, None] - 1) ** 2) / hs[:, None], 2 + 1e-6 * hs)
    (batch,) = batches_of([Family("Q", "var", 8, 2, Variant(compensation="full"))])
    reference = [reference_scores(problem, batch)]
    assert disagreement(backends.create(choice, problem).score([batch]), reference) <= AGREEMENT
    monkeypatch.setattr(Descriptors, "_full_cancellation", 1.0)
    assert disagreement(backends.create(choice, problem).score([batch]), reference) > AGREEMENT


def test_a_score_does_not_depend_on_the_variants_beside_it(choice):
    """On a GPU, small families share a chunk, and so the launch that takes contrasts."""
    batches = batches_of([Family("Q", "var", 8, 2, each) for each in (Variant(), *STEPS[:5])])
    backend = backends.create(choice, hard_problem("clamped"))
    for batch, together in zip(batches, backend.score(batches), strict=True):
        (alone,) = backend.score([batch._replace(samples=batch.samples[1:])])
        np.testing.assert_array_equal(alone.rmse, together.rmse[1:])


def test_the_cpu_reads_nothing_that_an_earlier_fit_left(monkeypatch):
    poison(monkeypatch, "workspace")
    families = [Family("Q", "var", 8, 2, variant) for variant in STEPS]
    batches = [batch_of(family, (2, 20, 21, 150), (0.0, 1e-3)) for family in families]
    check(backends.choose("cpu"), hard_problem("plain", folds=2), batches)


@pytest.mark.slow
def test_no_two_threads_race(emulate):
    emulate(mode="races")
    batches = batches_of([Family("Q", "var", 8, 2, variant) for variant in STEPS])
    check(CUDA, hard_problem("repeated"), [each.part([0, 2], [0]) for each in batches])
    centred = batch_of(Family("Q", "var", 8, 2, STEPS[0]), [290], (0.0,))
    check(CUDA, problem_of(*plain(280, 620), 276), [centred])  # more rows than threads
    emulate(mode="races", edit=broken("__syncthreads();  // before every thread reads", "//"))
    with pytest.raises(WeseError, match="take_contrasts: a race"):
        backends.create(CUDA, hard_problem("plain")).score(batches[:1])


@pytest.mark.parametrize("variant", STEPS)
@pytest.mark.parametrize("statistic", ["mean", "rms"])
@pytest.mark.quick_cases
def test_beside_a_gpu_the_host_describes_and_solves_nothing(
    emulate, monkeypatch, variant, statistic
):
    cupy, problem, described = emulate(), hard_problem("plain"), []
    describe = Descriptors._describe

    def counted(descriptors, batch, samples):
        described.append(samples)
        return describe(descriptors, batch, samples)

    monkeypatch.setattr(Descriptors, "_describe", counted)
    batch = batch_of(Family("envelope", statistic, 8, 2, variant), [60], (0.0,))
    (scores,) = backends.create(CUDA, problem).score([batch])
    assert DOUBTFUL not in scores.status
    assert max(described, default=0) <= 40  # a few windows, to see how high their level is
    assert cupy.events.count(("launch", "moments")) == 1
