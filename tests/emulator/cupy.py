"""A stand-in for the part of CuPy that the backend uses. It is never more lenient than CuPy.

It also refuses what CuPy would pass on to silent corruption: a wrong dtype or scalar width, and a
non-contiguous buffer. It has no other attribute, so an unchecked CuPy call fails at once.
Contexts and pools are left to the real CuPy, in ``tests/real_cupy``.
"""

import ctypes
import threading
import weakref
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np

from tests.emulator import compiler
from wese_gpu.core.backends.cuda import source

ORDERS = ("forward", "reverse", "shuffled")
_DTYPES = {"double": np.float64, "float": np.float32, "int": np.int32, "long long": np.int64}
_FAILURES = {1: "a barrier that not every thread reaches", 2: "an incomplete warp operation"}


_ONE_BUILD = threading.Lock()
_ONE_LAUNCH = threading.Lock()  # the runtime's state is static


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class LaunchError(RuntimeError):
    pass


class DeviceArray:
    """Device memory: it mixes with scalars and its own kind, and NumPy cannot touch it."""

    def __init__(self, data, owner, base=None):
        self._data, self._owner, self._base = data, owner, base
        self.shape, self.dtype = data.shape, data.dtype
        self.launch = 0  # the last that it was given to

    def _root(self):
        return self._base._root() if self._base else self

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        if not all(isinstance(part, int | slice) for part in parts):
            raise TypeError("only basic indexing is emulated")
        return DeviceArray(self._data[(*parts, ...)], self._owner, self)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get().")

    def _combine(self, other, operation):
        return self._owner._copy(operation(self._data, _operand(other)))

    def __sub__(self, other):
        return self._combine(other, np.subtract)

    def __truediv__(self, other):
        return self._combine(other, np.divide)

    def __matmul__(self, other):
        return self._combine(other, np.matmul)

    def get(self, stream=None):
        """Another stream than the launches' must not run ahead of them."""
        if stream and self._root().launch > self._owner.finished:
            raise RuntimeError("a download that may overtake the kernel that writes it")
        self._owner.events.append(("download", self._data.nbytes))
        return self._data.copy()


class CompileException(Exception):
    pass


class _Event:
    def __init__(self, owner):
        self._owner, self._after = owner, 0

    def record(self):
        self._after = self._owner.launches

    def synchronize(self):
        self._owner.on_wait()
        self._owner.finished = max(self._owner.finished, self._after)


def _no_pool():
    """Each array has memory of its own, so that it starts as NaN and AddressSanitizer bounds it."""
    methods = ("malloc", "free_all_blocks", "free_bytes", "used_bytes", "total_bytes", "get_limit")
    return SimpleNamespace(**dict.fromkeys(methods, lambda *_: 0))


class Cupy:
    """Emulated GPUs. ``events`` logs transfers and launches."""

    __version__ = "14.1.0"

    def __init__(
        self,
        order="forward",
        memory=2**32,
        reported=None,
        mode="plain",
        edit=None,
        architecture=86,
        cuda=13,
    ):
        self.order, self.mode, self.edit = ORDERS.index(order), mode, edit
        self.memory, self.used, self.devices, self.events = memory, 0, 1, []
        self._architecture, self.launches, self.finished = architecture, 0, 0
        self.on_wait = lambda: None
        self.float64_instructions = Counter()  # by kernel, in the mode "count"
        rates = {87: 2 if architecture in (60, 70, 80, 90, 100) else 64}
        self._supported = (*((50, 60, 70) if cuda == 12 else ()), 75, 80, 89, 90, 100, 120)
        card = {"name": b"Emulated GPU", "totalGlobalMem": memory, "multiProcessorCount": 40}
        card["major"], card["minor"] = divmod(architecture, 10)

        def synchronize():
            self.events.append(("synchronize", 0))

        self.get_default_memory_pool, self.clear_memo = _no_pool, lambda: None
        self.linalg = SimpleNamespace(pinv=self._pinv)
        self.cuda = SimpleNamespace(
            Device=lambda device: SimpleNamespace(use=lambda: None, synchronize=synchronize),
            MemoryPool=_no_pool,
            using_allocator=lambda malloc: nullcontext(),
            Event=lambda *, block, disable_timing: _Event(self),
            Stream=lambda *, non_blocking: object(),
            nvrtc=SimpleNamespace(
                getVersion=lambda: (cuda, 0), getSupportedArchs=lambda: self._supported
            ),
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                getDeviceCount=lambda: self.devices,
                driverGetVersion=lambda: 13000,
                getDeviceProperties=lambda device: card,
                memGetInfo=lambda: (reported or self.memory - self.used, memory),
                cudaDevAttrSingleToDoublePrecisionPerfRatio=87,
                deviceGetAttribute=lambda attribute, device: rates[attribute],
            ),
        )

    def count(self):
        return Counter(kind for kind, _ in self.events)

    def _allocate(self, shape, dtype):
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if self.used + size > self.memory:
            self.events.append(("out of memory", size))
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        array = DeviceArray(np.empty(shape, dtype), self)
        self.used += size
        weakref.finalize(array, self._release, size)
        return array

    def _release(self, size):
        self.used -= size

    def _copy(self, data):
        array = self._allocate(data.shape, data.dtype)
        array._data[...] = data
        return array

    def empty(self, shape, dtype):
        array = self._allocate(shape, dtype)
        array._data.fill(np.nan if array.dtype.kind == "f" else -(2**30))
        return array

    def asarray(self, a):
        assert isinstance(a, np.ndarray)
        assert a.dtype.kind in "if"
        self.events.append(("upload", a.nbytes))
        if a.flags.f_contiguous and not a.flags.c_contiguous:  # CuPy keeps Fortran order
            array = self._copy(a.T)
            return DeviceArray(array._data.T, self, array)
        return self._copy(a)

    def ascontiguousarray(self, a, dtype=None):
        data = _on_device(a)
        same = data.flags.c_contiguous and dtype in (None, data.dtype)
        return a if same else self._copy(data.astype(dtype or data.dtype))

    def argsort(self, a, axis=-1):
        return self._copy(np.argsort(_on_device(a), axis=axis, kind="stable"))

    def sort(self, a, axis=-1):
        return self._copy(np.sort(_on_device(a), axis=axis))

    def sqrt(self, a):
        return self._copy(np.sqrt(_on_device(a)))

    def maximum(self, a, b):
        return self._copy(np.maximum(_on_device(a), _operand(b)))

    def _pinv(self, a, rcond=1e-15):
        return self._copy(np.linalg.pinv(_on_device(a), rcond))

    def RawModule(self, *, code, options):
        assert isinstance(code, str)
        assert isinstance(options, tuple)
        signatures = compiler.signatures(code, options)
        code = self.edit(code) if self.edit else code
        if self._architecture >= 90 and "__CUDA_ARCH__ >= 900" in code:
            options += ("-D__CUDA_ARCH__=900",)  # any other code is built for sm_80
        elif code in map(source.program, source.files()):  # one build serves all the unedited files
            code = source.program()

        def get_function(name):  # which is when CuPy compiles
            if self._architecture < min(self._supported):
                raise CompileException("nvrtc: error: invalid value for --gpu-architecture (-arch)")
            with _ONE_BUILD:
                library = compiler.build(code, options, self.mode)
            return _Kernel(self, name, library, *signatures[name])

        return SimpleNamespace(get_function=get_function)


def _on_device(array):
    if not isinstance(array, DeviceArray):
        raise TypeError(f"Unsupported type {type(array)}: a device array is needed")
    return array._data


def _operand(value):
    return value if isinstance(value, int | float) else _on_device(value)


def _pack(argument, kind, pointer):
    """The argument's bytes, as CuPy would pass them, if they are what the kernel expects."""
    if pointer:
        data = _on_device(argument)
        if data.dtype != _DTYPES[kind]:
            raise TypeError(f"an array of {data.dtype} was passed as {kind}*")
        if not data.flags.c_contiguous:
            raise TypeError("a kernel takes only the pointer, so the array must be contiguous")
        return np.array(data.ctypes.data, np.uintp)
    if type(argument) not in (int, float) and not isinstance(argument, np.generic):
        raise TypeError(f"Unsupported type {type(argument)} for a {kind}")
    value = np.array(argument)  # a Python int has 64 bits, as in CuPy
    if value.dtype != _DTYPES[kind]:
        raise TypeError(f"a scalar of {value.dtype} was passed as {kind}")
    return value


class _Kernel:
    def __init__(self, owner, name, library, bound, parameters):
        self._owner, self._name, self._bound, self._parameters = owner, name, bound, parameters
        self._launch, self._races = getattr(library, f"launch_{name}"), None
        self._spent = ctypes.CFUNCTYPE(ctypes.c_longlong)(("float64_so_far", library))
        if owner.mode == "races":
            self._races = ctypes.CFUNCTYPE(ctypes.c_char_p)(("races_finding", library))

    def __call__(self, grid, block, args):
        if not all(isinstance(part, tuple) for part in (grid, block, args)):
            raise TypeError("grid, block and args must be tuples")
        grid, (threads,) = (*grid, 1, 1)[:3], block
        within = all(
            1 <= n <= most for n, most in zip(grid, (2**31 - 1, 65535, 65535), strict=True)
        )
        if not within or not 1 <= threads <= min(self._bound, 1024) or threads % 32:
            raise LaunchError(f"{self._name}: invalid launch of {grid} x {block}")
        if len(args) != len(self._parameters):
            raise TypeError(f"{self._name} takes {len(self._parameters)} arguments")
        values = [_pack(arg, *kind) for arg, kind in zip(args, self._parameters, strict=True)]
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        self._owner.events.append(("launch", self._name))
        self._owner.launches += 1
        for array in (arg for arg in args if isinstance(arg, DeviceArray)):
            array._root().launch = self._owner.launches
        with _ONE_LAUNCH:
            before = self._spent()
            failure = self._launch((ctypes.c_uint * 3)(*grid), threads, self._owner.order, pointers)
            self._owner.float64_instructions[self._name] += self._spent() - before
            if found := _FAILURES.get(failure) or (self._races and self._races().decode()):
                raise LaunchError(f"{self._name}: {found}")
