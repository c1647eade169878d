"""This module starts a search's slow work before the command's imports, and imports little."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from wese_gpu.report import drawing_process
from wese_gpu.utils.process import loading_in_background


@contextmanager
def head_start(
    out: Path | None, backend: str, report: bool = True, devices: Any = None, scheduler: Any = None
) -> Iterator[None]:
    """Start the report's drawing process and a GPU's compilation, as the flags call for."""
    with ExitStack() as stack:
        if report:
            stack.enter_context(drawing_process.helper_ready)
        # A finished folder may have nothing left to score, and must then touch no GPU.
        is_finished = out is not None and (out / "results.parquet").exists()
        device = "0" if devices is None else str(devices).strip("[](), ")
        if backend != "cpu" and scheduler is None and device.isdecimal() and not is_finished:
            stack.enter_context(loading_in_background(partial(_compile, int(device)), "wese-early"))
        yield


def _compile(device: int) -> None:
    from wese_gpu.core.backends.cuda.early import compile_early

    compile_early(device)
