"""Builds the mock, and runs a function in a new process that has it under the real CuPy."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from tests import bare_node
from tests.emulator import compiler
from wese_gpu.core.backends.cuda import source

HERE = Path(__file__).parent
PACKAGES = ("cupy-cuda13x", "nvidia-cuda-nvrtc", "nvidia-cuda-runtime", "nvidia-cuda-crt")
_PROGRAM = """
import json, sys
import tests.real_cupy.inside
from tests.real_cupy import scenes
result = getattr(scenes, sys.argv[1])(*json.loads(sys.argv[2]))
print("\\n" + json.dumps(result))
"""


class Card(NamedTuple):
    """What each of the mock's two GPUs is like."""

    architecture: int = 75
    memory: int = 2**30
    multiprocessors: int = 40
    fast_float64: bool = False  # as the large cards have in any case
    spills: bool = False
    skips_work: bool = False
    held_device: int = -1


class Outcome(NamedTuple):
    """What the function returned, and what the mock saw until the process was gone."""

    result: Any
    said: str
    peak: int  # bytes
    frees: int
    contexts: set[int]  # the devices that got one
    modules: int
    stray_unloads: int  # of modules, outside the context that loaded them


def obstacle():
    """Why the harness cannot run here, or None."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "the real CuPy can be mocked only on Linux on x86-64"
    if not (compiler.COMPILER and shutil.which("nm")):
        return "mocking the real CuPy needs a C++ compiler and nm"
    installed = {(each.name or "").lower().replace("_", "-") for each in metadata.distributions()}
    if absent := [name for name in PACKAGES if name not in installed]:
        return f"{', '.join(absent)} not installed: pip install -r tests/real_cupy/requirements.txt"
    return None


class Harness:
    """``folder`` gets the libraries, and CuPy's cache of compiled kernels."""

    def __init__(self, folder):
        self._folder = folder
        headers = metadata.distribution("nvidia-cuda-runtime").locate_file("nvidia/cu13/include")
        library = ("-shared", "-Wl,-soname,libcuda.so.1", "-o", folder / "libcuda.so.1")
        compiler.run("-O1", "-std=c++17", "-I", headers, HERE / "mock_cuda.cpp", *library)
        compiler.write_library(source.program(), source.OPTIONS, "plain", folder / "kernels.so")

    def _environment(self, scratch, card):
        settings = {f"MOCK_{key.upper()}": int(v) for key, v in Card(**card)._asdict().items()}
        settings |= {"MOCK_BUILT": self._folder, "MOCK_KERNELS": self._folder / "kernels.so"}
        settings |= {"MOCK_ACCOUNT": Path(scratch, "account.json")}
        settings |= {"CUPY_CACHE_DIR": self._folder / "cache", "MPLBACKEND": "agg"}
        return os.environ | {key: str(value) for key, value in settings.items()}

    def run(self, scene, *arguments, **card):
        """Call a function of ``scenes.py``. The keywords are ``Card``'s."""
        with tempfile.TemporaryDirectory() as scratch:
            done = subprocess.run(
                [sys.executable, "-c", _PROGRAM, scene.__name__, json.dumps(arguments)],
                env=self._environment(scratch, card),
                cwd=HERE.parents[1],
                capture_output=True,
                text=True,
                timeout=600,
            )
            assert done.returncode == 0, done.stderr
            assert "Traceback" not in done.stderr, done.stderr
            seen = json.loads(Path(scratch, "account.json").read_text())
        seen["contexts"] = {device for device in (0, 1) if seen["contexts"] >> device & 1}
        return Outcome(json.loads(done.stdout.splitlines()[-1]), done.stderr, **seen)

    def on_a_bare_node(self, *arguments, edit=None, **card):
        """Run Python in the checkout, with the mock under CuPy in every process that it starts.

        The packages that a GPU node may lack are hidden. ``edit`` changes the kernels' source.
        """
        with tempfile.TemporaryDirectory() as scratch:
            environment = self._environment(scratch, card)
            environment |= bare_node.environment(scratch, "import tests.real_cupy.inside")
            if edit:
                library = Path(scratch, "edited.so")
                compiler.write_library(edit(source.program()), source.OPTIONS, "plain", library)
                environment["MOCK_KERNELS"] = str(library)
            return bare_node.python(*arguments, environment=environment)
