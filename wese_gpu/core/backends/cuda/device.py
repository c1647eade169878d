"""This module finds out whether this process can use a GPU, and if not, what is missing."""

import atexit
import importlib.util
import os
import re
import shutil
import sys
import tempfile
from types import ModuleType

from wese_gpu.core.backends.cuda import advice
from wese_gpu.errors import WeseError
from wese_gpu.terms import option
from wese_gpu.utils.files import in_home, writable_folder


class UnavailableError(WeseError):
    """This error means that CuPy, the driver or the GPU is missing, or has failed."""

    def __init__(self, cause: str, remedy: str) -> None:
        on_cpu = option("backend", "cpu")
        super().__init__(f"The cuda backend cannot run: {cause}. {remedy} Or use {on_cpu}.")
        self.cause, self.remedy = cause, remedy

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.cause, self.remedy)


_LOOK = "See with nvidia-smi whether another job holds it, and run wese doctor."
_NO_DEVICE = 100  # cudaErrorNoDevice


def load_cupy() -> ModuleType:
    """Import and return CuPy, or raise ``UnavailableError``. No other code imports CuPy."""
    unset = "cupy" not in sys.modules and "CUPY_CACHE_DIR" not in os.environ
    # Importing CuPy creates its cache in the home folder, and fails if that is not writable.
    if (
        unset
        and importlib.util.find_spec("cupy")
        and not writable_folder(in_home(".cupy/kernel_cache"))
    ):
        os.environ["CUPY_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="wese-cupy-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    try:
        import cupy
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        cause = "CuPy is not installed" if absent else f"CuPy does not load: {str(error).strip()}"
        raise UnavailableError(cause, advice.to_install()) from error
    if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < advice.OLDEST_CUPY:
        cause = f"CuPy {cupy.__version__} can corrupt a sort when memory runs short"
        raise UnavailableError(cause, advice.to_upgrade())
    return cupy


def describe(device: int) -> str:
    """Return a description of a usable GPU, or raise ``UnavailableError``. No context opens."""
    cupy = load_cupy()
    runtime = cupy.cuda.runtime
    try:
        count = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status != _NO_DEVICE:
            if runtime.driverGetVersion() == 0:
                raise UnavailableError(
                    "no NVIDIA driver is installed", "Run on a GPU node."
                ) from error
            raise UnavailableError(
                f"the NVIDIA driver does not suit CuPy ({error})", advice.for_an_older_driver()
            ) from error
        count = 0
    if device >= count:
        cause = (
            f"there is no GPU device {device}, only {count} from 0"
            if count
            else "no GPU device is visible"
        )
        raise UnavailableError(
            cause, f"Check {option('devices')}, CUDA_VISIBLE_DEVICES and the job's GPU request."
        )
    try:
        version, oldest = cupy.cuda.nvrtc.getVersion(), min(cupy.cuda.nvrtc.getSupportedArchs())
    except (RuntimeError, ImportError, OSError) as error:
        raise UnavailableError(
            f"CuPy cannot load the NVRTC compiler ({error})", advice.to_install()
        ) from error
    try:
        card = runtime.getDeviceProperties(device)
    except runtime.CUDARuntimeError as error:
        raise UnavailableError(f"GPU device {device} does not answer ({error})", _LOOK) from error
    name, architecture = card["name"].decode(), 10 * card["major"] + card["minor"]
    if architecture < oldest:
        hint = ": it needs the extra 'cuda12'" if version[0] > 12 else ""
        raise UnavailableError(
            f"GPU {device}, {name}, is sm_{architecture}, and CUDA {version[0]} compiles for "
            f"sm_{oldest} and later{hint}",
            advice.to_cuda_12() if version[0] > 12 else "Run on a newer card.",
        )
    return f"GPU {device}: {name}, sm_{architecture}, {card['totalGlobalMem'] / 2**30:.0f} GiB"


def multiprocessors(device: int) -> int:
    """Return a usable GPU's number of multiprocessors, without opening a context."""
    return int(load_cupy().cuda.runtime.getDeviceProperties(device)["multiProcessorCount"])


def cuda_versions() -> dict[str, str]:
    """Return the CUDA versions of the driver and the compiler. A GPU must be usable."""
    cuda = load_cupy().cuda
    major, rest = divmod(cuda.runtime.driverGetVersion(), 1000)
    return {"driver": f"{major}.{rest // 10}", "nvrtc": ".".join(map(str, cuda.nvrtc.getVersion()))}


def failure(device: int, error: Exception) -> UnavailableError:
    """Return an error from the compiler or the driver as an ``UnavailableError`` with a remedy."""
    # This covers CuPy's own error, and the plain one that its sort raises.
    if isinstance(error, MemoryError):
        return UnavailableError(
            f"GPU {device} has too little free memory for even one fit ({error})",
            f"Free some, or use fewer records or a larger {option('steps')}.",
        )
    detail = " ".join(str(error).split())[:600]
    cause = f"GPU {device} could not compile or run the kernels ({type(error).__name__}: {detail})"
    return UnavailableError(cause, _LOOK)
