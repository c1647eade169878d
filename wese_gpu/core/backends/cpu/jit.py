"""This module compiles the CPU's kernels, and chooses where to cache the machine code."""

import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.types import unliteral

from wese_gpu.utils.files import in_home, writable_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_GIVEN_FEATURES = numba.config.CPU_FEATURES
_FEATURES = get_host_cpu_features() if _GIVEN_FEATURES is None else _GIVEN_FEATURES
_WIDE = "+avx512f" in _FEATURES
# Both widths run on any CPU, so WESE_LANES lets one machine test both.
LANES = {"4": 4, "8": 8}.get(os.environ.get("WESE_LANES", ""), 8 if _WIDE else 4)


def _cache_folder() -> Path | None:
    """Return a writable cache folder named after the sources and the processor, or None.

    The name includes the sources because Numba notices a change only to a kernel's own file, not to
    the files that it calls. It includes the processor because Numba numbers cache files in order of
    writing. Two kinds of node that share a folder could pick one number, and run each other's code.
    """
    sources = [*sorted(_HERE.glob("*.py")), _HERE.parent / "contract.py"]
    sources += [_HERE.parent / "descriptors.py", _HERE.parents[1] / "settings.py"]
    sources += sorted(_HERE.parents[1].glob("equations/*.py"))
    processor = numba.config.CPU_NAME or get_host_cpu_name()
    target = (platform.system(), platform.machine(), processor, _FEATURES, numba.__version__)
    content = b"".join(path.read_bytes() for path in sources) + repr(target).encode()
    digest = hashlib.sha256(content).hexdigest()[:16]
    given = (numba.config.CACHE_DIR, _HERE / "__pycache__", os.environ.get("XDG_CACHE_HOME"))
    roots = [*filter(None, given), *in_home(".cache")]
    return writable_folder(Path(root, f"wese-gpu-{digest}-{LANES}") for root in roots)


_CACHE = _cache_folder()
# Kernels allocate nothing, so they need no reference counts, whose atomics slow threads down.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Its code is cached within its callers."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    # By default, Numba would compile a copy for each constant that a caller passes.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return cast(Function, dispatcher)


class _TolerantCache(FunctionCache):
    """This Numba cache discards a damaged file, and carries on if a file cannot be written."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a truncated file can raise nearly anything
            with suppress(OSError):
                self.flush()  # This empties the index, so that new code replaces the old.
            return None
        # Two processes may have used one file number for code with different argument types.
        return compiled if compiled and compiled.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Saving first reads the index, which may be damaged.
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache its code if a folder is writable."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE or "")
    try:
        dispatcher = numba.njit(**_OPTIONS)(function)
        if _CACHE is not None:
            dispatcher._cache = _TolerantCache(function)
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = before
