"""This module runs a module in a new process, and measures its time and its peak memory.

The new process starts from this file, runs the module as ``python -m`` would, and then writes its
own peaks to a file. The parent cannot measure them: the system starts a child's peak at the
parent's memory, and knows nothing of a GPU's.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from wese_gpu.utils.environment import peak_memory

_TICK_SECONDS = 30
_SECONDS_TO_DIE = 5  # a process that is stuck in a driver may never do so


class Measured(NamedTuple):
    """Measured holds the measurements of a process that has succeeded.

    Attributes:
        seconds: from its start to its exit.
        peak_bytes: the most memory that it held on the host.
        device_peak_bytes: the most that its pools held on a GPU; None if it used none.
        printed: its standard output.
    """

    seconds: float
    peak_bytes: int
    device_peak_bytes: int | None
    printed: str


class ProcessError(Exception):
    """A process has failed, or was killed at its time limit. ``log`` is its standard error."""

    def __init__(self, cause: str, log: str, timed_out: bool = False) -> None:
        super().__init__(cause)
        self.log, self.timed_out = log, timed_out


def run_measured(
    module: str,
    arguments: Sequence[object],
    environment: Mapping[str, str],
    *,
    limit: float = float("inf"),
    on_tick: Callable[[float], None] = lambda seconds: None,
    under: Sequence[str] = (),
) -> Measured:
    """Run ``python -m module`` with these arguments, or raise ``ProcessError``.

    Args:
        environment: variables to add. Its ``PYTHONPATH`` says which checkout runs.
        limit: the seconds after which the process is killed.
        on_tick: is called with the seconds so far, twice a minute.
        under: the words of a program to run Python under, such as a profiler.
    """
    with tempfile.TemporaryDirectory() as folder:
        peaks, printed, said = (Path(folder, name) for name in ("peaks", "stdout", "stderr"))
        python = [sys.executable, "-P", "-X", "faulthandler"]  # which gives a crash a traceback
        command = [*under, *python, __file__, str(peaks), module, *map(str, arguments)]
        with printed.open("wb") as out, said.open("wb") as err:
            started = perf_counter()
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env={**os.environ, **environment},
            )
            status = _wait_or_kill(process, limit, on_tick)
            seconds = perf_counter() - started
        log = said.read_text(errors="replace")
        if status is None:
            raise ProcessError(f"it had not ended after {limit:.0f} s", log, timed_out=True)
        if status < 0:
            raise ProcessError(f"it was killed by a signal: {signal.strsignal(-status)}", log)
        if status > 0:
            raise ProcessError(f"it exited with status {status}", log)
        host, device = json.loads(peaks.read_text())
        return Measured(seconds, host, device, printed.read_text(errors="replace"))


def _wait_or_kill(
    process: subprocess.Popen[bytes], limit: float, on_tick: Callable[[float], None]
) -> int | None:
    """Return the exit status, or None at the limit. An interrupt kills the process too."""
    started = perf_counter()
    # A wait with a timeout would poll, and add up to 50 ms to the time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    try:
        while (left := limit - (perf_counter() - started)) > 0:
            waiter.join(min(left, _TICK_SECONDS))
            if not waiter.is_alive():
                return process.returncode
            on_tick(perf_counter() - started)
        return None
    finally:
        process.kill()
        waiter.join(_SECONDS_TO_DIE)


def _run_and_write_peaks(peaks: str, module: str, *arguments: str) -> None:
    sys.argv = [module, *arguments]
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    finally:
        device_memory = sys.modules.get("wese_gpu.core.backends.cuda.memory")
        on_device = device_memory.peak_bytes() if device_memory else 0
        Path(peaks).write_text(json.dumps([peak_memory(), on_device or None]))


if __name__ == "__main__":
    _run_and_write_peaks(*sys.argv[1:])
