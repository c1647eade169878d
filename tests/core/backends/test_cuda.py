"""The CUDA backend's host code, and proof that the emulation would catch a broken kernel."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import PackageNotFoundError
from pathlib import Path

import numpy as np
import pytest

from benchmarks.cuda_resources import ARCHITECTURES, load_batches, resources
from tests.conftest import lacking
from tests.core.backends.hard_cases import (
    SMOOTHINGS,
    batch_of,
    hard_batches,
    hard_problem,
    plain,
    problem_of,
)
from tests.core.backends.test_contract import check
from tests.emulator import compiler
from tests.emulator.cupy import CUDARuntimeError, LaunchError
from wese_gpu import Grid, WeseError, search
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import AGREEMENT, DOUBTFUL, Batch
from wese_gpu.core.backends.cuda import source
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.family import Family

CUDA = backends.ChosenBackend("cuda", "emulated")
SWEEP = Batch(Family("envelope", "mean", 8, 2), range(100, 180, 2), (0.0,), SMOOTHINGS)


def test_threads_in_shuffled_order(emulate):
    emulate(order="shuffled")
    check(CUDA, hard_problem("clamped"), hard_batches())


WHOLE_CONTRACT = (
    "(emulated-reverse and (not variants or plain or ranks)) or (emulated-forward and random)"
)


@pytest.mark.quick_cases("random shapes")
@pytest.mark.parametrize(
    "selected", ["emulated-reverse and random", WHOLE_CONTRACT], ids=["random shapes", "all"]
)
def test_contract_under_address_sanitizer(emulate, selected):
    asked = [compiler.COMPILER, "-print-file-name=libasan.so"]
    runtime = subprocess.check_output(asked, text=True).strip()
    if not Path(runtime).is_absolute():
        lacking("the compiler has no AddressSanitizer runtime")
    options = "detect_leaks=0:detect_stack_use_after_return=0"
    suite = [
        "tests/core/backends/test_contract.py",
        "tests/core/backends/test_contract_variants.py",
        "--sanitize",
        "-k",
        selected,
        "-q",
        "-x",
        "-s",
    ]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *suite],
        env=os.environ | {"LD_PRELOAD": runtime, "ASAN_OPTIONS": options},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert " passed" in run.stdout, run.stdout + run.stderr


def broken(before, after):
    assert source.program().count(before) == 1
    return lambda code: code.replace(before, after)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("__syncthreads();  // before the next stage", "//"),
        ("own_places[n] < count", "own_places[n] + 1 < count"),
    ],
    ids=["gram's barrier", "compaction's index"],
)
@pytest.mark.quick_cases("compaction's index")
def test_a_broken_kernel_is_noticed(emulate, before, after):
    emulate(edit=broken(before, after))
    with pytest.raises(AssertionError):
        check(CUDA, hard_problem("plain"), hard_batches()[1:3])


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


@pytest.mark.parametrize(("case", "returns"), [("plain", False), ("nearly_repeated", True)])
def test_float32_serves_a_long_block_unless_its_rows_are_nearly_alike(emulate, case, returns):
    def never_again(code):
        return broken("again ? SOLVED : SETTLED", "SETTLED")(code)

    problem, batch = hard_problem(case), batch_of(Family("Q", "std", 33, 1), [290], (0.0,))
    for seed in range(1, 50):  # one in which the alike rows are loud enough to be in the wide block
        if problem.hs[4] > 2.5:
            break
        problem = hard_problem(case, seed)
    emulate(edit=never_again)
    (scores,) = CudaBackend(problem).score([batch])
    assert (scores.status == DOUBTFUL).all() == returns
    emulate()
    check(CUDA, problem, [batch])


def test_the_quick_square_root_is_as_good_as_the_librarys(emulate):
    cupy = emulate()
    kernel = """extern "C" __global__ void __launch_bounds__(THREADS) roots(double* x) {
        x[blockIdx.x * THREADS + threadIdx.x] = root(x[blockIdx.x * THREADS + threadIdx.x]);
    }"""
    module = cupy.RawModule(code=source.program("scores") + kernel, options=source.OPTIONS)
    x = np.append([0, 5e-324], np.geomspace(1e-320, 1e300, 40 * 256 - 2))
    roots = cupy.asarray(x)
    module.get_function("roots")((40,), (256,), (roots,))
    np.testing.assert_array_max_ulp(roots.get(), np.sqrt(x), 1)


def test_a_warp_counts_the_descriptors_above_a_level(emulate):
    cupy = emulate()
    kernel = """extern "C" __global__ void __launch_bounds__(WARP) count(
        const double* ranked, int columns, const double* levels, int* counts) {
        const int found = count_above(ranked, columns, levels[blockIdx.x]);
        if (threadIdx.x == 0) counts[blockIdx.x] = found;
    }"""
    module = cupy.RawModule(code=source.program("ordering") + kernel, options=source.OPTIONS)
    for columns in (1, 31, 32, 33, 1024, 1025, 2045):  # one, two and three rounds
        ranked = -np.sort(np.random.default_rng(columns).integers(-columns, columns, columns)) / 1
        levels = np.concatenate([[-np.inf, np.inf], ranked, ranked - 0.5])
        counts = cupy.empty(len(levels), np.int32)
        arguments = cupy.asarray(ranked), np.int32(columns), cupy.asarray(levels), counts
        module.get_function("count")((len(levels),), (32,), arguments)
        np.testing.assert_array_equal(counts.get(), (ranked > levels[:, None]).sum(axis=1))


@pytest.mark.slow
def test_float32_spares_most_float64_instructions(emulate):
    problem, spent = problem_of(*plain(110, 1700), 100), {}
    for architecture in (70, 89):
        cupy = emulate(mode="count", architecture=architecture, cuda=12)
        backend = CudaBackend(problem)
        backend.compile()
        cupy.float64_instructions.clear()
        backend.score([batch_of(Family("Q", "var", 8, 1), [1600], (0.0,))])
        spent[architecture] = cupy.float64_instructions
    mixed = sum(spent[89][kernel] for kernel in ("rotate", "gram", "rough_gram"))
    assert 0 < mixed < 0.4 * spent[70]["gram"]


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


@pytest.mark.parametrize("architecture", [80, 86])
@pytest.mark.quick_cases("86")
def test_no_two_threads_race(emulate, caplog, architecture):
    emulate(mode="races", architecture=architecture)
    check(CUDA, hard_problem("clamped", folds=2), hard_batches()[:2])
    assert "Gram product" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("architecture", [80, 86])
def test_no_two_threads_race_over_more_rows_than_threads(emulate, caplog, architecture):
    emulate(mode="races", architecture=architecture)
    batch = batch_of(Family("Q", "var", 8, 2), [270, 300], (0.0,))
    check(CUDA, problem_of(*plain(280, 620), 276), [batch])
    assert "Gram product" not in caplog.text


@pytest.mark.parametrize(
    ("before", "after", "kernel"),
    [
        ("__syncwarp();  // before a lane reads", "//", "compensate"),
        ("__syncthreads();  // before the first warp adds", "//", "calibrate"),
        (
            "if (blockIdx.x == 0 && threadIdx.x == 0) admission",
            "if (threadIdx.x == 0) admission",
            "compensate",
        ),
    ],
    ids=["within a warp", "within a block", "between blocks, and harmless in any order"],
)
@pytest.mark.quick_cases("within a block")
def test_a_race_is_found_whatever_the_order(emulate, before, after, kernel):
    emulate(mode="races", edit=broken(before, after))
    with pytest.raises(WeseError, match=f"{kernel}: a race"):
        CudaBackend(hard_problem("plain")).score(hard_batches()[2:3])


@pytest.mark.slow
def test_a_warps_queue_wraps_round_only_after_a_barrier(emulate):
    """The queue fills only in a long row that keeps nearly all of its descriptors."""
    problem = problem_of(*plain(12, 1000), 8)
    batch = batch_of(Family("Q", "var", 8, 1), [990], (0.0,))
    emulate(mode="races")
    check(CUDA, problem, [batch])
    emulate(mode="races", edit=broken("__syncwarp();  // before the queue", "//"))
    with pytest.raises(WeseError, match="compensate: a race"):
        CudaBackend(problem).score([batch])


def test_the_stand_in_is_strict(emulate):
    cupy = emulate()
    code = """extern "C" __global__ void __launch_bounds__(64) fill(double* out, int value) {
        if (value == 1 && threadIdx.x == 3) return;
        if (value == 2 && threadIdx.x == 3) __ballot_sync(0xffffffffu, true);
        __syncthreads();
        out[threadIdx.x] = value;
    }"""
    fill = cupy.RawModule(code=code, options=("-std=c++17",)).get_function("fill")
    out, seven = cupy.empty(128, np.float64), np.int32(7)
    fill((1,), (64,), (out, seven))
    assert (out.get()[:64] == 7).all()
    assert np.isnan(out.get()[64:]).all()
    for arguments in (
        (out, 7),
        (out, 7.0),
        (out,),
        (out[::2], seven),
        (np.zeros(64), seven),
        (cupy.empty(64, np.float32), seven),
    ):
        with pytest.raises(TypeError):
            fill((1,), (64,), arguments)
    for grid, block, value in (
        ((1, 65536), 64, 7),
        ((0,), 64, 7),
        ((1,), 128, 7),
        ((1,), 64, 1),
        ((1,), 64, 2),
    ):
        with pytest.raises(LaunchError):
            fill(grid, (block,), (out, np.int32(value)))
    for mix in (np.asarray, lambda a: np.ones(128) + a, lambda a: cupy.argsort(a.get())):
        with pytest.raises(TypeError):
            mix(out)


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


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_nvrtc_compiles_every_kernel(architecture):
    try:
        used = resources(architecture)
    except PackageNotFoundError as error:
        lacking(f"needs the package {error.name}")
    assert set(used) == set(compiler.signatures(source.program(), source.OPTIONS))
    assert all(kernel["shared"] <= 48 * 1024 and kernel["spills"] == 0 for kernel in used.values())
    if "batches" in used["gram"]:  # each stage's 16 loads are in flight together
        assert sum(size for size in used["gram"]["batches"] if size < 16) < 8
        assert sum(used["gram"]["batches"]) >= 32
    if architecture in ("sm_80", "sm_90"):
        assert used["gram_tensor"]["tensor"]
        assert not used["gram"]["tensor"]


def test_loads_that_wait_for_each_other_are_counted_apart():
    loads = ["LDG.E.64 R2, [R8.64]", "@P0 LDG.E.64.CONSTANT R4, [R10.64]"]
    stores = ["STS.64 [R1], R2", "STS.64 [R1+0x8], R4"]
    assert load_batches(loads + stores) == [2]
    assert load_batches([loads[0], stores[0], loads[1], stores[1]]) == [1, 1]
    assert load_batches([*loads, "BRA `(.L_x_1)", *loads, *stores]) == [2, 2]
