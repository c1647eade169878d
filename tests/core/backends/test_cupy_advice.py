"""Advice that never leaves two CuPys side by side; and SLURM templates that keep a GPU fed."""

import re
from importlib import metadata
from pathlib import Path

import pytest

from tests.emulator.cupy import CUDARuntimeError
from wese_gpu import WeseError
from wese_gpu.core import backends


@pytest.fixture
def refusal(monkeypatch):
    """The message, where these packages are installed."""

    def with_packages(*installed):
        def version(name):
            if name not in installed:
                raise metadata.PackageNotFoundError(name)
            return "14.0.1"

        monkeypatch.setattr(metadata, "version", version)
        with pytest.raises(WeseError) as error:
            backends.choose("cuda")
        return str(error.value)

    return with_packages


def test_an_old_cupy_is_upgraded_by_its_own_name(emulate, refusal):
    emulate().__version__ = "14.0.1"
    assert "pip install --upgrade 'cupy-cuda12x>=14.1'" in refusal("cupy-cuda12x")
    assert "conda install 'cupy>=14.1'" in refusal("cupy")
    assert "pip uninstall cupy-cuda11x" in refusal("cupy-cuda11x")
    assert "pip uninstall cupy-cuda12x cupy-cuda13x" in refusal("cupy-cuda12x", "cupy-cuda13x")


def test_an_installed_cupy_decides_the_extra(emulate, refusal):
    def no_compiler():
        raise RuntimeError("libnvrtc.so.12 is not found")

    emulate().cuda.nvrtc.getVersion = no_compiler
    said = refusal("cupy-cuda12x")
    assert "'.[cuda12]'" in said
    assert "cuda13" not in said
    assert "nvidia-smi" in refusal()


def test_a_cupy_that_is_newer_than_the_driver_is_removed_first(emulate, refusal):
    def too_old():
        raise CUDARuntimeError(35)

    emulate().cuda.runtime.getDeviceCount = too_old
    assert re.search(r"pip uninstall cupy-cuda13x.*'\.\[cuda12\]'", refusal("cupy-cuda13x"))
    assert "Update the driver" in refusal("cupy-cuda12x")


def test_every_slurm_template_gives_a_gpu_cores_and_threads():
    folder = Path(__file__).parents[3] / "docs/slurm"
    templates = {file.name: file.read_text() for file in folder.glob("*.sh")}
    assert len(templates) == 4
    for name, text in templates.items():
        (gpus,), (cores,) = (
            re.findall(rf"--{flag}[a-z-]*=(\d+)", text) for flag in ("gpus", "cpus")
        )
        assert int(cores) >= 4 * int(gpus), name
    assert int(re.search(r"dask worker .*--nthreads (\d+)", templates["dask.sh"])[1]) >= 2
