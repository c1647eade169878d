"""Compiling a card's kernels before there is a problem for them."""

from wese_gpu.core.backends.cuda import device, kernels
from wese_gpu.core.backends.cuda.gram import fastest_path


def compile_early(device_id: int) -> None:
    """Raises what the device or the compiler does."""
    device.describe(device_id)
    cupy = device.load_cupy()
    kernels.load(cupy, device_id, fastest_path(cupy, device_id).files())
