"""This module compiles a card's kernels early, while the data is still being read."""

from wese_gpu.core.backends.cuda import device, kernels
from wese_gpu.core.backends.cuda.gram import fastest_path


def compile_early(device_id: int) -> None:
    """Compile the kernels for a GPU, raising any error from the device or the compiler."""
    device.describe(device_id)
    cupy = device.load_cupy()
    kernels.load(cupy, device_id, fastest_path(cupy, device_id).files())
