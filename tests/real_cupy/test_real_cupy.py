"""Whole searches under the real CuPy and NVRTC. It is still no GPU."""

from statistics import median

import pytest

from tests.real_cupy import scenes
from wese_gpu.core.backends.contract import AGREEMENT

GIB = 2**30
LONG = {"representations": "envelope", "windows": "8", "steps": "1", "samples": "40,128,640"}


def check_search(outcome, device=0):
    assert outcome.result["backend"] == "cuda"
    assert outcome.result["difference"] <= AGREEMENT
    assert outcome.result["bytes_left"] == 0
    assert outcome.contexts == {device}
    assert outcome.modules >= 6
    assert outcome.stray_unloads == 0


@pytest.mark.parametrize(
    ("card", "gram"),
    [({}, "mixed"), ({"architecture": 80}, "tensor"), ({"fast_float64": True}, "float64")],
)
def test_a_search_on_each_gram_path(harness, card, gram):
    outcome = harness.run(scenes.against_the_cpu, LONG, {}, **card)
    check_search(outcome)
    assert outcome.result["gram"] == gram


def test_a_search_with_folds_and_a_ridge(harness):
    axes = scenes.SMALL | {"ridge": "0,1e-3"}
    check_search(harness.run(scenes.against_the_cpu, axes, {"protocol": "robust"}))


def test_a_search_of_every_variant(harness):
    axes = {"representations": "Q", "statistics": "mean,var", "windows": 8, "samples": "40,200"}
    axes |= {"compensations": "quadratic,full,none", "orderings": "sorted,none"}
    check_search(harness.run(scenes.against_the_cpu, axes | {"intercepts": "no,yes"}, {}))


def test_a_window_as_long_as_the_record_beside_a_short_one(harness):
    """Its one column of descriptors is a strided view, which CuPy copies with its own kernel."""
    axes = {"representations": "envelope", "statistics": "std", "windows": "8,640", "samples": 640}
    check_search(harness.run(scenes.against_the_cpu, axes, {}))


def test_a_search_on_the_second_device_leaves_the_first_alone(harness):
    outcome = harness.run(scenes.against_the_cpu, scenes.SMALL, {"devices": [1]}, held_device=0)
    check_search(outcome, device=1)


def test_a_card_that_another_job_holds_sends_auto_to_the_cpu(harness):
    outcome = harness.run(scenes.command, [], held_device=0)
    assert outcome.result["backend"] == "cpu"
    assert "another job holds it" in outcome.said


@pytest.mark.parametrize("scene", [scenes.nothing_left_to_score, scenes.driver_of_two_gpus])
def test_what_scores_nothing_opens_no_context(harness, scene):
    outcome = harness.run(scene)
    assert outcome.result
    assert not outcome.contexts


def test_the_tutorials_gpu_branch(harness):
    pytest.importorskip("IPython")
    rmse = harness.run(scenes.tutorial).result
    assert rmse["cuda"] == pytest.approx(rmse["cpu"], abs=AGREEMENT)


@pytest.mark.parametrize("how", ["python", "command"])
def test_no_thread_of_ours_loads_libraries_while_threadpoolctl_walks_them(harness, how):
    assert harness.run(scenes.threads_beside_threadpoolctl, how).result == [[]]


@pytest.mark.parametrize(
    ("card", "budget"),
    [
        ({"memory": 24 * GIB}, 8 * GIB),
        ({"memory": 4 * GIB, "spills": True}, 0.4 * 4 * GIB),
    ],
    ids=["24 GiB", "4 GiB that spills"],
)
def test_the_papers_grid_keeps_to_its_budget_and_gives_it_back(harness, card, budget):
    outcome = harness.run(scenes.whole_grid, 335, {}, skips_work=True, **card)
    reported_peak = outcome.result.pop("peak_bytes")
    assert outcome.result == {"fits": 91_089, "bytes_left": 0}
    assert reported_peak == pytest.approx(outcome.peak, rel=0.01)
    assert budget / 2 < outcome.peak <= 1.25 * budget


def test_chunks_of_many_sizes_keep_to_the_budget(harness):
    axes = {"representations": "Q", "windows": "4:16:4", "steps": "1:4"}
    outcome = harness.run(scenes.whole_grid, 335, axes, skips_work=True, memory=24 * GIB)
    assert outcome.peak <= 1.25 * 8 * GIB
    assert outcome.frees < 48  # each waits for the GPU, so there must be under one a family


def test_a_long_campaigns_sorts_count_against_the_budget(harness):
    axes = {"samples": "512:4096:512", "ridge": "1e-3"}
    outcome = harness.run(scenes.whole_grid, 3350, axes, skips_work=True, memory=4 * GIB)
    assert outcome.peak <= 1.25 * 0.4 * 4 * GIB


def test_auto_on_a_year_fills_a_large_card_in_few_launches(harness):
    h100 = {"architecture": 90, "memory": 80 * GIB, "multiprocessors": 132}
    found = harness.run(scenes.launches_of_auto, 8760, skips_work=True, **h100).result
    assert found["fits"] == 540
    assert sum(map(len, found["blocks"].values())) <= 3040
    assert not [kernel for kernel, blocks in found["blocks"].items() if median(blocks) < 64]


def test_a_card_that_runs_out_gets_its_memory_back(harness):
    outcome = harness.run(scenes.against_the_cpu, scenes.SMALL, {}, memory=600_000)
    assert outcome.result["backend"] == "cpu"
    assert "too little free memory" in outcome.said
    assert outcome.peak > 0
    assert outcome.result["bytes_left"] == 0


def test_the_users_limit_bounds_the_budget(harness):
    axes = {"representations": "Q", "windows": "8:40:4"}
    outcome = harness.run(scenes.whole_grid, 335, axes, GIB, skips_work=True, memory=24 * GIB)
    assert outcome.peak <= 1.25 * 0.4 * GIB


def test_the_users_arrays_pool_and_limit_stay(harness):
    before, after = harness.run(scenes.beside_the_users_arrays).result
    assert after == before
