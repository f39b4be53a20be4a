"""The splat's inner steps as explicit SIMD."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..bricks.vectors import (
    F64,
    FUSED,
    I32,
    I64,
    array_argument,
    constants,
    fold_lanes,
    repeated,
    vector_at,
)
from .splat_layout import FRACTION_BITS, LANES, QUEUE_STRIDE, WIDE_SIDE

_POSITION = types.UniTuple(types.int64, 3)


def _fractions_of(builder: Any, position: Any) -> Any:
    # The fraction's bits under the exponent of 1.0 make the double 1 + fraction.
    bits = builder.shl(position, constants(I64, [52 - FRACTION_BITS] * LANES))
    bits = builder.and_(bits, constants(I64, [2**52 - 1] * LANES))
    bits = builder.or_(bits, constants(I64, [1023 << 52] * LANES))
    plus_one = builder.bitcast(bits, ir.VectorType(F64, LANES))
    return builder.fsub(plus_one, constants(F64, [1.0] * LANES))


def _lane_offsets(builder: Any, step: Any, axis: int) -> Any:
    stride = repeated(builder, builder.extract_value(step, axis), LANES)
    return builder.mul(stride, constants(I64, range(LANES)))


@intrinsic
def queue_entries(
    _: Any, entries: Any, count: Any, address: Any, like: Any, at: Any, step: Any, side: Any
) -> Any:
    """Write cell << 16 | value for LANES pixels from `address` on, in a cube of cells of `side`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entries = array_argument(context, builder, signature, arguments, 0)
        _, count, address, _, at, step, side = arguments
        pixels = ir.VectorType(context.get_value_type(signature.args[3].dtype), LANES)
        values = builder.load(builder.inttoptr(address, pixels.as_pointer()), align=1)
        entry = builder.zext(values, ir.VectorType(I32, LANES))
        fraction, whole = 2**FRACTION_BITS - 1, constants(I64, [FRACTION_BITS] * LANES)
        stride, first_cell, lane_cells = I32(1 << 16), I32(0), constants(I32, [0] * LANES)
        # A lane's cell is the first pixel's, plus its own offset's, plus their fractions' carry.
        # The offsets are the same for a whole frame, so only the carry is work.
        for axis in range(3):
            start, strides = builder.extract_value(at, axis), repeated(builder, stride, LANES)
            offsets = _lane_offsets(builder, step, axis)
            cells = builder.mul(builder.trunc(builder.ashr(offsets, whole), entry.type), strides)
            lane_cells = builder.add(lane_cells, cells)
            cell = builder.trunc(builder.ashr(start, I64(FRACTION_BITS)), I32)
            first_cell = builder.add(first_cell, builder.mul(cell, stride))
            room = repeated(builder, builder.and_(builder.not_(start), I64(fraction)), LANES)
            parts = builder.and_(offsets, constants(I64, [fraction] * LANES))
            carries = builder.icmp_signed(">", parts, room)
            entry = builder.select(carries, builder.add(entry, strides), entry)
            stride = builder.mul(stride, builder.trunc(side, I32))
        entry = builder.add(entry, builder.add(lane_cells, repeated(builder, first_cell, LANES)))
        builder.store(entry, vector_at(builder, entries, count, I32, LANES), 4)

    integer = types.int64
    return types.void(entries, integer, integer, like, _POSITION, _POSITION, integer), generate


@intrinsic
def queue_fractions(_: Any, fractions: Any, count: Any, at: Any, step: Any) -> Any:
    """Write where in its cell each of LANES pixels lies, along x, y and z."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fractions = array_argument(context, builder, signature, arguments, 0)
        _, count, at, step = arguments
        for axis in range(3):
            index = builder.add(count, I64(axis * QUEUE_STRIDE))
            start = repeated(builder, builder.extract_value(at, axis), LANES)
            values = _fractions_of(builder, builder.add(start, _lane_offsets(builder, step, axis)))
            builder.store(values, vector_at(builder, fractions, index, F64, LANES), 8)

    return types.void(fractions, types.int64, _POSITION, _POSITION), generate


@intrinsic
def add_to_eight(
    _: Any, cells: Any, cell: Any, x: Any, y: Any, z: Any, value: Any, weight: Any
) -> Any:
    """Add a weighted value and its weight to eight (sum, weight) cells, shared by the fractions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = array_argument(context, builder, signature, arguments, 0)
        x, y, z, value, weight = (repeated(builder, argument, 4) for argument in arguments[2:])
        ones = constants(F64, [1.0] * 4)
        along_x = builder.fmul(x, constants(F64, [-1.0, -1.0, 1.0, 1.0]), **FUSED)
        along_x = builder.fadd(along_x, constants(F64, [1.0, 1.0, 0.0, 0.0]), **FUSED)
        pair = builder.shuffle_vector(value, weight, constants(I32, [0, 5, 2, 7]))
        shares = builder.fmul(along_x, pair)
        upper = builder.fmul(shares, y)
        for dy, row in enumerate((builder.fsub(shares, upper), upper)):
            for dz, depth in enumerate((builder.fsub(ones, z), z)):
                index = builder.add(arguments[1], I64((dz * WIDE_SIDE + dy) * WIDE_SIDE))
                place = vector_at(builder, cells, builder.shl(index, I64(1)), F64, 4)
                share = builder.fmul(row, depth, **FUSED)
                builder.store(builder.fadd(builder.load(place, align=8), share, **FUSED), place, 8)

    return types.void(cells, types.int64, *[types.float64] * 5), generate


@intrinsic
def merged_bits(_: Any, cells: Any, first: Any) -> Any:
    """The bitwise or of 32 eight-byte cells from `first` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = array_argument(context, builder, signature, arguments, 0)
        merged = constants(I64, [0] * 4)
        for offset in range(0, 32, 4):
            place = vector_at(builder, cells, builder.add(arguments[1], I64(offset)), I64, 4)
            merged = builder.or_(merged, builder.load(place, align=8))
        return fold_lanes(builder, merged, builder.or_)

    return types.uint64(cells, types.int64), generate
