"""The CUDA backend's host code."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.core.backends.hard_cases import (
    SMOOTHINGS,
    batch_of,
    hard_batches,
    hard_problem,
    plain,
    problem_of,
)
from tests.core.backends.test_contract import check
from tests.emulator.cupy import CUDARuntimeError
from tests.emulator.mutations import CUDA, broken
from wese_gpu import Grid, WeseError, search
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import AGREEMENT, Batch
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.family import Family

SWEEP = Batch(Family("envelope", "mean", 8, 2), range(100, 180, 2), (0.0,), SMOOTHINGS)


@pytest.mark.parametrize(
    ("architecture", "edit", "path"),
    [
        (70, None, "float64"),
        (90, None, "tensor"),
        (89, None, "mixed"),
        (80, ("{%2}, {%3}", "{%3}, {%2}"), "float64"),
        (90, ("{%4, %5}", "{%5, %4}"), "float64"),
        (80, ("threadIdx.x % 4 * 2 + j % 2", "threadIdx.x % 4 + j % 2 * 4"), "float64"),
        (75, ("SLOPE_UNIT = 0.01914", "SLOPE_UNIT = 0.01915"), "float64"),
    ],
    ids=[
        "V100",
        "H100",
        "RTX 4090",
        "swapped operands",
        "swapped rows",
        "a wrong layout",
        "a wrong rotation",
    ],
)
@pytest.mark.quick_cases("V100", "H100", "RTX 4090", "swapped operands")
def test_a_cards_own_gram_product_is_used_once_it_agrees(
    emulate, caplog, campaign, architecture, edit, path
):
    cupy = emulate(architecture=architecture, edit=edit and broken(*edit), cuda=12)
    grid = Grid(representations="Q", statistics="var", windows=8, samples=128)
    assert search(campaign, grid=grid, compare=False).summary["gram"] == path
    cupy.events.clear()
    check(CUDA, hard_problem("clamped"), hard_batches()[:1])
    kernels = {"float64": {"gram"}, "tensor": {"gram_tensor"}, "mixed": {"gram", "rough_gram"}}
    assert {name for _, name in cupy.events if "gram" in str(name)} == kernels[path]
    assert caplog.text.count("Gram product") == bool(edit)


def test_the_next_call_is_launched_before_the_last_is_collected(emulate):
    cupy, backend = emulate(), CudaBackend(hard_problem("plain"))
    deadline = time.monotonic() + 120

    def until_both_are_launched():
        while cupy.events.count(("launch", "score")) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    cupy.on_wait = until_both_are_launched
    with ThreadPoolExecutor(2) as pool:
        (one,), (other,) = pool.map(backend.score, [hard_batches()[:1]] * 2)
    np.testing.assert_array_equal(one.rmse, other.rmse)


def test_nothing_is_done_per_fit(emulate):
    counts = []
    for batch in (SWEEP._replace(samples=SWEEP.samples[:2]), SWEEP):
        cupy = emulate()
        CudaBackend(hard_problem("plain")).compile()
        cupy.events.clear()
        CudaBackend(hard_problem("plain")).score([batch])
        counts.append(cupy.count())
    assert counts[0] == counts[1]
    assert counts[0]["download"] == 5
    assert not counts[0]["synchronize"]


def test_records_go_up_once_and_ridges_share_a_gram(emulate):
    cupy, problem = emulate(architecture=70, cuda=12), hard_problem("plain")
    backend = CudaBackend(problem)
    for window in (8, 16):
        backend.score([batch_of(Family("I", "var", window, 2), [50], (1e-5, 1e-4, 1e-3))])
    assert cupy.events.count(("upload", problem.iq.size * 8)) == 1
    assert cupy.events.count(("launch", "gram")) == 2
    assert cupy.events.count(("launch", "cholesky")) == 6


@pytest.mark.parametrize("reported", [None, 2**34], ids=["sized from free memory", "halved"])
@pytest.mark.quick_cases
def test_little_memory_changes_no_score(emulate, reported):
    emulate()
    (roomy,) = CudaBackend(hard_problem("plain")).score([SWEEP])
    cupy = emulate(reported=reported)
    CudaBackend(hard_problem("plain")).compile()
    cupy.memory, cupy.events = cupy.used + 700_000, []
    (tight,) = CudaBackend(hard_problem("plain")).score([SWEEP])
    np.testing.assert_array_equal(tight.rmse, roomy.rmse)
    assert cupy.events.count(("launch", "compensate")) > 2
    assert bool(cupy.count()["out of memory"]) == bool(reported)


def test_no_memory_for_one_fit(emulate):
    emulate(memory=50_000)
    with pytest.raises(WeseError, match="too little free memory"):
        CudaBackend(problem_of(*plain())).score([SWEEP])


@pytest.mark.quick_cases
def test_a_whole_search_agrees_with_the_cpu(choice, campaign):
    grid = Grid(representations="Q,envelope", windows=(8, 16), samples="40:128:44", ridge=(0, 1e-3))
    ours, cpu = (search(campaign, grid=grid, backend=name) for name in (choice.name, "cpu"))
    assert ours.summary["backend"] == choice.name
    assert ours.table.iloc[:, :9].equals(cpu.table.iloc[:, :9])
    np.testing.assert_allclose(
        ours.table[["rmse", "r"]], cpu.table[["rmse", "r"]], rtol=0, atol=1e-6
    )


def test_what_is_missing_is_named(emulate, monkeypatch):
    def refusal(device=0):
        assert backends.choose("auto", device).name == "cpu"
        with pytest.raises(WeseError) as error:
            backends.choose("cuda", device)
        return str(error.value)

    def fail_with(status):
        def get_device_count():
            raise CUDARuntimeError(status)

        runtime.getDeviceCount = get_device_count

    runtime = emulate().cuda.runtime
    assert "Emulated GPU" in backends.choose("auto").reason
    assert "no GPU device 2" in refusal(2)
    fail_with(100)
    assert "no GPU device is visible" in refusal()
    fail_with(35)
    assert "driver does not suit" in refusal()
    runtime.driverGetVersion = lambda: 0
    assert "no NVIDIA driver" in refusal()
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "CuPy is not installed" in refusal()


def test_doctor_and_benchmark_on_a_gpu(gpu, wese):
    assert wese.json("doctor", "--backend", "cuda")["backends"]["cuda"]["status"] == "ok"
    runs = wese.json("benchmark", "--fits", 16, "--records", 60, "--samples", 256)["runs"]
    assert runs["cuda"]["disagreement"] <= AGREEMENT
    assert runs["cupy_pinv"]["disagreement"] <= AGREEMENT


def test_benchmark_under_emulation(emulate, wese):
    emulate()
    runs = wese.json("benchmark", "--fits", 8, "--records", 40, "--samples", 128)["runs"]
    assert list(runs) == ["numpy", "cpu", "cuda", "cupy_pinv"]
    assert all(run["disagreement"] <= AGREEMENT for run in runs.values())
    assert runs["cuda"]["stage_ms"]["gram"] > 0
