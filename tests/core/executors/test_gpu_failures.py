"""What a first run on a real device may meet, under emulation."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from tests.core.backends.hard_cases import hard_batches, hard_problem
from tests.emulator.cupy import CUDARuntimeError, _Kernel
from tests.emulator.mutations import broken
from tests.processes import units
from wese_gpu import Grid, WeseError, search
from wese_gpu.core import backends
from wese_gpu.core.backends import svd
from wese_gpu.core.backends.contract import DOUBTFUL, Scores
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.executors.gpu_check import GpuCheck
from wese_gpu.core.executors.threads import Threads

GRID = Grid(statistics="std,var", windows=(8, 16), samples=(64, 128), smoothing=2)


def run(campaign, **settings):
    return search(campaign, grid=GRID, compare=False, report=False, **settings)


def test_an_old_card_needs_cuda12_and_an_old_cupy_an_upgrade(emulate):
    emulate(architecture=70, cuda=12)
    assert backends.choose("auto").name == "cuda"
    emulate(architecture=70)
    assert backends.choose("auto").name == "cpu"
    assert "cuda12" in backends.choose("auto").reason
    emulate().__version__ = "14.0.1"
    with pytest.raises(WeseError, match=r"14\.1 or later|>=14\.1"):
        backends.choose("cuda")


@pytest.mark.parametrize("fault", ["compiler", "launch", "sort"])
@pytest.mark.quick_cases
def test_any_failure_sends_auto_to_the_cpu(emulate, campaign, monkeypatch, caplog, fault):
    cupy, launch = emulate(), _Kernel.__call__

    def fail_in_the_search(kernel, grid, block, args):
        if grid[0] == len(campaign):
            raise CUDARuntimeError(702)
        launch(kernel, grid, block, args)

    def no_scratch(*_, **__):
        raise MemoryError("thrust")

    if fault == "compiler":
        cupy._architecture = 70
    elif fault == "launch":
        monkeypatch.setattr(_Kernel, "__call__", fail_in_the_search)
    else:
        cupy.argsort = no_scratch
    cause = "too little free memory" if fault == "sort" else "could not compile or run"
    result = run(campaign)
    assert result.summary["backend"] == "cpu"
    assert cause in caplog.text
    assert result.table.equals(run(campaign, backend="cpu").table)
    with pytest.raises(WeseError, match=f'{cause}.*backend="cpu"'):
        run(campaign, backend="cuda")


def test_a_wrong_gpu_stops_the_search_and_leaves_no_scores(emulate, campaign, tmp_path, caplog):
    emulate(edit=broken("sqrt(errors / selection);", "sqrt(errors / selection) + 3e-6;"))
    with pytest.raises(WeseError, match=r"(?s)disagrees.*'window'.*Emulated GPU.*numba"):
        run(campaign, out=tmp_path)
    assert not units(tmp_path)
    assert not (tmp_path / "results.parquet").exists()
    emulate()
    caplog.set_level("INFO")
    assert run(campaign, out=tmp_path).summary["resumed_fits"] == 0
    assert "Checked 8 of the GPU's fits" in caplog.text


def test_a_gpu_that_rejects_everything_is_noticed():
    problem, batch = hard_problem("plain"), hard_batches()[0]
    scores = Scores.blank(problem, batch)
    with ThreadPoolExecutor(1) as pool:
        check = GpuCheck(problem, batch.fits, "", pool)
        check.add(batch, scores._replace(status=np.full_like(scores.status, 2)))
        with pytest.raises(WeseError, match="disagrees"):
            check.finish()


def test_the_gpu_goes_on_while_threads_settle_its_doubtful_fits(emulate, monkeypatch):
    emulate()
    backend = CudaBackend(hard_problem("alike_at_first"), threads=2)
    met, gpu_went_on, score_fit = threading.Barrier(3), threading.Event(), svd.score_fit

    def slow(*arguments):
        if not gpu_went_on.is_set():
            met.wait(60)
            assert gpu_went_on.wait(60)
        return score_fit(*arguments)

    monkeypatch.setattr(svd, "score_fit", slow)
    doubtful, clean = (hard_batches()[0]._replace(ridges=(ridge,)) for ridge in (0.0, 1e-3))
    with closing(Threads(backends.choose("cuda"), lambda: backend, 1)) as executor:
        first = executor.submit([doubtful])
        met.wait(60)  # two fits are in their SVDs at once
        executor.submit([clean]).result(60)
        gpu_went_on.set()
        assert DOUBTFUL in first.result(60)[0].status
