"""The compiled kernels. NVRTC takes about a second for a file, so they are compiled together."""

import atexit
import re
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import ModuleType
from typing import Any

from wese_gpu.core.backends.cuda import source

# Those that every card runs, the slowest to compile first.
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
    """The files' kernels by name. Each is compiled once, or comes from CuPy's cache on the disk."""

    def compile_file(file: str) -> None:
        cupy.cuda.Device(device).use()
        code = source.program(file)
        module = cupy.RawModule(code=code, options=source.OPTIONS)
        _compiled[cupy, device, file] = {n: module.get_function(n) for n in _KERNEL.findall(code)}

    files = list(files)
    with _lock, ThreadPoolExecutor(len(files), "wese-nvrtc") as pool:
        if not _compiled:  # now that CuPy is imported, so that it runs before CuPy's own handler
            atexit.register(_unload)
        list(pool.map(compile_file, [f for f in files if (cupy, device, f) not in _compiled]))
    return {
        name: kernel for file in files for name, kernel in _compiled[cupy, device, file].items()
    }


def _unload() -> None:
    """At exit, release each module in its own context. The main thread may have none."""
    for cupy, device in {key[:2] for key in _compiled}:
        with suppress(RuntimeError):  # the device has failed, and its modules have gone with it
            cupy.cuda.Device(device).use()
            cupy.clear_memo()  # CuPy holds them too
            for key in [key for key in _compiled if key[:2] == (cupy, device)]:
                del _compiled[key]
