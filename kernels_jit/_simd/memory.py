"""Moves between arrays and lanes.

Arrays are C-contiguous floats (float64 for vectors), addressed as if flat. `load` and `store` are
safe at the end of a batch; `read`, `write`, `gather` and the row functions trust their caller.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from swingby.base._arrays import Array
from swingby.kernels_jit._simd.compile import inline, rare, routine
from swingby.kernels_jit._simd.lanes import (
    DOUBLES,
    INTEGERS,
    WIDTH,
    Lanes,
    Mask,
    lanes_type,
    minimum,
    shuffle,
    splat,
    where,
)

Vector = tuple[Lanes, Lanes, Lanes]

# A cache line of 64 bytes.
_LINE_DOUBLES = 8
_TRIPLES = ir.VectorType(ir.DoubleType(), 3 * WIDTH)
_PACKED = {types.float64: DOUBLES, types.float32: ir.VectorType(ir.FloatType(), WIDTH)}
_vector_type = types.UniTuple(lanes_type, 3)


def aligned_empty(*shape: int) -> Array:
    """An array that starts on a cache line, so that no vector access straddles two."""
    size = prod(shape)
    spare = np.empty(size + _LINE_DOUBLES)
    skip = -spare.ctypes.data // spare.itemsize % _LINE_DOUBLES
    return spare[skip : skip + size].reshape(shape)


def address(context: Any, builder: Any, kind: Any, place: Any, pointee: Any) -> Any:
    """Emit a pointer to a `pointee`. `place` starts with an array, and an offset into it."""
    array, offset = place[:2]
    if kind.dtype not in _PACKED or kind.layout != "C":
        raise TypeError(f"lanes need a C-contiguous array of floats, not {kind}")
    data = context.data_model_manager[kind].get(builder, array, "data")
    return builder.bitcast(builder.gep(data, [offset]), pointee.as_pointer())


def whole_numbers(builder: Any, value: Any) -> Any:
    """Emit the integers in lanes that hold whole numbers from 0 to 2^52."""
    bits = builder.bitcast(builder.fadd(value, DOUBLES(2.0**52)), INTEGERS)
    return builder.and_(bits, INTEGERS(2**52 - 1))


def spill(builder: Any, value: Any) -> Callable[[Any], Any]:
    """Emit a copy of a vector on the stack; the result emits a pointer to one element."""
    slot = cgutils.alloca_once(builder, value.type)
    builder.store(value, slot)
    first = builder.bitcast(slot, value.type.element.as_pointer())
    return lambda index: builder.gep(first, [index])


@intrinsic
def _read(_: Any, array: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = address(context, builder, array, values, _PACKED[array.dtype])
        return builder.fpext(builder.load(source, align=4), DOUBLES)

    return lanes_type(array, types.intp), lower


@intrinsic
def _write(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        packed = builder.fptrunc(values[2], _PACKED[array.dtype])
        builder.store(packed, address(context, builder, array, values, packed.type), align=4)

    return types.void(array, types.intp, lanes_type), lower


@intrinsic
def _read_triples(_: Any, array: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flat = builder.load(address(context, builder, array, values, _TRIPLES), align=8)
        axes = [shuffle(builder, flat, flat, list(range(k, 3 * WIDTH, 3))) for k in range(3)]
        return context.make_tuple(builder, _vector_type, axes)

    return _vector_type(array, types.intp), lower


@intrinsic
def _write_triples(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        x, y, z = cgutils.unpack_tuple(builder, values[2])
        both = list(range(2 * WIDTH))
        order = [k % 3 * WIDTH + k // 3 for k in range(3 * WIDTH)]
        flat = shuffle(builder, shuffle(builder, x, y, both), shuffle(builder, z, z, both), order)
        builder.store(flat, address(context, builder, array, values, _TRIPLES), align=8)

    return types.void(array, types.intp, _vector_type), lower


@intrinsic
def _gather(_: Any, array: Any, offsets: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset_at = spill(builder, whole_numbers(builder, values[1]))
        start = values[0], ir.IntType(64)(0)
        first = address(context, builder, array, start, _PACKED[array.dtype].element)
        result = DOUBLES(None)
        for index in map(ir.IntType(32), range(WIDTH)):
            value = builder.load(builder.gep(first, [builder.load(offset_at(index))]))
            result = builder.insert_element(result, builder.fpext(value, DOUBLES.element), index)
        return result

    return lanes_type(array, lanes_type), lower


@intrinsic
def _lane(_: Any, value: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(value, types.intp), lower


@intrinsic
def _lane_numbers(_: Any) -> Any:
    return lanes_type(), lambda *unused: DOUBLES([float(k) for k in range(WIDTH)])


@intrinsic
def _prefetch(_: Any, array: Any, offset: Any, rows: Any) -> Any:
    """Ask for `rows` vectors some way past `offset`; an address outside the array is harmless."""
    if not isinstance(rows, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = address(context, builder, array, values, ir.DoubleType())
        word = ir.IntType(32)
        count = rows.literal_value * WIDTH
        kind = ir.FunctionType(ir.VoidType(), [first.type, word, word, word])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for ahead in range(2 * count, 3 * count, _LINE_DOUBLES):
            builder.call(prefetch, [builder.gep(first, [word(ahead)]), word(0), word(3), word(1)])

    return types.void(array, types.intp, rows), lower


read: Callable[[Array, int], Lanes] = _read
write: Callable[[Array, int, Lanes], None] = _write
gather: Callable[[Array, Lanes], Lanes] = _gather
lane: Callable[[Lanes, int], float] = _lane
lane_numbers: Callable[[], Lanes] = _lane_numbers


@rare
def _load_ragged(array: Array, start: int, stride: int, axis: int) -> Lanes:
    return gather(array, minimum(lane_numbers() + start, len(array) - 1) * stride + axis)


@rare
def _store_ragged(array: Array, start: int, stride: int, axis: int, value: Lanes) -> None:
    for row in range(start, min(start + WIDTH, len(array))):
        array.flat[row * stride + axis] = lane(value, row - start)


@inline
def load(array: Array, start: int) -> Lanes:
    """Elements from `start` on. Past the end the last one repeats, so one value broadcasts."""
    if start + WIDTH <= len(array):
        _prefetch(array, start, 1)
        return read(array, start)
    if len(array) == 1:
        return splat(array[0])
    return _load_ragged(array, start, 1, 0)


@inline
def store(array: Array, start: int, value: Lanes) -> None:
    """Fill elements from `start` on, and drop the lanes past the end."""
    if start + WIDTH <= len(array):
        _prefetch(array, start, 1)
        write(array, start, value)
    else:
        _store_ragged(array, start, 1, 0, value)


@inline
def load_vector(array: Array, start: int) -> Vector:
    """As `load`, for the rows of an (n, 3) array."""
    if start + WIDTH <= len(array):
        _prefetch(array, 3 * start, 3)
        return _read_triples(array, 3 * start)
    if len(array) == 1:
        return splat(array[0, 0]), splat(array[0, 1]), splat(array[0, 2])
    return (
        _load_ragged(array, start, 3, 0),
        _load_ragged(array, start, 3, 1),
        _load_ragged(array, start, 3, 2),
    )


@inline
def store_vector(array: Array, start: int, value: Vector) -> None:
    """As `store`, for the rows of an (n, 3) array."""
    if start + WIDTH <= len(array):
        _prefetch(array, 3 * start, 3)
        _write_triples(array, 3 * start, value)
    else:
        for axis in range(3):
            _store_ragged(array, start, 3, axis, value[axis])


@routine
def append_where(mask: Mask, values: Lanes, array: Array, count: int) -> int:
    """Put the chosen lanes after so many elements, and give the new count. It writes one more."""
    chosen = where(mask, 1.0, 0.0)
    for k in range(WIDTH):
        array[count] = lane(values, k)
        count += int(lane(chosen, k))
    return count


@inline
def read_row(scratch: Array, row: int) -> Lanes:
    """A row of scratch that is WIDTH wide."""
    return read(scratch, row * WIDTH)


@inline
def write_row(scratch: Array, row: int, value: Lanes) -> None:
    write(scratch, row * WIDTH, value)


@inline
def read_vector(scratch: Array, row: int) -> Vector:
    return read_row(scratch, row), read_row(scratch, row + 1), read_row(scratch, row + 2)


@inline
def write_vector(scratch: Array, row: int, value: Vector) -> None:
    write_row(scratch, row, value[0])
    write_row(scratch, row + 1, value[1])
    write_row(scratch, row + 2, value[2])
