"""The CUDA kernels themselves: their arithmetic, memory, races and compiled code."""

import os
import subprocess
import sys
from importlib.metadata import PackageNotFoundError
from pathlib import Path

import numpy as np
import pytest

from benchmarks.cuda_resources import ARCHITECTURES, load_batches, resources
from tests.conftest import lacking
from tests.core.backends.hard_cases import (
    batch_of,
    hard_batches,
    hard_problem,
    plain,
    problem_of,
)
from tests.core.backends.test_contract import check
from tests.emulator import compiler
from tests.emulator.mutations import CUDA, broken
from wese_gpu.core.backends.contract import DOUBTFUL
from wese_gpu.core.backends.cuda import source
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.family import Family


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
        with_ties = np.random.default_rng(columns).integers(-columns, columns, columns)
        ranked = -np.sort(with_ties.astype(float))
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
