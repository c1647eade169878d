"""This module names the array types of signatures, and has a few helpers for arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.complex128]
Times: TypeAlias = NDArray[np.datetime64]

CACHED_VALUES = 2**15  # how many values a loop of NumPy calls can keep in the processor's cache
# How many values to take in a loop that several threads may run at once. With fewer, each call
# would be so short that the threads would spend their time waiting for the GIL.
THREADED_VALUES = 2**17
_REUSED_BYTES = 2**23


def rows_within(matrix: Array, values: int) -> int:
    """Return how many of a matrix's rows hold at most ``values`` values, and at least one row."""
    return max(values // max(matrix.shape[1], 1), 1)


def cached_rows(matrix: Array, values: int = CACHED_VALUES) -> list[slice]:
    """Return a matrix's rows as slices of up to ``values`` values, which stay in the cache."""
    at_once = rows_within(matrix, values)
    return [slice(first, first + at_once) for first in range(0, len(matrix), at_once)]


def reuse_freed_memory() -> None:
    """Let a loop's temporary arrays of up to a few megabytes reuse one another's memory.

    glibc returns such memory to the system, and then pays a page fault for each page of the next
    array, until it has once freed a larger block. That can double the time of NumPy's work.
    """
    np.empty(_REUSED_BYTES, np.uint8)


def unit_of(values: Floats) -> float:
    """Return the power of two that brings the largest value near 1, so that squares stay in range.

    Multiplying by it rounds nothing.
    """
    largest = max(values.max(), -values.min())
    if largest < np.finfo(float).tiny:
        return 1.0
    return float(np.ldexp(1.0, -np.frexp(largest)[1]))
