"""How the host keeps a GPU busy: families that share launches, and descriptors made ahead."""

import threading

import numpy as np
import pytest

from tests.core.backends.hard_cases import batch_of, hard_problem, plain, problem_of
from tests.core.backends.test_contract import check
from wese_gpu import register_statistic
from wese_gpu.core import backends
from wese_gpu.core.backends.cuda.backend import CudaBackend, fits_per_call
from wese_gpu.core.backends.cuda.memory import DeviceMemory
from wese_gpu.core.backends.cuda.prefetch import Prefetcher
from wese_gpu.core.backends.two_solvers import iterative_fits
from wese_gpu.core.family import Family, Variant

GIB = 2**30
FAMILIES = (
    Family("Q", "var", 8, 2),
    Family("I", "mean", 8, 2),  # which is mostly rejected
    Family("envelope", "median", 7, 1),  # which the host describes
    Family("I", "std", 16, 2, Variant(start=5)),
)


def several_families(is_iterative):
    """A problem with two folds, and a batch of each family that one solver takes whole."""
    if is_iterative:
        problem, counts = problem_of(*plain(290, 700), 270, folds=2), (300, 330)
    else:
        problem, counts = hard_problem("clamped", folds=2), (3, 40, 100)
    ridges = (1e-4, 1e-2) if is_iterative else (0.0, 1e-3)
    batches = [batch_of(family, counts, ridges)._replace(estimates=True) for family in FAMILIES]
    assert all((iterative_fits(problem, batch) == is_iterative).all() for batch in batches)
    return problem, batches


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        for part, other_part in zip(one, other, strict=True):
            np.testing.assert_allclose(part, other_part, rtol=1e-12)


@pytest.mark.parametrize("is_iterative", [False, True], ids=["direct", "iterative"])
def test_families_share_the_solvers_launches_and_score_as_alone(emulate, is_iterative):
    cupy, (problem, batches) = emulate(), several_families(is_iterative)
    backend = CudaBackend(problem)
    alone = [backend.score([batch])[0] for batch in batches[1:]]
    cupy.events.clear()
    alone.insert(0, backend.score(batches[:1])[0])
    for_one, cupy.events = cupy.events, []
    assert_same(backend.score(batches), alone)
    for kernel in ("cholesky", "advance_ridges" if is_iterative else "solve", "score"):
        assert cupy.events.count(("launch", kernel)) == for_one.count(("launch", kernel)) > 0


@pytest.mark.slow
def test_families_that_share_launches_do_not_race(emulate):
    emulate(mode="races")
    check(backends.choose("cuda"), *several_families(is_iterative=False))


@pytest.mark.parametrize("reported", [None, 2**34], ids=["sized from free memory", "halved"])
def test_families_part_again_where_memory_is_short(emulate, reported):
    emulate()
    problem, batches = several_families(is_iterative=False)
    roomy = CudaBackend(problem).score(batches)
    cupy = emulate(reported=reported)
    CudaBackend(problem).compile()
    cupy.memory, cupy.events = cupy.used + 900_000, []
    assert_same(CudaBackend(problem).score(batches), roomy)
    assert cupy.events.count(("launch", "score")) > 1


def test_a_larger_card_gets_more_fits_and_more_memory(emulate):
    long_campaign = problem_of(*plain(3000, 16), 2000)
    assert [fits_per_call(long_campaign, n) for n in (40, 132)] == [64, 132]
    cupy = emulate(reported=80 * GIB)
    assert [DeviceMemory(cupy, n).budget / GIB for n in (40, 132)] == [8, 16.5]


def test_the_next_family_is_described_while_the_last_is_launched(emulate, monkeypatch):
    cupy, is_described = emulate(), threading.Event()

    def later_statistic(windows, axis):
        is_described.set()
        return windows.max(axis=axis)

    register_statistic("later", later_statistic)
    batches = [batch_of(Family("envelope", name, 8, 2), [20]) for name in ("median", "later")]
    backend, argsort = CudaBackend(hard_problem("plain")), cupy.argsort
    backend.compile()

    def argsort_once_described(*arguments, **keywords):
        assert is_described.wait(60)
        return argsort(*arguments, **keywords)

    is_described.clear()
    monkeypatch.setattr(cupy, "argsort", argsort_once_described)
    assert all(np.isfinite(scores.rmse).all() for scores in backend.score(batches))


def test_only_a_few_families_are_described_ahead():
    made, prefetcher = [], Prefetcher(most=2)
    makers = [lambda number=number: made.append(number) or number for number in range(9)]
    prefetcher.expect(makers)
    for number in range(4):
        assert prefetcher.take(makers[number]) == number
        assert len(made) <= number + 3
    prefetcher.forget(makers)
    assert max(made) <= 5
    assert prefetcher.take(makers[8]) == 8
