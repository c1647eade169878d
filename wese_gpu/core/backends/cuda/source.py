"""This module reads the CUDA sources, and sets the options that they are compiled with."""

import re
import sys
from pathlib import Path

from wese_gpu.core import equations
from wese_gpu.core.backends import contract
from wese_gpu.core.equations import conjugate_gradients
from wese_gpu.core.settings import MOMENT_STATISTICS

WARP = 32
THREADS = 256
GRAM_TILE = 32
GRAM_THREADS = 64
TENSOR_TILE = 64
TENSOR_THREADS = 128
SHAPE_FIELDS = 5  # the fields of ``Shape`` in common.cuh
RIDGES_AT_ONCE = 4  # how many ridges share a pass over Q
ROW_VECTORS = 4  # the members of ``Vector`` in iterate.cu

_GUARDS = (
    "SMALLEST_PIVOT", "LARGEST_CONDITION", "TOLERANCE", "ROUNDS", "CHECKED_ENTRIES", "GROUP",
    "HEAD", "ROUGH_COLUMNS", "ROUGH_COLUMNS_PER_ROW", "SINGLE_EPSILON", "SLOWEST_CONTRACTION",
    "ROUGH_TOLERANCE",
)  # fmt: skip
_ITERATION = ("SMOOTH_HEAD", "SMOOTH_COLUMNS", "MOST_GROUPS", "GROUP_STEP", "ITERATION_TOLERANCE")
_STATUSES = ("SOLVED", "DOUBTFUL", "REJECTED", "REJECTED_SMALL_A")
_CONSTANTS = {
    **{name: getattr(contract, name) for name in _GUARDS + _STATUSES},
    **{name: getattr(conjugate_gradients, name) for name in _ITERATION},
    "SMALLEST_A": equations.SMALLEST_A,
    "FLAT": equations.FLAT,
    "EPSILON": sys.float_info.epsilon,
    **{name.upper(): code for code, name in enumerate(MOMENT_STATISTICS)},
    "SHAPE_FIELDS": SHAPE_FIELDS,
    "RIDGES_AT_ONCE": RIDGES_AT_ONCE,
    "ROW_VECTORS": ROW_VECTORS,
    "THREADS": THREADS,
    "GRAM_TILE": GRAM_TILE,
    "GRAM_THREADS": GRAM_THREADS,
    "TENSOR_TILE": TENSOR_TILE,
    "TENSOR_THREADS": TENSOR_THREADS,
}
_INCLUDE = re.compile(r'#include "(\w+\.cuh)"')
OPTIONS = ("-std=c++17", *(f"-D{name}={value!r}" for name, value in _CONSTANTS.items()))


def folder() -> Path:
    """Return the folder of CUDA sources: inside the installed package, or beside a checkout's."""
    package = Path(__file__).parents[3]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


def files() -> list[str]:
    """Return the names of the ``.cu`` files, without the suffix."""
    return sorted(file.stem for file in folder().glob("*.cu"))


def program(*names: str) -> str:
    """Return the named CUDA files, or all of them, as one text with their headers inlined.

    CuPy's cache would not notice a change to a header that was only included.
    """
    included: set[str] = set()

    def text_of(file: str) -> str:
        if file in included:
            return ""
        included.add(file)
        text = (folder() / file).read_text(encoding="utf-8")
        headers = "".join(map(text_of, _INCLUDE.findall(text)))
        return f'{headers}#line 1 "{file}"\n{_INCLUDE.sub("", text)}'

    return "".join(text_of(f"{name}.cu") for name in names or files())
