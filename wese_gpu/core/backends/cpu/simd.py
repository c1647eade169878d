"""This module defines a vector of float64 lanes as a Numba type, and a matrix tile made of them.

LLVM's own vectoriser will not keep 24 accumulators in registers, so the vectors are explicit. They
are plain LLVM vectors, which compile on any CPU. Only their width depends on the hardware.

A *blocked* matrix is (blocks, columns, LANES), and its row i is ``[i // LANES, :, i % LANES]``. In
float32 a vector holds a pair of blocks, so such a matrix is (pairs, columns, 2, LANES).
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from wese_gpu.core.backends.cpu.jit import LANES

# A tile has this many blocks: 3 x LANES accumulators and their operands just fill the registers.
TILE = 3

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_SINGLES, _PAIR = (ir.VectorType(ir.FloatType(), n * LANES) for n in (1, 2))


def blocks_for(rows: int) -> int:
    """Return the number of blocks of ``LANES`` rows that are needed to hold ``rows`` rows."""
    return -(-rows // LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: list[Any]) -> Any:
    """Return a pointer to ``array[*index, 0]``, a vector's first lane in a contiguous array."""
    view = context.make_array(array_type)(context, builder, array)
    place = [*index, context.get_constant(types.intp, 0)]
    return cgutils.get_item_pointer(context, builder, array_type, view, place, wraparound=False)


def _indices(context: Any, builder: Any, index_type: Any, index: Any) -> list[Any]:
    if not isinstance(index_type, types.BaseTuple):
        return [context.cast(builder, index, index_type, types.intp)]
    parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    return [context.cast(builder, part, kind, types.intp) for part, kind in parts]


def _as_vector(builder: Any, pointer: Any, offset: int = 0, vector: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(pointer, [_INT(offset)]), vector.as_pointer())


def _splat(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, _INT(0))
    return _lanes(builder, first, [0] * vector.count)


def _lanes(builder: Any, value: Any, which: Any) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_INT, len(which))(list(which)))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    vector = operands[0].type
    kind = ir.FunctionType(vector, [vector] * len(operands))
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the vector at ``array[index]``. The array's last axis is the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _indices(context, builder, index, args[1])
        pointer = _address(context, builder, array, args[0], place)
        return builder.load(_as_vector(builder, pointer), align=8)

    return _vector(array, index), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to ``array[index]``, rounding it if the array is float32."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _indices(context, builder, index, args[1])
        pointer = _address(context, builder, array, args[0], place)
        value = builder.fptrunc(args[2], _SINGLES) if array.dtype == types.float32 else args[2]
        builder.store(value, _as_vector(builder, pointer, 0, value.type), align=4)

    return types.void(array, index, _vector), build


@intrinsic
def transpose(typing: Any, array: Any, index: Any) -> Any:
    """Transpose, in place, the square of ``LANES`` vectors that begins at ``array[index]``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _indices(context, builder, index, args[1])
        corner = _address(context, builder, array, args[0], place)
        pointers = [_as_vector(builder, corner, row * LANES) for row in range(LANES)]
        rows = [builder.load(pointer, align=8) for pointer in pointers]
        size = LANES
        while size := size // 2:  # each round swaps the off-diagonal squares of this size
            upper = [lane + LANES - size if lane & size else lane for lane in range(LANES)]
            masks = [ir.VectorType(_INT, LANES)([n + more for n in upper]) for more in (0, size)]
            for top in (row for row in range(LANES) if not row & size):
                pair = rows[top], rows[top + size]
                rows[top], rows[top + size] = (builder.shuffle_vector(*pair, m) for m in masks)
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=8)

    return types.void(array, index), build


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the CPU to fetch ``array[index]`` into its cache. The index may be past the end."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _indices(context, builder, index, args[1])
        pointer = builder.bitcast(
            _address(context, builder, array, args[0], place), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The three constants ask for a read, into every level of the data cache.
        builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])

    return types.void(array, index), build


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Return a vector with the same number in every lane."""
    return _vector(types.float64), lambda context, builder, _, args: _splat(builder, args[0])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c in each lane, as a fused multiply-add where the CPU has one."""
    return _vector(a, b, c), lambda context, builder, _, args: _call(builder, "fmuladd", *args)


@intrinsic
def root(typing: Any, a: Any) -> Any:
    """Return the square root of each lane of a vector."""
    return _vector(a), lambda context, builder, _, args: _call(builder, "sqrt", *args)


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """Return the sum of a vector's lanes, added pairwise."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width := width // 2:
            halves = (range(start, start + width) for start in (0, width))
            value = builder.fadd(*(_lanes(builder, value, half) for half in halves))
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


def _above(builder: Any, value: Any, level: Any) -> Any:
    """Emit code that keeps each lane whose value is above ``level``, and zeroes the others."""
    return builder.select(builder.fcmp_ordered(">", value, level), value, _VECTOR([0.0] * LANES))


larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
above = _lanewise(_above)
_define(operator.truediv, "fdiv")
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic(prefer_literal=True)
def tile(
    typing: Any, height: Any, out: Any, x: Any, i: Any, j: Any, start: Any, stop: Any, sign: Any
) -> Any:
    """Add ``sign`` times a tile of X X' to ``out``, summing over columns ``start:stop``.

    The tile's rows are blocks ``i:i + height`` of X and its columns are block ``j``; both matrices
    are blocked. ``height`` must be a constant, since its accumulators are registers. If X is of
    float32, ``i`` and ``height`` count pairs of blocks, and the sums are in float32 too.
    """
    if not isinstance(height, types.IntegerLiteral):
        return None
    parts, vector = (2, _PAIR) if x.dtype == types.float32 else (1, _VECTOR)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, out_value, x_value, first, block, begin, end, factor = args
        number = first.type
        rows = [builder.add(first, number(n)) for n in range(height.literal_value)]
        zero = vector([0.0] * vector.count)
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(LANES)] for _ in rows]
        across = builder.udiv(block, number(parts)), builder.urem(block, number(parts))

        def at(row: Any, k: Any, half: Any) -> Any:
            return _address(context, builder, x, x_value, [row, k, half][: 1 + parts])

        with cgutils.for_range_slice(builder, begin, end, number(1)) as (k, _):
            pointers = [_as_vector(builder, at(row, k, number(0)), 0, vector) for row in rows]
            left = [builder.load(pointer, align=4) for pointer in pointers]
            right = at(across[0], k, across[1])
            for lane in range(LANES):
                scalar = _splat(builder, builder.load(builder.gep(right, [_INT(lane)])), vector)
                for values, row_sums in zip(left, sums, strict=True):
                    running = _call(
                        builder, "fmuladd", values, scalar, builder.load(row_sums[lane])
                    )
                    builder.store(running, row_sums[lane])
        column, scale = builder.mul(block, number(LANES)), _splat(builder, factor)
        for (row, row_sums), part in product(zip(rows, sums, strict=True), range(parts)):
            down = builder.add(builder.mul(row, number(parts)), number(part))
            corner = _address(context, builder, out, out_value, [down, column])
            for lane, running in enumerate(map(builder.load, row_sums)):
                if parts > 1:
                    half = _lanes(builder, running, range(part * LANES, (part + 1) * LANES))
                    running = builder.fpext(half, _VECTOR)
                target = _as_vector(builder, corner, lane * LANES)
                after = _call(builder, "fmuladd", running, scale, builder.load(target, align=8))
                builder.store(after, target, align=8)

    index = types.intp
    return types.void(height, out, x, index, index, index, index, types.float64), build
