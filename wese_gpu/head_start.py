"""What can begin before a search's data has been read. It imports little, to begin early."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from wese_gpu.utils.process import loading_in_background


def head_start(
    out: Any, backend: str, devices: Any, scheduler: Any
) -> AbstractContextManager[None]:
    """Compile a GPU's kernels beside the block, if ``search`` with these arguments needs them."""
    # A finished folder may have nothing left to score, and must then touch no GPU.
    is_finished = bool(out) and Path(out, "results.parquet").exists()
    device = "0" if devices is None else str(devices).strip("[](), ")
    if backend == "cpu" or scheduler is not None or not device.isdecimal() or is_finished:
        return nullcontext()
    return loading_in_background(partial(_compile, int(device)), "wese-early")


def _compile(device: int) -> None:
    from wese_gpu.backends.cuda.early import compile_early

    compile_early(device)
