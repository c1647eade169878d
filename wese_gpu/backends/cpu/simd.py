"""A vector of float64 lanes as a Numba type, and the register tile built from it.

LLVM's own vectoriser will not keep 24 accumulators in registers, so the vectors are explicit. They
are plain LLVM vectors, which compile on any CPU; only their width follows the hardware.

A *blocked* matrix is (blocks, columns, LANES): its row i is ``[i // LANES, :, i % LANES]``.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from wese_gpu.backends.cpu.jit import LANES
from wese_gpu.utils.arrays import Floats

TILE = 3  # blocks: 3 x LANES accumulators and their operands just fill the register file

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


def blocks_for(rows: int) -> int:
    """How many blocks hold this many rows."""
    return -(-rows // LANES)


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


def blocked(rows: int, columns: int) -> Floats:
    """A blocked matrix of zeros. An odd stride keeps its blocks from sharing cache sets."""
    return aligned(blocks_for(rows), blocks_for(columns) * LANES + 1, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: list[Any]) -> Any:
    """The first lane at ``index``, which names every axis of a contiguous array but the last."""
    view = context.make_array(array_type)(context, builder, array)
    place = [*index, context.get_constant(types.intp, 0)]
    return cgutils.get_item_pointer(context, builder, array_type, view, place, wraparound=False)


def _indices(context: Any, builder: Any, index_type: Any, index: Any) -> list[Any]:
    if not isinstance(index_type, types.BaseTuple):
        return [context.cast(builder, index, index_type, types.intp)]
    parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    return [context.cast(builder, part, kind, types.intp) for part, kind in parts]


def _as_vector(builder: Any, pointer: Any, offset: int = 0) -> Any:
    return builder.bitcast(builder.gep(pointer, [_INT(offset)]), _VECTOR.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)([0] * LANES))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, operands)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """``array[index]``, whose last axis is the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _indices(context, builder, index, args[1])
        pointer = _address(context, builder, array, args[0], place)
        return builder.load(_as_vector(builder, pointer), align=8)

    return _vector(array, index), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[index] = value``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _indices(context, builder, index, args[1])
        pointer = _address(context, builder, array, args[0], place)
        builder.store(args[2], _as_vector(builder, pointer), align=8)

    return types.void(array, index, _vector), build


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _vector(types.float64), lambda context, builder, _, args: _splat(builder, args[0])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _vector(a, b, c), lambda context, builder, _, args: _call(builder, "fmuladd", *args)


@intrinsic
def root(typing: Any, a: Any) -> Any:
    """The square root of each lane."""
    return _vector(a), lambda context, builder, _, args: _call(builder, "sqrt", *args)


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """The sum of the lanes, added in halves."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width := width // 2:
            mask = ir.VectorType(_INT, width)
            halves = (mask(list(range(start, start + width))) for start in (0, width))
            value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
        return builder.extract_element(value, _INT(0))

    return types.float64(a), build


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _vector(a, b), lambda context, builder, _, args: emit(builder, *args)

    return apply


def _define(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))

    @overload(symbol)
    def choose(a: Any, b: Any) -> Any:
        def operate(a: Any, b: Any) -> Any:
            return apply(a, b)

        return operate if a == b == _vector else None


larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic(prefer_literal=True)
def tile(
    typing: Any, height: Any, out: Any, x: Any, i: Any, j: Any, start: Any, stop: Any, sign: Any
) -> Any:
    """Add ``sign`` times a tile of X X' to ``out``, summing over columns ``start:stop``.

    The tile's rows are blocks ``i:i + height`` of X and its columns are block ``j``; both matrices
    are blocked. ``height`` must be a constant, since its accumulators are registers.
    """
    if not isinstance(height, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, out_value, x_value, first, block, begin, end, factor = args
        rows = [builder.add(first, first.type(n)) for n in range(height.literal_value)]
        zero = _VECTOR([0.0] * LANES)
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(LANES)] for _ in rows]
        with cgutils.for_range_slice(builder, begin, end, begin.type(1)) as (k, _):
            pointers = [_address(context, builder, x, x_value, [row, k]) for row in rows]
            left = [builder.load(_as_vector(builder, pointer), align=8) for pointer in pointers]
            right = _address(context, builder, x, x_value, [block, k])
            for lane in range(LANES):
                scalar = _splat(builder, builder.load(builder.gep(right, [_INT(lane)])))
                for vector, row_sums in zip(left, sums, strict=True):
                    running = builder.load(row_sums[lane])
                    builder.store(
                        _call(builder, "fmuladd", vector, scalar, running), row_sums[lane]
                    )
        column, scale = builder.mul(block, block.type(LANES)), _splat(builder, factor)
        for row, row_sums in zip(rows, sums, strict=True):
            corner = _address(context, builder, out, out_value, [row, column])
            for lane, running in enumerate(row_sums):
                target = _as_vector(builder, corner, lane * LANES)
                before = builder.load(target, align=8)
                after = _call(builder, "fmuladd", builder.load(running), scale, before)
                builder.store(after, target, align=8)

    index = types.intp
    return types.void(height, out, x, index, index, index, index, types.float64), build
