"""This module runs, in a new process, each step of the benchmark that is not a command.

``python -m wese_gpu.diagnostics.full.steps STEP ARGUMENTS`` takes the step's arguments as a JSON
object, and prints its result as JSON on the last line.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

from wese_gpu.diagnostics import checkup
from wese_gpu.diagnostics.full.kernel_speed import measure_kernels
from wese_gpu.readers import load_campaign


def _check(**check: Any) -> list[checkup.Result]:
    return checkup.run_check(checkup.Check(**check))


def _kernels(file: str, backend: str, threads: int, seconds: float) -> dict[str, Any]:
    return measure_kernels(load_campaign(file), backend, threads, seconds)


_STEPS: dict[str, Callable[..., Any]] = {"check": _check, "kernels": _kernels}

if __name__ == "__main__":
    print(f"\n{json.dumps(_STEPS[sys.argv[1]](**json.loads(sys.argv[2])))}")
