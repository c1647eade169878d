"""This module compiles the CUDA kernels, in parallel since NVRTC takes a second for each file."""

import atexit
import re
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import ModuleType
from typing import Any

from wese_gpu.core.backends.cuda import source

# The files that every card needs, with the slowest to compile first.
COMMON_FILES = (
    "solve",
    "iterate",
    "cholesky",
    "gram",
    "ordering",
    "contrasts",
    "moments",
    "scores",
)
_KERNEL = re.compile(r"__global__ void __launch_bounds__\([^)]*\) (\w+)\(")
_compiled: dict[tuple[ModuleType, int, str], dict[str, Any]] = {}
_lock = threading.Lock()


def load(cupy: ModuleType, device: int, files: Iterable[str]) -> dict[str, Any]:
    """Return the kernels in some files by name, compiling each file once or using CuPy's cache."""

    def compile_file(file: str) -> None:
        cupy.cuda.Device(device).use()
        code = source.program(file)
        module = cupy.RawModule(code=code, options=source.OPTIONS)
        _compiled[cupy, device, file] = {n: module.get_function(n) for n in _KERNEL.findall(code)}

    files = list(files)
    with _lock, ThreadPoolExecutor(len(files), "wese-nvrtc") as pool:
        if not _compiled:  # Registered after CuPy's import, this handler runs before CuPy's own.
            atexit.register(_unload)
        list(pool.map(compile_file, [f for f in files if (cupy, device, f) not in _compiled]))
    return {
        name: kernel for file in files for name, kernel in _compiled[cupy, device, file].items()
    }


def _unload() -> None:
    """Release each CUDA module at exit, in its own context, since the main thread may have none."""
    for cupy, device in {key[:2] for key in _compiled}:
        with suppress(RuntimeError):  # the device has failed, and its modules are gone
            cupy.cuda.Device(device).use()
            cupy.clear_memo()  # CuPy holds the modules too
            for key in [key for key in _compiled if key[:2] == (cupy, device)]:
                del _compiled[key]
