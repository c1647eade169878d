"""Every backend is held to the plain equations."""

import functools

import numpy as np
import pytest

from tests.core.backends.hard_cases import (
    CASES,
    SMOOTHINGS,
    TRAIN,
    batch_of,
    hard_batches,
    hard_problem,
    plain,
    problem_of,
)
from wese_gpu import Grid
from wese_gpu.core import backends, equations
from wese_gpu.core.backends.contract import (
    AGREEMENT,
    DOUBTFUL,
    REJECTED,
    REJECTED_SMALL_A,
    SOLVED,
    Batch,
    Scores,
)
from wese_gpu.core.backends.cpu.workspace import Arena
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.family import Family
from wese_gpu.core.grid import smoothings_of
from wese_gpu.diagnostics.timing import run_backend


@functools.cache
def expected(case, seed, folds):
    return [reference_scores(hard_problem(case, seed, folds), batch) for batch in hard_batches()]


def statuses(scores):
    return np.concatenate([part.status.ravel() for part in scores])


def check(choice, problem, batches):
    """The kernels match the equations, with no help from the SVD."""
    scores = backends.create(choice, problem).score(batches)
    assert (
        disagreement(scores, [reference_scores(problem, batch) for batch in batches]) <= AGREEMENT
    )
    assert DOUBTFUL not in statuses(scores)
    assert SOLVED in statuses(scores)


@pytest.mark.parametrize("folds", [1, 2])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.quick_cases("cpu-*-2", "*-clamped-2")
def test_hard_data(choice, case, draw, folds):
    scores = backends.create(choice, hard_problem(case, draw, folds)).score(hard_batches())
    assert disagreement(scores, expected(case, draw, folds)) <= AGREEMENT
    counts = np.bincount(statuses(scores), minlength=4)
    assert counts[SOLVED] > counts[DOUBTFUL]
    if case in ("plain", "clamped", "repeated", "offset", "huge"):
        assert counts[DOUBTFUL] == 0
    if case == "alike_at_first":
        assert counts[DOUBTFUL] > 0
    assert (counts[REJECTED_SMALL_A] > 0) == (case == "faint")


def test_the_promise_is_relative_only_above_a_metre():
    def gap(rmse, error):
        reference = Scores(np.zeros((1, 1)), *np.full((5, 1, 1, 1), rmse))
        return disagreement([reference._replace(rmse=reference.rmse + error)], [reference])

    assert (
        max(gap(0.1, 0.9e-6), gap(129, 1.2e-4))
        < AGREEMENT
        < min(gap(0.1, 1.1e-6), gap(129, 1.4e-4))
    )


def test_the_clamped_case_is_rank_deficient():
    problem = hard_problem("clamped")
    descriptors = equations.describe(np.abs(problem.iq[:TRAIN]), "mean", 8, 2)[:, :TRAIN]
    q = equations.compensate(descriptors, *equations.calibrate(descriptors, problem.hs[:TRAIN]))
    assert np.linalg.matrix_rank(q) < TRAIN - 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_cases
def test_random_shapes(choice, seed):
    random = np.random.default_rng(seed)
    train, window, step = (int(random.integers(*span)) for span in ((3, 70), (2, 40), (1, 4)))
    iq, hs = plain(train + int(random.integers(3, 20)), 400, seed)
    families = (Family("envelope", statistic, window, step) for statistic in ("mean", "var"))
    start = max(train - 2, 1)
    batches = [
        batch_of(family, [*range(start, start + 4), 110], (0.0, 1e-4)) for family in families
    ]
    check(choice, problem_of(CASES["clamped"](iq, hs), hs, train), batches)


@pytest.mark.parametrize(
    ("train", "samples", "count"),
    [(3000, 64, 40), (20, 16384, 8189), (290, 700, 330), (300, 600, 270)],
)
@pytest.mark.quick_cases
def test_no_shape_is_built_in(choice, train, samples, count):
    batch = batch_of(Family("Q", "var", 8, 2 if samples > 64 else 1), [count], (0.0,))
    check(choice, problem_of(*plain(train + 4, samples), train), [batch])


def test_a_later_fold_rejects_a_fit_but_not_its_earlier_scores(choice):
    iq, hs = plain(63)
    iq[31:42] *= 100 / hs[31:42, None] ** 2  # in the second block the echo falls with Hs
    problem = problem_of(iq, hs, 20, folds=4)
    smoothings = smoothings_of(Grid(smoothing="1:40"))
    batches = [Batch(Family("envelope", "var", 8, 2), (30, 32, 200), (0.0, 1e-3), smoothings)]
    (scores,) = backends.create(choice, problem).score(batches)
    assert disagreement([scores], [reference_scores(problem, batches[0])]) <= AGREEMENT
    assert (scores.status == REJECTED).all()
    assert np.isnan(scores.rmse).all()
    assert np.isfinite(scores.earlier[..., 0]).all()
    assert np.isnan(scores.earlier[..., 1:]).all()


def test_many_uneven_folds_and_smoothings(choice):
    grid = Grid(smoothers="average,exponential", smoothing="1:20")
    batch = Batch(
        Family("Q", "std", 8, 2), range(40, 54, 2), (0.0, 1e-4, 1e-2), smoothings_of(grid)
    )
    check(choice, problem_of(*plain(47), 14, folds=5), [batch])


def test_only_identical_records_share_a_row():
    iq, hs = plain(12, 16)
    iq[3] = iq[6] = iq[1, ::-1]  # the same samples as record 1, in another order
    iq[4] = iq[1].conj()
    iq[5] = iq[7] = iq[1]
    (fold,) = problem_of(iq, hs, 8).folds()
    assert fold.rows.tolist() == [0, 1, 2, 3, 4]
    assert fold.copies.tolist() == [1, 3, 1, 2, 1]


def test_identical_records_are_rejected(choice):
    iq, hs = plain()
    scores = backends.create(choice, problem_of(1e6 * iq[[0] * len(hs)], hs)).score(hard_batches())
    assert (statuses(scores) == REJECTED).all()


def test_constant_estimates_have_no_correlation(choice):
    iq, hs = plain()
    iq[TRAIN:] = iq[TRAIN]
    problem, batch = problem_of(iq, hs), hard_batches()[0]
    (scores,) = backends.create(choice, problem).score([batch])
    assert np.isnan(scores.r).all()
    assert np.isfinite(scores.rmse).all()
    assert disagreement([scores], [reference_scores(problem, batch)]) <= AGREEMENT


@pytest.mark.quick_cases
def test_scores_do_not_depend_on_batches_or_threads(choice):
    backend = backends.create(choice, hard_problem("clamped"))
    family = Family("envelope", "std", 12, 2)
    whole = Batch(family, range(60, 100, 2), (0.0, 1e-4), SMOOTHINGS, siblings=(5, 12, 64))
    (together,) = backend.score([whole])
    for size, threads in ((1, 4), (7, 1)):
        pieces = [
            whole._replace(samples=whole.samples[i : i + size], siblings=())
            for i in range(0, 20, size)
        ]
        backend.fits_per_call = 1
        apart = run_backend(backend, pieces, threads)
        np.testing.assert_array_equal(np.concatenate([part.rmse for part in apart]), together.rmse)
    (alone,) = backend.score([whole._replace(ridges=(1e-4,))])
    np.testing.assert_array_equal(alone.rmse[:, 0], together.rmse[:, 1])


def test_samples_between_steps_score_as_those_below(choice):
    batch = Batch(Family("I", "var", 8, 3), [98, 99, 100, 101], (0.0,), SMOOTHINGS)
    (scores,) = backends.create(choice, hard_problem("plain")).score([batch])
    assert (scores.rmse[1:3] == scores.rmse[0]).all()
    assert (scores.rmse[3] != scores.rmse[0]).all()


@pytest.mark.parametrize("case", ["plain", "alike_at_first"])
@pytest.mark.quick_cases
def test_raw_estimates_are_the_equations(choice, case):
    problem, batch = hard_problem(case, folds=2), hard_batches()[0]._replace(estimates=True)
    (scores,) = backends.create(choice, problem).score([batch])
    assert scores.raw.shape == (6, 3, 13)
    np.testing.assert_allclose(
        scores.raw, reference_scores(problem, batch).raw, atol=1e-6, rtol=1e-6
    )


@pytest.mark.parametrize("family", [Family("Q", "var", 8, 2), Family("envelope", "median", 7, 3)])
def test_the_a_of_a_refit_is_that_of_all_the_records(choice, family):
    problem, counts = hard_problem("clamped", folds=2), (1, 40, 100)
    batch = batch_of(family, counts)._replace(estimates=True)
    (scores,) = backends.create(choice, problem).score([batch])
    x = equations.represent(problem.iq, family.representation)
    descriptors = equations.describe_family(x, family, family.statistic)
    for count, ours in zip(counts, scores.refit_a, strict=True):
        a, _ = equations.calibrate(descriptors[:, :count], problem.hs)
        np.testing.assert_allclose(ours, a, rtol=1e-9)


@pytest.mark.parametrize("apart", [1e-3, 1e-5, 1e-7])
def test_float32_hides_no_nearly_repeated_record(apart, draw):
    """With the same Hs too, so that refinement has almost no residual to notice it by."""
    iq, hs = plain(70, 1500, draw)
    iq[5], hs[5] = iq[4] * (1 + apart * np.cos(np.arange(1500))), hs[4]
    problem, batch = problem_of(iq, hs, 60), batch_of(Family("Q", "var", 8, 2), (120, 401, 740))
    scores = backends.create(backends.choose("cpu"), problem).score([batch])
    assert disagreement(scores, [reference_scores(problem, batch)]) <= AGREEMENT


@pytest.mark.parametrize("case", ["plain", "clamped", "spikes", "quantised", "offset"])
@pytest.mark.quick_cases("clamped")
def test_large_and_nearly_square_fits(case):
    iq, hs = plain(440, 1500)
    problem = problem_of(CASES[case](iq, hs), hs, 420)
    batch = batch_of(Family("envelope", "var", 8, 2), (330, 410, 420, 700), (0.0, 1e-4))
    scores = backends.create(backends.choose("cpu"), problem).score([batch])
    assert disagreement(scores, [reference_scores(problem, batch)]) <= AGREEMENT


def test_a_ridge_scores_the_same_beside_a_rough_gram_matrix():
    backend = backends.create(backends.choose("cpu"), hard_problem("plain"))
    batch = batch_of(Family("Q", "var", 8, 2), (150, 151), (0.0, 1e-4))
    both, alone = backend.score([batch, batch._replace(ridges=(1e-4,))])
    np.testing.assert_array_equal(both.rmse[:, 1], alone.rmse[:, 0])


def poison(monkeypatch, method):
    """Have that method of the arena give arrays that would spoil any score which read them."""
    give = getattr(Arena, method)

    def poisoned(arena, *sizes):
        work = give(arena, *sizes)
        for array in work:
            array.fill(np.nan if array.dtype.kind == "f" else -(2**40))
        return work

    monkeypatch.setattr(Arena, method, poisoned)


def test_the_cpu_reads_nothing_that_an_earlier_fit_left(monkeypatch):
    poison(monkeypatch, "workspace")
    check(backends.choose("cpu"), hard_problem("clamped", folds=2), hard_batches())
