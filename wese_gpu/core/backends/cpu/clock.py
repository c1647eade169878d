"""This module times each stage inside the kernels, with the processor's cycle counter."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wese_gpu.core.backends.contract import STAGES
from wese_gpu.core.backends.cpu.jit import kernel
from wese_gpu.utils.arrays import Ints

ORDERING, COMPENSATE, GRAM, CHOLESKY, SOLVE, PREDICT = map(
    STAGES.index, ("ordering", "compensate", "gram", "cholesky", "solve", "predict")
)
# On other processors, user code may not read the counter. Kernel time is then not split by stage.
_READABLE = platform.machine().lower() in ("x86_64", "amd64")


@intrinsic
def _cycles(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        if not _READABLE:
            return kind.return_type(0)
        name = "llvm.readcyclecounter"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.int64(), build


@kernel
def lap(clock: Ints, stage: int) -> None:
    """Add the cycles since the last call to ``clock[stage]``. ``clock[-1]`` is the last reading."""
    now = _cycles()
    if clock[-1]:
        clock[stage] += now - clock[-1]
    clock[-1] = now
