"""Importing this puts the mock under the real CuPy, for good. ``harness.py`` says where it is."""

import ctypes
import math
import mmap
import os
import subprocess
import threading
from pathlib import Path

import numpy as np

BUILT = Path(os.environ["MOCK_BUILT"])
SKIPS_WORK = os.environ["MOCK_SKIPS_WORK"] == "1"
mock = ctypes.CDLL(str(BUILT / "libcuda.so.1"))  # first, so that CuPy finds it loaded
mock.bytes_in_use.restype = ctypes.c_size_t
kernels, _one_launch = ctypes.CDLL(os.environ["MOCK_KERNELS"]), threading.Lock()


def _redirect_the_bindings():
    """Point the C functions of ``cuda.bindings`` at the mock, for CuPy 14.3 and later.

    Cython exports each function in a capsule, which CuPy reads once, as it is imported.
    """
    set_pointer = ctypes.pythonapi.PyCapsule_SetPointer
    set_pointer.argtypes = ctypes.py_object, ctypes.c_void_p
    try:
        from cuda.bindings import cydriver, cyruntime
    except ModuleNotFoundError:  # an earlier CuPy does not install them
        return
    for module, prefix in ((cydriver, ""), (cyruntime, "mock_")):
        for name, capsule in module.__pyx_capi__.items():
            if hasattr(mock, prefix + name):
                set_pointer(capsule, _address(getattr(mock, prefix + name)))


def _redirect_the_runtime(runtime):
    """Start each function of the runtime with a jump to the mock, for CuPy before 14.3.

    Those releases link the runtime statically, but keep its symbols.
    """
    listing = subprocess.check_output(["nm", "--defined-only", runtime.__file__], text=True)
    offsets = {words[-1]: int(words[0], 16) for words in map(str.split, listing.splitlines())}
    library = ctypes.CDLL(runtime.__file__)
    loaded_at = _address(library.PyInit_runtime) - offsets["PyInit_runtime"]
    for name, offset in offsets.items():
        if name.startswith("cuda") and hasattr(mock, f"mock_{name}"):
            _write_jump(loaded_at + offset, _address(getattr(mock, f"mock_{name}")))


def _address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def _write_jump(place, target):
    jump = b"\xff\x25\0\0\0\0" + target.to_bytes(8, "little")  # x86-64: to the address that follows
    page = place - place % mmap.PAGESIZE
    everything = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
    failed = ctypes.CDLL(None).mprotect(ctypes.c_void_p(page), place + len(jump) - page, everything)
    assert not failed, "this system forbids writing to code"
    ctypes.memmove(place, jump, len(jump))


def _array_at(address, shape, dtype):
    memory = (ctypes.c_char * (math.prod(shape) * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memory, dtype).reshape(shape)


def _argsort(dtype, indices, values, keys, shape, descending=False):
    """In place of Thrust's, which is machine code. It takes its scratch from CuPy's allocator."""
    import cupy

    assert not descending, "the mock sorts only in ascending order"
    scratch = cupy.cuda.alloc(3 * 8 * math.prod(shape))
    if not SKIPS_WORK:
        order = np.argsort(_array_at(values, shape, dtype), axis=-1, kind="stable")
        _array_at(indices, shape, np.int64)[...] = order
    del scratch


def _unpacked(address):
    """The float64 array that CuPy hands its own kernels: pointer, size, shape and strides."""
    words = ctypes.cast(address, ctypes.POINTER(ctypes.c_int64))
    pointer, size = words[0], words[1]
    for rank in range(1, 4):
        shape, strides = words[2 : 2 + rank], words[2 + rank : 2 + 2 * rank]
        # The size alone would not tell (n, 1) from (n,), whose stride would then be 1.
        if math.prod(shape) == size and all(stride % 8 == 0 for stride in strides):
            break
    return np.lib.stride_tricks.as_strided(_array_at(pointer, (1,), float), shape, strides)


@ctypes.CFUNCTYPE(
    ctypes.c_int,
    ctypes.c_char_p,
    ctypes.POINTER(ctypes.c_uint),
    ctypes.c_uint,
    ctypes.POINTER(ctypes.c_void_p),
)
def _run_kernel(name, grid, threads, arguments):
    """Ours run in the emulator, on the arguments as CuPy has packed them."""
    if name == b"cupy_copy__float64_float64":
        _unpacked(arguments[1])[...] = _unpacked(arguments[0])
        return True
    with _one_launch:  # the emulator's state is static
        failure = getattr(kernels, f"launch_{name.decode()}")(grid, threads, 0, arguments)
    return not failure


def _install():
    _redirect_the_bindings()  # before CuPy is imported
    from cupy.cuda import thrust
    from cupy_backends.cuda.api import runtime

    _redirect_the_runtime(runtime)
    thrust.argsort = _argsort
    ctypes.c_void_p.in_dll(mock, "run_kernel").value = _address(_run_kernel)


_install()
