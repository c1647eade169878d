"""The CUDA sources as one program, and the options it is compiled with."""

import sys
from pathlib import Path

from wese_gpu import equations
from wese_gpu.backends import contract

WARP = 32
THREADS = 256
GRAM_TILE = 32
GRAM_THREADS = 64
TENSOR_TILE = 64
TENSOR_THREADS = 128

_GUARDS = ("SMALLEST_PIVOT", "LARGEST_CONDITION", "TOLERANCE", "ROUNDS", "CHECKED_ENTRIES")
_STATUSES = ("SOLVED", "DOUBTFUL", "FALLING", "FAINT")
_CONSTANTS = {
    **{name: getattr(contract, name) for name in _GUARDS + _STATUSES},
    "SMALLEST_A": equations.SMALLEST_A,
    "FLAT": equations.FLAT,
    "EPSILON": sys.float_info.epsilon,
    "MEAN": equations.STATISTICS.index("mean"),
    "STD": equations.STATISTICS.index("std"),
    "THREADS": THREADS,
    "GRAM_TILE": GRAM_TILE,
    "GRAM_THREADS": GRAM_THREADS,
    "TENSOR_TILE": TENSOR_TILE,
    "TENSOR_THREADS": TENSOR_THREADS,
}
OPTIONS = ("-std=c++17", *(f"-D{name}={value!r}" for name, value in _CONSTANTS.items()))


def folder() -> Path:
    """Where the sources are: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


def program() -> str:
    """Every source in one text, since CuPy's cache does not notice a change to an included file."""
    files = [folder() / "common.cuh", *sorted(folder().glob("*.cu"))]
    parts = (f'#line 1 "{file.name}"\n{file.read_text(encoding="utf-8")}' for file in files)
    return "".join(parts).replace('#include "common.cuh"', "")
