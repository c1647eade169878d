"""Ridge fits by conjugate gradients are held to the plain equations, on every backend."""

import functools

import numpy as np
import pytest

from tests import own_functions
from tests.core.backends.hard_cases import (
    CASES,
    SMOOTHINGS,
    TRAIN,
    batch_of,
    hard_problem,
    plain,
    problem_of,
)
from tests.core.backends.test_contract import check, poison, statuses
from tests.emulator.mutations import CUDA, broken
from wese_gpu import WESE, Grid, WeseError, search, simulate
from wese_gpu.core import backends, equations
from wese_gpu.core.backends.contract import (
    AGREEMENT,
    DOUBTFUL,
    REJECTED,
    SOLVED,
    UNCONVERGED,
    Batch,
)
from wese_gpu.core.backends.cpu import backend as cpu_backend
from wese_gpu.core.backends.svd import disagreement, reference_scores
from wese_gpu.core.backends.two_solvers import iterative_fits
from wese_gpu.core.equations import conjugate_gradients
from wese_gpu.core.family import Family, Variant

CPU = backends.choose("cpu")
RIDGES = (1e-6, 1e-3)


@pytest.fixture
def at_any_size(monkeypatch):
    """The hard cases are small, so that they can be emulated."""
    monkeypatch.setattr(conjugate_gradients, "FEWEST_ROWS", 1)
    monkeypatch.setattr(conjugate_gradients, "FEWEST_COLUMNS", 1)
    own_functions.register()


def hard_batches():
    """R within the head, one past it, with a short last group, far past the rows; and variants."""
    return [
        batch_of(Family("envelope", "mean", 8, 2), (3, 17, TRAIN + 1, 160), RIDGES),
        batch_of(Family("Q", "var", 7, 1), (300,), (1e-5,)),
        batch_of(Family("ripple", "spread", 8, 2, Variant(start=3, ranks=70)), (90,), RIDGES),
        batch_of(Family("Q", "var", 8, 2, Variant(compensation="full")), (17, 150), RIDGES),
        batch_of(Family("envelope", "mean", 8, 2, Variant(compensation="full")), (90,), (1e-4,)),
        batch_of(Family("I", "std", 7, 1, Variant(intercept=True, ranks=99)), (3, 120), RIDGES),
        batch_of(Family("I", "mean", 8, 2, Variant(compensation="none")), (21,), (1e-4,)),
    ]


@functools.cache
def expected(case, seed):
    return [reference_scores(hard_problem(case, seed, 2), batch) for batch in hard_batches()]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.quick_cases("cpu-*", "*forward-*-plain", "*reverse-*-spikes")
def test_hard_data(at_any_size, choice, case, draw):
    scores = backends.create(choice, hard_problem(case, draw, 2)).score(hard_batches())
    assert disagreement(scores, expected(case, draw)) <= AGREEMENT
    found = statuses(scores)
    assert (found == SOLVED).sum() > np.isin(found, (DOUBTFUL, UNCONVERGED)).sum()
    if case in ("plain", "repeated", "nearly_repeated", "zeros", "spikes", "huge"):
        assert not np.isin(found, (DOUBTFUL, UNCONVERGED)).any()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.quick_cases("*-spikes")
def test_hard_data_at_a_size_that_takes_it(case, draw):
    iq, hs = plain(460, 1300, draw)
    problem = problem_of(CASES[case](iq, hs), hs, 420, folds=2)
    own_functions.register()
    families = [
        Family("envelope", "std", 8, 2),
        Family("Q", "spread", 8, 2),
        Family("Q", "var", 8, 2, Variant(compensation="full", intercept=bool(draw % 2))),
        Family("envelope", "rms", 8, 2, Variant(intercept=True)),
    ]
    batches = [batch_of(family, (330, 640), (1e-5, 1e-2)) for family in families]
    assert all(iterative_fits(problem, batch).all() for batch in batches)
    scores = backends.create(CPU, problem).score(batches)
    assert disagreement(scores, [reference_scores(problem, b) for b in batches]) <= AGREEMENT
    assert case != "spikes" or not np.isin(statuses(scores), (DOUBTFUL, UNCONVERGED)).any()


def test_rows_in_time_are_not_smooth_enough_to_iterate(at_any_size):
    batch = batch_of(Family("Q", "var", 8, 2, Variant(ordering="none")), (90,), RIDGES)
    assert not iterative_fits(hard_problem("plain"), batch).any()


@pytest.mark.quick_cases
def test_wider_groups_and_more_rows_than_threads(at_any_size, choice):
    batch = batch_of(Family("Q", "var", 8, 1), (529, 1042), (1e-4,))
    check(choice, problem_of(*plain(274, 1100), 270), [batch])


@pytest.mark.quick_cases
def test_a_score_depends_on_no_other_fit_of_its_batch(at_any_size, choice):
    backend = backends.create(choice, hard_problem("clamped", folds=2))
    ridges = (0.0, 1e-7, *np.geomspace(1e-6, 1e-1, 9).tolist())
    whole = batch_of(Family("envelope", "std", 12, 2), (20, 21, 90), ridges)._replace(
        estimates=True
    )
    (together,) = backend.score([whole])
    assert disagreement([together], [reference_scores(backend.problem, whole)]) <= AGREEMENT
    for i, k in ((1, 0), (2, 2), (1, 7), (0, 10)):
        (alone,) = backend.score([whole.part(np.array([i]), np.array([k]))])
        np.testing.assert_array_equal(alone.raw[0, 0], together.raw[i, k])


def test_a_later_fold_rejects_a_fit_but_not_its_earlier_scores(at_any_size, choice):
    iq, hs = plain(63)
    iq[31:42] *= 100 / hs[31:42, None] ** 2
    problem = problem_of(iq, hs, 20, folds=4)
    batch = Batch(Family("envelope", "var", 8, 2), (30, 200), (1e-3,), SMOOTHINGS)
    (scores,) = backends.create(choice, problem).score([batch])
    assert disagreement([scores], [reference_scores(problem, batch)]) <= AGREEMENT
    assert (scores.status == REJECTED).all()
    assert np.isfinite(scores.earlier[..., 0]).all()


@pytest.mark.quick_cases
def test_a_fit_that_does_not_converge_goes_the_direct_way_and_is_counted(
    at_any_size, choice, campaign, monkeypatch
):
    axes = {"representations": "envelope", "statistics": "std", "windows": 8, "samples": "30,128"}
    settings = {"grid": Grid(ridge=(0, 1e-5), **axes), "backend": choice.name, "compare": False}
    assert search(campaign, **settings).summary["unconverged_fits"] == 0
    monkeypatch.setattr(conjugate_gradients, "MOST_PASSES", 2)  # enough where S is all of Q
    hurried = search(campaign, **settings)
    assert (hurried.summary["unconverged_fits"], hurried.summary["svd_fits"]) == (1, 0)
    assert hurried.summary["fits"] == 4
    assert (hurried.table.status == "ok").all()
    monkeypatch.setattr(conjugate_gradients, "FEWEST_ROWS", 10**6)
    is_long = hurried.table.samples == 128
    assert hurried.table[is_long].equals(search(campaign, **settings).table[is_long])


def test_a_large_ridge_fit_forms_no_gram_matrix_of_q(monkeypatch):
    campaign, settings = simulate(700, 2048), {"statistic": "std", "ridge": 1e-5}
    monkeypatch.setattr(conjugate_gradients, "FEWEST_ROWS", 10**6)
    direct = WESE(**settings).fit(campaign)
    monkeypatch.undo()
    monkeypatch.setattr(conjugate_gradients, "regress", None)
    monkeypatch.setattr(conjugate_gradients, "MOST_PASSES", 10)
    iterated = WESE(**settings).fit(campaign)
    gap = np.linalg.norm(iterated.weights_ - direct.weights_) / np.linalg.norm(direct.weights_)
    assert 0 < gap <= conjugate_gradients.ITERATION_TOLERANCE

    backend = backends.create(CPU, problem_of(campaign.iq, campaign.hs, 600))
    monkeypatch.setattr(cpu_backend, "sweep", None)
    (scores,) = backend.score([batch_of(Family("Q", "std", 16, 2), [1000], (1e-5, 1e-2))])
    assert (scores.status == SOLVED).all()


def test_the_host_falls_back_on_rows_that_are_not_smooth():
    random = np.random.default_rng(0)
    q, hs = random.standard_normal((400, 400)), random.random(400)
    assert conjugate_gradients.regress_iteratively(q, hs, 1e-6) is None
    np.testing.assert_array_equal(
        equations.regress_sorted(q, hs, 1e-6), equations.regress(q, hs, 1e-6)
    )


@pytest.mark.parametrize("columns", [1, 16, 17, 18, 529, 2041])
def test_the_smooth_part_is_a_projection_that_keeps_lines(columns):
    """The bound on the error rests on QQ' - SS' having no negative direction."""
    basis = conjugate_gradients.smooth_part(np.eye(columns))
    projection = basis @ basis.T
    np.testing.assert_allclose(projection @ projection, projection, atol=1e-12)
    np.testing.assert_allclose(projection @ np.arange(columns), np.arange(columns), atol=1e-9)
    assert basis.shape[1] <= conjugate_gradients.SMOOTH_COLUMNS


def test_the_cpu_reads_nothing_that_an_earlier_fit_left(at_any_size, monkeypatch):
    poison(monkeypatch, "iteration_space")
    scores = backends.create(CPU, hard_problem("plain", 0, 2)).score(hard_batches())
    assert disagreement(scores, expected("plain", 0)) <= AGREEMENT
    assert (statuses(scores) == SOLVED).all()


@pytest.mark.slow
def test_no_two_threads_race(at_any_size, emulate):
    emulate(mode="races")
    batch = batch_of(Family("Q", "var", 8, 2), (30, 90), (1e-6, 1e-5, 1e-4, 1e-3, 1e-2))
    centred = batch._replace(family=batch.family._replace(variant=Variant(intercept=True)))
    check(CUDA, hard_problem("plain"), [batch, centred])
    emulate(mode="races", edit=broken("__syncthreads();  // before a warp adds up", "//"))
    with pytest.raises(WeseError, match="project_rows: a race"):
        backends.create(CUDA, hard_problem("plain")).score([batch])


def test_the_gpu_waits_for_no_pass(at_any_size, emulate):
    cupy, backend = emulate(), backends.create(CUDA, hard_problem("plain", folds=2))
    backend.compile()
    cupy.events.clear()
    backend.score(hard_batches()[:1])
    assert cupy.count()["download"] == 5
    assert not cupy.count()["synchronize"]
    assert not {("launch", "staircase"), ("launch", "solve")} & set(cupy.events)


@pytest.mark.parametrize("ridges", [(0.0,), (1e-3,)])
@pytest.mark.quick_cases
def test_the_workspace_follows_the_smaller_side(ridges):
    problem = problem_of(*plain(20_000, 32), 13_000)
    backend, batch = backends.create(CPU, problem), batch_of(Family("Q", "var", 8, 2), [13], ridges)
    (scores,) = backend.score([batch])
    assert disagreement([scores], [reference_scores(problem, batch)]) <= AGREEMENT
    assert (scores.status == SOLVED).all()
    assert backend._thread.arena._memory.nbytes < 64 * 2**20


def test_a_wide_block_whose_few_rows_lie_far_apart_is_left_to_the_svd():
    iq, hs = plain(1510, 64)
    iq[:, 4:16] = 0  # so that the clamp leaves these rows short at first
    iq[:, 16:] *= 10
    iq[0, 4:16], iq[0, 16:] = np.cos(np.arange(12)) * 9, 0  # the longest row, but the last in order
    problem = problem_of(iq, hs, 1500)
    batch = batch_of(Family("I", "std", 2, 2), [8], (0.0, 1e-3))
    (scores,) = backends.create(CPU, problem).score([batch])
    assert disagreement([scores], [reference_scores(problem, batch)]) <= AGREEMENT
    assert scores.status.tolist() == [[DOUBTFUL, SOLVED]]


def test_the_doctor_fails_a_solver_that_never_converges(wese, monkeypatch):
    monkeypatch.setattr(conjugate_gradients, "MOST_PASSES", 0)
    assert "failed" in wese("doctor", "--backend", "cpu", code=1).stdout
