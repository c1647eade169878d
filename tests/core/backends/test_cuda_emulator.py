"""Proof that the emulation would catch a broken kernel."""

import numpy as np
import pytest

from tests.core.backends.hard_cases import (
    batch_of,
    hard_batches,
    hard_problem,
    plain,
    problem_of,
)
from tests.core.backends.test_contract import check
from tests.emulator.cupy import LaunchError
from tests.emulator.mutations import CUDA, broken
from wese_gpu import WeseError
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.family import Family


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
