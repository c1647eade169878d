"""Whether this process can use a GPU, and if not, what is missing."""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
from types import ModuleType

from wese_gpu.files import in_home, writable_folder


class UnavailableError(Exception):
    """CuPy, the driver or the device is missing."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy


_INSTALL = (
    "Install wese-gpu with the extra that matches the CUDA version nvidia-smi shows: in its "
    "checkout, pip install '.[cuda12]' or '.[cuda13]', never both."
)
_NO_DEVICE = 100  # cudaErrorNoDevice


def load_cupy() -> ModuleType:
    """Import CuPy. Nothing else in the package does, and this runs only when a GPU is wanted."""
    unset = "cupy" not in sys.modules and "CUPY_CACHE_DIR" not in os.environ
    # CuPy makes its cache in the home folder as it is imported, and fails where it cannot.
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
        raise UnavailableError(cause, _INSTALL) from error
    return cupy


def describe(device: int) -> str:
    """Name a usable GPU, or raise ``UnavailableError``."""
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
                f"the NVIDIA driver does not suit CuPy ({error})", _INSTALL
            ) from error
        count = 0
    if device >= count:
        cause = (
            f"there is no GPU device {device}, only {count} from 0"
            if count
            else "no GPU device is visible"
        )
        raise UnavailableError(
            cause, "Check --devices, CUDA_VISIBLE_DEVICES and the job's GPU request."
        )
    try:
        cupy.cuda.nvrtc.getVersion()
    except (RuntimeError, ImportError, OSError) as error:
        raise UnavailableError(
            f"CuPy cannot load the NVRTC compiler ({error})", _INSTALL
        ) from error
    try:
        with cupy.cuda.Device(device):
            free, _ = runtime.memGetInfo()
        name = runtime.getDeviceProperties(device)["name"].decode()
    except runtime.CUDARuntimeError as error:
        remedy = "See with nvidia-smi whether another job holds it."
        raise UnavailableError(f"GPU device {device} cannot be opened ({error})", remedy) from error
    return f"GPU {device} is usable: {name}, {free / 2**30:.1f} GiB free"
