"""The check of a GPU's scores: what it catches, what it costs, and when it is waited for."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.core.backends.hard_cases import CASES, batch_of, hard_batches, hard_problem
from tests.processes import units
from wese_gpu import Grid, search
from wese_gpu.core import backends
from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import REJECTED
from wese_gpu.core.executors import gpu_check
from wese_gpu.core.executors.gpu_check import GpuCheck, GpuMismatchError
from wese_gpu.core.family import Family

PROBLEM = hard_problem("plain", folds=3)
BATCH = batch_of(Family("Q", "var", 8, 2), [60], (1e-3,))._replace(estimates=True)


def honest_scores(problem, batch):
    return backends.create(backends.choose("cpu"), problem).score([batch])[0]


def rescore(scores):
    """Make the scores follow from the raw estimates."""
    rescored = svd.score_estimates(PROBLEM, scores.raw.ravel(), BATCH.smoothings)
    scores.rmse[...], scores.r[...], scores.earlier[...] = rescored


def run_check(problem, batch, scores, times=1):
    with ThreadPoolExecutor(1) as pool:
        check = GpuCheck(problem, times * batch.fits, "", pool)
        for _ in range(times):
            check.add(batch, scores)
        check.finish()


@pytest.mark.parametrize("times", [1, 8])
@pytest.mark.parametrize("fold", range(3))
def test_a_fault_in_any_one_fold_is_caught(fold, times):
    """The scores follow from the wrong estimates, as they would after a fault in a solver."""
    scores = honest_scores(PROBLEM, BATCH)
    start, stop = np.subtract(PROBLEM.blocks[fold], PROBLEM.train)
    scores.raw[..., start:stop] += 1e-4
    rescore(scores)
    with pytest.raises(GpuMismatchError):
        run_check(PROBLEM, BATCH, scores, times)


@pytest.mark.parametrize(
    ("part", "estimates"),
    [(part, estimates) for part in ("rmse", "r", "earlier") for estimates in (False, True)]
    + [("raw", True)],
)
def test_a_fault_in_any_one_result_is_caught(part, estimates):
    batch = BATCH._replace(estimates=estimates)
    scores = honest_scores(PROBLEM, batch)
    getattr(scores, part)[..., -1] += 1e-4 if part == "raw" else 3e-6
    with pytest.raises(GpuMismatchError):
        run_check(PROBLEM, batch, scores)


@pytest.mark.parametrize("fold", range(3))
def test_a_false_rejection_in_any_fold_is_caught(fold):
    scores = honest_scores(PROBLEM, BATCH)
    scores.raw[..., PROBLEM.edges[fold] - PROBLEM.train :] = np.nan
    rescore(scores)
    scores.status[...] = REJECTED
    with pytest.raises(GpuMismatchError):
        run_check(PROBLEM, BATCH, scores)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.quick_cases
def test_honest_scores_pass_and_ordinary_ones_need_no_plain_fit(monkeypatch, case):
    problem, plain_fits, reference_scores = hard_problem(case, folds=3), [], svd.reference_scores
    monkeypatch.setattr(
        svd, "reference_scores", lambda *fit: plain_fits.append(fit) or reference_scores(*fit)
    )
    for batch in hard_batches():
        asked = batch._replace(estimates=True)
        run_check(problem, asked, honest_scores(problem, asked), times=8)
    if case in ("plain", "clamped", "repeated"):
        assert not plain_fits


def test_a_search_chooses_its_model_meanwhile_but_publishes_only_after_the_check(
    emulate, campaign, tmp_path, monkeypatch
):
    from wese_gpu.searching import search as driver

    emulate()
    has_chosen, find = threading.Event(), driver.find

    def find_and_tell(*arguments):
        findings = find(*arguments)
        has_chosen.set()
        return findings

    def fail_late(*_):
        assert has_chosen.wait(60)
        raise GpuMismatchError("a late disagreement")

    monkeypatch.setattr(driver, "find", find_and_tell)
    monkeypatch.setattr(gpu_check.GpuCheck, "_check", fail_late)
    grid = Grid(representations="Q", statistics="var", windows=8, samples=64)
    with pytest.raises(GpuMismatchError, match="a late disagreement"):
        search(campaign, grid=grid, compare=False, report=False, out=tmp_path, threads=2)
    assert not units(tmp_path)
    assert not (tmp_path / "model.json").exists()
